"""Gives the attributes of a graph's edges to the rules of an edge list, as its columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.networks.contract import Edges, FileKeys, Origin
from mimic.inputs.networks.edge_columns import edge_columns
from mimic.inputs.networks.edge_list import read_edge_list
from mimic.inputs.tables.array_tables import table_of_arrays
from mimic.inputs.tables.columns import plain, split_unit
from mimic.inputs.tables.headers import take_first_row_as_header
from mimic.inputs.tables.words import listed

# A graph may have several of these. The first is taken.
_PREFERRED = {"delay": ("delay", "latency"), "weight": ("weight", "value", "strength")}
_PLAIN = re.compile(r"-?\d{1,9}(\.\d+)?", re.ASCII)
_END_HEADERS = ("first node", "second node")


def with_attributes(origin: Origin, edges: Edges, attributes: Mapping[str, Sequence[object]], keys: FileKeys) -> Edges:
    """Take delays, weights, signs and directions from the edges' attributes, and apply `network.where`.

    Args:
        origin: What messages call the graph.
        edges: With names, sources and targets, and perhaps `undirected`, `notes` and `reading`. They are kept.
        attributes: For each attribute's name, a value for each edge, or None where the edge lacks it.
        keys: The user's keys. Those for columns name attributes.
    """
    if not len(edges.sources):
        return edges
    values = [_as_array(column) for column in attributes.values()]
    header = [*_END_HEADERS, *attributes]
    # The rows' places go in as sources, so that the rows which pass the filter are known afterwards.
    places = np.arange(len(edges.sources))
    table = table_of_arrays(Path(origin), [places, places, *values], "a graph", header)
    table.line_word = "edge"
    table.notes = edges.notes
    take_first_row_as_header(table)

    named = {"source": "1", "target": "2", **_named_attributes(origin, list(attributes), keys)}
    columns = replace(edge_columns(keys), named=named)
    read = read_edge_list(table, columns, keys, names=edges.names)

    edges.keep(read.sources)
    edges.delays_ms = read.delays_ms
    edges.weights = read.weights
    edges.undirected = edges.undirected | read.undirected
    edges.reading.used |= {role: name for role, name in read.reading.used.items() if name not in _END_HEADERS}
    edges.reading.ignored += read.reading.ignored
    return edges


def _as_array(values: Sequence[object]) -> NDArray[Any]:
    """Return plain numbers as an array of floats, which is quick to read. Other values are read as their text is."""
    if all(isinstance(value, float) or (isinstance(value, str) and _PLAIN.fullmatch(value)) for value in values):
        return np.array(values, float)
    return np.fromiter(map(_as_cell, values), object, len(values))


def _as_cell(value: object) -> object:
    """Return a NumPy float as a Python one, whose text has all its digits."""
    return float(value) if isinstance(value, np.floating) else value


def _named_attributes(origin: Origin, names: list[str], keys: FileKeys) -> dict[str, str]:
    """Return the number of the column for each role that the user has named, or that a preferred name settles."""
    numbers = {}
    for role, choice in (("delay", keys.delay_column), ("weight", keys.weight_column), ("sign", keys.sign_column)):
        if choice is None:
            usual = _PREFERRED.get(role, ())
            found = [name for wanted in usual for name in names if split_unit(name).name == wanted]
        else:
            found = [name for name in names if choice != "" and plain(name) == plain(str(choice))]
        if found:
            numbers[role] = str(len(_END_HEADERS) + names.index(found[0]) + 1)
        elif choice == "":
            numbers[role] = ""
        elif choice is not None:
            raise BadInput(
                f"{origin} has no edge attribute {choice!r} for network.{role}_column. "
                f"It has {listed(names) or 'none'}."
            )
    return numbers
