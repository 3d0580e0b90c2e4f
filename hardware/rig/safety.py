"""The guard that every pulse passes before a driver sees it."""

from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import pairwise

from hardware.driver import Capabilities, Shape, Unit
from hardware.endpoint import Constraints
from hardware.rig.settings import RigSettings


class Guard:
    """It outlives sessions, so that a new session cannot start the count of pulses afresh."""

    def __init__(self, settings: RigSettings, capabilities: Capabilities, unit: Unit) -> None:
        limits = settings.limits
        self.constraints = Constraints(
            grid_us=capabilities.grid_us,
            shortest_gap_us=max(round(limits.shortest_gap_ms * 1000), capabilities.shortest_gap_us),
            sustained_rate_hz=limits.sustained_rate_hz,
            blanking_us=settings.detection.blanking_us,
        )
        self._electrodes = set(settings.allowed_electrodes) & set(capabilities.sources)
        self._amplitude = limits.amplitude(unit) or 0.0
        self._width_us = limits.width_us
        self._most_pulses = max(1, int(limits.sustained_rate_hz * limits.sustained_over_s))
        # The count is whole, so the span is stretched where that would let a faster rate through.
        self._span_us = round(max(limits.sustained_over_s, self._most_pulses / limits.sustained_rate_hz) * 1e6)
        self._given_us: dict[int, deque[int]] = defaultdict(deque)

    def objection(self, electrode: int, shapes: Sequence[Shape], offsets_us: Sequence[int]) -> str | None:
        """Why these pulses may never be given, at any time."""
        if electrode not in self._electrodes:
            return f"electrode {electrode} is not in limits.electrodes"
        for shape in shapes:
            if any(round(abs(phase.amplitude), 9) > self._amplitude for phase in shape):
                return f"its amplitude is above the limit of {self._amplitude:g}"
            if sum(phase.width_us for phase in shape) > self._width_us:
                return f"it is wider than limits.width_us = {self._width_us}"
        grid_us, gap_us = self.constraints.grid_us, self.constraints.shortest_gap_us
        for earlier_us, later_us in pairwise(offsets_us):
            if later_us - earlier_us < gap_us:
                return f"an interval of {later_us - earlier_us} us is below the shortest gap of {gap_us} us"
            if (later_us - earlier_us) % grid_us:
                return f"an interval of {later_us - earlier_us} us is off the device's grid of {grid_us} us"
        for earlier_us, later_us in zip(offsets_us, offsets_us[self._most_pulses :], strict=False):
            if later_us - earlier_us < self._span_us:
                return f"it is faster than limits.sustained_rate_hz = {self.constraints.sustained_rate_hz:g}"
        return None

    def delay_us(self, electrode: int, times_us: Sequence[int]) -> int:
        """How much later these must come, after the pulses already admitted."""
        given_us = self._given_us[electrode]
        delay_us = given_us[-1] + self.constraints.shortest_gap_us - times_us[0] if given_us else 0
        for index in range(max(0, self._most_pulses - len(given_us)), min(self._most_pulses, len(times_us))):
            delay_us = max(delay_us, given_us[index - self._most_pulses] + self._span_us - times_us[index])
        return max(0, delay_us)

    def admit(self, electrode: int, times_us: Sequence[int], now_us: int) -> None:
        if self.delay_us(electrode, times_us):
            raise AssertionError("pulses were placed past a limit")
        given_us = self._given_us[electrode]
        given_us.extend(times_us)
        while len(given_us) > 1 and given_us[0] < now_us - self._span_us:
            given_us.popleft()

    def withdraw(self, electrode: int, from_us: int) -> None:
        """Forget admitted pulses that will not be given after all."""
        given_us = self._given_us[electrode]
        while given_us and given_us[-1] >= from_us:
            given_us.pop()

    def last_pulse_us(self, electrode: int) -> int | None:
        return self._given_us[electrode][-1] if self._given_us[electrode] else None
