"""A network from a table: an edge list, or a matrix with or without labels."""

from collections import Counter
from itertools import compress

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.names import in_order, tidy
from mimic.inputs.networks.contract import MOST_MATRIX_ENTRIES, Edges, FileKeys, Floats, refuse_if_too_many
from mimic.inputs.networks.rules import delays_in_ms, from_matrix, row_filter
from mimic.inputs.tables import Columns, Table, is_number, listed, plain, split_unit

_ENDINGS = ("", " id", " neuron", " node", " cell", " name", " index", " root id", " pt root id")
_USUAL = {
    "source": {
        name + end
        for name in ("source", "src", "from", "pre", "presynaptic", "pre synaptic", "sender", "origin")
        for end in _ENDINGS
    },
    "target": {
        name + end
        for name in ("target", "dst", "dest", "to", "post", "postsynaptic", "post synaptic", "receiver", "destination")
        for end in _ENDINGS
    },
    "delay": {"delay", "delays", "latency", "conduction delay"},
    "weight": {"weight", "weights", "w", "strength", "value", "synapses", "syn count"},
}
_OR_MATRIX = 'or, for a matrix, network.format = "matrix"'
_HOW = f"network.source_column and network.target_column, by header or by number from 1; {_OR_MATRIX}"


def from_table(table: Table, keys: FileKeys) -> Edges:
    named = {role: str(value) for role in _USUAL if (value := getattr(keys, f"{role}_column")) is not None}
    columns, ends = Columns(_USUAL, named), ("source", "target")
    by_number = any(named.get(role, "").isdigit() for role in ends)
    if (
        keys.format != "matrix"
        and not by_number
        and table.take_header(lambda row: all(columns.find(row, end) for end in ends))
    ):
        return _edge_list(table, columns, keys)
    if any(not named.get(role, "0").isdigit() for role in ends):
        raise BadInput(
            f"{table.path} has no header with those two columns; it begins with {listed(table.rows[0])}. Check {_HOW}."
        )
    _drop_title(table)
    if keys.format == "matrix" or (keys.format is None and not by_number and _is_matrix(table)):
        return _matrix(table, keys)

    width, first = max(map(len, table.rows)), table.rows[0]
    columns = Columns(_USUAL, {"source": "1", "target": "2"} | named)
    ends_at = [int(columns.named[end]) - 1 for end in ends]
    elsewhere = {tidy(cell) for row in table.rows[1:] for index, cell in enumerate(row) if index in ends_at}
    first_is_data = any(is_number(cell) or tidy(cell) in elsewhere for cell in first)
    if not (first_is_data or by_number or keys.format):
        raise BadInput(f"{table.path}: cannot tell source from target in {listed(first)}. Head them so, or set {_HOW}.")
    if first_is_data or not table.take_header(lambda row: row is first and len(table.rows) > 1):
        table.header = [""] * width
        if width > 2 and not ({"delay", "weight"} & named.keys() or by_number):
            raise BadInput(
                f"{table.path} has no header, so its third column could hold weights or delays. "
                f"Set network.weight_column = 3 or network.delay_column = 3; {_OR_MATRIX}."
            )
    table.notes.append(f"Sources were read from column {ends_at[0] + 1}, and targets from column {ends_at[1] + 1}.")
    return _edge_list(table, columns, keys)


def _drop_title(table: Table) -> None:
    while len(table.rows) > 1 and (
        table.rows[0][0].startswith(("#", "%")) or (len(table.rows[0]) == 1 and not is_number(table.rows[0][0]))
    ):
        del table.rows[0], table.lines[0]


def _edge_list(table: Table, columns: Columns, keys: FileKeys) -> Edges:
    if not table.rows:
        raise BadInput(f"{table.path} has a header and no rows. Check that it was saved whole.")
    found = {
        role: None if columns.named.get(role) == "" else columns.one(table, role, f"network.{role}_column")
        for role in _USUAL
    }
    ends = []
    for role in ("source", "target"):
        if (column := found[role]) is None:
            raise BadInput(f"{table.path} needs a {role} column. Set {_HOW}.")
        ends.append([tidy(text) for text in table.texts(column)])
    if "" in ends[0] or "" in ends[1]:
        row = min(end.index("") for end in ends if "" in end)
        raise table.refuse(row, "it lacks a source or a target. Fill it in, or delete the row.")
    if keys.first_number == 1 and "0" in (*ends[0], *ends[1]):
        raise BadInput(f"{table.path} has a neuron 0, and network.first_number is 1. Remove that key.")

    # From all rows, so that a filter does not renumber the neurons.
    names, first = in_order([*ends[0], *ends[1]], keys.first_number)
    index = {name: position for position, name in enumerate(names)}
    sources, targets = (np.array([index[name] for name in end], np.int64) for end in ends)
    edges = Edges(names, sources, targets, notes=table.notes)
    if first == 1:
        edges.notes.append(
            "Its neurons count from 1, so its neuron 1 is our 0; neurons.csv pairs them. "
            "If it has an unconnected neuron 0, set network.first_number = 0."
        )
    spellings = Counter(map(plain, names))
    if alike := [name for name in names if spellings[plain(name)] > 1]:
        edges.notes.append(f"These look alike, and were read as different neurons: {listed(alike)}.")
    if keys.where is not None:
        values = {plain(name): table.texts(column) for column, name in enumerate(table.header)}
        kept = row_filter(table.path, keys.where, values, edges.notes)
        edges.keep(kept)
        table.rows, table.lines = list(compress(table.rows, kept)), list(compress(table.lines, kept))
    if (column := found["weight"]) is not None:
        edges.weights = np.array(table.numbers(column, may_be_missing=True))
    if (column := found["delay"]) is not None:
        delays = np.array(table.numbers(column, may_be_missing=True))
        edges.delays_ms = delays_in_ms(
            table.path, delays, keys.delay_unit or split_unit(table.header[column])[1], edges.notes
        )
    elif keys.delay_column is None and (near := [name for name in table.header if "delay" in plain(name)]):
        raise BadInput(
            f'{table.path}: does {near[0]!r} hold the delays? Set network.delay_column to it, or to "" to ignore it.'
        )
    return edges


