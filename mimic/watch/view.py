"""Answers the page's three questions about a run: its words, its figures, and its checks."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hardware.endpoint import CONNECTED
from mimic.analysis.sweep_samples import StoredSweep, latest_sweeps, sample_of
from mimic.errors import BadInput, MimicError
from mimic.plots import page_figures
from mimic.plots.page_figures import Figure, Spikes
from mimic.store import event_kinds
from mimic.store.folder import JOURNAL, find_run, is_sweep
from mimic.store.journal import Journal
from mimic.store.records import RECORDING
from mimic.summaries.method import verdict_in_words
from mimic.watch import cell_figures, words
from mimic.watch.checks import PageChecks
from mimic.watch.follower import Follower
from mimic.watch.read_only import glance
from mimic.watch.signs_of_life import Life, SignsOfLife
from mimic.watch.trouble import ALARM, WARNING, Trouble, troubles

# A long journal is read over many answers, so that each comes soon.
_READ_FOR_S = 0.25
_SHOWN_SWEEPS = 40
_MARKED_EVENTS = (event_kinds.RESUMED, event_kinds.SUSPENDED, event_kinds.RETIRED)


class NoRunYet(MimicError):
    """The folder has no journal now. One may come."""


class View:
    """One run, as the page shows it. Its methods may be called from any thread, and return JSON."""

    def __init__(self, run: Path) -> None:
        self._run = run
        self._lock = threading.Lock()
        self._follower: Follower | None = None
        self._checks = PageChecks()
        self._life = SignsOfLife()

    def refuse_if_unfit(self) -> None:
        """Raise `BadInput` if the folder holds something that cannot be watched, or `NoRunYet` if it holds nothing."""
        with self._opened():
            pass

    def words(self, cell: int = 0) -> dict[str, Any]:
        """Read on in the journal, and return all the page's text. A journal that cannot be read is trouble too."""
        with self._lock:
            try:
                with self._opened() as journal:
                    return self._words(journal, self._read_on(journal), cell)
            except NoRunYet as error:
                return self._only("waiting", Trouble(WARNING, str(error)))
            except MimicError as error:
                return self._only("unreadable", Trouble(ALARM, str(error)))

    def figures(self, cell: int = 0, *, only_latest: bool = False) -> dict[str, Any]:
        """Return the figures of what `words` has read, and their captions, by the ids of their places on the page."""
        figures: dict[str, Figure] = {}
        captions: dict[str, str] = {}
        with self._lock, suppress(MimicError):
            with self._opened() as journal:
                follower = self._follower
                if follower is None or not follower.follows(journal):
                    return {"figures": {}, "captions": {}}
                record = follower.cells.get(cell)
                sweeps = latest_sweeps(journal, cell, record.last_response, _SHOWN_SWEEPS) if record else []
            # The journal is closed for the slow part.
            if record:
                _add_sweeps(journal, follower, cell, sweeps, figures, captions)
                _add_cell(follower, cell, only_latest, figures, captions)
            if journal.has_raster:
                _add_raster(journal, follower, figures, captions)
        return {"figures": figures, "captions": captions}

    def check(self) -> dict[str, Any]:
        """Check the method on the responses so far. The result comes with the next `words`."""
        with suppress(MimicError):
            self._checks.look(self._journal_path())
        return {}

    def _journal_path(self) -> Path:
        if is_sweep(self._run):
            raise BadInput(f"{self._run} is a sweep, which is many runs. Give the folder of one of them.")
        try:
            return find_run(self._run) / JOURNAL
        except BadInput:
            if self._run.is_file():
                raise BadInput(f"{self._run} is a file. Give the folder of a run.") from None
            raise NoRunYet(
                f"There is no run in {self._run} yet. The page will show one as soon as it begins."
            ) from None

    @contextmanager
    def _opened(self) -> Iterator[Journal]:
        with glance(self._journal_path()) as journal:
            if not (journal.has_raster or journal.state.kind == RECORDING):
                raise BadInput(
                    f"{self._run} is a measurement by `{journal.state.kind}`, which cannot be watched. "
                    "Give a run, a simulation or a bank. A measurement's results are in its summary.json."
                )
            yield journal

    def _read_on(self, journal: Journal) -> Follower:
        if self._follower is None or not self._follower.follows(journal):
            if self._follower:
                self._checks = PageChecks()
            self._follower = Follower(journal)
        until = time.monotonic() + _READ_FOR_S
        self._follower.read_page(journal)
        while self._follower.is_behind and time.monotonic() < until:
            self._follower.read_page(journal)
        return self._follower

    def _words(self, journal: Journal, follower: Follower, cell: int) -> dict[str, Any]:
        state = journal.state
        position = (state.run_id, journal.last_response, state.settled_us, len(follower.events))
        folder = journal.database.path.absolute().parent
        life = Life() if journal.finished else self._life.look(folder, follower.events, position)
        method = self._checks.figures
        checks = method["checks"] if method else []
        facts = words.facts_of_run(journal, follower, life) | words.facts_of_cell(journal, follower, cell)
        return {
            "name": folder.name,
            "state": words.state_of(journal, life),
            "origin": words.origin_of(journal),
            "troubles": troubles(journal, follower, checks, life),
            "behind": follower.is_behind,
            # The page draws again only when this changes.
            "version": str((position, follower.is_behind, follower.raster.to_us)),
            "cells": sorted(follower.cells),
            "facts": list(facts.items()),
            "verdict": verdict_in_words(method) if method and checks else "",
            "checks": words.check_rows(checks),
            "events": words.event_rows(follower),
        }

    def _only(self, state: str, trouble: Trouble) -> dict[str, Any]:
        """Return words that show nothing of a run."""
        nothing = {"origin": "", "behind": False, "cells": [], "facts": [], "verdict": "", "checks": [], "events": []}
        return {"name": self._run.name, "state": state, "version": state, "troubles": [trouble], **nothing}


