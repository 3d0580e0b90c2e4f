"""Checks the method for the page. It has a connection of its own, so that the page's trouble never waits for it."""

import threading
from pathlib import Path

from mimic.analysis.method import live
from mimic.analysis.method.effects import SURE_Z
from mimic.analysis.method.of_run import RunChecks
from mimic.experiment.keys import Experiment
from mimic.store.journal import Journal
from mimic.store.records import SIMULATION
from mimic.summaries.method import MethodFigures
from mimic.watch.read_only import glance


class PageChecks:
    """The checks of one journal, which read each response once.

    Attributes:
        figures: As of the last look, or None before the first.
    """

    def __init__(self) -> None:
        self.figures: MethodFigures | None = None
        self._lock = threading.Lock()
        self._checks: _MovingChecks | None = None
        self._experiment: Experiment | None = None
        self._position: object = None

    def look(self, path: Path) -> None:
        """Bring the figures up to date."""
        with self._lock, glance(path) as journal:
            position = (journal.last_response, journal.complete)
            if position == self._position or (journal.state.kind == SIMULATION and not journal.state.banks):
                return
            if self._checks is None or journal.experiment != self._experiment:
                self._checks = _MovingChecks(journal)
                self._experiment = journal.experiment
            self._checks.move_to(journal)
            # Each look at a run that goes on is another chance of a false alarm, so it takes more evidence.
            self.figures = self._checks.figures(SURE_Z if journal.complete else live.LIVE_SURE_Z)
            self._position = position


class _MovingChecks(RunChecks):
    """Checks that carry on with a later connection to the same journal."""

    def move_to(self, journal: Journal) -> None:
        self._journal = journal
