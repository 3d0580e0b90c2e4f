"""How the rig plans for any device that takes whole blocks, and begins them late."""

from itertools import pairwise

import pytest

from hardware.rig.open_device import OpenDevice
from hardware.rig.player import Player
from tests.support.plain_rig import WINDOW_US, PlainDriver, rig_settings, train


class LateDriver(PlainDriver):
    """Begins each block `delay_us` late."""

    def __init__(self, delay_us):
        super().__init__(downloads=True, most_cells=1, lead_us=0, real_time=True)
        self.delay_us = delay_us
        self.blocks = []
        self.longest_wait_us = 0

    def schedule(self, pulses):
        assert not self.scheduled, "a download while stimulating"
        self.blocks.append(len(pulses))
        self.longest_wait_us = max(self.longest_wait_us, pulses[0].time_us - self.clock_us)
        super().schedule([pulse._replace(time_us=pulse.time_us + self.delay_us) for pulse in pulses])
        return self.delay_us


class Rig:
    def __init__(self, delay_us, hold_us=10**8, **limits):
        self.driver = LateDriver(delay_us)
        self.player = Player(OpenDevice(self.driver, rig_settings(**limits)), WINDOW_US, [hold_us], all_waveforms=False)

    def play(self, one_train):
        self.player.play([one_train])
        responses = []
        while not self.player.idle:
            responses += self.player.step()
        return next(response for response in responses if response.train)

    def wait(self, span_us):
        until_us = self.driver.clock_us + span_us
        while self.driver.clock_us < until_us:
            self.player.step()

    @property
    def intervals_us(self):
        return [later.time_us - earlier.time_us for earlier, later in pairwise(self.driver.given)]


def test_holding_pulses_are_asked_for_early_and_their_blocks_grow_with_the_pause():
    rig = Rig(60_000, hold_us=200_000)
    rig.play(train(1))
    rig.wait(3_000_000)
    assert set(rig.intervals_us) == {200_000}
    assert rig.driver.blocks == [1, 1, 1, 2, 4, 5, 5]
    rig.play(train(2))
    rig.wait(200_000)
    assert rig.driver.blocks[7:9] == [1, 1]


def test_a_rest_is_kept_once_the_delay_is_known_and_one_that_is_cut_short_spoils_its_train():
    rig = Rig(60_000)
    faults = [rig.play(train(number, rest_us=100_000)).fault for number in range(1, 8)]
    assert (faults, rig.intervals_us) == ([None] * 7, [160_000] * 4 + [102_000] * 2)
    rig.driver.delay_us = 57_900
    assert rig.play(train(8, rest_us=100_000)).fault is None
    rig.driver.delay_us = 50_000
    assert rig.play(train(9, rest_us=100_000)).fault == "timing"


@pytest.mark.parametrize("later_delay_us", [60_000, 0])
def test_no_limit_rests_on_the_delay(later_delay_us):
    rig = Rig(60_000, hold_us=50_000, sustained_rate_hz=10, sustained_over_s=0.3)
    rig.play(train(1))
    rig.wait(700_000)
    rig.driver.delay_us = later_delay_us
    rig.wait(1_500_000)
    times_us = [pulse.time_us for pulse in rig.driver.given]
    assert min(later - earlier for earlier, later in zip(times_us, times_us[3:], strict=False)) == 300_000


def test_the_driver_is_not_made_to_wait_through_a_long_rest():
    rig = Rig(20_000)
    rig.play(train(1))
    assert rig.play(train(2, rest_us=2_000_000)).fault is None
    assert rig.driver.longest_wait_us <= 250_000
