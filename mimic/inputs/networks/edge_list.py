"""A network from a table that has a row for each edge."""

import re
from collections import Counter
from collections.abc import Mapping

from mimic.errors import BadInput
from mimic.inputs.networks.contract import MOST_CONNECTIONS, MOST_NEURONS, Edges, FileKeys, refuse_if_too_many
from mimic.inputs.networks.edge_columns import ENDS, choose_columns
from mimic.inputs.networks.edge_signs import apply_signs
from mimic.inputs.networks.edge_words import BOTH_WAYS
from mimic.inputs.networks.ignored_columns import IgnoredColumns
from mimic.inputs.networks.reader_steps import delays_in_ms
from mimic.inputs.tables.cells import Cells, read_cells
from mimic.inputs.tables.columns import Columns, plain, split_unit
from mimic.inputs.tables.neurons import neurons_in
from mimic.inputs.tables.row_filter import RowFilter
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import is_number, listed

_LIST_MARKS = re.compile(r"[;,| ]+")
_MOST_NAMES_COMPARED = 200_000

_Chosen = Mapping[str, int | None]


def read_edge_list(table: Table, columns: Columns, keys: FileKeys, names: list[str] | None = None) -> Edges:
    """Read the edges in a table whose header has been taken.

    Args:
        table: It is read to its end.
        columns: From `edge_columns`.
        keys: The user's keys.
        names: Every neuron, if the table's sources and targets are indexes into this list.
    """
    table.refuse_if_no_rows()
    chosen = choose_columns(table, columns)
    row_filter = None if keys.where is None else RowFilter.of(table, keys.where, "network.where")
    chosen["filter"] = None if row_filter is None else row_filter.column
    ignored = IgnoredColumns(table, chosen, chosen["weight"] is None and "weight" not in columns.named)
    ends = _columns_of(chosen, *ENDS)
    cells = read_cells(
        table,
        names=ends,
        words=_columns_of(chosen, "sign", "direction", "filter") + ignored.of_kinds,
        optional_numbers=_columns_of(chosen, "delay", "weight"),
        watched=ignored.of_numbers,
        row_filter=row_filter,
    )
    refuse_if_too_many(table.path, cells.count, MOST_CONNECTIONS, "edges")
    ignored.judge(cells)

    # Before the filter, so that it does not renumber the neurons.
    edges = _numbered_edges(cells, ends, keys.first_number) if names is None else _indexed_edges(cells, ends, names)
    edges.reading = table.reading("edge list", chosen)
    if chosen["weight"] is not None:
        edges.weights = cells.numbers.pop(chosen["weight"])
    if chosen["delay"] is not None:
        edges.delays_ms = cells.numbers[chosen["delay"]]
    if chosen["direction"] is not None:
        edges.undirected = cells.labels[chosen["direction"]].mapped(lambda text: text.casefold() in BOTH_WAYS, bool)
    kept = None if row_filter is None else row_filter.passing(cells.labels[row_filter.column], edges.notes)
    if chosen["sign"] is not None:
        apply_signs(edges, cells, chosen["sign"], kept)
    if kept is not None:
        edges.keep(kept)
    if chosen["delay"] is not None and edges.delays_ms is not None:
        unit = keys.delay_unit or split_unit(table.header[chosen["delay"]]).unit
        edges.delays_ms = delays_in_ms(table.path, edges.delays_ms, unit, edges.notes)
    return edges


def _columns_of(chosen: _Chosen, *roles: str) -> list[int]:
    columns = [chosen[role] for role in roles]
    return [column for column in columns if column is not None]


def _indexed_edges(cells: Cells, ends: list[int], names: list[str]) -> Edges:
    sources, targets = (cells.labels[column].as_numbers() for column in ends)
    return Edges(names, sources, targets, notes=cells.table.notes)


def _numbered_edges(cells: Cells, ends: list[int], first_number: int | None) -> Edges:
    """Give each neuron its index, and note what might surprise the user in that."""
    table = cells.table
    for column in ends:
        labels = cells.labels[column]
        # Before any time is spent on sorting them.
        refuse_if_too_many(table.path, len(labels.whole_numbers), MOST_NEURONS, "neurons or more")
    order, (sources, targets) = neurons_in(cells, ends, first_number)
    if first_number == 1 and "0" in order.names:
        raise BadInput(f"{table.path} has a neuron 0, and network.first_number is 1. Remove that key.")
    edges = Edges(order.names, sources, targets, notes=table.notes)
    if order.first_number == 1:
        edges.notes.append(
            "Its neurons count from 1, so its neuron 1 is our 0; neurons.csv pairs them. "
            "If it has an unconnected neuron 0, set network.first_number = 0."
        )
    if order.first_number is None and len(order.names) <= _MOST_NAMES_COMPARED:
        _check_names(table, order.names)
    return edges


def _check_names(table: Table, names: list[str]) -> None:
    """Refuse a cell that lists several neurons, and note names that look alike."""
    words = [name for name in names if not name.isdigit()]
    known = set(names)
    for name in words:
        if name.endswith("}") and "':" in name:
            raise BadInput(f"{table.path}: {name[:40]!r} is part of a dictionary. Save the network as a plain table.")
        parts = _LIST_MARKS.split(name.strip("[]()"))
        if len(parts) > 1 and not is_number(name) and known.issuperset(part.strip("'\"") for part in parts):
            raise BadInput(f"{table.path}: {name[:40]!r} lists several neurons in one cell. Give each edge a row.")
    spelt = [plain(name) for name in names] if words else names
    spellings = Counter(spelt)
    alike = [name for name, spelling in zip(names, spelt, strict=True) if spellings[spelling] > 1]
    if alike:
        table.notes.append(f"These look alike, and were read as different neurons: {listed(alike)}.")
