"""The rules that hold whatever the file's format. Each tells the user what it did."""

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.networks.contract import (
    MOST_CONNECTIONS,
    MOST_NEURONS,
    Edges,
    FileKeys,
    Floats,
    Origin,
    refuse_if_too_many,
)
from mimic.inputs.networks.edge_order import sort_edges

_FIRST_EDGES = 8


def settle(origin: Origin, edges: Edges, keys: FileKeys, has_inhibition: bool) -> Edges:
    """Turn a file's edges into a run's connections, in place.

    They are left sorted, so that the order of a file's rows cannot change a run.

    Raises:
        BadInput: If the network is empty or too big, or has negative weights that the scheme would take to excite.
    """
    refuse_if_too_many(origin, len(edges.names), MOST_NEURONS, "neurons")
    refuse_if_too_many(origin, len(edges.sources), MOST_CONNECTIONS, "edges")
    if not edges.names:
        raise BadInput(f"{origin} has no neurons. Check that it was saved whole.")
    self_loops = int(np.count_nonzero(edges.sources == edges.targets))
    edges.counts = {"edges": len(edges.sources), "self_loops": self_loops}
    _record_as_written(edges)

    _settle_directions(edges, keys)
    _settle_weights(origin, edges, keys, has_inhibition)
    sort_edges(edges)
    _settle_repeats(edges, keys)
    if self_loops:
        _settle_self_loops(edges, keys, self_loops)

    refuse_if_too_many(origin, len(edges.sources), MOST_CONNECTIONS, "connections")
    is_connected = np.zeros(len(edges.names), bool)
    is_connected[edges.sources] = True
    is_connected[edges.targets] = True
    unconnected = np.count_nonzero(~is_connected)
    if unconnected:
        edges.notes.append(f"{unconnected:,} of its neurons have no connection.")
    return edges


def _record_as_written(edges: Edges) -> None:
    """Keep what `mimic inspect` shows of the file before its edges are sorted and merged."""

    def value(values: Floats | None, edge: int) -> float | None:
        return None if values is None or np.isnan(values[edge]) else float(values[edge])

    edges.reading.first_edges = [
        (int(edges.sources[edge]), int(edges.targets[edge]), value(edges.delays_ms, edge), value(edges.weights, edge))
        for edge in range(min(_FIRST_EDGES, len(edges.sources)))
    ]
    edges.reading.negative_weights = 0 if edges.weights is None else int(np.count_nonzero(edges.weights < 0))


def _settle_directions(edges: Edges, keys: FileKeys) -> None:
    """Add the reverse of every undirected edge but the self-loops."""
    undirected = edges.undirected if keys.undirected is None else keys.undirected
    if keys.undirected is False and np.any(edges.undirected):
        edges.notes.append("It says that edges are undirected, but each was kept only as it is written.")
    edges.undirected = bool(np.all(undirected))
    if not np.any(undirected):
        return
    if edges.undirected:
        edges.notes.append("It is undirected, so each edge connects both ways.")
    else:
        edges.notes.append(f"{np.count_nonzero(undirected):,} of its edges are undirected, and connect both ways.")
    to_reverse = np.flatnonzero((edges.sources != edges.targets) & undirected)
    originals = np.arange(len(edges.sources))
    edges.keep(np.concatenate([originals, to_reverse]))
    copies = slice(len(originals), None)
    edges.sources[copies] = edges.targets[to_reverse]
    edges.targets[copies] = edges.sources[to_reverse]


def _settle_weights(origin: Origin, edges: Edges, keys: FileKeys, has_inhibition: bool) -> None:
    """Drop the edges of weight 0, and those of negative weight if the user says so."""
    if edges.weights is None:
        return
    negative = edges.weights < 0
    zero = edges.weights == 0
    if negative.any() and not has_inhibition and keys.negative_weights is None:
        raise BadInput(
            f"{origin} has {negative.sum():,} negative weights, and in this scheme every connection excites. "
            'Set network.negative_weights to "drop" or "keep", or use the integrate-and-fire scheme.'
        )
    dropped = zero
    if zero.any():
        edges.notes.append(f"{zero.sum():,} edges of weight 0 were dropped.")
    if negative.any() and keys.negative_weights == "drop":
        dropped = zero | negative
        edges.notes.append(f"{negative.sum():,} edges of negative weight were dropped.")
    if dropped.any():
        edges.keep(~dropped)
    if has_inhibition:
        return
    edges.notes.append("Its weights are stored, but in this scheme all connections are alike.")
    missing = np.count_nonzero(np.isnan(edges.weights))
    if missing:
        edges.notes.append(f"{missing:,} edges have no weight, and connect like the others.")


def _settle_repeats(edges: Edges, keys: FileKeys) -> None:
    """Merge the edges that have the same ends and delay, unless the user keeps them. They must be sorted."""
    is_new = np.ones(len(edges.sources), bool)
    is_new[1:] = (edges.sources[1:] != edges.sources[:-1]) | (edges.targets[1:] != edges.targets[:-1])
    if edges.delays_ms is not None:
        later = np.flatnonzero(~is_new)
        is_new[later] = np.nan_to_num(edges.delays_ms[later]) != np.nan_to_num(edges.delays_ms[later - 1])
    repeats = int(np.count_nonzero(~is_new))
    edges.counts["repeats"] = repeats
    if not repeats:
        return
    if keys.repeats == "keep":
        edges.notes.append(f"{repeats:,} repeated edges were kept, each as a connection.")
        return
    weights = edges.weights
    edges.keep(is_new)
    if weights is not None:
        edges.weights = np.add.reduceat(weights, np.flatnonzero(is_new))
    added = "" if weights is None else ", weights added"
    edges.notes.append(f'{repeats:,} repeated edges were merged{added}; network.repeats = "keep" keeps them.')


def _settle_self_loops(edges: Edges, keys: FileKeys, count_in_file: int) -> None:
    if keys.self_loops == "drop":
        edges.keep(edges.sources != edges.targets)
        done = "dropped"
    else:
        done = 'kept; network.self_loops = "drop" drops them'
    edges.notes.append(f"{count_in_file:,} edges from a neuron to itself were {done}.")
