"""An edge list whose header, if it has one, does not say which column is the source."""

import re
from collections import Counter

from mimic.errors import BadInput
from mimic.inputs.names import has_lost_digits, is_whole_number, tidy
from mimic.inputs.networks.contract import Edges, FileKeys
from mimic.inputs.networks.edge_columns import HOW_TO_NAME_ENDS, OR_OTHER_FORMAT, with_ends
from mimic.inputs.networks.edge_list import read_edge_list
from mimic.inputs.networks.matrix_table import WIDEST_EDGE_LIST
from mimic.inputs.tables.columns import Columns, plain
from mimic.inputs.tables.headers import (
    commented_headers,
    counts_up,
    rises,
    take_first_row_as_header,
    use_blank_header,
)
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import is_number, listed

# What R, MATLAB and polars call columns that were given no name.
_AUTOMATIC_NAME = re.compile(r"(?:V|X|Var|column_|Column)(\d+)")
_INDEX_HEADERS = ("Unnamed: 0", "index", "Row", "X")
_DIGITS_OF_A_SMALL_NUMBER = 2
_TARGET_BEFORE_SOURCE = re.compile(r"(target|tgt|post|dst|dest|to\b).*\b(source|src|pre|from\b)")


def has_index_column(table: Table) -> bool:
    """Tell an edge list under the header that pandas or R gives it, with their index, from a labelled matrix.

    Raises:
        BadInput: If it could as well be either.
    """
    top, *body = table.rows
    if top[0] in _INDEX_HEADERS and _are_automatic(top[1:]):
        top[0] = ""
    is_shifted = table.delimiter == " " and table.first_cells_quoted and len(top) == table.width - 1
    if (top[0] and not is_shifted) or not body or not rises([row[0] for row in body]):
        return False
    columns = table.width - 1
    if not 2 <= columns <= WIDEST_EDGE_LIST or any(len(row) < 3 or not all(row[1:3]) for row in body):
        return False
    inner = [[tidy(cell) for cell in row[1:]] for row in body]
    ends = [cell for row in inner for cell in row[:2]]
    if any(is_number(cell) and not is_whole_number(cell) for cell in ends):
        return False
    has_names = not all(map(is_number, ends)) and len(set(ends)) > 2
    if has_names or len(body) > WIDEST_EDGE_LIST:
        return has_names or len(set(ends)) > 2
    could_be_edges = len({tuple(row[:2]) for row in inner}) == len(inner) and all("0" not in row[2:] for row in inner)
    has_no_loops = all(row[0] != row[1] for row in inner)
    labels = top[1:] if not top[0] else top
    if could_be_edges and (len(body) != columns or (has_no_loops and _are_automatic(labels))):
        raise BadInput(
            f"{table.path} could be {len(body)} edges after an index column, or a matrix with labels. "
            'Set network.format to "edges" or "matrix".'
        )
    return False


def _are_automatic(names: list[str]) -> bool:
    """Tell whether a row is the header that a program gives columns without names: 0, 1, 2 or V1, V2, V3."""
    found = [_AUTOMATIC_NAME.fullmatch(name) for name in names]
    numbers = [each[1] for each in found if each] if all(found) else names
    return len(names) > 1 and counts_up(numbers)


def edges_by_position(table: Table, columns: Columns, keys: FileKeys, by_number: bool) -> Edges:
    """Read an edge list whose ends are its first two columns after any index, or those that the user has numbered."""
    if table.delimiter == " " and table.first_cells_quoted and len(table.rows[0]) == table.width - 1:
        # R writes no header for its row names.
        table.rows[0] = ["", *table.rows[0]]
    has_index = len(table.rows) > 1 and not table.rows[0][0]
    first = 1 if has_index else 0
    columns = with_ends(columns, first, first + 1)
    ends = (int(columns.named["source"]) - 1, int(columns.named["target"]) - 1)
    _drop_size_line(table)

    first_row_is_edge = not has_index and _first_row_is_edge(table, ends)
    is_unnamed = first_row_is_edge or len(table.rows) == 1 or _are_automatic(table.rows[0][first:])
    if not (is_unnamed or by_number or keys.format):
        raise BadInput(
            f"{table.path}: cannot tell source from target in {listed(table.rows[0])}. "
            f"Head them so, or set {HOW_TO_NAME_ENDS}."
        )
    if first_row_is_edge or len(table.rows) == 1:
        if keys.format is None:
            _doubt_a_possible_header(table)
        is_unnamed = not _take_commented_header(table, columns, by_number)
    elif is_unnamed:
        table.drop_top_rows(1)
        use_blank_header(table)
    else:
        take_first_row_as_header(table)

    user_named_columns = by_number or "delay" in columns.named or "weight" in columns.named
    if is_unnamed and table.width > first + 2 and not user_named_columns:
        raise _third_column_in_doubt(table, first + 3)
    if is_unnamed and not by_number:
        _refuse_measurements(table, ends)
    table.notes.append(f"Sources were read from column {ends[0] + 1}, and targets from column {ends[1] + 1}.")
    return read_edge_list(table, columns, keys)


