"""Finds the rows under a table that are not part of it, such as totals or a plate's description."""

import re
from collections.abc import Collection

from mimic.inputs.tables.table import Row
from mimic.inputs.tables.text_stream import LAST_LINES
from mimic.inputs.tables.words import MISSING, is_number

_WORD = re.compile(r"[^\W\d_]{2,}")
_SUMMARY_WORDS = re.compile(r"(grand )?(totals?|sum|mean|average|median|count)\b.*", re.IGNORECASE)


def start_of_footer(rows: list[Row], names: Collection[int], numbers: Collection[int]) -> int:
    """Return the index of the footer's first row, or the number of rows if there is no footer.

    A footer starts with a word, and most of its rows could not be data. A damaged row of data does not start with a
    word that is new to the table, so it is left in, to be refused.

    Args:
        rows: The last rows of a table, or all.
        names: The columns in which every row of data has a name.
        numbers: The columns in which every row of data has a number.
    """
    earliest = max(1, len(rows) - LAST_LINES)
    above = [row.cells for row in rows[max(0, earliest - LAST_LINES) : earliest]]
    for start in range(earliest, len(rows)):
        cells = rows[start].cells
        if _starts_with_a_word(cells) and _is_footer(rows[start:], above, names, numbers):
            return start
        above.append(cells)
    return len(rows)


def _starts_with_a_word(cells: list[str]) -> bool:
    first = next(cell for cell in cells if cell)
    return bool(_WORD.search(first)) and not first[0].isdigit() and first.casefold() not in MISSING


def _is_footer(rows: list[Row], above: list[list[str]], names: Collection[int], numbers: Collection[int]) -> bool:
    first = rows[0].cells
    word = next(cell for cell in first if cell)
    is_summary = bool(_SUMMARY_WORDS.fullmatch(word))
    if not is_summary and _could_be_data(first, names, numbers):
        return False
    if any(word in cells for cells in above):
        return False
    # A row that starts like the rows above it, but for its digits, is a damaged one of them.
    shape = re.sub(r"\d+", "", word)
    if not is_summary and any(re.sub(r"\d+", "", cells[0]) == shape for cells in above):
        return False
    named_by_number = [column for column in names if all(is_number(_cell(cells, column)) for cells in above)]
    later = [row.cells for row in rows[1:] if not _SUMMARY_WORDS.fullmatch(row.cells[0])]
    like_data = sum(1 for cells in later if _could_be_data(cells, names, [*numbers, *named_by_number]))
    if like_data:
        return not is_summary and 3 * like_data <= len(later)
    # One word alone under rows of names may be the start of a row that was cut off.
    is_cut_off = len(rows) == 1 and " " not in word and bool(names) and not is_summary
    return not is_cut_off or is_number(above[-1][0])


def _could_be_data(cells: list[str], names: Collection[int], numbers: Collection[int]) -> bool:
    return all(_cell(cells, column) for column in names) and all(is_number(_cell(cells, column)) for column in numbers)


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""
