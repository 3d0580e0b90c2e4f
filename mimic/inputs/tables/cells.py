"""Reads the columns that a reader wants, to the end of a table of any length."""

from bisect import bisect_right
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.names import is_whole_number, tidy
from mimic.inputs.tables.footers import start_of_footer
from mimic.inputs.tables.labels import LabelColumn, Labels
from mimic.inputs.tables.numbers import NumberColumn
from mimic.inputs.tables.row_filter import RowFilter
from mimic.inputs.tables.table import Block, Row, Table, texts_in
from mimic.inputs.tables.words import is_number

# From here on, a name in scientific notation may have lost digits, so its text must be looked at.
_SURELY_EXACT_BELOW = 1e7


@dataclass
class Cells:
    """Whole columns of a table, by their index. Rows count from the first under the header."""

    table: Table
    labels: dict[int, Labels] = field(default_factory=dict)
    numbers: dict[int, NDArray[np.float64]] = field(default_factory=dict)
    negative: set[int] = field(default_factory=set)
    count: int = 0
    _first_rows: list[int] = field(default_factory=list)
    _lines: list[Sequence[int]] = field(default_factory=list)

    def add_lines(self, lines: Sequence[int]) -> None:
        """Record on which lines of the file the next rows stand."""
        self._first_rows.append(self.count)
        self._lines.append(lines)
        self.count += len(lines)

    def refuse(self, row: int, problem: str) -> BadInput:
        """Make the error for a row, with the file's name and line."""
        part = bisect_right(self._first_rows, row) - 1
        return self.table.refuse_line(int(self._lines[part][row - self._first_rows[part]]), problem)


def read_cells(
    table: Table,
    *,
    names: Collection[int] = (),
    words: Collection[int] = (),
    numbers: Collection[int] = (),
    optional_numbers: Collection[int] = (),
    watched: Collection[int] = (),
    row_filter: RowFilter | None = None,
) -> Cells:
    """Read some columns of a table whose header has been taken. A footer is left out, with a note.

    It can be called once for a table. A column may be asked for both as text and as numbers.

    Args:
        table: With a name, perhaps empty, for each column.
        names: Columns of text that a row of data never leaves empty. The caller refuses a row that does.
        words: Other columns of text.
        numbers: Columns in which every row must have a number.
        optional_numbers: Columns in which an empty cell, or a word like "n/a", gives NaN.
        watched: Columns that are not kept. `Cells.negative` says which of them have a negative number.
        row_filter: The rows that it leaves out are kept, for the caller to drop, but their numbers may be NaN
            whatever their cells hold.

    Raises:
        BadInput: If a cell is no number, a comma could mean two things, or a row is out of step with the header.
    """
    collector = _Collector(table, names, words, numbers, optional_numbers, watched, row_filter)
    held = [Row(line, cells) for line, cells in zip(table.lines, table.rows, strict=True)]
    for block in table.rest or ():
        # The last rows are held back, since they may be a footer.
        collector.add_rows(held)
        held = [] if collector.add_arrays(block) else block.rows()
    end = start_of_footer(held, names, numbers)
    if end < len(held):
        first = next(cell for cell in held[end].cells if cell)
        table.notes.append(f"From line {held[end].line}, {first[:40]!r}, it was taken for a footer and left out.")
    collector.add_rows(held[:end])
    return collector.finished()


