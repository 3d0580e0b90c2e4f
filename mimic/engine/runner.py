"""The one loop that serves every endpoint: plan trains, receive responses, give the scheme its answers.

A train is journaled before the endpoint gets it, and a response before the scheme does. So the journal
is enough to carry on, wherever the process ends.
"""

import asyncio
import platform
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from hardware.endpoint import GONE, RESTED, Delivery, Endpoint, EndpointError, EndpointInfo, Event, Response
from mimic import waits
from mimic.analysis.troubles import trouble_in_words
from mimic.background_job import Stop
from mimic.engine import run_setup
from mimic.engine.cell_health import CellHealth
from mimic.engine.cell_roster import Findings
from mimic.engine.dispatcher import Dispatcher
from mimic.engine.progress_meter import ProgressMeter
from mimic.engine.replay import replay
from mimic.experiment.planner_builder import build_planner
from mimic.planners.contract import Answer
from mimic.progress import PRECONDITIONING, RECONDITIONING, WAITING_FOR_RIG, Progress, Trouble
from mimic.store import event_kinds, queries
from mimic.store.journal import Journal
from mimic.store.records import RECORDING, Answered
from mimic.version import __version__
from schemes.contract import Scheme

_PROGRESS_EVERY_S = 0.05


class Runner:
    """Carries a journal's run on, from wherever it is, with an endpoint's cells.

    Args:
        journal: Of a new run, or one to resume.
        endpoint: Not yet opened. The runner closes it.
        stop: Another thread asks through this for the run to stop.
        publish: Is called with the run's progress, many times a second.
    """

    # These are made once the endpoint has described itself.
    _health: CellHealth
    _dispatcher: Dispatcher
    _scheme: Scheme
    _meter: ProgressMeter

    def __init__(self, journal: Journal, endpoint: Endpoint, stop: Stop, publish: Callable[[Progress], None]) -> None:
        self._journal = journal
        self._experiment = journal.experiment
        self._state = journal.state
        self._endpoint = endpoint
        self._stop = stop
        self._publish = publish
        self._published_at = 0.0
        self._waiting_for_rig = False
        self._patience_left_s: float | None = None
        self._troubles: tuple[Trouble, ...] = ()

    async def drive(self) -> None:
        """Run until the network time is complete, or a stop is requested.

        Raises:
            EndpointError: The endpoint or its cells cannot go on. The run can be resumed.
        """
        try:
            info = await self._endpoint.describe()
            await self._start(info)
            await self._mimic()
            await self._wind_down(info)
        except EndpointError as error:
            self._add_event(event_kinds.STOPPED, {"reason": str(error)})
            raise
        finally:
            await self._endpoint.close()
        if self._journal.complete:
            self._journal.save_state()
        else:
            self._add_event(event_kinds.INTERRUPTED, {"at_once": self._stop.now})

    async def _start(self, info: EndpointInfo) -> None:
        """Make the run's parts, and take hold of the cells."""
        experiment = self._experiment
        self._health = CellHealth(run_setup.health_settings(experiment, info), self._state, self._journal)
        self._dispatcher = Dispatcher(
            self._journal,
            self._health,
            info,
            new_planner=lambda: build_planner(experiment, info.cells, info.frozen),
            keep_us=experiment.planner.keep_us if experiment.planner.row.keeps_responses else None,
        )
        self._rebuild()

        awaited = [planned.train for planned in self._dispatcher.awaited.values()]
        await self._endpoint.open(run_setup.session(experiment, self._state, self._journal.last_train, awaited))
        provenance = {
            "endpoint": info.description,
            "cells": info.cells,
            "mimic": __version__,
            "python": platform.python_version(),
            "system": platform.system(),
        }
        self._add_event(event_kinds.RESUMED if self._journal.last_train else event_kinds.STARTED, provenance)
        if not info.frozen:
            # It may have news of a rest, and no probe must be answered before that is known.
            await self._receive()

    async def _mimic(self) -> None:
        while not (self._stop.soon or self._health.stop_reason or self._journal.complete):
            if not self._state.mid_batch:
                await self._plan()
            if not self._journal.complete:
                await self._receive()

    async def _wind_down(self, info: EndpointInfo) -> None:
        """Withdraw the queued trains and journal the last responses. Raise the reason to stop, if there is one."""
        # A queue whose clock stands still is left as it is, so that an interruption changes nothing.
        leave_queue = info.frozen and self._stop.soon
        if not leave_queue:
            await self._endpoint.cancel()
            while self._dispatcher.awaited and not (self._stop.now or self._waiting_for_rig):
                await self._receive()
            await self._take(await self._endpoint.halt())
        if self._health.stop_reason and not self._journal.complete:
            raise EndpointError(self._health.stop_reason)

    def _rebuild(self) -> None:
        """Derive the scheme, the planner and the meter from the journal alone."""
        journal = self._journal
        self._scheme = run_setup.scheme(journal)
        unanswered = replay(journal, self._scheme)
        self._note_position()
        self._dispatcher.start_afresh(unanswered, self._scheme.settled_us)
        self._meter = ProgressMeter(journal, run_setup.meter_settings(self._experiment, journal.end_us))

    async def _plan(self) -> None:
        """Answer the probes that need no train, and then fill the cells' queues."""
        while answers := self._dispatcher.planner.kept_answers():
            rows = self._accept(answers, after_response=self._journal.last_response)
            with self._journal.change():
                self._journal.add_answers(rows)
                self._state.confirmed = self._health.vouches_for(self._state.last_answer)
            self._give_to_scheme(answers, rows)
        if self._journal.complete:
            return
        fresh = self._dispatcher.plan(self._scheme.finished)
        if fresh:
            with self._journal.change():
                self._journal.add_trains(fresh)
            await self._endpoint.submit([planned.train for planned in fresh])

    async def _receive(self) -> None:
        """Take the endpoint's next delivery, and publish the progress when that is due."""
        await self._take(await self._endpoint.receive())
        if time.monotonic() - self._published_at >= _PROGRESS_EVERY_S:
            self._publish_progress()
        # An endpoint that never has to wait would keep the loop's other tasks from running.
        await asyncio.sleep(0)

    def _publish_progress(self) -> None:
        self._published_at = time.monotonic()
        phase = self._phase()
        reading = self._meter.reading(phase)
        reading = replace(reading, troubles=self._troubles, stop_reason=self._health.stop_reason)
        if phase == WAITING_FOR_RIG:
            reading = replace(reading, wait_left_s=self._patience_left_s, time_left_s=None)
        elif phase in (PRECONDITIONING, RECONDITIONING):
            reading = replace(reading, wait_left_s=self._meter.preconditioning_left_s())
        self._publish(reading)

    def _phase(self) -> str:
        """Say what the run is doing, for people to read."""
        if self._waiting_for_rig:
            return WAITING_FOR_RIG
        if self._stop.soon or self._health.stop_reason:
            return "finishing the train"
        if not any(self._health.is_ready(cell) for cell in self._health.in_use):
            return RECONDITIONING if self._state.last_answer else PRECONDITIONING
        if self._scheme.finished:
            return "checking the cell"
        return "recording" if self._state.kind == RECORDING else "mimicking"

    async def _take(self, delivery: Delivery) -> None:
        """Judge a delivery, journal it with all that follows from it in one change, and only then act on it."""
        self._waiting_for_rig = delivery.waiting
        self._patience_left_s = delivery.patience_left_s
        if not (delivery.responses or delivery.events):
            return
        responses = [(response, self._dispatcher.settle(response)) for response in delivery.responses]
        answers, rows = self._answers_in(responses)
        self._dispatcher.check_attempts()
        troubles_before = len(self._troubles)

        with self._journal.change():
            self._state.checkpoint = dict(delivery.checkpoint)
            self._state.mid_batch = delivery.more
            self._journal.add_responses(responses)
            self._journal.add_answers(rows)
            for event in delivery.events:
                self._take_event(event)
            findings = self._health.collect()
            self._journal_findings(findings)
            self._state.confirmed = self._health.vouches_for(self._state.last_answer)
        await self._endpoint.acknowledge()

        retired = findings.retired_cells
        for cell in retired:
            await self._endpoint.retire(cell)
        if findings.suspensions or retired:
            await self._endpoint.cancel()
        if findings.suspensions:
            # A scheme cannot take an answer back.
            with waits.step("Taking back the doubtful answers"):
                self._rebuild()
        else:
            self._meter.take_responses(responses)
            self._give_to_scheme(answers, rows)
        if len(self._troubles) > troubles_before:
            # At once, because the run may end before the next reading is due.
            self._publish_progress()

    def _answers_in(self, responses: Sequence[tuple[Response, str]]) -> tuple[list[Answer], list[Answered]]:
        """Show responses to the cells' health and to the planner. Return the answers, and their journal rows."""
        answers: list[Answer] = []
        rows: list[Answered] = []
        for number, (response, purpose) in enumerate(responses, start=self._journal.last_response + 1):
            # A resumed run may have fewer cells than when this train was planned.
            if response.cell >= len(self._state.cells):
                continue
            self._health.observe(number, response, purpose)
            keep = self._health.may_keep(response.cell, number)
            found = self._dispatcher.planner.take(number, response, keep)
            if found:
                answers += found
                rows += self._accept(found, after_response=number)
        return answers, rows

    def _take_event(self, event: Event) -> None:
        self._journal_event(event.kind, event.detail)
        if event.kind in (RESTED, GONE):
            self._health.take_news(event)
            self._dispatcher.planner.forget(event.detail["cell"])

    def _journal_findings(self, findings: Findings) -> None:
        """Retract the answers that each suspension puts in doubt, and journal the events."""
        for suspension in findings.suspensions:
            retracted = self._journal.retract_answers(suspension.from_response)
            self._state.void_through = self._journal.last_train
            self._journal_event(event_kinds.SUSPENDED, {**suspension._asdict(), "retracted": retracted})
            self._health.note_suspension(suspension, answers_kept=queries.count(self._journal, "probes"))
        for event in findings.events:
            self._journal_event(event.kind, event.detail)

    def _journal_event(self, kind: str, detail: Mapping[str, object]) -> None:
        """Add an event within a change, and keep it for the live view if it is trouble."""
        self._journal.add_event(kind, detail)
        text = trouble_in_words(kind, detail)
        if text:
            self._troubles += (Trouble(datetime.now(UTC), kind, text),)

    def _accept(self, answers: Sequence[Answer], after_response: int) -> list[Answered]:
        """Note that these probes are answered, and return their rows for the journal."""
        self._dispatcher.note_answered(answers)
        self._state.last_answer = after_response
        rows = []
        for answer in answers:
            spike_us = None
            if answer.latency_us is not None:
                spike_us = self._scheme.spike_time_us(answer.probe, answer.latency_us)
            row = Answered(
                time_us=answer.probe.time_us,
                node=answer.probe.node,
                response=answer.response,
                pulse=answer.pulse,
                latency_us=answer.latency_us,
                spike_us=spike_us,
                after_response=after_response,
                mismatch_ppm=answer.mismatch_ppm,
            )
            rows.append(row)
        return rows

    def _give_to_scheme(self, answers: Sequence[Answer], rows: Sequence[Answered]) -> None:
        """Give the scheme answers that are journaled, and the planner the probes that follow from them."""
        for answer in answers:
            self._scheme.answer(answer.probe, answer.latency_us)
        self._dispatcher.planner.add(self._scheme.ready())
        self._note_position()
        self._meter.take_answers(rows)

    def _note_position(self) -> None:
        """Copy the scheme's position into the state, which the next change saves."""
        self._state.settled_us = self._scheme.settled_us
        self._state.counts = dict(self._scheme.counts)

    def _add_event(self, kind: str, detail: Mapping[str, object]) -> None:
        with self._journal.change():
            self._journal.add_event(kind, detail)
