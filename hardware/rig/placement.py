"""Chooses when each train and each holding pulse is given, and has the guard admit it."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

from hardware.endpoint import Train
from hardware.faults import refused
from hardware.integers import round_up
from hardware.rig.cell_queue import CellQueue, Placed, Slot
from hardware.rig.lead_times import AHEAD_US, DOWNLOAD_US, HOLDING_DOWNLOAD_US, TICK_US
from hardware.rig.open_device import OpenDevice
from hardware.rig.start_delays import StartDelays

# A holding pulse is placed as late as can be, because a train that comes before it can still be chained.
_HOLD_PLACED_WITHIN_US = 2 * TICK_US


class Placer:
    """Gives trains their times. A train may be put off or refused, but its intervals are never changed.

    Args:
        device: Has the guard, which every pulse passes here.
        queues: Those of all the cells being played. The player may change the list between calls.
        window_us: The detection window.
        all_waveforms: Whether to keep the voltage after every strong pulse, and not only after test pulses.
        start_delays: How late the device begins its blocks. What begins a block is placed that much early.
    """

    def __init__(
        self,
        device: OpenDevice,
        queues: Sequence[CellQueue],
        window_us: tuple[int, int],
        all_waveforms: bool,
        start_delays: StartDelays,
    ) -> None:
        self._capabilities = device.capabilities
        self._guard = device.guard
        self._queues = queues
        self._opens_us, self._closes_us = window_us
        self._all_waveforms = all_waveforms
        self._start_delays = start_delays

    def fill(self, queue: CellQueue, now_us: int, earliest_us: int) -> None:
        """Place a cell's waiting trains, as far ahead as the device needs; or else holding pulses, if one is due.

        Args:
            queue: The cell's.
            now_us: The device's clock.
            earliest_us: The first time, on the grid, at which the device can still give a new pulse.
        """
        if self._capabilities.downloads:
            # A block starts at an inexact time, so its first train cannot chain.
            queue.chainable = False
            horizon_us = now_us + DOWNLOAD_US
        else:
            horizon_us = now_us + AHEAD_US
        while queue.waiting and (queue.last_planned_us or 0) < horizon_us:
            self._place_train(queue, queue.waiting.popleft(), now_us, earliest_us)

        hold_us = self.hold_due_us(queue)
        if not hold_us or hold_us >= earliest_us + _HOLD_PLACED_WITHIN_US:
            return
        if self._begins_block(queue):
            self._place_block_of_holds(queue, max(hold_us, earliest_us), now_us)
        else:
            self._place_hold(queue, max(hold_us, earliest_us), now_us)

    def hold_due_us(self, queue: CellQueue) -> int | None:
        """Return when a cell's next holding pulse is due. None if a train waits, or the cell is not (yet) held."""
        if queue.waiting or not queue.last_planned_us or not queue.hold_interval_us:
            return None
        interval_us = queue.hold_interval_us
        if self._begins_block(queue):
            interval_us = max(0, interval_us - self._start_delays.usual_us)
        return self._on_grid(queue.last_planned_us + interval_us)

    def _begins_block(self, queue: CellQueue) -> bool:
        """Whether the next pulse that is placed will be the first of a download."""
        return self._capabilities.downloads and not queue.unscheduled

    def _place_block_of_holds(self, queue: CellQueue, first_us: int, now_us: int) -> None:
        """Place as many holding pulses as the cell has had since its last train, and at least one.

        Only within a block are intervals exact, but a train must wait for its end. So blocks grow with the pause.
        """
        pulses = max(1, queue.holds_in_a_row)
        self._place_hold(queue, first_us, now_us)
        for _ in range(pulses - 1):
            hold_us = self.hold_due_us(queue)
            if not hold_us or hold_us > now_us + HOLDING_DOWNLOAD_US:
                return
            self._place_hold(queue, hold_us, now_us)

    def _place_hold(self, queue: CellQueue, wanted_us: int, now_us: int) -> None:
        (time_us,) = self._permitted_times_us(queue, [wanted_us], ends_in_test=False)
        slot = Slot(time_us, strong=True, index=0, keep_waveform=self._all_waveforms)
        self._admit(queue, Placed(train=None, slots=[slot]), now_us)

    def _place_train(self, queue: CellQueue, train: Train, now_us: int, earliest_us: int) -> None:
        offsets_us = list(accumulate(train.intervals_us, initial=0))
        objection = self._guard.objection(queue.source, list(queue.shapes.values()), offsets_us)
        if objection:
            queue.turn_down(train, refused(objection))
            return

        chained_us = self._chained_times_us(queue, train, offsets_us, earliest_us)
        if chained_us:
            slots = self._slots(chained_us, train.strong[1:])
            placed = Placed(train.id, slots, chained_from_us=queue.last_planned_us)
        else:
            times_us = self._unchained_times_us(queue, train, offsets_us, earliest_us)
            placed = Placed(train.id, self._slots(times_us, train.strong))
            if self._begins_block(queue) and queue.last_planned_us:
                placed.rested_us = queue.last_planned_us + train.rest_us
        self._admit(queue, placed, now_us)

    def _chained_times_us(
        self, queue: CellQueue, train: Train, offsets_us: Sequence[int], earliest_us: int
    ) -> list[int] | None:
        """Return the times of all but the first pulse, if the cell's last pulse can stand in for that."""
        last_us = queue.last_planned_us
        if not (last_us and queue.chainable and train.chained and train.intervals_us):
            return None
        # A pulse inside the previous test pulse's window could hide its spike.
        if train.intervals_us[0] < self._closes_us:
            return None
        times_us = [last_us + offset_us for offset_us in offsets_us[1:]]
        if times_us[0] < earliest_us:
            return None
        # Any delay would change the first interval.
        if self._permitted_times_us(queue, times_us, ends_in_test=True) != times_us:
            return None
        return times_us

    def _unchained_times_us(
        self, queue: CellQueue, train: Train, offsets_us: Sequence[int], earliest_us: int
    ) -> list[int]:
        """Return the times of all the pulses, after the train's rest and after the last pulse's window."""
        start_us = earliest_us
        if queue.last_planned_us:
            rested_us = queue.last_planned_us + max(train.rest_us, self._closes_us)
            if self._begins_block(queue):
                rested_us -= self._start_delays.least_us
            start_us = max(earliest_us, self._on_grid(rested_us))
        times_us = [start_us + offset_us for offset_us in offsets_us]
        return self._permitted_times_us(queue, times_us, ends_in_test=True)

    def _slots(self, times_us: Sequence[int], strong: Sequence[bool]) -> list[Slot]:
        slots = []
        for index, (time_us, is_strong) in enumerate(zip(times_us, strong, strict=True)):
            is_test_pulse = time_us == times_us[-1]
            keep_waveform = is_test_pulse or (is_strong and self._all_waveforms)
            slots.append(Slot(time_us, is_strong, index, keep_waveform))
        return slots

    def _permitted_times_us(self, queue: CellQueue, times_us: list[int], *, ends_in_test: bool) -> list[int]:
        """Return the same intervals, put off for as long as the limits and the other cells require."""
        times_us = self._put_off(times_us, self._guard.delay_us(queue.source, times_us))
        while delay_us := self._clearance_us(queue, times_us, ends_in_test):
            times_us = self._put_off(times_us, delay_us)
        return times_us

    def _put_off(self, times_us: list[int], delay_us: int) -> list[int]:
        shift_us = self._on_grid(delay_us)
        return [time_us + shift_us for time_us in times_us]

    def _clearance_us(self, queue: CellQueue, times_us: Sequence[int], ends_in_test: bool) -> int:
        """Return how long to wait to get past the first clash with another cell, or 0 if there is none.

        A pulse blanks the whole array. So none of ours may blind another cell's test pulse, and none of theirs ours.
        """
        for other in self._queues:
            if other is queue:
                continue
            for theirs in other.placed:
                delay_us = self._to_spare_their_test_us(times_us, theirs)
                if not delay_us and ends_in_test:
                    delay_us = self._to_spare_our_test_us(times_us[-1], theirs)
                if delay_us:
                    return delay_us
        return 0

    def _to_spare_their_test_us(self, times_us: Sequence[int], theirs: Placed) -> int:
        """Return the delay that moves the first of our pulses that would blind their test pulse past its window."""
        if theirs.train is None or not theirs.slots:
            return 0
        after_us, before_us = self._blinding_span_us(theirs.slots[-1].planned_us)
        index = bisect_right(times_us, after_us)
        if index < len(times_us) and times_us[index] < before_us:
            return before_us - times_us[index]
        return 0

    def _to_spare_our_test_us(self, test_us: int, theirs: Placed) -> int:
        """Return the delay that moves our test pulse's window past the first of their pulses that would blind it."""
        after_us, before_us = self._blinding_span_us(test_us)
        for slot in theirs.slots:
            if after_us < slot.planned_us < before_us:
                return slot.planned_us - after_us
        return 0

    def _blinding_span_us(self, test_us: int) -> tuple[int, int]:
        """Return the times between which another pulse would blank a part of a test pulse's window."""
        return test_us + self._opens_us - self._guard.constraints.blanking_us, test_us + self._closes_us

    def _admit(self, queue: CellQueue, placed: Placed, now_us: int) -> None:
        """Queue pulses. This is the only way by which they come to be scheduled."""
        self._guard.admit(queue.source, [slot.planned_us for slot in placed.slots], now_us)
        queue.place(placed)

    def _on_grid(self, time_us: int) -> int:
        return round_up(time_us, self._capabilities.grid_us)
