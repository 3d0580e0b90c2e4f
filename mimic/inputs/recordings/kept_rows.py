"""The rows of a table of spikes that pass the user's conditions."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.names import in_order, tidy
from mimic.inputs.recordings.contract import Integers
from mimic.inputs.tables.cells import Cells
from mimic.inputs.tables.labels import Labels
from mimic.inputs.tables.neurons import neurons_in
from mimic.inputs.tables.row_filter import RowFilter


class Named(NamedTuple):
    """Some names in their natural order, and for each row the index of its own."""

    names: list[str]
    indexes: Integers


class KeptRows:
    """Gives a table's columns without the rows that some filters leave out.

    Raises:
        BadInput: If no row is kept.
    """

    def __init__(self, cells: Cells, filters: list[RowFilter]) -> None:
        self.cells = cells
        self.table = cells.table
        self.filters = filters
        self.kept = np.ones(cells.count, bool)
        for each in filters:
            self.kept &= each.passing(cells.labels[each.column], cells.table.notes)
        if not self.kept.any():
            raise BadInput(f"No row of {cells.table.path} meets all the conditions of --where. Leave one out.")

    def of(self, column: NDArray[Any]) -> NDArray[Any]:
        """Return the kept part of a whole column."""
        return column[self.kept] if self.filters else column

    def refuse(self, kept_row: int, problem: str) -> BadInput:
        """Make the error for a row, given by its place among the kept ones."""
        return self.cells.refuse(int(np.flatnonzero(self.kept)[kept_row]), problem)

    def values(self, column: int) -> Named:
        """Return the different values in a column of text."""
        labels = self._labels(column)
        texts = [tidy(text) for text in labels.texts]
        present = set(texts)
        names = [name for name in in_order(present).names if name in present]
        index_of = {name: index for index, name in enumerate(names)}
        return Named(names, np.array([index_of[text] for text in texts], np.int64)[self.of(labels.codes)])

    def neurons(self, column: int) -> Named:
        """Return the neurons in a column, with those in the gaps of a numbering from 0 or 1.

        Raises:
            BadInput: If a name is missing, or is a long number that has lost digits.
        """
        found = neurons_in(replace(self.cells, labels={column: self._labels(column)}), [column])
        return Named(found.order.names, self.of(found.indexes[0]))

    def _labels(self, column: int) -> Labels:
        """Return a whole column, in which each row that is left out repeats the first kept one."""
        labels = self.cells.labels[column]
        if not self.filters:
            return labels
        codes = np.where(self.kept, labels.codes, labels.codes[self.kept.argmax()])
        present = without_unused(Named(labels.texts, codes.astype(np.int64)))
        return Labels(present.indexes.astype(np.int32), present.names, np.zeros(0, np.int64))


def without_unused(named: Named) -> Named:
    """Drop the names that no row has."""
    is_used = np.bincount(named.indexes, minlength=len(named.names)) > 0
    names = [name for name, used in zip(named.names, is_used, strict=True) if used]
    return Named(names, (np.cumsum(is_used) - 1)[named.indexes])
