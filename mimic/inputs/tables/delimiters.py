"""Finds what separates the cells of a text table."""

import csv
from collections import Counter

from mimic.inputs.tables.comments import MARKS, is_surely_a_comment
from mimic.inputs.tables.words import is_number

NAME_OF_DELIMITER = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}

# A tie goes to the earlier one, and so against the comma, which may be marking decimals.
_DELIMITERS = "\t;,|"
_SAMPLED_LINES = 500
# Titles and footers make up the rest.
_NEARLY_ALL = 0.8


def guess_delimiter(text: str) -> str:
    """Pick the delimiter that splits the most lines, unless it only seems to. A space stands for any white space."""
    filled = [line for line in text.split("\n", _SAMPLED_LINES)[:_SAMPLED_LINES] if line.strip()]
    lines = [line for line in filled if not line.lstrip().startswith(MARKS)]
    if len(lines) < 2:
        # The marks may be part of the names.
        lines = [line for line in filled if not is_surely_a_comment(line.lstrip())]
    best = max(_DELIMITERS, key=lambda delimiter: _count_rows_split(lines, delimiter))
    splits_under_half = 2 * _count_rows_split(lines, best) < len(lines)
    if splits_under_half and _count_rows_split([line.replace("\t", " ") for line in lines], " "):
        return " "
    if best == "," and _commas_mark_decimals(lines):
        return " "
    if best == "\t":
        return _behind_the_tabs(lines)
    return best


def _count_rows_split(lines: list[str], delimiter: str) -> int:
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return 0
    return sum(1 for row in rows if len(row) > 1)


def _commas_mark_decimals(lines: list[str]) -> bool:
    """Tell whether the lines are like `0 1 6,5`, where a split at the comma would leave spaces inside a cell."""
    spaced = [line for line in lines if _is_spaced_row(line)]
    if len(spaced) < max(1, _NEARLY_ALL * (len(lines) - 1)):
        return False
    # A header with as many commas as the rows shows that they do separate cells.
    usual_commas = Counter(line.count(",") for line in spaced).most_common(1)[0][0]
    others = [line for line in lines if not _is_spaced_row(line)]
    return not any(line.count(",") == usual_commas > 0 and ", " not in line for line in others)


def _is_spaced_row(line: str) -> bool:
    cells = line.split()
    commas_in_numbers = all(is_number(cell) and cell[-1] != "," for cell in cells if "," in cell)
    # Two cells could be a name with a space, as in `unit 1,5`.
    return commas_in_numbers and (len(cells) > 2 or (len(cells) == 2 and is_number(cells[0])))


def _behind_the_tabs(lines: list[str]) -> str:
    """Return the true delimiter of lines that tabs split: the tabs may only pad, or may take turns with spaces."""
    for delimiter in ";,":
        if all(line.count("\t") == line.count(delimiter + "\t") > 0 for line in lines):
            return delimiter
    numeric = [line for line in lines if all(map(is_number, line.split()))]
    widths = {len(line.split()) for line in numeric}
    has_spaces_between = any(" " in cell.strip() for line in numeric for cell in line.split("\t"))
    if has_spaces_between and len(widths) == 1 and len(numeric) >= _NEARLY_ALL * (len(lines) - 1):
        return " "
    return "\t"