def _is_matrix(table: Table) -> bool:
    rows, width = table.rows, max(map(len, table.rows))
    if not rows[0][0] or (len(rows) > 2 and _labels_agree(table)):
        return True
    if not all(is_number(cell) or not cell for row in rows[1:] for cell in row[1:]):
        return False
    if not all(map(is_number, rows[0])):
        # Names above the columns, and perhaps beside the rows too.
        return width > 4 and len(rows) - 1 in (width, width - 1)
    if len(rows) != width:
        return width > 4
    could_be_edges = width <= 4 and all(tidy(cell).isdigit() for row in rows for cell in row[:2])
    if could_be_edges and (width == 2 or {tidy(cell) for row in rows for cell in row} - {"0", "1"}):
        raise BadInput(f'{table.path} could be {width} edges, or a matrix. Set network.format to "edges" or "matrix".')
    return True


def _labels_agree(table: Table) -> bool:
    beside = {tidy(row[0]) for row in table.rows[1:]}
    return (
        len(beside) == len(table.rows) - 1
        and beside in ({*map(tidy, table.rows[0])}, {*map(tidy, table.rows[0][1:])})
        and not all(map(is_number, table.rows[0]))
    )


def _matrix(table: Table, keys: FileKeys) -> Edges:
    rows, top = table.rows, table.rows[0]
    width = max(map(len, rows))
    refuse_if_too_many(table.path, len(rows) * width, MOST_MATRIX_ENTRIES + 20_000, "entries")
    numbered = [tidy(cell) for cell in top] in ([str(n) for n in range(first, first + width)] for first in (0, 1))
    has_top = (
        not all(map(is_number, filter(None, top)))
        or (not top[0] and len(top) > 1 and all(top[1:]) and all(row[0] for row in rows[1:]))
        or (numbered and len(rows) == width + 1)
    )
    body = rows[has_top:]
    has_side = (
        any(row[0] and not is_number(row[0]) for row in body)
        or (has_top and not top[0])
        or (has_top and width == len(body) + 1)
    )
    above = [tidy(cell) for cell in top[has_side and len(top) >= width :]] if has_top else None
    beside = [tidy(row[0]) for row in body] if has_side else None
    table.rows, table.lines = body, table.lines[has_top:]
    count = len(above) if above else max(width - has_side, len(body) if any(len(row) < width for row in body) else 0)
    if width - has_side > count or not body:
        raise BadInput(f"{table.path}: its rows do not fit the {count} names above them. Give each column a name.")
    values = np.nan_to_num(
        np.array([table.numbers(column + has_side, may_be_missing=True) for column in range(count)]).T
    )
    return _labelled(table, values, beside or above, above or beside, keys)


def _labelled(table: Table, values: Floats, beside: list[str] | None, above: list[str] | None, keys: FileKeys) -> Edges:
    if not (beside and above) or values.shape != (len(beside), len(above)):
        return from_matrix(table.path, values, keys, table.notes)
    spelt = {name.casefold(): name for name in beside}
    above = [name if name in beside or len(spelt) < len(beside) else spelt.get(name.casefold(), name) for name in above]
    if one_sided := [name for name in (*beside, *above) if (name in beside) != (name in above)]:
        if sums := [name for name in one_sided if plain(name) in ("total", "totals", "sum", "mean", "")]:
            raise BadInput(f"{table.path}: the row or column {sums[0]!r} is not a neuron. Delete it.")
        table.notes.append(f"These head only a row, or only a column: {listed(one_sided)}.")
    for labels in (beside, above):
        if twice := [name for name, times in Counter(labels).items() if times > 1 or not name]:
            raise BadInput(
                f"{table.path}: the label {twice[0]!r} is empty or given twice. Give each row and column its own."
            )
    index = {name: position for position, name in enumerate(dict.fromkeys([*beside, *above]))}
    square = np.zeros((len(index), len(index)))
    square[np.ix_([index[name] for name in beside], [index[name] for name in above])] = values
    edges = from_matrix(table.path, square, keys, table.notes)
    edges.names = list(index)
    return edges
