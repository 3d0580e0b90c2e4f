"""Tells a text table's comments from its rows. A neuron's name may have a `#` too, as in `#3` or `unit #3`."""

import re

from mimic.inputs.tables.table import Row

MARKS = ("#", "%", "//")

_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_MARK_WITH_TEXT = re.compile(r"(#|%|//)[^\s#%/]")
_RULE = re.compile(r"[-=:+]*")
_ENDING = re.compile(r"\s+#+\s+[^\W\d].*")


def has_marked_names(rows: list[Row]) -> bool:
    """Tell from a table's first rows whether its names start with a comment's mark."""
    marked = [cells[0] for _, cells in rows if _could_be_a_name(cells)]
    later_cells = {cell for _, cells in rows for cell in cells[1:] if cell.startswith(MARKS)}
    nearly_all = 2 * len(marked) >= len(rows) and _could_be_a_name(rows[-1].cells)
    return nearly_all or not later_cells.isdisjoint(marked)


def is_comment(cells: list[str], marked_names: bool) -> bool:
    """Tell whether a whole row is a comment. Where names start with a mark, a comment needs a space after its own."""
    if cells[0].endswith(("---", "===", "-:")) or (len(cells) > 1 and not cells[0] and "---" in cells[1]):
        # A rule under a header, as Markdown and databases draw it.
        return all(_RULE.fullmatch(cell) for cell in cells)
    if not cells[0].startswith(MARKS) or _SPREADSHEET_ERROR.fullmatch(cells[0]):
        return False
    return not (marked_names and _could_be_a_name(cells))


def without_endings(text: str) -> str:
    """Cut the comments that follow a line's cells, as in `a,b # a remark`. A line with a quotation mark is left."""
    if "#" not in text:
        return text
    return "\n".join(_without_ending(line) if "#" in line else line for line in text.split("\n"))


def _without_ending(line: str) -> str:
    found = _ENDING.search(line)
    if found is None or '"' in line:
        return line
    cells = line[: found.start()]
    # After a delimiter, the mark starts a cell, such as the header `# of spikes`.
    starts_a_cell = not cells or cells.endswith((",", ";", "|")) or found[0].startswith("\t")
    return line if starts_a_cell or cells.lstrip().startswith(MARKS) else cells


def is_surely_a_comment(line: str) -> bool:
    """Tell whether a line starts with a mark that has no text right after it, so that it cannot be a name."""
    return line.startswith(MARKS) and not _MARK_WITH_TEXT.match(line)


def _could_be_a_name(cells: list[str]) -> bool:
    return len(cells) > 1 and bool(_MARK_WITH_TEXT.match(cells[0]))
