"""Tells the kinds of file apart, so that one which is given in another's place is named for what it is."""

import re
from enum import Enum
from pathlib import Path

from hardware.rig.settings import RigSettings
from mimic.errors import BadInput
from mimic.experiment.keys import Experiment
from mimic.experiment.overrides import Table, value_at
from mimic.experiment.toml_reader import read_toml

CELL_FILE_TABLES = {"cell", "virtual_neuron"}

_SQLITE_SIGNATURE = b"SQLite format 3\0"
_BYTES_TO_LOOK_AT = 1000
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".npy", ".npz", ".mat", ".graphml", ".gml", ".gexf", ".mtx", ".net"}
# Two lines of values with separators between them, and none of TOML's signs.
_ROWS = re.compile(rb"([^=#\[\n]+[,;\t][^=#\[\n]+\n){2}")


class FileKind(Enum):
    """A kind of file that users handle. Its value completes "This is ..."."""

    EXPERIMENT = "an experiment file"
    CELL = "a cell's file"
    RIG = "a rig's file"
    TABLE = "a network or another table of data"
    JOURNAL = "a run's journal"
    SUMMARY = "a summary or another JSON file"


_WHERE_IT_BELONGS = {
    FileKind.EXPERIMENT: "It goes right after the command, as in `mimic run FILE`.",
    FileKind.CELL: "It goes with an experiment, as in `mimic run EXPERIMENT --cell FILE`.",
    FileKind.RIG: "It is for `mimic rig serve FILE`, which prints the URL to give to --rig.",
    FileKind.TABLE: "A network goes with an experiment, as in `mimic run EXPERIMENT --set network.file=FILE`.",
    FileKind.JOURNAL: "`mimic resume` carries that run on, and the experiment.toml beside it repeats it.",
    FileKind.SUMMARY: "A run's settings are in the experiment.toml beside its summary.",
}
_WHERE_TO_GET_ONE = {
    FileKind.EXPERIMENT: "Give a preset, or a file with a [scheme]; `mimic init PRESET` writes one.",
    FileKind.CELL: (
        "A cell's file has only [cell], with critical_frequency_hz, and [virtual_neuron]; "
        "`mimic characterize` writes one."
    ),
    FileKind.RIG: "`mimic rig init DRIVER` writes a rig's file.",
}


def read_settings(path: Path, wanted: FileKind, *, or_cell_file: bool = False) -> Table:
    """Read a TOML file, unless it is plainly of another kind than the one wanted.

    Args:
        path: The file.
        wanted: An experiment, a cell's file or a rig's file.
        or_cell_file: Whether a cell's file will do in place of an experiment.

    Raises:
        BadInput: It is of another kind, or cannot be read.
    """
    try:
        table = read_toml(path)
    except BadInput:
        kind = _kind_of_other_format(path)
        if kind is None:
            raise
        raise _wrong_kind(path, kind, wanted) from None

    kind = _kind_of_settings(table)
    if kind is None or kind is wanted:
        return table
    cell_as_experiment = kind is FileKind.CELL and wanted is FileKind.EXPERIMENT
    if cell_as_experiment and (or_cell_file or not _is_a_twin(table)):
        return table
    raise _wrong_kind(path, kind, wanted)


def _wrong_kind(path: Path, kind: FileKind, wanted: FileKind) -> BadInput:
    return BadInput(
        f"{path} is {kind.value}, not {wanted.value}. {_WHERE_IT_BELONGS[kind]} {_WHERE_TO_GET_ONE[wanted]}"
    )


def _kind_of_settings(table: Table) -> FileKind | None:
    """Judge by the top-level names. A file with a misspelt one gives None, and gets the list of its mistakes."""
    names = set(table)
    if not names:
        return None
    if names <= CELL_FILE_TABLES:
        has_fc = value_at(table, "cell", "critical_frequency_hz") is not None
        return FileKind.CELL if has_fc else FileKind.EXPERIMENT
    if names <= Experiment.model_fields.keys():
        return FileKind.EXPERIMENT
    # A rig's `cells` is a list, so a table of that name is a misspelt [cell].
    if names <= RigSettings.model_fields.keys() and not isinstance(table.get("cells"), dict):
        return FileKind.RIG
    return None


def _is_a_twin(table: Table) -> bool:
    """Tell a file from `characterize` from a short experiment: only the first repeats fc in [virtual_neuron]."""
    return value_at(table, "virtual_neuron", "critical_frequency_hz") is not None


def _kind_of_other_format(path: Path) -> FileKind | None:
    """Judge a file that is not TOML by its first bytes and its name."""
    try:
        # A pipe cannot be read a second time.
        if not path.is_file():
            return None
        with path.open("rb") as file:
            start = file.read(_BYTES_TO_LOOK_AT)
    except OSError:
        return None
    suffix = path.suffix.lower()
    if start.startswith(_SQLITE_SIGNATURE):
        return FileKind.JOURNAL
    if suffix == ".json" or re.match(rb'\s*\{\s*"', start):
        return FileKind.SUMMARY
    if suffix in _TABLE_SUFFIXES or (suffix != ".toml" and _ROWS.match(start)):
        return FileKind.TABLE
    return None
