"""Checks the method while a run goes on, so that the user can spare a cell that is of no use."""

import time

from mimic.analysis.method.of_run import RunChecks
from mimic.analysis.method.words import warnings_of_checks
from mimic.store.journal import Journal

# A run is looked at many times, and each look is another chance of a false alarm. So it takes more standard errors.
LIVE_SURE_Z = 4.5
_LEAST_NEW_RESPONSES = 100
# The next look waits for so many times as long as the last one took, so that looking never slows a run.
_WAIT_IN_LOOKS = 100


class LiveChecks(RunChecks):
    """The checks of a run's cells, with the warnings that are known so far."""

    def __init__(self, journal: Journal) -> None:
        super().__init__(journal)
        self._looked_after = 0
        self._due_at = 0.0
        self._warnings: dict[tuple[int, str], str] = {}

    def warnings(self) -> list[str]:
        """Return the warnings, after a new look if one is due. Each keeps its first words for as long as it stands."""
        if self._journal.state.banks:
            return []
        has_news = self._journal.last_response >= self._looked_after + _LEAST_NEW_RESPONSES
        if has_news and time.monotonic() >= self._due_at:
            began_s = time.thread_time()
            self._look()
            self._due_at = time.monotonic() + _WAIT_IN_LOOKS * (time.thread_time() - began_s)
        return list(self._warnings.values())

    def _look(self) -> None:
        self._looked_after = self._journal.last_response
        checks = self.figures(LIVE_SURE_Z)["checks"]
        failed = [(check["cell"], check["name"]) for check in checks if check["holds"] is False]
        texts = [warning.text for warning in warnings_of_checks(checks)]
        cleared = [(check["cell"], check["name"]) for check in checks if check["holds"]]
        standing = {key: text for key, text in self._warnings.items() if key not in cleared}
        self._warnings = dict(zip(failed, texts, strict=True)) | standing
