"""A rig without its network: the player on the virtual MEA's simulated clock."""

from hardware.endpoint import Train
from hardware.rig.bench import Bench
from hardware.rig.player import Player
from mimic.experiment.rig_file import load_rig


class Playing:
    def __init__(self, overrides=None, *, driver="virtual", hold_ms=100, all_waveforms=False):
        fast = {"device.speed": 1e6} if driver == "virtual" else {}
        settings, self.driver = load_rig(None, {"driver": driver, **fast, **(overrides or {})})
        self.bench = Bench(self.driver, settings)
        self.player = Player(self.bench, (2000, 10_000), [hold_ms * 1000], all_waveforms)
        self.responses = []
        self._last_train = 0

    def train(self, *intervals_ms, strong=None, chained=True, rest_ms=10, cell=0):
        self._last_train += 1
        intervals_us = tuple(round(ms * 1000) for ms in intervals_ms)
        strong = tuple(letter == "S" for letter in strong or "S" * (len(intervals_ms) + 1))
        return Train(self._last_train, intervals_us, strong, chained, rest_ms * 1000, cell)

    def play(self, *trains):
        self.player.play(trains)
        return self.finish(*trains)

    def finish(self, *trains):
        while not self.player.idle:
            self.responses += self.player.step()
        by_train = {response.train: response for response in self.responses}
        return [by_train[train.id] for train in trains]

    def wait(self, ms):
        until_us = self.driver.now_us() + ms * 1000
        while self.driver.now_us() < until_us:
            self.responses += self.player.step()

    @property
    def times_us(self):
        return sorted(time_us for response in self.responses for time_us in response.times_us)