def _refuse_measurements(table: Table, ends: tuple[int, int]) -> None:
    """Refuse to take times, weights or flags for names, beside a column that numbers neurons."""
    columns = [{tidy(text) for text in table.first_texts(column)} for column in ends]
    has_fractions = [any(is_number(name) and not name.lstrip("-").isdigit() for name in names) for names in columns]
    are_flags = {name.casefold() for names in columns for name in names} >= {"true", "false"}
    has_lost = any(has_lost_digits(name) for names in columns for name in names)
    if are_flags or (has_fractions.count(True) == 1 and not has_lost):
        raise BadInput(
            f"{table.path} has no header, and its columns {ends[0] + 1} and {ends[1] + 1} do not both look like "
            f"neurons. If it is a network, set {HOW_TO_NAME_ENDS}."
        )


def _third_column_in_doubt(table: Table, number: int) -> BadInput:
    if number == 3 and len(table.rows) > 2 and counts_up(table.first_texts(0)):
        return BadInput(
            f"{table.path} has no header, and its first column counts the rows. If that is an index, set "
            "network.source_column = 2 and network.target_column = 3. If it holds the sources, set "
            f"network.weight_column = 3 or network.delay_column = 3; {OR_OTHER_FORMAT}."
        )
    if not any(map(is_number, table.first_texts(number - 1))):
        return BadInput(
            f"{table.path} has no header, and several columns of words. If the first two are the ends of each edge, "
            "set network.source_column = 1 and network.target_column = 2. If each row lists all of a neuron's "
            'targets, set network.format = "adjacency".'
        )
    commas = " Its commas were taken to mark decimals." if any("," in text for text in table.first_texts(2)) else ""
    return BadInput(
        f"{table.path} has no header, so its column {number} could hold weights or delays.{commas} "
        f"Set network.weight_column = {number} or network.delay_column = {number}; {OR_OTHER_FORMAT}."
    )


def _take_commented_header(table: Table, columns: Columns, by_number: bool) -> bool:
    """Take a comment like `# i j weight` for the header, or else use a blank one. Return whether one was taken.

    Raises:
        BadInput: If a comment speaks of targets before sources, but does not fit the columns.
    """
    for comment in () if by_number else table.comments:
        if _TARGET_BEFORE_SOURCE.search(plain(comment)) and len(plain(comment).split()) <= 3 * table.width:
            raise BadInput(
                f"{table.path}: its comment {comment[:60]!r} may mean that the targets come first. "
                f"Set {HOW_TO_NAME_ENDS}."
            )
    for names in commented_headers(table):
        if any(columns.find(names[2:], role) for role in ("weight", "delay") if role not in columns.named):
            table.header = names
            return True
    use_blank_header(table)
    return False


def _first_row_is_edge(table: Table, end_columns: tuple[int, int]) -> bool:
    """Tell an edge from a header: it has a number, or a name that is a source or a target further down."""
    top, *body = table.rows
    below = {cell for row in body for column, cell in enumerate(row) if column in end_columns}
    if body and top[0] == "0" and counts_up(top) and _is_pandas_header(table, below):
        table.notes.append(f"Its first line, {listed(top)}, was taken for the header that pandas writes.")
        return False
    neurons_below = set(map(tidy, below))
    return any(is_number(cell) or tidy(cell) in neurons_below for cell in top)


def _is_pandas_header(table: Table, ends_below: set[str]) -> bool:
    """Tell that a first row of 0, 1 is no edge: it stands over names, over long ids, or over numbers like 3.0."""
    if all(len(cell) > _DIGITS_OF_A_SMALL_NUMBER for cell in ends_below if cell.isdigit()):
        return True
    return any(not any(map(str.isdigit, table.first_texts(column)[1:])) for column in range(len(table.rows[0])))


def _doubt_a_possible_header(table: Table) -> None:
    """Note a first edge 0, 1, which could be pandas' header. Refuse it if the other rows seem to count from 1."""
    top, *body = table.rows
    if top[0] != "0" or not counts_up(top) or table.line_word != "line" or table.comments:
        return
    edges_of = Counter(tidy(cell) for row in body for cell in row[:2])
    # In a chain or a tree, one edge is as many as a neuron is likely to have.
    others_have_several = len(body) > 2 * len(edges_of)
    if table.rest is None and "0" not in edges_of and others_have_several:
        raise BadInput(
            f"{table.path}: its first line, {listed(top)}, could be the header that pandas writes, or the only edge of "
            'a neuron 0. Replace it with source, target if it is a header, or else set network.format = "edges".'
        )
    table.notes.append(
        f"Its first line, {listed(top)}, was read as an edge. If it is the header that pandas writes, delete it."
    )


def _drop_size_line(table: Table) -> None:
    """Drop a first line that gives the numbers of neurons and of edges, or refuse if it may be an edge too."""
    top, *body = table.rows
    if table.rest is not None or len(body) < 3 or len(top) > 3 or not all(map(is_whole_number, top)):
        return
    ends = {tidy(cell) for row in body for cell in row[:2]}
    highest = max((int(name) for name in ends if is_whole_number(name)), default=0)
    counts_neurons = int(top[0]) in (len(ends), highest, highest + 1)
    counts_edges = int(top[-1]) == len(body)
    if len(top) == 1 and (counts_neurons or counts_edges):
        is_surely_size = True
    elif counts_neurons and counts_edges:
        is_matrix_markets = len(top) == 3 and top[0] == top[1]
        is_surely_size = len(top) != len(body[0]) or int(top[1]) > highest + 1 or is_matrix_markets
    else:
        return
    if is_surely_size:
        table.notes.append(f"Its first line, {' '.join(top)}, was taken to give its size.")
        table.drop_top_rows(1)
    else:
        table.notes.append(f"Its first line, {' '.join(top)}, was read as an edge. If it gives the size, delete it.")
