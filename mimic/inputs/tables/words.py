"""What the text of one cell can mean, and how cells are written into a message or a spreadsheet."""

import re
from collections.abc import Collection
from itertools import islice

MISSING = frozenset(
    ("", "nan", "na", "n/a", "#n/a", "-", "\u2013", "\u2014", "none", "null", "fail", "failure", "failed", "x")
)
"""What people write in place of a number, in lower case."""

_FORMULA_STARTS = ("=", "+", "-", "@")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_INVISIBLE = "\u200b\ufeff"
_MOST_LISTED = 12
_LONGEST_LISTED = 40


def is_number(text: str) -> bool:
    """Tell whether a cell holds a plain number, with a decimal point or a decimal comma."""
    return bool(_NUMBER.fullmatch(text))


def trimmed(cell: str) -> str:
    """Return a cell without its padding."""
    return cell.strip().strip(_INVISIBLE)


def as_text(text: str) -> str:
    """Put an apostrophe before a cell that a spreadsheet would take for a formula."""
    if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")):
        return "'" + text
    return text


def without_apostrophe(cell: str) -> str:
    """Undo `as_text`."""
    if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS):
        return cell[1:]
    return cell


def listed(names: Collection[str]) -> str:
    """Quote the first few names, for a message."""
    shown = [repr(_shortened(name)) for name in islice(names, _MOST_LISTED)]
    if len(names) > _MOST_LISTED:
        shown.append("...")
    return ", ".join(shown)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_LISTED else name[:_LONGEST_LISTED] + "..."