def _add_sweeps(
    journal: Journal,
    follower: Follower,
    cell: int,
    sweeps: list[StoredSweep],
    figures: dict[str, Figure],
    captions: dict[str, str],
) -> None:
    record = follower.cells[cell]
    unkept = "The voltage of preconditioning is not kept"
    if not sweeps:
        on_a_rig = any(event["kind"] == CONNECTED for event in follower.events)
        captions["sweeps"] = f"None yet. {unkept}." if on_a_rig else "None: only a rig records voltage."
        return
    sample = sample_of(journal, cell, sweeps, follower.events)
    figures |= page_figures.sweep_figures(sample)
    sentences = [f"The last {len(sweeps)} strong pulses whose voltage was kept.", page_figures.sweep_legend(sample)]
    if record.preconditioning_s and record.preconditioning_s[-1][1] == record.clock_us / 1e6:
        sentences.insert(0, f"{unkept}, so THESE SWEEPS ARE FROM BEFORE IT.")
    captions["sweeps"] = " ".join(sentences)


def _add_cell(
    follower: Follower, cell: int, only_latest: bool, figures: dict[str, Figure], captions: dict[str, str]
) -> None:
    record = follower.cells[cell]
    marked = [each for each in follower.placed if each.event["kind"] in _MARKED_EVENTS]
    events_s = [each.rig_time_s for each in marked if each.event.get("cell", cell) == cell]
    figures["responses"] = cell_figures.response_figure(record, events_s, only_latest=only_latest)
    captions["responses"] = (
        f"Strong pulses only. Of more than {cell_figures.SHOWN_PULSES:,}, the dots are a random sample, and the "
        "probability is of all. Grey is preconditioning, and an upright line is a resume or a suspension. "
        "Rig time leaves out the pauses between sessions."
    )
    if record.signal:
        figures["signal"] = cell_figures.signal_figure(record)
        captions["signal"] = "The errors are the rig's own estimate of its false and missed spikes."


def _add_raster(journal: Journal, follower: Follower, figures: dict[str, Figure], captions: dict[str, str]) -> None:
    raster = follower.raster
    if not raster.to_us:
        captions["raster"] = "No part of the raster is complete yet."
        return
    times_us, nodes = raster.latest.T
    spikes = Spikes(times_us, nodes, raster.from_us, raster.to_us, journal.experiment.network.neurons, follower.names)
    figures["raster"] = page_figures.raster_figure(spikes, *raster.counts())
    sentences = ["The rate is the mean of a neuron."]
    if raster.from_us:
        sentences.append(f"It covers the whole run, and the raster only the grey part: {len(nodes):,} spikes.")
    if not journal.complete:
        sentences.append("The latest answers are retracted if their cell turns out to have been unwell.")
    captions["raster"] = " ".join(sentences)
