"""A table from arrays, so that the columns of a NumPy or MATLAB file are read by the rules of every table."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from mimic.inputs.tables.rows import table_of_rows, trimmed_rows
from mimic.inputs.tables.table import Row, Table

_FIRST_ROWS = 1000
_BLOCK_ROWS = 500_000


def table_of_arrays(path: Path, columns: Sequence[NDArray[Any]], described: str, header: Sequence[str] = ()) -> Table:
    """Make a table. A row's "line" is its place in the arrays, from 1.

    Args:
        path: The file, for messages.
        columns: One-dimensional and equally long. Each holds numbers, booleans or text.
        described: What holds the arrays, in words: "a NumPy array".
        header: Their names, if they have any. It becomes the table's first row, as in a text file.

    Raises:
        BadInput: If they are empty.
    """
    count = len(columns[0])

    def block(start: int, rows: int) -> _ArrayBlock:
        return _ArrayBlock(start + 1, [column[start : start + rows] for column in columns])

    top = [Row(0, list(header))] if header else []
    table = table_of_rows(path, top + block(0, _FIRST_ROWS).rows(), described, [], is_whole=False)
    table.line_word = "row"
    table.padded_lines = {0}
    if count > _FIRST_ROWS:
        table.rest = (block(start, _BLOCK_ROWS) for start in range(_FIRST_ROWS, count, _BLOCK_ROWS))
    return table


@dataclass
class _ArrayBlock:
    """A slice of each column. It follows the contract `Block`."""

    first_line: int
    columns: list[NDArray[Any]]

    def arrays(self, as_text: Collection[int], decimal_mark: str) -> list[NDArray[Any]] | None:
        return [column.astype(str) if column.dtype.kind in "Sb" else column for column in self.columns]

    def rows(self) -> list[Row]:
        texts = [[_cell_text(value) for value in column.tolist()] for column in self.columns]
        rows = enumerate(zip(*texts, strict=True), self.first_line)
        return trimmed_rows(Row(line, list(cells)) for line, cells in rows)


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
