"""A network from a table that holds a matrix, with or without labels above its columns and beside its rows."""

from itertools import pairwise

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.names import is_whole_number, tidy
from mimic.inputs.networks.contract import MOST_MATRIX_ENTRIES, Edges, FileKeys, Floats, refuse_if_too_many
from mimic.inputs.networks.matrix_labels import MatrixLabels, has_numbered_frame, matched_labels
from mimic.inputs.networks.matrix_values import is_mark, read_values
from mimic.inputs.networks.reader_steps import from_matrix
from mimic.inputs.tables.headers import commented_headers, counts_up
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import MISSING, is_number

WIDEST_EDGE_LIST = 4
"""Source, target, delay and weight."""

_CELLS_FOR_LABELS = 20_000

_Rows = list[list[str]]


def looks_like_matrix(table: Table) -> bool:
    """Tell a matrix from an edge list, in a table that has no header for sources and targets.

    Raises:
        BadInput: If it could as well be either.
    """
    rows = table.rows
    width = table.width
    has_empty_corner = not rows[0][0]
    if has_empty_corner or lacks_its_corner(rows) or (len(rows) > 2 and _top_and_side_agree(rows)):
        return True
    if not all(_is_entry(cell) for row in rows[1:] for cell in set(row[1:])):
        return False
    too_wide_for_edges = width > WIDEST_EDGE_LIST
    if not all(map(_is_entry, rows[0])):
        # Names above the columns, or beside the rows, or both.
        is_unlike_edges = too_wide_for_edges or (len(rows) > 3 and _only_zeros_and_ones([row[1:] for row in rows[1:]]))
        return is_unlike_edges and len(rows) in (width + 1, width, width - 1) and width > 2
    if len(rows) == width + 1 > 3 and counts_up(rows[0]) and _only_zeros_and_ones(rows[1:]):
        return True
    if len(rows) != width:
        return too_wide_for_edges
    if not too_wide_for_edges and _square_could_be_edges(rows):
        raise BadInput(f'{table.path} could be {width} edges, or a matrix. Set network.format to "edges" or "matrix".')
    return True


def lacks_its_corner(rows: _Rows) -> bool:
    """Tell whether the first row lists the labels of the other rows, and is one cell short, as R writes it."""
    top, *body = rows
    return len(top) == len(body) > 1 and top == [row[0] for row in body] and all(len(row) > len(top) for row in body)


def _is_entry(cell: str) -> bool:
    return is_number(cell) or cell.casefold() in MISSING or is_mark(cell)


def _only_zeros_and_ones(rows: _Rows) -> bool:
    return all(tidy(cell) in ("0", "1") for row in rows for cell in row)


def _top_and_side_agree(rows: _Rows) -> bool:
    """Tell whether the first row and the first column hold the same names, each once."""
    top = [tidy(cell) for cell in rows[0]]
    beside = {tidy(row[0]) for row in rows[1:]}
    each_once = len(beside) == len(rows) - 1
    same_names = beside == set(top) or beside == set(top[1:])
    return each_once and same_names and not all(map(is_number, rows[0]))


def _square_could_be_edges(rows: _Rows) -> bool:
    """Tell whether a small square of numbers also makes sense as an edge list."""
    if not all(tidy(cell).isdigit() for row in rows for cell in row[:2]):
        return False
    # Three or four edges would hardly stay among neurons 0 and 1.
    return len(rows) == 2 or not _only_zeros_and_ones(rows)


