"""The one loop that serves every endpoint.

A train is journaled before the endpoint gets it, and a response before the scheme does. So the journal
is enough to carry on, wherever the process ends.
"""

import asyncio
import platform
import time
from collections.abc import Callable, Iterable

from hardware.endpoint import CANCELLED, RESTED, Delivery, Endpoint, EndpointError, Event, Response, Session
from mimic.engine.background import Stop
from mimic.engine.building import replay
from mimic.engine.care import Care, Suspension
from mimic.engine.planner import Answer, PaperPlanner, Planner
from mimic.engine.progress import Progress, ProgressMeter
from mimic.store import queries
from mimic.store.journal import Journal
from mimic.store.records import Answered, Planned
from mimic.store.schema import HOLD, PROBE
from mimic.version import __version__

_PROGRESS_EVERY_S = 0.05


class Runner:
    _care: Care

    def __init__(self, journal: Journal, endpoint: Endpoint, stop: Stop, publish: Callable[[Progress], None]) -> None:
        self._journal = journal
        self._state = journal.state
        self._endpoint = endpoint
        self._stop = stop
        self._publish = publish
        self._published_at = 0.0
        self._waiting_for_rig = False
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
            if planned.probe in waiting and planned.train.id > self._state.void_through:
                self._planner.adopt(planned.train, waiting.pop(planned.probe))
        self._planner.add(waiting.values())
        self._played_in_vain = self._journal.played_in_vain(self._scheme.settled_us)
        self._meter = ProgressMeter(self._journal)

    async def drive(self) -> None:
        """Returns when the network time is complete, or after a request to stop."""
        try:
            await self._drive()
        except EndpointError as error:
            self._add_event("stopped", {"reason": str(error)})
            raise
        finally:
            await self._endpoint.close()
        if self._journal.complete:
            self._journal.save_state()
        else:
            self._add_event("interrupted", {"at_once": self._stop.now})

    async def _drive(self) -> None:
        info = await self._endpoint.describe()
        self._care = Care(self._journal, 1, info.watched)
        await self._endpoint.open(self._session())
        provenance = {"mimic": __version__, "python": platform.python_version(), "system": platform.system()}
        self._add_event(
            "resumed" if self._journal.last_train else "started", {"endpoint": info.description, **provenance}
        )
        if info.watched:
            # It may have news of a rest, and no probe must go out before that is known.
            await self._receive()
        while not (self._journal.complete or self._stop.soon or self._care.verdict):
            await self._fill_queues(info.queue_trains)
            await self._receive()
        await self._endpoint.cancel()
        while self._awaited and not (self._stop.now or self._waiting_for_rig):
            await self._receive()
        await self._take(await self._endpoint.halt())
        if self._care.verdict and not self._journal.complete:
            raise EndpointError(self._care.verdict)

    def _session(self) -> Session:
        experiment = self._journal.experiment
        return Session(
            run_id=self._state.run_id,
            seed=experiment.seed,
            detection_window_us=experiment.cell.detection_window_us,
            grid_us=experiment.scheme.grid_us,
            shortest_interval_us=experiment.shortest_interval_us,
            hold_interval_us=experiment.preconditioning_interval_us,
            virtual=self._state.virtual,
            checkpoint=self._state.checkpoint,
            last_train=self._journal.last_train,
            awaited=[planned.train for planned in self._awaited.values()],
        )

    def _add_event(self, kind: str, detail: dict[str, object]) -> None:
        with self._journal.change():
            self._journal.add_event(kind, detail)

    async def _fill_queues(self, queue_trains: int) -> None:
        fresh: list[Planned] = []
        for cell in range(len(self._state.cells)):
            queue = [planned for planned in self._awaited.values() if planned.train.cell == cell]
            while len(queue) < queue_trains:
                if (planned := self._next(self._journal.last_train + len(fresh) + 1, cell, queue)) is None:
                    break
                queue.append(planned)
                fresh.append(planned)
        if fresh:
            self._awaited |= {planned.train.id: planned for planned in fresh}
            with self._journal.change():
                self._journal.add_trains(fresh)
            await self._endpoint.submit([planned.train for planned in fresh])

    def _next(self, train_id: int, cell: int, queue: list[Planned]) -> Planned | None:
        if not self._care.is_ready(cell):
            return self._care.precondition(train_id, cell, queue)
        if self._scheme.finished:
            return self._care.check(train_id, cell) if len(queue) < 2 else None
        if (planned := self._planner.next_train(train_id, cell)) is None:
            return None
        train, probe = planned
        return Planned(train, PROBE, probe.key, self._played_in_vain.get(probe.key))

    async def _receive(self) -> None:
        await self._take(await self._endpoint.receive())
        if time.monotonic() - self._published_at >= _PROGRESS_EVERY_S:
            self._published_at = time.monotonic()
            self._publish(self._meter.reading(self._phase()))
        await asyncio.sleep(0)

    def _phase(self) -> str:
        if self._waiting_for_rig:
            return "waiting for the rig"
        if self._stop.soon or self._care.verdict:
            return "finishing the train"
        if self._care.preconditioning:
            return "reconditioning" if self._state.last_answer else "preconditioning"
        return "checking the cell" if self._scheme.finished else "mimicking"

    async def _take(self, delivery: Delivery) -> None:
        self._waiting_for_rig = delivery.waiting
        if not (delivery.responses or delivery.events):
            return
        responses = [(response, self._settle(response)) for response in delivery.responses]
        answers: list[Answer] = []
        rows: list[Answered] = []
        suspensions: list[Suspension] = []
        for number, (response, purpose) in enumerate(responses, self._journal.last_response + 1):
            if suspension := self._care.observe(number, response, purpose):
                suspensions.append(suspension)
            for answer in self._planner.take(response):
                answers.append(answer)
                rows.append(self._row(answer, number))
        for event in delivery.events:
            if event.kind == RESTED and event.detail["cell"] < len(self._state.cells):
                self._care.start_again(event.detail["cell"])

        with self._journal.change():
            self._state.checkpoint = dict(delivery.checkpoint)
            self._journal.add_responses(responses)
            self._journal.add_answers(rows)
            self._add_events([*delivery.events, *self._care.events])
            for suspension in suspensions:
                self._suspend(suspension)
            self._state.confirmed = self._care.vouches_for(self._state.last_answer)
        await self._endpoint.acknowledge()

        if suspensions:
            await self._endpoint.cancel()
            self._rebuild()
            return
        for probe, _, latency_us in answers:
            self._scheme.answer(probe, latency_us)
        self._planner.add(self._scheme.ready())
        self._note_position()
        self._meter.take(responses, rows)

    def _row(self, answer: Answer, number: int) -> Answered:
        probe, pulse, latency_us = answer
        self._played_in_vain.pop(probe.key, None)
        self._state.last_answer = number
        spike_us = None if latency_us is None else self._scheme.spike_time_us(probe, latency_us)
        return Answered(probe.time_us, probe.node, number, pulse, latency_us, spike_us)

    def _add_events(self, events: Iterable[Event]) -> None:
        for event in events:
            self._journal.add_event(event.kind, event.detail)
        self._care.events.clear()

    def _suspend(self, suspension: Suspension) -> None:
        retracted = self._journal.retract_answers(suspension.from_response)
        self._state.void_through = self._journal.last_train
        self._journal.add_event("suspended", {**suspension._asdict(), "retracted": retracted})
        self._care.note_suspension(suspension, queries.count(self._journal, "probes"))

    def _settle(self, response: Response) -> str:
        """Stop awaiting the response's train, and return what it was for."""
        if response.train is None:
            return HOLD
        planned = self._awaited.pop(response.train)
        if planned.probe and response.fault != CANCELLED:
            self._played_in_vain[planned.probe] = response.train
        return planned.purpose

    def _note_position(self) -> None:
        self._state.settled_us = self._scheme.settled_us
        self._state.counts = dict(self._scheme.counts)
