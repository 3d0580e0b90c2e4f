"""Reads the files that `mimic characterize` writes, and combines those of several cells."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mimic.errors import BadInput
from mimic.experiment.file_kinds import CELL_FILE_TABLES, FileKind, read_settings
from mimic.experiment.keys import Experiment
from mimic.experiment.mistakes import checked
from mimic.experiment.overrides import by_dotted_key, value_at
from mimic.experiment.precedence import CELL_FC, EACH_FC, VIRTUAL_FC
from mimic.experiment.scheme_table import DEFAULT_PRESET, preset

CellFiles = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None
"""One cell's file, one for each cell, or none."""


class CellValues(NamedTuple):
    """What the cells' files say.

    Attributes:
        overrides: Their values, by dotted key.
        notes: Sentences about what a dry run cannot take from them.
    """

    overrides: dict[str, Any]
    notes: list[str]


def as_list(paths: CellFiles) -> list[str | os.PathLike[str]]:
    """Return one path, several or none as a list."""
    if paths is None:
        return []
    if isinstance(paths, str | os.PathLike):
        return [paths]
    return list(paths)


def cell_paths(files: CellFiles) -> list[str | os.PathLike[str]]:
    """Return the files as a list. The result of `characterize` stands for the file that it wrote."""
    return [_file_of(each) for each in as_list(files)]


def _file_of(given: str | os.PathLike[str]) -> str | os.PathLike[str]:
    summary = getattr(given, "summary", None)
    if summary is None:
        return given
    if summary.get("kind") != "characterize" or "file" not in summary:
        raise BadInput(
            f"{os.fspath(given)} is not a finished `characterize`, so it has no cell's file. "
            "Give `cell` the result of `mimic.characterize`, or the file that it wrote."
        )
    return str(summary["file"])


def read_cells(files: CellFiles, *, first_decides: bool = False) -> CellValues:
    """Read the cells' files. Of several, each gives its fc, and the rest must suit the most demanding cell.

    With `first_decides`, the first file gives the preconditioning, the window and the watch, as in the first release.
    """
    paths = cell_paths(files)
    cells = [_read_one(path) for path in paths]
    if not cells:
        return CellValues({}, [])
    if len(cells) == 1:
        return CellValues(cells[0], [])
    for path, cell in zip(paths, cells, strict=True):
        if EACH_FC in cell:
            raise BadInput(f"{path} describes several cells, in {EACH_FC}. Give it alone, or one file for each cell.")
    combined = _combined(cells)
    if not first_decides:
        combined |= _most_demanding(cells)
    return CellValues(combined, _notes_on_shared_twin(paths, cells))


def _read_one(file: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a file's values by dotted key. It is checked alone, so that its mistakes are reported under its name."""
    table = read_settings(Path(file), FileKind.CELL)
    if set(table) - CELL_FILE_TABLES or value_at(table, "cell", "critical_frequency_hz") is None:
        raise BadInput(
            f"{file} is not a cell's file, which has only [cell], with critical_frequency_hz, and [virtual_neuron]. "
            "`mimic characterize` writes one."
        )
    checked(Experiment, table, source=str(file), defaults={"seed": 0, **preset(DEFAULT_PRESET)})
    return by_dotted_key({name: keys for name, keys in table.items() if keys})


def _combined(cells: list[dict[str, Any]]) -> dict[str, Any]:
    """Return one set of values for all the cells. None stands for "not known of all"."""
    each_hz = _values_of(CELL_FC, cells)
    mean_hz = round(sum(each_hz) / len(cells), 3)
    any_has_long_memory = False in _values_of("cell.short_memory", cells)
    all_ignore_weak_pulses = all(cell.get("cell.weak_pulses_matter") is False for cell in cells)
    return (
        cells[0]
        | _worst_checks(cells)
        | {
            CELL_FC: mean_hz,
            EACH_FC: each_hz,
            VIRTUAL_FC: mean_hz,
            "cell.memory": max(_values_of("cell.memory", cells), default=None),
            "cell.short_memory": False if any_has_long_memory else None,
            "cell.weak_pulses_matter": False if all_ignore_weak_pulses else None,
        }
    )


def _worst_checks(cells: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the worst of what the checks found. Older files lack these keys, and stored sweeps rest on that."""
    worst: dict[str, Any] = {}
    verdicts = _values_of("cell.method_holds", cells)
    if False in verdicts:
        worst["cell.method_holds"] = False
    elif verdicts:
        worst["cell.method_holds"] = True if len(verdicts) == len(cells) else None
    fits = _values_of("cell.twin_fit", cells)
    if fits:
        worst["cell.twin_fit"] = min(fits, key=["poor", "unproven", "good"].index)
    return worst


def _most_demanding(cells: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the keys that a file has only when its cell needs them. If none does, the experiment's stay."""
    combined: dict[str, Any] = {}
    pulses = _values_of("cell.preconditioning_pulses", cells)
    if pulses:
        combined["cell.preconditioning_pulses"] = max(pulses)
    windows_ms = _values_of("cell.detection_window_ms", cells)
    if windows_ms:
        earliest_ms = min(start_ms for start_ms, _ in windows_ms)
        latest_ms = max(end_ms for _, end_ms in windows_ms)
        combined["cell.detection_window_ms"] = [earliest_ms, latest_ms]
    watched = _values_of("cell.watch", cells)
    if watched:
        combined["cell.watch"] = any(watched)
    return combined


def _values_of(key: str, cells: list[dict[str, Any]]) -> list[Any]:
    return [cell[key] for cell in cells if key in cell]


def _notes_on_shared_twin(paths: list[str | os.PathLike[str]], cells: list[dict[str, Any]]) -> list[str]:
    """Name what is lost because an experiment has only one [virtual_neuron], which the first file fills."""
    first = cells[0]
    notes = []
    for path, cell in zip(paths[1:], cells[1:], strict=True):
        unused = []
        for key, value in cell.items():
            table, _, name = key.partition(".")
            if table == "virtual_neuron" and key != VIRTUAL_FC and value != first.get(key):
                unused.append(name)
        if unused:
            notes.append(
                f"Virtual cells differ only in fc, and share the rest of {Path(paths[0]).name}. "
                f"Not used from {Path(path).name}: {', '.join(unused)}."
            )
    return notes