class _Collector:
    """Gathers the wanted columns from rows of text and from blocks of arrays."""

    def __init__(
        self,
        table: Table,
        names: Collection[int],
        words: Collection[int],
        numbers: Collection[int],
        optional_numbers: Collection[int],
        watched: Collection[int],
        row_filter: RowFilter | None,
    ) -> None:
        self._watched = watched
        self._row_filter = row_filter
        self._table = table
        self._cells = Cells(table)
        self._labels = {column: LabelColumn() for column in (*names, *words)}
        self._readers = {
            column: NumberColumn(table, table.name_of(column), may_be_missing=column not in numbers)
            for column in (*numbers, *optional_numbers)
        }
        self._values: dict[int, list[NDArray[np.float64]]] = {column: [] for column in self._readers}
        self._as_text: set[int] = set()
        if table.rest is not None:
            self._as_text = {column for column in self._labels if not _is_numbered(table, column)}

    def add_rows(self, rows: list[Row]) -> None:
        header = self._table.header
        # A table that was pasted together from several repeats its header.
        rows = [row for row in rows if row.cells != header and ["", *row.cells] != header]
        for row in rows:
            if row.cells[0] in header and sorted(row.cells) == sorted(header) and all(header):
                raise self._table.refuse_line(row.line, "the header comes again, in another order. Keep to one order.")
            if len(row.cells) > len(header):
                self._check_extra_cells(row)
        lines = [row.line for row in rows]
        cells = [row.cells for row in rows]
        for column, labels in self._labels.items():
            labels.add_texts(texts_in(cells, column))
        for column in self._watched:
            self._watch(column, texts_in(cells, column))
        wanted = [True] * len(rows)
        if self._row_filter is not None:
            wanted = [self._row_filter.keeps(text) for text in texts_in(cells, self._row_filter.column)]
        for column, reader in self._readers.items():
            values = np.full(len(rows), np.nan)
            values[wanted] = reader.read(texts_in(compress(cells, wanted), column), list(compress(lines, wanted)))
            self._values[column].append(values)
        self._cells.add_lines(lines)

    def _watch(self, column: int, texts: Iterable[str]) -> None:
        if any(text.startswith("-") and is_number(text) for text in texts):
            self._cells.negative.add(column)

    def _check_extra_cells(self, row: Row) -> None:
        """Refuse a row with more cells than headers, if a delimiter inside a cell may have moved the others."""
        table = self._table
        extra = row.cells[len(table.header) :]
        if table.delimiter == "," and self._readers and is_number(extra[0]) and not table.padded_lines:
            cause = "If a comma marks decimals or thousands, save the table with decimal points or with semicolons"
        elif table.delimiter == " " and not extra[0].startswith("#") and not _only_adds_numbers(table, row):
            cause = "If a name has a space, put it in quotation marks"
        else:
            if not any("past its last header" in note for note in table.notes):
                table.notes.append(f"Cells past its last header were ignored, as {extra[0][:30]!r} on line {row.line}.")
            return
        problem = f"it has {len(row.cells)} cells under {len(table.header)} headers. {cause}. Or head every column."
        raise table.refuse_line(row.line, problem)

    def add_arrays(self, block: Block) -> bool:
        """Add a block the quick way, if nothing in it needs a closer look. Return whether it was added."""
        readers = self._readers.values()
        by_comma = any(reader.has_decimal_commas for reader in readers) and self._table.delimiter != ","
        arrays = block.arrays(self._as_text, "," if by_comma else ".")
        if arrays is None or not self._are_regular(arrays, by_comma):
            return False
        for column, labels in self._labels.items():
            if arrays[column].dtype.kind in "OU":
                labels.add_array_of_texts(arrays[column])
            else:
                labels.add_whole_numbers(arrays[column])
        for column, reader in self._readers.items():
            values = arrays[column].astype(float)
            if not (by_comma or reader.has_points) and _has_fractions(values):
                reader.has_points = True
            self._values[column].append(values)
        for column in self._watched:
            values = arrays[column]
            self._watch(column, map(str, values[values < 0][:1] if values.dtype.kind in "iuf" else values))
        self._cells.add_lines(range(block.first_line, block.first_line + len(arrays[0])))
        return True

    def _are_regular(self, arrays: list[NDArray[Any]], by_comma: bool) -> bool:
        header = self._table.header
        if max((*self._labels, *self._readers, *self._watched)) >= len(arrays):
            return False
        # A delimiter at the end of each line gives a last column that is empty.
        for extra in arrays[len(header) :]:
            if extra.dtype.kind != "f" or not np.isnan(extra).all():
                return False
        for column, reader in self._readers.items():
            values = arrays[column]
            if values.dtype.kind not in "iuf" or np.isinf(values).any():
                return False
            if not reader.may_be_missing and np.isnan(values).any():
                return False
            if by_comma and not reader.has_decimal_commas and _has_fractions(values):
                return False
        if not all(self._are_plain_labels(arrays[column], column) for column in self._labels):
            return False
        if not self._labels or not all(reader.may_be_missing for reader in self._readers.values()):
            return True
        # Without a column of numbers to spoil, an empty line or a repeated header would pass for a row.
        first = next(iter(self._labels))
        texts = arrays[first].tolist() if arrays[first].dtype.kind in "OU" else []
        return {"", *header}.isdisjoint(texts)

    def _are_plain_labels(self, values: NDArray[Any], column: int) -> bool:
        kind = values.dtype.kind
        if kind in "OU":
            return column in self._as_text or kind == "U"
        if kind == "f":
            return bool(((values >= 0) & (values < _SURELY_EXACT_BELOW)).all()) and not _has_fractions(values)
        return kind in "iu" and values.min() >= 0 and values.max() <= np.iinfo(np.int64).max

    def finished(self) -> Cells:
        cells = self._cells
        if not cells.count:
            raise BadInput(f"{self._table.path} has a header and no rows. Check that it was saved whole.")
        for column, reader in self._readers.items():
            reader.refuse_ambiguous_commas()
            cells.numbers[column] = np.concatenate(self._values.pop(column))
        cells.labels = {column: labels.finished() for column, labels in self._labels.items()}
        return cells


def _only_adds_numbers(table: Table, row: Row) -> bool:
    """Tell whether a row that is longer than the header is like the first, and has numbers for its extra cells."""
    extra = row.cells[len(table.header) :]
    is_all_numbers = all(map(is_number, row.cells))
    is_measured = all(is_number(cell) and not cell.isdigit() for cell in extra)
    return len(row.cells) == len(table.rows[0]) and (is_all_numbers or is_measured)


def _is_numbered(table: Table, column: int) -> bool:
    """Tell whether a column's first cells are all whole numbers."""
    return all(is_whole_number(tidy(text)) for text in set(table.first_texts(column)))


def _has_fractions(values: NDArray[Any]) -> bool:
    return values.dtype.kind == "f" and bool((np.floor(values) < values).any())
