"""Sorts millions of edges quickly. Sorting plain numbers is ten times quicker than ranking rows."""

import numpy as np
from numpy.typing import NDArray

from mimic.inputs.networks.contract import Edges, Integers

# Enough for `MOST_NEURONS`.
_NEURON_BITS = 20
_PLACE_BITS = 64 - 2 * _NEURON_BITS


def sort_edges(edges: Edges) -> None:
    """Sort by source, then target, then delay, then weight. A missing value counts as 0."""
    # One number holds both ends.
    pairs = edges.sources.astype(np.int64, copy=False) << _NEURON_BITS
    pairs |= edges.targets
    # This frees their memory meanwhile.
    edges.sources = edges.targets = pairs
    if edges.weights is None and edges.delays_ms is None:
        pairs.sort()
    else:
        order = _sort_and_give_order(pairs)
        _order_ties(order, pairs, edges)
        if edges.weights is not None:
            edges.weights = edges.weights[order]
        if edges.delays_ms is not None:
            edges.delays_ms = edges.delays_ms[order]
    edges.targets = pairs & (2**_NEURON_BITS - 1)
    pairs >>= _NEURON_BITS
    edges.sources = pairs


def _sort_and_give_order(pairs: Integers) -> NDArray[np.intp]:
    """Sort the numbers in place, and return where each one was. Equal ones keep their order."""
    if len(pairs) > 2**_PLACE_BITS:
        order = np.argsort(pairs, kind="stable")
        pairs.sort()
        return order
    # Each number carries its place along, in its lowest bits.
    packed = pairs.view(np.uint64)
    packed <<= np.uint64(_PLACE_BITS)
    places = np.arange(len(pairs), dtype=np.uint64)
    packed |= places
    packed.sort()
    np.bitwise_and(packed, np.uint64(2**_PLACE_BITS - 1), out=places)
    packed >>= np.uint64(_PLACE_BITS)
    return places.view(np.int64)


def _order_ties(order: NDArray[np.intp], sorted_pairs: Integers, edges: Edges) -> None:
    """Order the edges that have the same ends by their delays, and then by their weights."""
    is_tied = np.zeros(len(order), bool)
    same_as_next = sorted_pairs[1:] == sorted_pairs[:-1]
    is_tied[1:] = same_as_next
    is_tied[:-1] |= same_as_next
    tied = order[is_tied]
    values = [np.nan_to_num(each[tied]) for each in (edges.weights, edges.delays_ms) if each is not None]
    order[is_tied] = tied[np.lexsort((*values, sorted_pairs[is_tied]))]
