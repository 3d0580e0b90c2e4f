"""Finds a table's header, and puts it in step with the rows."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise, takewhile

from mimic.errors import BadInput
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import is_number, listed

IsHeader = Callable[[list[str]], bool]

_ROWS_SEARCHED = 50
_MARK = re.compile(r"^(#|%|//)+")
_LABEL = re.compile(r"^[^:=]*[:=]")
_WORD_WITH_UNIT = re.compile(r"""[^\s,;'"\[\]()]+(?:\s*(?:\([^()\s,]+\)|\[[^\[\]\s,']+\]))?""")
_UNIT_ALONE = re.compile(r"\(.+\)|\[.+\]")


def take_header(table: Table, is_header: IsHeader, by_number: str) -> bool:
    """Make the first row that passes the header, or else a comment that does. Return whether one passed.

    Args:
        table: All above its header is dropped.
        is_header: Tells whether some cells are the header that the reader needs.
        by_number: How the user can name the columns by number, for a message.

    Raises:
        BadInput: If the header has more or fewer names than there are columns, and could be aligned in two ways.
    """
    for index, row in enumerate(table.rows[:_ROWS_SEARCHED]):
        if is_header(row):
            table.drop_top_rows(index)
            take_first_row_as_header(table)
            _put_in_step(table, by_number)
            return True
    for names in commented_headers(table):
        if is_header(names):
            table.drop_top_rows(len(_titles(table)))
            table.header = names
            return True
    return False


def take_first_row_as_header(table: Table) -> None:
    """Move the first row to the header, as it stands."""
    table.header = table.rows[0]
    table.padded_lines &= {table.lines[0]}
    # A table that was pasted together from several repeats its header.
    table.keep_rows(row != table.header for row in table.rows)
    if table.delimiter == " ":
        table.header = _units_joined(table.header)


def use_blank_header(table: Table) -> None:
    """Give a table without a header an empty name for each column, so that they are found by number."""
    table.header = [""] * table.width


def commented_headers(table: Table) -> Iterator[list[str]]:
    """Yield each way to read a comment above the table as a name for each column, the nearest comment first.

    `numpy.savetxt` writes its header so. A comment with more or fewer words than there are columns is prose.
    """
    width = usual_width(table)
    for comment in reversed(table.comments + _titles(table)):
        text = _MARK.sub("", comment)
        for part in (text, _LABEL.sub("", text)):
            for names in _ways_to_split(part, table.delimiter):
                # Empty cells at the end of the rows were trimmed.
                may_be_wider = table.delimiter not in (" ", None) and table.delimiter in part
                if len(names) == width or (may_be_wider and len(names) > width and names[0]):
                    yield names


def _titles(table: Table) -> list[str]:
    """Return the phrases that stand alone in the first rows. One may be a spaced header over rows with commas."""
    return [row[0] for row in takewhile(lambda row: len(row) == 1 and " " in row[0], table.rows[:-1])]


def _ways_to_split(text: str, delimiter: str | None) -> Iterator[list[str]]:
    for each in dict.fromkeys((delimiter, "\t", ";", ",")):
        if each not in (" ", None) and each in text:
            yield [name.strip(" \t'\"") for name in text.split(each)]
    yield _WORD_WITH_UNIT.findall(text)


def usual_width(table: Table) -> int:
    """Return the number of columns: that of the widest rows, but for one in a hundred."""
    widths = sorted(map(len, table.rows))
    return widths[-1 - len(widths) // 100] if widths else 0


def _units_joined(header: list[str]) -> list[str]:
    """Rejoin a header such as `time (s)`, which its space has split."""
    joined = header[:1]
    for name in header[1:]:
        if _UNIT_ALONE.fullmatch(name):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined


def _put_in_step(table: Table, by_number: str) -> None:
    """Shift the header past the column of row names that R writes without a name. Refuse where that is in doubt."""
    if not table.rows:
        return
    names = len(table.header)
    commonest_width = Counter(map(len, table.rows)).most_common(1)[0][0]
    if table.delimiter == " " and table.width < names:
        raise BadInput(
            f"{table.path}: its header, {listed(table.header)}, has more words than its rows have cells. "
            f"Write each name without spaces, or give the columns by number, with {by_number}."
        )
    if commonest_width <= names:
        return
    first_cells = [row[0] for row in table.rows if len(row) == commonest_width]
    if commonest_width > names + 1 or len(set(first_cells)) < len(first_cells):
        return

    counts = counts_up(first_cells)
    if table.padded_lines:
        # The header itself ends in an empty cell, so it is in step, unless the table was pasted from R.
        is_row_names = False
        could_be_row_names = counts
    else:
        is_row_names = table.first_cells_quoted or (counts and not _is_a_chain(table))
        could_be_row_names = not any(is_number(cell) and not cell.isdigit() for cell in first_cells)
    if is_row_names:
        table.header = ["", *table.header]
        table.notes.append("Its first column has no header, and was taken for row names, as R writes them.")
    elif could_be_row_names:
        raise BadInput(
            f"{table.path} has {names} headers over {commonest_width} columns. Either its first column holds row "
            f"names, or its last has no header. Head every column, or give the columns by number, with {by_number}."
        )


def counts_up(cells: list[str]) -> bool:
    """Tell whether cells count from 0 or from 1, as an index does."""
    return bool(cells) and cells[0] in ("0", "1") and cells == [str(int(cells[0]) + step) for step in range(len(cells))]


def rises(cells: list[str]) -> bool:
    """Tell whether cells are whole numbers that rise, as an index does after rows were filtered out."""
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 20 for cell in cells):
        return False
    return all(int(earlier) < int(later) for earlier, later in pairwise(cells))


def _is_a_chain(table: Table) -> bool:
    """Tell whether each row's second cell is the next row's first, as in a ring of neurons."""
    return all(row[1:2] == following[:1] for row, following in pairwise(table.rows))
