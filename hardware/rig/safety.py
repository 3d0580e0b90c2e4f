"""The guard that every pulse passes before a driver sees it."""

from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import pairwise

from hardware.driver import Capabilities, Shape, Unit
from hardware.endpoint import Constraints
from hardware.rig.settings import RigSettings

# A survey at its largest share gives the limit itself, but for the rounding error of a float.
_AMPLITUDE_DECIMALS = 9


class Guard:
    """Holds each electrode's pulses to the limits of the rig file and of the device.

    A train is first shown to `objection`, then put off by `delay_us`, and at last recorded by `admit`. Nothing is ever
    clipped. The guard outlives sessions, so that a new session cannot start the count of pulses afresh.

    The sustained rate is kept as a count: no span of `_span_us` may hold more than `_most_pulses`.

    Attributes:
        constraints: The limits on timing, as orchestrators are told them.
        memory_us: How long after a pulse it can still hold a later one back.
    """

    def __init__(self, settings: RigSettings, capabilities: Capabilities, unit: Unit) -> None:
        limits = settings.limits
        self.constraints = Constraints(
            grid_us=capabilities.grid_us,
            shortest_gap_us=max(round(limits.shortest_gap_ms * 1000), capabilities.shortest_gap_us),
            sustained_rate_hz=limits.sustained_rate_hz,
            blanking_us=settings.detection.blanking_us,
        )
        self._allowed_electrodes = set(settings.allowed_electrodes) & set(capabilities.sources)
        # Without a limit in the driver's unit, no pulse is allowed.
        self._largest_amplitude = limits.amplitude(unit) or 0.0
        self._widest_us = limits.width_us
        self._most_pulses = max(1, int(limits.sustained_rate_hz * limits.sustained_over_s))
        # The count is whole, so the span is stretched where that would let a faster rate through.
        span_s = max(limits.sustained_over_s, self._most_pulses / limits.sustained_rate_hz)
        self._span_us = round(span_s * 1e6)
        self.memory_us = max(self._span_us, self.constraints.shortest_gap_us)
        self._admitted_us: dict[int, deque[int]] = defaultdict(deque)

    def objection(self, electrode: int, shapes: Sequence[Shape], offsets_us: Sequence[int]) -> str | None:
        """Return why a train may never be given, at any time; or None if it may.

        Args:
            electrode: The electrode that would stimulate.
            shapes: Every shape that its pulses may have.
            offsets_us: Each pulse's time after the first.
        """
        if electrode not in self._allowed_electrodes:
            return f"electrode {electrode} is not in limits.electrodes"
        for shape in shapes:
            objection = self._objection_to_shape(shape)
            if objection:
                return objection
        return self._objection_to_times(offsets_us)

    def _objection_to_shape(self, shape: Shape) -> str | None:
        for phase in shape:
            if round(abs(phase.amplitude), _AMPLITUDE_DECIMALS) > self._largest_amplitude:
                return f"its amplitude is above the limit of {self._largest_amplitude:g}"
        if sum(phase.width_us for phase in shape) > self._widest_us:
            return f"it is wider than limits.width_us = {self._widest_us}"
        return None

    def _objection_to_times(self, offsets_us: Sequence[int]) -> str | None:
        grid_us = self.constraints.grid_us
        gap_us = self.constraints.shortest_gap_us
        for earlier_us, later_us in pairwise(offsets_us):
            interval_us = later_us - earlier_us
            if interval_us < gap_us:
                return f"an interval of {interval_us} us is below the shortest gap of {gap_us} us"
            if interval_us % grid_us != 0:
                return f"an interval of {interval_us} us is off the device's grid of {grid_us} us"
        for index in range(self._most_pulses, len(offsets_us)):
            if offsets_us[index] - offsets_us[index - self._most_pulses] < self._span_us:
                return f"it is faster than limits.sustained_rate_hz = {self.constraints.sustained_rate_hz:g}"
        return None

    def delay_us(self, electrode: int, times_us: Sequence[int]) -> int:
        """Return how much later a train must come, to keep the limits after the pulses already admitted.

        The train must have passed `objection`, which keeps the limits among its own pulses.
        """
        admitted_us = self._admitted_us[electrode]
        if not admitted_us:
            return 0
        delay_us = max(0, admitted_us[-1] + self.constraints.shortest_gap_us - times_us[0])
        # Each pulse must come a whole span after the one that is `_most_pulses` before it.
        for index, time_us in enumerate(times_us[: self._most_pulses]):
            pulses_back = self._most_pulses - index
            if pulses_back <= len(admitted_us):
                earliest_us = admitted_us[-pulses_back] + self._span_us
                delay_us = max(delay_us, earliest_us - time_us)
        return delay_us

    def admit(self, electrode: int, times_us: Sequence[int], now_us: int) -> None:
        """Record that these pulses will be given, and forget those that are too old to matter.

        Raises:
            AssertionError: They still need a delay. That is a bug in the caller, and it stops the rig.
        """
        if self.delay_us(electrode, times_us) > 0:
            raise AssertionError("pulses were placed past a limit")
        admitted_us = self._admitted_us[electrode]
        admitted_us.extend(times_us)
        while len(admitted_us) > 1 and admitted_us[0] < now_us - self.memory_us:
            admitted_us.popleft()

    def withdraw(self, electrode: int, from_us: int) -> None:
        """Forget the admitted pulses at or after a time, because they will not be given after all."""
        admitted_us = self._admitted_us[electrode]
        while admitted_us and admitted_us[-1] >= from_us:
            admitted_us.pop()

    def last_pulse_us(self, electrode: int) -> int | None:
        """Return the time of an electrode's last admitted pulse, which may be yet to come; or None."""
        admitted_us = self._admitted_us[electrode]
        return admitted_us[-1] if admitted_us else None
