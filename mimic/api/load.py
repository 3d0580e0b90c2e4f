"""The call that gives the result of earlier work."""

import json
from pathlib import Path
from typing import Any

from mimic.api.result import PathLike, Result
from mimic.api.status import status
from mimic.errors import BadInput
from mimic.store import folder as folders
from mimic.store.derived_files import DerivedFiles

# The summaries of the calls whose folders have no journal.
_OTHER_SUMMARIES = ("fidelity.json", "analysis.json", "plan.json", "reproduction.json")


def load(folder: PathLike) -> Result:
    """Give the result that is in a folder, as it is now. It changes nothing, and is safe while a run is going on.

    Args:
        folder: The folder of a run, a simulation, a bank, a measurement, a sweep, an analysis or `fidelity`. Its name
            under runs/ will do.

    Returns:
        The result, with its `summary`, `spikes`, `pulses` and `plot()`. The summary's `status` tells whether a run is
        finished.

    Raises:
        BadInput: The folder holds no result, or one that is damaged or from a newer release.

    Example:
        >>> _ = mimic.simulate("discrete-above", out="runs/first", seed=1, overrides={"duration_ms": 50})
        >>> result = mimic.load("runs/first")
        >>> len(result.spikes) == result.summary["spikes"]
        True
    """
    for path in (Path(folder), folders.RUNS / folder):
        if folders.is_run(path):
            return status(path)
        if folders.is_sweep(path):
            return Result(path, _summary_of_sweep(path))
        for name in _OTHER_SUMMARIES:
            if folders.has_file(path, name):
                return Result(path, read_summary(path / name))
    # It may name a journal. If not, this says what is wrong.
    return status(folder)


def _summary_of_sweep(folder: Path) -> dict[str, Any]:
    path = DerivedFiles(folder).current(folders.SUMMARY)
    if not folders.has_file(folder, path.name):
        raise BadInput(
            f"The sweep in {folder} has no results yet. Wait for it, or if it has stopped, carry it on with "
            f"`mimic resume {folders.quoted(folder)}`."
        )
    return read_summary(path)


def read_summary(path: Path) -> dict[str, Any]:
    """Read a summary's JSON file, or raise `BadInput`."""
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError):
        summary = None
    if not isinstance(summary, dict):
        raise BadInput(f"{path} cannot be read as a summary. Give the command that made it again.")
    return summary
