"""A network from a table. This file tells an edge list from a matrix or an adjacency list, and hands it on."""

import re

from mimic.errors import BadInput
from mimic.inputs.input_file import InputFile
from mimic.inputs.names import tidy
from mimic.inputs.networks.adjacency_list import looks_like_adjacency_list, read_adjacency_list
from mimic.inputs.networks.contract import MOST_CONNECTIONS, MOST_MATRIX_ENTRIES, Edges, FileKeys
from mimic.inputs.networks.edge_columns import ENDS, HOW_TO_NAME_ENDS, edge_columns
from mimic.inputs.networks.edge_list import read_edge_list
from mimic.inputs.networks.marked_lists import from_marked_list, heed_comments
from mimic.inputs.networks.matrix_corner import take_name_of_rows, with_direction_of_corner
from mimic.inputs.networks.matrix_frame import cut_frame
from mimic.inputs.networks.matrix_table import WIDEST_EDGE_LIST, looks_like_matrix, read_matrix
from mimic.inputs.networks.unheaded_list import edges_by_position, has_index_column
from mimic.inputs.tables.files import read_table
from mimic.inputs.tables.headers import take_header
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import is_number, listed

_BY_NUMBER = "network.source_column and network.target_column"
# For its labels and their groups.
_SPARE_CELLS = 100_000


def from_table_file(file: InputFile, keys: FileKeys) -> Edges:
    """Read a text table or a workbook."""
    table = read_table(file, MOST_CONNECTIONS, keys.sheet, sheet_key="network.sheet")
    return from_table(table, keys, suffix=file.suffix)


def from_table(table: Table, keys: FileKeys, suffix: str = "") -> Edges:
    """Read a table as its comments, its header, its shape or the user says."""
    edges = from_marked_list(table, keys)
    if edges is None:
        edges = _from_plain_table(table, keys, suffix)
        heed_comments(table, edges, keys)
    return edges


def _from_plain_table(table: Table, keys: FileKeys, suffix: str) -> Edges:
    if keys.format == "adjacency":
        return read_adjacency_list(table, keys)
    columns = edge_columns(keys)
    named_ends = [columns.named[end] for end in ENDS if end in columns.named]
    by_number = any(name.isdigit() for name in named_ends)
    by_header = any(not name.isdigit() for name in named_ends)

    look_for_header = keys.format != "matrix" and not by_number
    if look_for_header and take_header(table, lambda row: columns.has_all(row, ENDS), _BY_NUMBER):
        return read_edge_list(table, columns, keys)
    if by_header:
        raise BadInput(
            f"{table.path} has no header with those two columns; it begins with {listed(table.rows[0])}. "
            f"Check {HOW_TO_NAME_ENDS}."
        )

    is_open = keys.format is None and not by_number
    if is_open and looks_like_adjacency_list(table, has_its_suffix=suffix == ".adjlist"):
        return read_adjacency_list(table, keys)
    _drop_titles(table)
    take_name_of_rows(table)
    if keys.format == "matrix" or (is_open and _is_matrix(table)):
        _read_whole_matrix(table)
        cut_frame(table)
        return read_matrix(table, with_direction_of_corner(table, keys))
    return edges_by_position(table, columns, keys, by_number)


def _is_matrix(table: Table) -> bool:
    if has_index_column(table):
        return False
    if table.rest is not None and (table.width <= WIDEST_EDGE_LIST or table.width < len(table.rows) // 2):
        return False
    _read_whole_matrix(table)
    cut_frame(table)
    return looks_like_matrix(table)


def _read_whole_matrix(table: Table) -> None:
    # A matrix is about square, so its first rows show whether it is too big.
    most_cells = MOST_MATRIX_ENTRIES + _SPARE_CELLS
    if table.rest is not None and table.width**2 <= most_cells:
        table.read_to_end(most_cells)
    if table.rest is not None:
        raise BadInput(
            f"{table.path} has {table.width:,} columns, and over {MOST_MATRIX_ENTRIES:,} entries if it is a matrix; "
            "that is the limit. Save it as an edge list or a sparse matrix."
        )


def _drop_titles(table: Table) -> None:
    """Drop the one-cell titles at the top, but never the last row. They are kept as comments."""
    count = 0
    while count < len(table.rows) - 1 and _is_title(table.rows[count], table.rows[count + 1 :]):
        count += 1
    table.comments += [" ".join(row) for row in table.rows[:count]]
    table.drop_top_rows(count)


def _is_title(row: list[str], below: list[list[str]]) -> bool:
    if len(row) > 1:
        # In a sheet, a comment may fill several cells.
        return bool(re.match(r"[#%](\s|$)", row[0])) and len(row) != len(below[0])
    return not is_number(row[0]) and not any(tidy(row[0]) in map(tidy, cells[:2]) for cells in below[:1000])