def read_matrix(table: Table, keys: FileKeys) -> Edges:
    """Read the matrix in a table. Labels on one side alone name both its rows and its columns."""
    width = table.width
    refuse_if_too_many(table.path, len(table.rows) * width, MOST_MATRIX_ENTRIES + _CELLS_FOR_LABELS, "entries")

    top: list[str] = []
    if _has_top_labels(table.rows, width):
        top = table.rows[0]
        table.drop_top_rows(1)
    _refuse_if_cells_are_missing(table)
    has_side_labels = _has_side_labels(top, table.rows, width)
    beside = [tidy(row[0]) for row in table.rows] if has_side_labels else []
    above = [tidy(cell) for cell in top]
    has_corner = has_side_labels and len(top) == width
    if has_corner:
        above = above[1:]

    first_column = 1 if has_side_labels else 0
    count = len(above) if above else _count_unlabelled_columns(table.rows, width, first_column)
    if width - first_column > count or not table.rows:
        raise BadInput(f"{table.path}: its rows do not fit the {count} names above them. Give each column a name.")

    labels = MatrixLabels([], [])
    sides_fit = (len(beside or above), len(above or beside)) == (len(table.rows), count)
    if sides_fit:
        labels = matched_labels(table.path, beside, above, keys, table.notes)
    column_of = {name: column for column, name in enumerate(labels.columns)}
    diagonal = [column_of.get(name) for name in labels.rows] or [*range(min(count, len(table.rows)))]
    values = read_values(table, first_column, count, diagonal)

    is_bare_square = not (above or beside) and count == len(table.rows)
    if is_bare_square and has_numbered_frame(table.path, values, keys):
        table.notes.append("Its first row and column were taken for labels; network.matrix_labels can change that.")
        beside = [tidy(row[0]) for row in table.rows[1:]]
        labels = matched_labels(table.path, beside, [tidy(cell) for cell in table.rows[0][1:]], keys, table.notes)
        values = values[1:, 1:]
    if not labels.rows and table.comments and len(set(next(commented_headers(table), ()))) == count:
        table.notes.append(
            f"The comment {table.comments[-1][:40]!r} was ignored. If it names the neurons, remove its mark."
        )
    edges = _from_labelled_matrix(table, values, labels, keys)
    edges.reading.format = f"matrix, in {table.format}"
    return edges


def _refuse_if_cells_are_missing(table: Table) -> None:
    """Refuse short rows whose cells may be in the wrong columns. A lower triangle has its own in the right ones."""
    steps = {len(row) - len(above) for above, row in pairwise(table.rows)}
    has_lost_its_gaps = table.delimiter == " " and steps not in ({0}, {1}, set())
    is_upper_triangle = steps == {-1} and len(table.rows) > 3 and not table.padded_lines
    if has_lost_its_gaps or is_upper_triangle:
        raise BadInput(
            f"{table.path} has rows of several lengths, so it is no whole matrix. Write 0 where there is no "
            'connection. If each row lists a neuron and its targets, set network.format = "adjacency".'
        )


def _has_top_labels(rows: _Rows, width: int) -> bool:
    top = rows[0]
    if lacks_its_corner(rows) or not all(map(_is_entry, top[1:])):
        return True
    if not _is_entry(top[0]):
        # A word in the corner, or else the first of the labels beside the rows.
        return len(rows) != width - 1 or all(_is_entry(row[0]) for row in rows[1:])
    # Labels that are numbers show by an empty corner, with no other gap in the first row or column.
    if not top[0] and all(top[1:]) and all(row[0] for row in rows[1:]):
        return True
    # Or they count, or are ids unlike any entry, in a row that a square has no room for.
    if len(rows) != width + 1 or len(top) != width:
        return False
    labels = [tidy(cell) for cell in top]
    entries = {tidy(cell) for row in rows[1:] for cell in set(row)}
    are_ids = all(map(is_whole_number, labels)) and len(set(labels) - entries) == width
    return counts_up(labels) or are_ids


def _has_side_labels(top: list[str], body: _Rows, width: int) -> bool:
    """Tell whether the first column holds labels. `top` is empty if there are none above."""
    if not all(_is_entry(row[0]) for row in body):
        return True
    if not top:
        return width == len(body) + 1 and counts_up([tidy(row[0]) for row in body])
    has_empty_corner = not top[0]
    return has_empty_corner or width == len(body) + 1


def _count_unlabelled_columns(body: _Rows, width: int, first_column: int) -> int:
    count = width - first_column
    # Empty cells at the end of a row were trimmed, so a ragged matrix may have lost whole columns.
    is_ragged = any(len(row) < width for row in body)
    return max(count, len(body)) if is_ragged else count


def _from_labelled_matrix(table: Table, values: Floats, labels: MatrixLabels, keys: FileKeys) -> Edges:
    """Match rows and columns by their labels, which may differ in order and need not all be on both sides."""
    if not labels.rows:
        return from_matrix(table.path, values, keys, table.notes)
    names = list(dict.fromkeys(labels.rows + labels.columns))
    index_of = {name: index for index, name in enumerate(names)}
    row_indexes = [index_of[name] for name in labels.rows]
    column_indexes = [index_of[name] for name in labels.columns]
    refuse_if_too_many(table.path, len(names) ** 2, 4 * MOST_MATRIX_ENTRIES, "pairs of labels")
    square = np.zeros((len(names), len(names)))
    square[np.ix_(row_indexes, column_indexes)] = values
    edges = from_matrix(table.path, square, keys, table.notes)
    edges.names = names
    return edges
