"""Checks the columns of a table of pulses that play no role, but could change what its rows mean."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.flags import flag_of
from mimic.inputs.names import tidy
from mimic.inputs.tables.cells import Cells
from mimic.inputs.tables.columns import plain
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import MISSING, listed
from mimic.inputs.time_columns import id_names

_CELL_NAMES = id_names(
    *("cell", "neuron", "unit", "cluster", "well", "culture", "electrode", "channel"),
    *("stim electrode", "stim channel", "recording electrode", "recording channel"),
)
_AMPLITUDE_WORDS = {
    "amplitude",
    "amp",
    "ampl",
    "strength",
    "intensity",
    "current",
    "voltage",
    "charge",
    "power",
    "weak",
}
# A stimulator is set to a few levels, again and again. The measured size of a spike takes many values.
_MOST_LEVELS = 12
_FEWEST_PULSES_A_LEVEL = 3


class Watched(NamedTuple):
    """The indexes of the columns that name a cell, give an amplitude, say whether it fired, or mark valid rows."""

    cells: list[int]
    amplitudes: list[int]
    fired: list[int]
    valid: list[int]

    @property
    def all(self) -> list[int]:
        """All of them."""
        return [*self.cells, *self.amplitudes, *self.fired, *self.valid]


def watched(table: Table, unused: list[int], fired: list[int]) -> Watched:
    """Pick the columns to check from the unused ones. `fired` are all that could say whether the cell fired."""
    names = {column: plain(table.header[column]) for column in unused}
    return Watched(
        cells=[column for column in unused if names[column] in _CELL_NAMES],
        amplitudes=[column for column in unused if _AMPLITUDE_WORDS.intersection(names[column].split())],
        fired=[column for column in unused if column in fired],
        valid=[column for column in unused if names[column] == "valid"],
    )


def refuse_several_cells(cells: Cells, columns: Watched) -> None:
    """Raise `BadInput` if the rows come from more than one cell or electrode."""
    for column in columns.cells:
        values = _values(cells, column)
        if len(values) > 1:
            raise BadInput(
                f"{cells.table.path}: {cells.table.name_of(column)} has {listed(values)}, and a table must hold the "
                "pulses of one cell. Keep the rows of one, or delete that column if they are all the same cell."
            )


def check_amplitudes(cells: Cells, columns: Watched) -> None:
    """Refuse or note an amplitude that varies, in a table whose pulses would all count as strong."""
    table = cells.table
    for column in columns.amplitudes:
        values = _values(cells, column)
        if len(values) < 2:
            continue
        advice = "Add a column strong, with 1 for a pulse above the threshold and 0 for one below."
        levels = [value for value in values if flag_of(value) is not False]
        if 1 < len(levels) <= _MOST_LEVELS and cells.count >= _FEWEST_PULSES_A_LEVEL * len(levels):
            raise BadInput(
                f"{table.path}: {table.name_of(column)} has {listed(values)}, so some pulses may be weak. {advice}"
            )
        table.notes.append(f"{table.name_of(column)} varies, but every pulse was taken to be strong. {advice}")


def note_other_flags(cells: Cells, columns: Watched, fired: NDArray[np.bool_]) -> None:
    """Note the rows that are marked as not valid, and those on which two columns disagree about a spike."""
    table = cells.table
    for column in (*columns.fired, *columns.valid):
        labels = cells.labels[column]
        if any(flag_of(text) is None for text in labels.texts):
            continue
        flags = labels.mapped(flag_of, bool)
        heading = table.name_of(column)
        if column in columns.valid and not flags.all():
            table.notes.append(f"{heading} is false in {(~flags).sum():,} rows, which were read like the others.")
        if column in columns.fired and (flags != fired).any():
            table.notes.append(
                f"{heading} disagrees with the responses in {(flags != fired).sum():,} rows, and was ignored. "
                f"--column fired={column + 1} uses it in their place."
            )


def _values(cells: Cells, column: int) -> list[str]:
    return sorted({tidy(text) for text in cells.labels[column].texts if text.casefold() not in MISSING})
