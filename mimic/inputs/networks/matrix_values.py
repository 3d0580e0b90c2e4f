"""Reads the entries of a matrix in a table: numbers, or marks such as x and TRUE."""

import numpy as np
from numpy.typing import NDArray

from mimic.inputs.networks.contract import Floats
from mimic.inputs.tables.numbers import NumberColumn
from mimic.inputs.tables.table import Table

_CONNECTED = frozenset(("x", "\u00d7", "\u2713", "\u2714", "\u25cf", "\u2022", "*", "+", "true", "yes"))
_UNCONNECTED = frozenset(("false", "no", "."))


def is_mark(cell: str) -> bool:
    """Tell whether a cell says in a word or a sign that there is a connection, or that there is none."""
    return cell.casefold() in _CONNECTED or cell.casefold() in _UNCONNECTED


def read_values(table: Table, first_column: int, count: int, diagonal: list[int | None]) -> Floats:
    """Return the matrix, with 0 for an empty cell.

    Args:
        table: Without its labels above.
        first_column: Where the values start.
        count: How many columns of them there are.
        diagonal: For each row, the column of values that is the same neuron's, if one is.

    Raises:
        BadInput: If a cell is no number, or marks could mean connections or missing values.
    """
    values = np.zeros((len(table.rows), count))
    is_marked = np.zeros(values.shape, bool)
    # One reader for all columns, since they share the meaning of a comma.
    reader = NumberColumn(table, "an entry", may_be_missing=True)
    for index, row in enumerate(table.rows):
        cells = row[first_column : first_column + count]
        marks = {cell for cell in set(cells) if is_mark(cell)}
        if marks:
            is_marked[index, : len(cells)] = [cell.casefold() in _CONNECTED for cell in cells]
            cells = ["" if cell in marks else cell for cell in cells]
        values[index, : len(cells)] = reader.read(cells, [table.lines[index]] * len(cells))
    reader.refuse_ambiguous_commas()
    np.nan_to_num(values, copy=False)
    if is_marked.any():
        _apply_marks(table, values, is_marked, first_column, diagonal)
    return values


def _apply_marks(
    table: Table, values: Floats, is_marked: NDArray[np.bool_], first_column: int, diagonal: list[int | None]
) -> None:
    """Make each mark a connection, but for the x with which people strike out the whole diagonal."""
    own = [(row, column) for row, column in enumerate(diagonal) if column is not None]
    struck_out = [
        (row, column)
        for row, column in own
        if is_marked[row, column] and table.rows[row][first_column + column] in "xX"
    ]
    has_numbers = bool(values.any())
    if struck_out and (has_numbers or len(struck_out) == len(own)):
        for row, column in struck_out:
            is_marked[row, column] = False
        table.notes.append("An x on its diagonal was taken to mean no connection. Write 1 for a neuron's own edge.")
    if not is_marked.any():
        return
    row, column = np.argwhere(is_marked)[0]
    mark = table.rows[row][first_column + column]
    if has_numbers or (mark == "+" and any("-" in cells for cells in table.rows)):
        raise table.refuse(
            row, f"{mark!r} could mark a connection, a sign or a missing value. Write a number, or 0 for no connection."
        )
    values[is_marked] = 1
    table.notes.append(f"Its {is_marked.sum():,} marks, such as {mark!r}, were read as connections.")
