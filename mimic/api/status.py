"""The calls that say how far runs are. They stimulate nothing and change nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from mimic import waits
from mimic.analysis.run_summary import Findings, findings
from mimic.api.result import PathLike, Result
from mimic.errors import MimicError
from mimic.exports.bank_files import recording_summary
from mimic.store import event_kinds, queries
from mimic.store.derived_files import DerivedFiles
from mimic.store.folder import JOURNAL, RUNS, find_run, is_driven, is_run
from mimic.store.journal import Journal
from mimic.store.records import RECORDING
from mimic.summaries.warning_codes import Code


def status(run: PathLike) -> Result:
    """Give the figures of a run so far. It is safe while the run is going on.

    Args:
        run: The folder of a run, a simulation or a measurement, its name under runs/, or its `Result`.

    Returns:
        Its folder, and a summary with the keys of its summary.json, worked out afresh from the journal. The summary's
        `status` is "finished", "running" or "interrupted". While it runs, `now` says what it is doing. If it is
        interrupted, `stop` has the time `at`, the `reason`, and the `cause`: "interrupted", "failed", or "vanished"
        for a run that was killed, whose `at` is when it was last heard of. An unfinished measurement has only
        `status`, `kind` and `virtual`.

    Raises:
        BadInput: There is no such run, or its journal is damaged or from a newer release.

    Example:
        >>> _ = mimic.simulate("discrete-above", out="runs/first", overrides={"duration_ms": 50})
        >>> summary = mimic.status("first").summary
        >>> summary["status"], summary["network_time_ms"]
        ('finished', 50.0)
    """
    return _status(find_run(run), check_contents=True)


def list_runs(folder: PathLike = RUNS) -> list[Result]:
    """Give the status of every run directly inside a folder.

    To be quick, it does not test the journals' checksums, as `status` does.

    Args:
        folder: Where to look. One that does not exist has no runs.

    Returns:
        What `status` gives for each, in order of name. A run that cannot be read raises no error: its summary has the
        `status` "unreadable", and the reason as `error`.

    Example:
        >>> _ = mimic.simulate("discrete-above", out="runs/first", overrides={"duration_ms": 50})
        >>> [(run.folder.name, run.summary["status"]) for run in mimic.list_runs()]
        [('first', 'finished')]
    """
    not_hidden = Path(folder).glob("[!.]*")
    results = []
    for path in sorted(filter(is_run, not_hidden)):
        try:
            results.append(_status(path, check_contents=False))
        except MimicError as error:
            results.append(Result(path, {"status": "unreadable", "error": str(error)}))
    return results


class OpenedRun(NamedTuple):
    """A run's folder, its open journal, and its figures."""

    folder: Path
    journal: Journal
    findings: Findings


@contextmanager
def opened_run(run: PathLike) -> Iterator[OpenedRun]:
    """Open a run to read one moment of it, even while it is being written."""
    folder = find_run(run)
    running = is_driven(folder)
    with waits.step("Reading the journal") as step, Journal.open(folder / JOURNAL) as journal, journal.snapshot():
        found = findings(journal, _status_word(journal, running))
        step.what = "Working on the run's data"
        yield OpenedRun(folder, journal, found)


def _status_word(journal: Journal, running: bool) -> str:
    if journal.finished:
        return "finished"
    return "running" if running else "interrupted"


@waits.step("Reading the journal")
def _status(folder: Path, *, check_contents: bool) -> Result:
    running = is_driven(folder)
    with Journal.open(folder / JOURNAL, check_contents=check_contents, any_kind=True) as journal, journal.snapshot():
        word = _status_word(journal, running)
        files = DerivedFiles(folder)
        if journal.has_raster:
            return Result(folder, dict(files.with_warnings(findings(journal, word).summary)))
        if journal.state.kind == RECORDING:
            return Result(folder, dict(files.with_warnings(recording_summary(journal, word))))
        return Result(folder, _measurement_summary(journal, word))


def _measurement_summary(journal: Journal, word: str) -> dict[str, Any]:
    """Read back what a measurement found. Its keys depend on its kind."""
    summary: dict[str, Any] = {"status": word, "kind": journal.state.kind, "virtual": journal.state.virtual}
    for event in queries.events(journal):
        if event["kind"] == event_kinds.MEASURED:
            summary |= event["result"]
    if "warnings" in summary:
        # A measurement that an earlier release stored has only the texts.
        summary.setdefault("warning_codes", [Code.UNCODED.value] * len(summary["warnings"]))
    return summary
