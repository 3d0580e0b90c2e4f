"""A sweep's folder, from which it can be carried on.

sweep.json has the request and its fingerprint, and points/NUMBER.json each finished point. The table, the picture and
the summary are made from those.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mimic.errors import BadInput
from mimic.experiment.keys import Experiment
from mimic.inputs.bank_source import BankSource, are_virtual
from mimic.store import folder as folders
from mimic.store.files import write_json
from mimic.store.records import SIMULATION
from mimic.summaries.run import BANK, CLOSED_LOOP
from mimic.summaries.studies import SweepRow, SweepSummary
from mimic.summaries.warning_codes import Code, CodedWarning, warning_keys
from mimic.sweeps.points import FAILED, FINISHED, NOT_RUN, Outcome, Task, failed
from mimic.sweeps.request import Point, Request, fingerprint
from mimic.sweeps.workers import on_dask, on_this_computer

_FORMAT_VERSION = 1
_POINTS = "points"
_IGNORED_SETTING = CodedWarning(
    Code.SETTING_IGNORED,
    "An earlier release began this sweep and ignored one of its settings, so all its points do. "
    "Start it again in another folder, to have that setting applied or named.",
)


class OpenSweep:
    """A sweep whose folder we hold, with the outcomes of its points so far."""

    def __init__(self, folder: Path, points: Sequence[Point], simulate: bool) -> None:
        self._folder = folder
        self._points = points
        self._simulate = simulate
        self._outcomes: dict[int, Outcome] = {}
        self._tasks: list[Task] = []
        for number, point in enumerate(points):
            if isinstance(point.experiment, BadInput):
                self._outcomes[number] = failed(point.experiment)
            elif self._file_of(number).exists():
                self._outcomes[number] = _read_json(self._file_of(number), needed_key="status")
            else:
                self._tasks.append(Task(number, point.experiment, simulate))

    def compute_the_rest(self, *, workers: int | None, scheduler: str | None, log: Callable[[str], None]) -> None:
        """Compute the points that have no outcome, and store each as soon as it is finished."""
        if not self._tasks:
            return
        computed = on_dask(self._tasks, scheduler, log) if scheduler else on_this_computer(self._tasks, workers)
        with closing(computed):
            for task, outcome in computed:
                self._outcomes[task.number] = outcome
                # A failure is not stored, so that resuming tries it again.
                if outcome["status"] == FINISHED:
                    write_json(self._file_of(task.number), outcome)
                values = self._points[task.number].values
                log(f"{len(self._outcomes)} of {len(self._points)}: {values} {outcome['status']}")

    def summary(self, ignores_a_setting: bool) -> SweepSummary:
        """Sum up the sweep as it stands, with a row for every point."""
        rows: list[SweepRow] = []
        for number, point in enumerate(self._points):
            outcome = self._outcomes.get(number, Outcome(status=NOT_RUN))
            rows.append({**point.values, "virtual": _is_virtual([point]), **outcome})
        reasons = [row["note"] for row in rows if row["status"] == FAILED]
        warnings = [CodedWarning(Code.POINT_FAILED, f"Failed: {reason}") for reason in dict.fromkeys(reasons)]
        if ignores_a_setting:
            warnings.append(_IGNORED_SETTING)
        return {
            "status": "finished" if len(self._outcomes) == len(self._points) else "interrupted",
            "kind": "sweep",
            "source": _source(self._points, simulated=self._simulate),
            "virtual": _is_virtual(self._points),
            "runs": len(rows),
            "failed": len(reasons),
            "rows": rows,
            **warning_keys(warnings),
        }

    def _file_of(self, number: int) -> Path:
        return self._folder / _POINTS / f"{number}.json"


def _banks_of(points: Sequence[Point]) -> list[BankSource]:
    experiments = [point.experiment for point in points if isinstance(point.experiment, Experiment)]
    return [bank for experiment in experiments for bank in experiment.file_contents.banks]


def _source(points: Sequence[Point], *, simulated: bool) -> str:
    if _banks_of(points):
        return BANK
    return SIMULATION if simulated else CLOSED_LOOP


def _is_virtual(points: Sequence[Point]) -> bool | None:
    """Only a bank can bring a living cell's responses into a sweep."""
    banks = _banks_of(points)
    return are_virtual(banks) if banks else True


@contextmanager
def open_sweep(folder: Path, request: Request, points: Sequence[Point]) -> Iterator[OpenSweep]:
    """Lock a sweep's folder, which is made if it is new, and read the points that are finished.

    Raises:
        BadInput: The folder holds another sweep, is damaged, or is held by another process.
    """
    ours = fingerprint(points, request.simulate)
    folders.make(folder)
    with folders.driving(folder):
        if not folders.is_sweep(folder):
            stored = {"format_version": _FORMAT_VERSION, "fingerprint": ours, "request": asdict(request)}
            write_json(folder / folders.SWEEP, stored)
        elif stored_fingerprint(folder) != ours:
            raise BadInput(
                f"{folder} holds another sweep, or its files have changed since. It is left as it is; "
                "choose another --out."
            )
        folders.make(folder / _POINTS)
        yield OpenSweep(folder, points, request.simulate)


def stored_request(folder: Path) -> Request:
    """Read what the sweep in a folder was asked to do."""
    path = folder / folders.SWEEP
    stored = _read_json(path, needed_key="request")
    try:
        return Request(**stored["request"])
    except TypeError:
        raise _damaged(path) from None


def stored_fingerprint(folder: Path) -> str:
    """Read the fingerprint of the sweep in a folder."""
    return str(_read_json(folder / folders.SWEEP, needed_key="fingerprint")["fingerprint"])


def _read_json(path: Path, needed_key: str) -> Any:
    """Read a file that must hold a JSON object with this key."""
    try:
        stored = json.loads(path.read_bytes())
    except (OSError, ValueError):
        raise _damaged(path) from None
    if not isinstance(stored, dict) or needed_key not in stored:
        raise _damaged(path)
    return stored


def _damaged(path: Path) -> BadInput:
    return BadInput(f"{path} is missing or damaged. Start the sweep again in another folder.")
