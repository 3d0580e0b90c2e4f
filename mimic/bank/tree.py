"""Sorts recorded pulses into groups of like history, by halving them again and again (a k-d tree).

Only histories come in here, and never responses. So which pulse a probe gets cannot depend on whether it was a spike.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimic.bank.history import OLDER

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

LEAF = -1
FEWEST_IN_A_GROUP = 12
# Finer groups than these would gain nothing, and cost time.
_MOST_GROUPS = 8000


class Tree(NamedTuple):
    """The branches, of which the first is the root. All arrays but `order` have a value for each branch.

    Attributes:
        places: The place in a history by which it splits, or `LEAF` for a group.
        limits: A history with less than this there goes on to the `lower` branch, and any other to the `upper`.
        lower: For a group, the start of its pulses in `order`.
        upper: For a group, their end.
        order: The pulses' numbers, with those of each group together.
    """

    places: Integers
    limits: Floats
    lower: Integers
    upper: Integers
    order: Integers

    def groups(self) -> Integers:
        """Return the number of each pulse's group, for the pulses as they lie in `order`."""
        starts = np.sort(self.lower[self.places == LEAF])
        return np.repeat(np.arange(len(starts)), np.diff(starts, append=len(self.order)))


class _Cut(NamedTuple):
    place: int
    limit: float


def grow(histories: Floats, weights: Floats) -> Tree:
    """Make the tree of these histories, which have a row each. A place with a weight of 0 is never split by."""
    # Between two floats that differ in their last digit, there is no limit to cut at.
    histories = np.rint(histories)
    fewest = max(FEWEST_IN_A_GROUP, len(histories) // _MOST_GROUPS)
    order = np.arange(len(histories))
    # Each branch begins as a group. The loop reaches the branches that it adds.
    places = [LEAF]
    limits = [0.0]
    lower = [0]
    upper = [len(order)]
    for branch, (start, end) in enumerate(zip(lower, upper, strict=True)):
        pulses = order[start:end]
        cut = _best_cut(histories[pulses], weights, fewest) if len(pulses) >= 2 * fewest else None
        if cut is None:
            continue
        is_lower = histories[pulses, cut.place] < cut.limit
        middle = start + int(is_lower.sum())
        order[start:end] = np.concatenate([pulses[is_lower], pulses[~is_lower]])
        places[branch], limits[branch] = cut
        lower[branch] = len(places)
        upper[branch] = len(places) + 1
        places += [LEAF, LEAF]
        limits += [0.0, 0.0]
        lower += [start, middle]
        upper += [middle, end]
    return Tree(np.array(places), np.array(limits), np.array(lower), np.array(upper), order)


def _best_cut(histories: Floats, weights: Floats, fewest: int) -> _Cut | None:
    """Cut near the median of the place in which the histories differ most, where ties allow it."""
    spreads = _spreads(histories, weights)
    count = len(histories)
    for place in np.argsort(-spreads, kind="stable")[: np.count_nonzero(spreads)].tolist():
        values = np.sort(histories[:, place])
        # The possible sizes of the lower part.
        sizes = fewest + np.flatnonzero(values[fewest : count - fewest + 1] > values[fewest - 1 : count - fewest])
        if len(sizes):
            size = sizes[np.abs(2 * sizes - count).argmin()]
            return _Cut(place, float(values[size - 1] + values[size]) / 2)
    return None


def _spreads(histories: Floats, weights: Floats) -> Floats:
    """Return how much the histories differ in each place.

    A difference matters the more, the smaller the chance of a spike is, as the square root of a count does. So it is
    set against the least that any cell could go by: that interval and the later ones.
    """
    sizes = weights * histories.mean(axis=0)
    sizes[: OLDER + 1] = np.cumsum(sizes[: OLDER + 1])
    spreads = weights * histories.std(axis=0) / np.sqrt(np.maximum(sizes, 1))
    # Rounded, so that the last digits of a sum cannot choose the place.
    rounded: Floats = spreads.round(3)
    return rounded
