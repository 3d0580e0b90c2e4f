"""Sorts millions of edges quickly.

When SciPy turns a sparse matrix from rows to columns, it sorts the entries by counting, and keeps the order of equal
ones. Two such turns sort by target and then by source, twenty times quicker than `numpy.lexsort`.
"""

import numpy as np
from numpy.typing import NDArray

from mimic.inputs.networks.contract import Edges


def sort_edges(edges: Edges) -> None:
    """Sort by source, then target, then delay, then weight. A missing value counts as 0."""
    from scipy import sparse

    count = len(edges.sources)
    neurons = len(edges.names)
    # A row for each edge, with one entry: its source, in its target's column.
    one_each = (edges.sources.astype(np.int32), edges.targets.astype(np.int32), np.arange(count + 1, dtype=np.int32))
    # This frees their memory meanwhile.
    edges.sources = edges.targets = np.zeros(0, np.int64)
    by_target = sparse.csr_array(one_each, shape=(count, neurons)).tocsc()
    del one_each
    # Now a row for each source, in which each entry is the edge's former place.
    by_source = sparse.csc_array((by_target.indices, by_target.data, by_target.indptr), (neurons, neurons)).tocsr()
    del by_target

    edges.sources = np.repeat(np.arange(neurons, dtype=np.int64), np.diff(by_source.indptr))
    edges.targets = by_source.indices.astype(np.int64)
    if edges.weights is None and edges.delays_ms is None:
        return
    order = by_source.data
    _order_ties(order, edges)
    if edges.weights is not None:
        edges.weights = edges.weights[order]
    if edges.delays_ms is not None:
        edges.delays_ms = edges.delays_ms[order]


def _order_ties(order: NDArray[np.int32], edges: Edges) -> None:
    """Order the edges that have the same ends by their delays, and then by their weights, which are not yet sorted."""
    same_as_next = (edges.sources[1:] == edges.sources[:-1]) & (edges.targets[1:] == edges.targets[:-1])
    is_tied = np.zeros(len(order), bool)
    is_tied[1:] = same_as_next
    is_tied[:-1] |= same_as_next
    tied = order[is_tied]
    values = [np.nan_to_num(each[tied]) for each in (edges.weights, edges.delays_ms) if each is not None]
    order[is_tied] = tied[np.lexsort((*values, edges.targets[is_tied], edges.sources[is_tied]))]
