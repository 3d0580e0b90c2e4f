"""Hands placed pulses to the driver, shortly before their time."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from hardware.driver import DriverError, Pulse
from hardware.faults import LATE
from hardware.integers import round_up
from hardware.rig.cell_queue import CellQueue, Slot
from hardware.rig.lead_times import AHEAD_US, MARGIN_US
from hardware.rig.open_device import OpenDevice
from hardware.rig.start_delays import StartDelays


class _Due(NamedTuple):
    queue: CellQueue
    slot: Slot


class Feeder:
    """The only caller of the driver's `schedule`.

    Args:
        device: Has the driver.
        queues: Those of all the cells being played. The player may change the list between calls.

    Attributes:
        lead_us: How long before its time a pulse must be placed.
        start_delays: How late the device has begun its blocks.
    """

    def __init__(self, device: OpenDevice, queues: Sequence[CellQueue]) -> None:
        # A block that is overdue is played all the same, so a margin would only widen the gap before it.
        margin_us = 0 if device.capabilities.downloads else MARGIN_US
        self.lead_us = device.capabilities.lead_us + margin_us
        self.start_delays = StartDelays()
        self._driver = device.driver
        self._capabilities = device.capabilities
        self._guard = device.guard
        self._queues = queues
        self._last_scheduled_us = 0

    def earliest_us(self, now_us: int) -> int:
        """Return the first time, on the grid, at which the device can still give a new pulse."""
        grid_us = self._capabilities.grid_us
        earliest_us = round_up(now_us + self.lead_us, grid_us)
        if self._capabilities.in_order:
            return max(earliest_us, self._last_scheduled_us + grid_us)
        return earliest_us

    def feed(self) -> None:
        """Schedule the pulses that are due, and give up those that are overdue.

        Raises:
            DriverError: The device began a block early.
        """
        now_us = self._driver.now_us()
        if self._capabilities.downloads:
            due = self._whole_block(now_us)
        else:
            self._drop_overdue(now_us)
            due = self._due_soon(now_us)
        if not due:
            return

        pulses = []
        for queue, slot in due:
            queue.scheduled.append(queue.unscheduled.popleft())
            pulses.append(Pulse(slot.planned_us, queue.source, queue.shapes[slot.strong]))
        self._last_scheduled_us = pulses[-1].time_us
        shift_us = self._driver.schedule(pulses)
        if self._capabilities.downloads:
            self.start_delays.note(shift_us)
        if shift_us:
            # Only a device that downloads does this, and it serves one cell.
            self._shift_block(due[0].queue, [each.slot for each in due], shift_us, now_us)

    def _whole_block(self, now_us: int) -> list[_Due]:
        """Return all the placed pulses, once the first is near.

        The driver waits for a block to begin, and until then the rig can neither stop it nor answer.
        """
        block = _in_time_order([_Due(queue, slot) for queue in self._queues for slot in queue.unscheduled])
        if block and block[0].slot.planned_us >= now_us + self.lead_us + AHEAD_US:
            return []
        return block

    def _drop_overdue(self, now_us: int) -> None:
        """Give up a cell's unscheduled pulses if it is too late for the first.

        Overdue pulses are never caught up on: their trains get a fault, and are played again.
        """
        for queue in self._queues:
            if queue.unscheduled and queue.unscheduled[0].planned_us < now_us + self._capabilities.lead_us:
                self._guard.withdraw(queue.source, queue.unscheduled[0].planned_us)
                queue.drop(queue.unscheduled, LATE)
                queue.last_planned_us = self._guard.last_pulse_us(queue.source)

    def _due_soon(self, now_us: int) -> list[_Due]:
        """Return the next pulses within `AHEAD_US`, as many as the device has room for."""
        scheduled = sum(len(queue.scheduled) for queue in self._queues)
        room = max(0, self._capabilities.pulses_ahead - scheduled)
        due = []
        for queue in self._queues:
            for slot in islice(queue.unscheduled, room):
                if slot.planned_us >= now_us + AHEAD_US:
                    break
                due.append(_Due(queue, slot))
        return _in_time_order(due)[:room]

    def _shift_block(self, queue: CellQueue, slots: Sequence[Slot], shift_us: int, now_us: int) -> None:
        """Move the plan to where a block really began. Its intervals stand."""
        if shift_us < 0:
            raise DriverError(f"The device began a block of pulses {-shift_us} us early.")
        self._guard.withdraw(queue.source, slots[0].planned_us)
        for slot in slots:
            slot.planned_us += shift_us
        for placed in queue.placed:
            if placed.chained_from_us:
                placed.chained_from_us += shift_us
        self._guard.admit(queue.source, [slot.planned_us for slot in slots], now_us)
        queue.last_planned_us = slots[-1].planned_us


def _in_time_order(due: list[_Due]) -> list[_Due]:
    return sorted(due, key=lambda each: (each.slot.planned_us, each.queue.cell))
