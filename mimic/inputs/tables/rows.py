"""Makes a table from rows of text cells, whatever file they came from."""

from collections.abc import Iterable
from pathlib import Path

from mimic.errors import BadInput
from mimic.inputs.tables.table import Row, Table
from mimic.inputs.tables.words import trimmed

_ROWS_THAT_COULD_BE_HEADERS = 200


def trimmed_rows(rows: Iterable[Row]) -> list[Row]:
    """Return the rows that hold anything, without padding or empty cells at their ends."""
    kept = []
    for line, untrimmed in rows:
        cells = [trimmed(cell) for cell in untrimmed]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept.append(Row(line, cells))
    return kept


def table_of_rows(path: Path, rows: list[Row], described: str, untrimmed: list[Row], *, is_whole: bool) -> Table:
    """Make a table.

    Args:
        path: The file, for messages.
        rows: From `trimmed_rows`.
        described: What holds the cells, in words.
        untrimmed: The rows as they were, if an empty cell at the end of one means that a column is there.
        is_whole: Whether these are all the rows. Empty columns at the left are then removed.

    Raises:
        BadInput: If there are no rows.
    """
    if not rows:
        raise BadInput(f"{path} is empty. Check the name, and that it was saved.")
    margin = min(_first_filled_column(row.cells) for row in rows) if is_whole else 0
    cells = [row.cells[margin:] if margin else row.cells for row in rows]
    padded = {line for line, row in untrimmed[:_ROWS_THAT_COULD_BE_HEADERS] if row and not trimmed(row[-1])}
    return Table(path, cells, [row.line for row in rows], described, padded_lines=padded)


def _first_filled_column(cells: list[str]) -> int:
    return next(index for index, cell in enumerate(cells) if cell)
