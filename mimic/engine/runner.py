"""The one loop that serves every endpoint.

A train is journaled before the endpoint gets it, and a response before the scheme does. So the journal
is enough to carry on, wherever the process ends.
"""

import asyncio
import platform
import time
from collections.abc import Callable

from hardware.endpoint import CANCELLED, Delivery, Endpoint, EndpointInfo, Response, Session, Train
from mimic.engine.background import Stop
from mimic.engine.building import replay
from mimic.engine.planner import PaperPlanner, Planner
from mimic.engine.progress import Progress, ProgressMeter
from mimic.experiment.model import Experiment
from mimic.store.journal import Journal
from mimic.store.records import Answered, Planned, RunState
from mimic.store.schema import HOLD, PRECONDITIONING, PROBE
from mimic.version import __version__

_PRECONDITIONING_TRAIN_PULSES = 10
_PROGRESS_EVERY_S = 0.05


def session_for(experiment: Experiment, state: RunState) -> Session:
    return Session(
        run_id=state.run_id,
        seed=experiment.seed,
        critical_frequency_hz=experiment.critical_frequency_hz,
        detection_window_us=experiment.cell.detection_window_us,
        grid_us=experiment.scheme.grid_us,
        shortest_interval_us=experiment.shortest_interval_us,
        checkpoint=state.checkpoint,
    )


class Runner:
    def __init__(self, journal: Journal, endpoint: Endpoint, stop: Stop, publish: Callable[[Progress], None]) -> None:
        self._journal = journal
        self._state = journal.state
        self._endpoint = endpoint
        self._stop = stop
        self._publish = publish
        self._published_at = 0.0
        self._awaited = {planned.train.id: planned for planned in journal.awaited_trains()}
        self._rebuild()

    def _rebuild(self) -> None:
        """Derive the scheme and the planner from the journal alone."""
        experiment = self._journal.experiment
        self._scheme, unanswered = replay(self._journal)
        self._note_position()
        grid_us, window_end_us = experiment.scheme.grid_us, experiment.cell.detection_window_us[1]
        self._planner: Planner = PaperPlanner(least_rest_us=-(-window_end_us // grid_us) * grid_us)
        waiting = {probe.key: probe for probe in unanswered}
        for planned in self._awaited.values():
            if planned.probe in waiting:
                self._planner.adopt(planned.train, waiting.pop(planned.probe))
        self._planner.add(waiting.values())
        self._played_in_vain = self._journal.played_in_vain(self._scheme.settled_us)
        self._meter = ProgressMeter(self._journal)

    async def drive(self) -> None:
        """Returns when the network time is complete, or after a request to stop."""
        try:
            info = await self._endpoint.open(session_for(self._journal.experiment, self._state))
            self._begin(info)
            if not self._stop.soon:
                await self._endpoint.submit([planned.train for planned in self._awaited.values()])
                while not (self._scheme.finished or self._stop.soon):
                    await self._fill_queue(info.queue_trains)
                    await self._receive("preconditioning" if self._state.preconditioning_left else "mimicking")
                await self._endpoint.cancel()
                while self._awaited and not self._stop.now:
                    await self._receive("finishing the train")
        finally:
            await self._endpoint.close()
        with self._journal.change():
            if not self._scheme.finished:
                self._journal.add_event("interrupted", {"at_once": self._stop.now})

    def _begin(self, info: EndpointInfo) -> None:
        provenance = {"mimic": __version__, "python": platform.python_version(), "system": platform.system()}
        with self._journal.change():
            kind = "resumed" if self._journal.last_train else "started"
            self._journal.add_event(kind, {"endpoint": info.description, **provenance})

    async def _fill_queue(self, queue_trains: int) -> None:
        fresh: list[Planned] = []
        while len(self._awaited) < queue_trains:
            train_id = self._journal.last_train + len(fresh) + 1
            planned = self._precondition(train_id) if self._state.preconditioning_left else self._probe(train_id)
            if planned is None:
                break
            self._awaited[train_id] = planned
            fresh.append(planned)
        if fresh:
            with self._journal.change():
                self._journal.add_trains(fresh)
            await self._endpoint.submit([planned.train for planned in fresh])

    def _precondition(self, train_id: int) -> Planned | None:
        queued = sum(len(each.train.strong) for each in self._awaited.values() if each.purpose == PRECONDITIONING)
        pulses = min(self._state.preconditioning_left - queued, _PRECONDITIONING_TRAIN_PULSES)
        if pulses <= 0:
            return None
        interval_us = self._journal.experiment.preconditioning_interval_us
        train = Train(train_id, (interval_us,) * (pulses - 1), (True,) * pulses, False, interval_us)
        return Planned(train, PRECONDITIONING)

    def _probe(self, train_id: int) -> Planned | None:
        if (planned := self._planner.next_train(train_id)) is None:
            return None
        train, probe = planned
        return Planned(train, PROBE, probe.key, self._played_in_vain.get(probe.key))

    async def _receive(self, phase: str) -> None:
        delivery = await self._endpoint.receive()
        if delivery.responses or delivery.events:
            self._take(delivery)
            await self._endpoint.acknowledge()
        if time.monotonic() - self._published_at >= _PROGRESS_EVERY_S:
            self._published_at = time.monotonic()
            self._publish(self._meter.reading(phase))
        await asyncio.sleep(0)

    def _take(self, delivery: Delivery) -> None:
        responses = [(response, self._settle(response)) for response in delivery.responses]
        answers, rows = [], []
        for number, (response, _) in enumerate(responses, self._journal.last_response + 1):
            for probe, pulse, latency_us in self._planner.take(response):
                spike_us = None if latency_us is None else self._scheme.spike_time_us(probe, latency_us)
                answers.append((probe, latency_us))
                rows.append(Answered(probe.time_us, probe.node, number, pulse, latency_us, spike_us))
                self._played_in_vain.pop(probe.key, None)

        with self._journal.change():
            self._state.checkpoint = dict(delivery.checkpoint)
            self._journal.add_responses(responses)
            self._journal.add_answers(rows)
            for event in delivery.events:
                self._journal.add_event(event.kind, event.detail)

        for probe, latency_us in answers:
            self._scheme.answer(probe, latency_us)
        self._planner.add(self._scheme.ready())
        self._note_position()
        self._meter.take(responses, rows)

    def _settle(self, response: Response) -> str:
        """Stop awaiting the response's train, and return what it was for."""
        if response.train is None:
            return HOLD
        planned = self._awaited.pop(response.train)
        if planned.purpose == PRECONDITIONING:
            self._state.preconditioning_left -= min(len(response.times_us), self._state.preconditioning_left)
        elif planned.probe and response.fault not in (None, CANCELLED):
            self._played_in_vain[planned.probe] = response.train
        return planned.purpose

    def _note_position(self) -> None:
        self._state.settled_us = self._scheme.settled_us
        self._state.counts = dict(self._scheme.counts)
