"""Cuts away what people put round a labelled matrix in a sheet: groups, titles, remarks and the labels again."""

from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import MISSING, is_number, listed

_ROWS_SEARCHED = 12
_COLUMNS_SEARCHED = 6
_FEWEST_SHARED_LABELS = 3


def cut_frame(table: Table) -> None:
    """Leave only the matrix and one row and column of labels. A note says what was cut."""
    found = _find_labels(table.rows)
    if found is None:
        return
    top_row, side_column = found
    top = table.rows[top_row]
    body = table.rows[top_row + 1 :]
    # Past the last label, only a column of numbers belongs to the matrix, which will then be refused.
    end = len(top)
    if any(is_number(cell) for row in body for cell in row[end:]):
        end = table.width
    is_inside = [_is_matrix_row(row, side_column, end) for row in body]
    if top_row == 0 and side_column == 0 and end == table.width and all(is_inside):
        return

    outside = [cell for row in table.rows[:top_row] for cell in row] + top[:side_column]
    for row, inside in zip(body, is_inside, strict=True):
        outside += row[:side_column] + row[end:] if inside else row
    table.drop_top_rows(top_row)
    table.keep_rows([True, *is_inside])
    table.rows = [top[side_column:], *(row[side_column:end] for row in table.rows[1:])]
    table.notes.append(f"Text round the matrix was left out: {listed(dict.fromkeys(filter(None, outside)))}.")


def _find_labels(rows: list[list[str]]) -> tuple[int, int] | None:
    """Return the row and the column that have the most names in common, if that is half of those in either."""
    best = None
    most_shared = _FEWEST_SHARED_LABELS - 1
    for top_row, top in enumerate(rows[:_ROWS_SEARCHED]):
        for side_column in range(_COLUMNS_SEARCHED):
            above = _names(top[side_column + 1 :])
            if len(above) <= most_shared:
                break
            beside = _names([row[side_column] for row in rows[top_row + 1 :] if side_column < len(row)])
            shared = len(above & beside)
            if shared > most_shared and 2 * shared >= min(len(above), len(beside)):
                best = (top_row, side_column)
                most_shared = shared
    # R writes no corner, so that its first label stands over the column of labels.
    if best == (0, 0) and any(row[0] == rows[0][0] != "" for row in rows[1:]):
        return None
    return best


def _names(cells: list[str]) -> set[str]:
    return {cell.casefold() for cell in cells if not is_number(cell)} - MISSING


def _is_matrix_row(row: list[str], side_column: int, end: int) -> bool:
    """Tell a row of the matrix from one of labels or groups, and from a remark that has no neuron's place."""
    values = [cell for cell in row[side_column + 1 : end] if cell]
    if any(map(is_number, values)):
        return True
    label = row[side_column] if side_column < len(row) else ""
    is_a_sentence = len(label.split()) > 3 and not values
    return bool(label) and not is_a_sentence
