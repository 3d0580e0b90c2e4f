"""Plays a session's trains on the device's clock, and holds each cell while it has none."""

import math
from collections import deque
from collections.abc import Collection, Iterable, Sequence

from hardware.detection.detector import Detector
from hardware.driver import Delivered, DriverRefusal, Phase, Shape
from hardware.endpoint import CANCELLED, Response, Train
from hardware.faults import STOPPED, refused, response_without_pulses
from hardware.rig.cell_queue import REPORTED_WITHIN_US, CellQueue, unplanned_pulse
from hardware.rig.feeder import Feeder
from hardware.rig.lead_times import AHEAD_US, TICK_US
from hardware.rig.listener import Listener, make_detector
from hardware.rig.open_device import OpenDevice
from hardware.rig.placement import Placer
from hardware.rig.survey import SurveyListener

# A pulse can affect the reading of another for no longer than this.
_PULSE_MATTERS_US = 60_000


class Player:
    """One session on the device. Nothing happens but in `step`, which the driver thread calls in a loop.

    Args:
        device: The open device.
        window_us: The detection window.
        holds_us: Each cell's holding interval; the last serves for any more. Without any, it plays surveys.
        all_waveforms: Whether to keep the voltage after every strong pulse, and not only after test pulses.
        detectors: One for each cell. Without them, each cell gets a new one.
    """

    def __init__(
        self,
        device: OpenDevice,
        window_us: tuple[int, int],
        holds_us: Sequence[int],
        all_waveforms: bool,
        detectors: Sequence[Detector] = (),
    ) -> None:
        self._device = device
        self._driver = device.driver
        self._window_us = window_us
        self._halted = False
        self._surveys: deque[Train] = deque()
        self._unplayed_surveys: list[Response] = []
        self._recent_pulses_us: deque[int] = deque()

        self._queues: list[CellQueue] = []
        """The queue of each cell, or the one of the present survey. The placer and the feeder share this list."""
        self._feeder = Feeder(device, self._queues)
        self._placer = Placer(device, self._queues, window_us, all_waveforms, self._feeder.start_delays)
        if holds_us:
            self._add_cells(holds_us, detectors)

    def _add_cells(self, holds_us: Sequence[int], detectors: Sequence[Detector]) -> None:
        for cell, (source, target) in enumerate(self._device.settings.cells):
            detector = detectors[cell] if detectors else make_detector(self._device, (source, target), self._window_us)
            queue = self._new_queue(cell, source, self._device.shapes, Listener(self._driver, target, detector))
            queue.hold_interval_us = holds_us[min(cell, len(holds_us) - 1)]
            self._queues.append(queue)

    def _new_queue(
        self, cell: int, source: int, shapes: dict[bool, Shape], listener: Listener | SurveyListener
    ) -> CellQueue:
        tolerance_us = self._device.settings.detection.tolerance_us
        return CellQueue(cell, source, shapes, listener, window_end_us=self._window_us[1], tolerance_us=tolerance_us)

    @property
    def idle(self) -> bool:
        """Whether every train has had its response."""
        if self._surveys or self._unplayed_surveys:
            return False
        return not any(queue.has_trains for queue in self._queues)

    def play(self, trains: Iterable[Train]) -> None:
        """Queue trains. Their responses come from later calls of `step`."""
        for train in trains:
            if train.survey:
                self._surveys.append(train)
            else:
                self._queues[train.cell].waiting.append(train)

    def cancel(self, through: float) -> None:
        """Withdraw the trains, up to and with this id, that have not been placed."""
        while self._surveys and self._surveys[0].id <= through:
            self._unplayed_surveys.append(response_without_pulses(self._surveys.popleft().id, CANCELLED))
        for queue in self._queues:
            while queue.waiting and queue.waiting[0].id <= through:
                queue.turn_down(queue.waiting.popleft(), CANCELLED)

    def retire(self, cells: Collection[int]) -> None:
        """Hold these cells no longer."""
        for queue in self._queues:
            if queue.cell in cells:
                queue.hold_interval_us = None

    def halt(self) -> list[Response]:
        """Stop the stimulator for good, then return a response for every train that is left."""
        self._driver.stop()
        self._halted = True
        # What it gave just before it stopped is still to be reported.
        reported_us = self._driver.now_us() + REPORTED_WITHIN_US
        for queue in self._queues:
            queue.drop(queue.unscheduled, STOPPED)
            queue.fault_if_missing = STOPPED
            self._device.guard.withdraw(queue.source, reported_us)
        self.cancel(through=math.inf)

        responses = []
        while self._unplayed_surveys or self._anything_is_placed():
            responses += self.step()
            if self._device.known_us >= reported_us:
                for queue in self._queues:
                    queue.drop(queue.scheduled, STOPPED)
        return responses

    def step(self) -> list[Response]:
        """Take one turn: schedule what is due, wait for the device, and return the responses that are complete.

        Raises:
            DriverError: The device has failed, or has given a pulse that was not planned.
        """
        now_us = self._driver.now_us()
        if self._surveys and not any(queue.placed or queue.waiting for queue in self._queues):
            self._begin_survey(self._surveys.popleft())
        if not self._halted:
            self._place(now_us)
            self._feeder.feed()

        known_us, delivered = self._device.advance(self._next_turn_us(now_us))
        for pulse in delivered:
            self._take_delivered(pulse)
        for queue in self._queues:
            queue.listen(known_us, self._recent_pulses_us)
        self._forget_old_pulses(known_us)

        responses = self._unplayed_surveys
        self._unplayed_surveys = []
        for queue in self._queues:
            responses += queue.finished()
        return responses

    def _anything_is_placed(self) -> bool:
        return any(queue.placed for queue in self._queues)

    def _place(self, now_us: int) -> None:
        if self._device.capabilities.downloads and self._anything_is_placed():
            # Such a device takes a new block only while it is idle.
            return
        earliest_us = self._feeder.earliest_us(now_us)
        for queue in self._queues:
            self._placer.fill(queue, now_us, earliest_us)

    def _take_delivered(self, pulse: Delivered) -> None:
        # A driver may give plain tuples.
        time_us, electrode = pulse
        for queue in self._queues:
            if queue.source == electrode:
                queue.take_delivered(time_us)
                self._recent_pulses_us.append(time_us)
                return
        raise unplanned_pulse(electrode)

    def _forget_old_pulses(self, known_us: int) -> None:
        first_unread_us = min((queue.unread[0].planned_us for queue in self._queues if queue.unread), default=known_us)
        while self._recent_pulses_us and self._recent_pulses_us[0] < first_unread_us - _PULSE_MATTERS_US:
            self._recent_pulses_us.popleft()

    def _begin_survey(self, train: Train) -> None:
        """Replace the last survey's queue by one for this train, unless the device refuses its amplitude."""
        survey = train.survey
        assert survey
        usual_shapes = self._device.shapes
        strong = tuple(Phase(phase.width_us, phase.amplitude * survey.share) for phase in usual_shapes[True])
        try:
            self._driver.check(strong)
        except DriverRefusal as refusal:
            self._unplayed_surveys.append(response_without_pulses(train.id, refused(str(refusal))))
            return

        targets = [electrode for electrode in self._device.capabilities.targets if electrode != survey.source]
        if survey.targets:
            targets = [electrode for electrode in targets if electrode in survey.targets]
        listener = SurveyListener(self._device, survey, targets, self._window_us, pulses=len(train.strong))
        shapes = {True: strong, False: usual_shapes[False]}
        queue = self._new_queue(cell=0, source=survey.source, shapes=shapes, listener=listener)
        if self._queues:
            # The train's rest counts from the last survey, on whichever electrode that was.
            queue.last_planned_us = self._queues[0].last_planned_us
        queue.waiting.append(train)
        self._queues[:] = [queue]

    def _next_turn_us(self, now_us: int) -> int:
        """Return the time to wait for: one tick, unless a simulated clock can jump to the next thing to do."""
        next_tick_us = now_us + TICK_US
        if self._device.capabilities.real_time or self._halted or self.idle:
            return next_tick_us

        lead_us = self._feeder.lead_us
        until_us = now_us + AHEAD_US - 2 * lead_us
        for queue in self._queues:
            hold_us = self._placer.hold_due_us(queue)
            if queue.unscheduled:
                until_us = min(until_us, queue.unscheduled[0].planned_us - lead_us)
            elif hold_us:
                until_us = min(until_us, hold_us - lead_us - TICK_US)
                if queue.placed:
                    last_read_us = (queue.last_planned_us or 0) + queue.listener.reach_us
                    until_us = min(until_us, last_read_us)
        return max(next_tick_us, until_us)
