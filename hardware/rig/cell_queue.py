"""One cell's trains: from the pulses that were planned, through those delivered, to responses."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from hardware.detection.detector import Reading
from hardware.driver import DriverError, Shape
from hardware.endpoint import CANCELLED, Response, Train, Waveform
from hardware.faults import PULSE_MISSING, STOPPED, TIMING
from hardware.quality import Signal
from hardware.rig.listener import Listener
from hardware.rig.survey import SurveyListener

# A pulse that the device has not reported this long after its time was not given.
REPORTED_WITHIN_US = 50_000


@dataclass(slots=True, eq=False)
class Slot:
    """A pulse's place in time, and what became of it.

    Attributes:
        index: Its place among its train's slots.
        time_us: When it came, once the device has reported it.
        reading: What the cell did, once its window has closed.
        dropped: The fault that says why it was not given.
    """

    planned_us: int
    strong: bool
    index: int
    keep_waveform: bool
    time_us: int | None = None
    reading: Reading | None = None
    waveform: Waveform | None = None
    dropped: str | None = None


@dataclass(slots=True)
class Placed:
    """A train, or a holding pulse, whose times have been chosen.

    Attributes:
        train: Its id, or None for a holding pulse.
        slots: Empty for a train that will not be played, and has a `fault` already.
        chained_from_us: The planned time of the previous train's last pulse, where that stands in for the first.
        rested_us: When its rest is over, if it is the first of a block, which begins at an inexact time.
    """

    train: int | None
    slots: list[Slot]
    chained_from_us: int | None = None
    rested_us: int | None = None
    fault: str | None = None

    @property
    def is_over(self) -> bool:
        """Whether every pulse has been read or dropped."""
        # From the end, because that is where a train in progress shows it.
        return all(slot.reading or slot.dropped for slot in reversed(self.slots))


class _Given(NamedTuple):
    """A pulse that was delivered and read."""

    time_us: int
    strong: bool
    reading: Reading
    waveform: Waveform | None


@dataclass
class CellQueue:
    """All that is under way for one cell.

    A train is first `waiting`, then `placed` until it gets its response. Meanwhile each of its slots goes from
    `unscheduled` to `scheduled` to `unread`.

    Attributes:
        source: The electrode that stimulates the cell.
        shapes: The strong pulse under True, and the weak one under False.
        window_end_us: How long after a pulse its detection window closes.
        tolerance_us: How far a pulse or an interval may be from the plan.
        hold_interval_us: Between holding pulses; None if the cell is not held.
        waiting: Trains that have no times yet.
        placed: Trains and holding pulses that have times, and no response yet.
        unscheduled: Slots that the driver has not been given.
        scheduled: Slots that are with the driver, and have not been reported.
        unread: Slots that have been reported, and whose windows have not been read.
        last_planned_us: The time of the last pulse that was placed.
        chainable: The next train may use that pulse as its first.
        holds_in_a_row: How many holding pulses have been placed since the last train.
        fault_if_missing: The fault for a scheduled pulse that never comes.
    """

    cell: int
    source: int
    shapes: dict[bool, Shape]
    listener: Listener | SurveyListener
    window_end_us: int
    tolerance_us: int

    hold_interval_us: int | None = None
    waiting: deque[Train] = field(default_factory=deque)
    placed: deque[Placed] = field(default_factory=deque)
    unscheduled: deque[Slot] = field(default_factory=deque)
    scheduled: deque[Slot] = field(default_factory=deque)
    unread: deque[Slot] = field(default_factory=deque)
    last_planned_us: int | None = None
    chainable: bool = False
    holds_in_a_row: int = 0
    fault_if_missing: str = PULSE_MISSING
    _last_given_us: int | None = None

    @property
    def has_trains(self) -> bool:
        """Whether a train is waiting or playing. A holding pulse is none."""
        return bool(self.waiting) or any(placed.train is not None for placed in self.placed)

    def place(self, placed: Placed) -> None:
        """Queue a train or a holding pulse that the guard has admitted."""
        self.placed.append(placed)
        self.unscheduled += placed.slots
        if placed.slots:
            self.last_planned_us = placed.slots[-1].planned_us
            self.chainable = placed.train is not None
            self.holds_in_a_row = self.holds_in_a_row + 1 if placed.train is None else 0

    def turn_down(self, train: Train, fault: str) -> None:
        """Give a train a fault without playing it. Its response keeps its turn."""
        self.placed.append(Placed(train.id, slots=[], fault=fault))

    def drop(self, slots: deque[Slot], fault: str) -> None:
        """Give up all the pulses in `unscheduled` or in `scheduled`."""
        while slots:
            slots.pop().dropped = fault
            self.chainable = False

    def take_delivered(self, time_us: int) -> None:
        """Match a reported pulse with the nearest scheduled one. Any before that one are missing.

        Raises:
            DriverError: No pulse is scheduled.
        """
        if not self.scheduled:
            raise unplanned_pulse(self.source)
        slot = self.scheduled.popleft()
        while self.scheduled and abs(self.scheduled[0].planned_us - time_us) < abs(slot.planned_us - time_us):
            slot.dropped = self.fault_if_missing
            slot = self.scheduled.popleft()
        slot.time_us = time_us
        self.unread.append(slot)

    def listen(self, known_us: int, all_pulses_us: Sequence[int]) -> None:
        """Give up on the pulses that should have been reported by now, and read every window that has closed.

        Args:
            known_us: The time up to which samples and pulses are known.
            all_pulses_us: Every recent pulse on the array, since each blanks all electrodes.
        """
        while self.scheduled and self.scheduled[0].planned_us < known_us - REPORTED_WITHIN_US:
            self.scheduled.popleft().dropped = self.fault_if_missing
        while self.unread:
            times_us = self._next_overlapping_us()
            if known_us < times_us[-1] + self.listener.reach_us:
                return
            slots = [self.unread.popleft() for _ in times_us]
            readings = self.listener.read(times_us, [slot.strong for slot in slots], all_pulses_us)
            for slot, time_us, reading in zip(slots, times_us, readings, strict=True):
                slot.reading = reading
                if slot.keep_waveform and not reading.fault and isinstance(self.listener, Listener):
                    slot.waveform = self.listener.waveform(slot.index, time_us, reading)

    def _next_overlapping_us(self) -> list[int]:
        """Return the times of the first unread pulse, and of those that each fall in the window of the one before."""
        times_us: list[int] = []
        for slot in self.unread:
            assert slot.time_us is not None
            if times_us and slot.time_us - times_us[-1] >= self.window_end_us:
                break
            times_us.append(slot.time_us)
        return times_us

    def finished(self) -> Iterator[Response]:
        """Yield the responses that are complete, in order. A holding pulse that was not given has none."""
        while self.placed and self.placed[0].is_over:
            response = self._response(self.placed.popleft())
            if response.train is not None or response.times_us:
                yield response

    def _response(self, placed: Placed) -> Response:
        given = [
            _Given(slot.time_us, slot.strong, slot.reading, slot.waveform)
            for slot in placed.slots
            if slot.time_us and slot.reading
        ]
        fault = placed.fault or self._fault(placed)
        if fault == STOPPED and not given:
            fault = CANCELLED

        start_us = self._last_given_us or 0
        if given:
            start_us = self._last_given_us or given[0].time_us
            self._last_given_us = given[-1].time_us
        return Response(
            train=placed.train,
            start_us=start_us,
            times_us=tuple(pulse.time_us for pulse in given),
            strong=tuple(pulse.strong for pulse in given),
            latencies_us=tuple(pulse.reading.latency_us for pulse in given),
            fault=fault,
            cell=self.cell,
            unread=tuple(index for index, pulse in enumerate(given) if pulse.reading.fault),
            doubtful=tuple(index for index, pulse in enumerate(given) if pulse.reading.doubtful),
            waveforms=() if fault else tuple(pulse.waveform for pulse in given if pulse.waveform),
            echoes=self.listener.echoes() if isinstance(self.listener, SurveyListener) else (),
            signal=self._signal(given),
        )

    def _signal(self, given: Sequence[_Given]) -> Signal | None:
        if given and isinstance(self.listener, Listener):
            return self.listener.detector.signal((pulse.reading, pulse.strong) for pulse in given)
        return None

    def _fault(self, placed: Placed) -> str | None:
        """Return why a train that is over must answer no probe, or None if it is sound."""
        for slot in placed.slots:
            if slot.dropped:
                return slot.dropped
        if self._worst_error_us(placed) > self.tolerance_us:
            return TIMING
        if placed.rested_us and (placed.slots[0].time_us or 0) < placed.rested_us - self.tolerance_us:
            return TIMING
        test_reading = placed.slots[-1].reading
        if test_reading and placed.train is not None:
            return test_reading.fault
        return None

    def _worst_error_us(self, placed: Placed) -> int:
        """Return how far the worst pulse or interval was from the plan. The pulse that was chained onto counts too."""
        pulse_errors_us = [(slot.time_us or 0) - slot.planned_us for slot in placed.slots]
        if placed.chained_from_us is not None:
            pulse_errors_us.insert(0, (self._last_given_us or 0) - placed.chained_from_us)
        interval_errors_us = [later - earlier for earlier, later in pairwise(pulse_errors_us)]
        return max(abs(error_us) for error_us in pulse_errors_us + interval_errors_us)


def unplanned_pulse(electrode: int) -> DriverError:
    """Make the error for a device that gives pulses of its own."""
    return DriverError(f"The device reports a pulse on electrode {electrode} that was not planned.")
