"""A network from an adjacency list: a row for each neuron, with its name and then those of its targets."""

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.names import tidy
from mimic.inputs.networks.contract import MOST_CONNECTIONS, Edges, FileKeys
from mimic.inputs.networks.edge_columns import edge_columns
from mimic.inputs.networks.edge_list import read_edge_list
from mimic.inputs.networks.matrix_table import WIDEST_EDGE_LIST, lacks_its_corner
from mimic.inputs.tables.array_tables import table_of_arrays
from mimic.inputs.tables.headers import take_first_row_as_header
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import is_number

_ARROWS = ("->", ":")


def looks_like_adjacency_list(table: Table, has_its_suffix: bool) -> bool:
    """Tell an adjacency list from a matrix or an edge list whose rows have gaps.

    Raises:
        BadInput: If it could as well be an edge list or a matrix.
    """
    rows = [_names_in(row) for row in table.rows]
    cells = {cell for row in rows for cell in row}
    if "" in cells or any(is_number(cell) and not cell.isdigit() for cell in cells):
        return False
    if has_its_suffix:
        return True
    sources = {row[0] for row in rows}
    each_once = len(sources) == len(rows) and all(len(set(row[1:])) == len(row) - 1 for row in rows)
    if not each_once or lacks_its_corner(table.rows):
        return False
    # networkx starts its file with the time.
    if any(comment.startswith("# GMT") for comment in table.comments) or all(row[0][-1] == ":" for row in table.rows):
        return True

    targets = {cell for row in rows for cell in row[1:]}
    # A title or a header may make the first row differ.
    is_ragged = len({len(row) for row in (rows if rows[0][0] in targets else rows[1:])}) > 1
    if not is_ragged:
        if table.width <= WIDEST_EDGE_LIST or not targets <= sources:
            return False
        if table.width in (len(rows), len(rows) - 1, len(rows) + 1):
            raise _in_doubt(table, "a matrix", "matrix")
        return True
    if table.rest is None and 2 * len(targets & sources) < len(targets):
        return False
    if table.width <= 2:
        return targets <= sources
    if table.width <= WIDEST_EDGE_LIST:
        raise _in_doubt(table, "an edge list with gaps", "edges")
    return True


def _in_doubt(table: Table, other_reading: str, its_format: str) -> BadInput:
    return BadInput(
        f"{table.path} could be an adjacency list, with each neuron's targets in its row, or {other_reading}. "
        f'Set network.format to "adjacency" or "{its_format}".'
    )


def _names_in(row: list[str]) -> list[str]:
    """Return a row's names, without the colon or arrow after the first, or the commas after the others."""
    cells = [row[0].removesuffix(":"), *(cell.rstrip(",") for cell in row[1:] if cell not in _ARROWS)]
    return [tidy(cell) for cell in cells]


def read_adjacency_list(table: Table, keys: FileKeys) -> Edges:
    """Read an adjacency list. A neuron that is alone in its row is kept."""
    if keys.where is not None:
        raise BadInput(f"{table.path} is an adjacency list, which has no column to filter by. Remove network.where.")
    table.read_to_end(2 * MOST_CONNECTIONS)
    rows = [_names_in(row) for row in table.rows]
    for index, row in enumerate(rows):
        if "" in row or any(mark in cell for cell in row for mark in "{}"):
            raise table.refuse(index, "an adjacency list has only names, with no gaps. Save it as an edge list.")
    # Each neuron's edge to itself comes first, so that it is named, and is dropped below.
    sources = [row[0] for row in rows] + [row[0] for row in rows for _ in row[1:]]
    targets = [row[0] for row in rows] + [cell for row in rows for cell in row[1:]]
    pairs = table_of_arrays(
        table.path, [np.array(sources, object), np.array(targets, object)], "", ["source", "target"]
    )
    pairs.notes = table.notes
    take_first_row_as_header(pairs)
    edges = read_edge_list(pairs, edge_columns(FileKeys()), keys)
    edges.keep(np.arange(len(rows), len(sources)))
    edges.reading.format = f"adjacency list, in {table.format}"
    edges.reading.used = {"source": "column 1", "target": "the other columns"}
    if keys.undirected is None:
        edges.notes.append(
            "It was read as an adjacency list, from each row's first neuron to the others. "
            "If it lists each pair of an undirected graph once, set network.undirected = true."
        )
    return edges
