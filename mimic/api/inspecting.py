"""The calls that stimulate nothing."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mimic.errors import BadInput, MimicError
from mimic.experiment.loading import preset_hint, resolve
from mimic.experiment.model import RigChoice
from mimic.experiment.presets import PRESETS, TITLES
from mimic.results.summary import findings
from mimic.settings.writing import to_toml, write_new
from mimic.store import queries
from mimic.store.folder import JOURNAL, RUNS, find_run, is_driven, is_run
from mimic.store.journal import Journal

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Result:
    folder: Path
    summary: dict[str, Any]
    """The keys of summary.json."""


def init(preset: str, file: PathLike | None = None) -> Path:
    """Write a preset as a commented experiment file, by default PRESET.toml. Never overwrites."""
    if preset not in PRESETS:
        raise BadInput(f"{preset!r} is not a preset. {preset_hint(preset)}")
    path = Path(file or f"{preset}.toml")
    heading = (
        f"An experiment for mimic, after Goldental et al. (2015):\n{TITLES[preset]}.\n"
        "A key that is left out takes the value shown here. Try it with `mimic run THIS_FILE --dry-run`."
    )
    experiment = resolve({"seed": 1, "scheme": {"kind": preset}}, preset)
    experiment = experiment.model_copy(update={"rig": RigChoice(url="mqtt://127.0.0.1:1883/rig")})
    text = to_toml(experiment, heading, commented_out={"seed", "rig.url", "virtual_neuron.critical_frequency_hz"})
    return write_new(path, text)


def status(run: PathLike) -> Result:
    """The figures of a run so far. Safe while it is running."""
    return _status(find_run(run), check_contents=True)


def list_runs(folder: PathLike = RUNS) -> list[Result]:
    """Every run directly inside a folder. One that cannot be read has the status "unreadable"."""
    results = []
    for path in sorted(filter(is_run, Path(folder).glob("[!.]*"))):
        try:
            results.append(_status(path, check_contents=False))
        except MimicError as error:
            results.append(Result(path, {"status": "unreadable", "error": str(error)}))
    return results


def status_word(journal: Journal, running: bool) -> str:
    return "finished" if journal.finished else "running" if running else "interrupted"


def _status(folder: Path, *, check_contents: bool) -> Result:
    running = is_driven(folder)
    with (
        Journal.open(folder / JOURNAL, check_contents=check_contents, any_kind=True) as journal,
        journal.snapshot(),
    ):
        word = status_word(journal, running)
        if journal.has_raster:
            return Result(folder, findings(journal, word).summary)
        results = [event["result"] for event in queries.events(journal) if event["kind"] == "measured"]
        return Result(
            folder, {"status": word, "kind": journal.state.kind, "virtual": journal.state.virtual, **dict(*results)}
        )
