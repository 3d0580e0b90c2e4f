"""A flexible function of the last M intervals, as columns for a linear regression.

Whatever this function misses could pass for a fault of the cell. So it has three kinds of column:

    a broken line through each of the latest intervals, for a response of any curvature;
    products of the last two, for a cell in which one interval changes what the other does;
    a broken line through one index of all those, for a threshold or a ceiling. A logistic regression finds the index.
"""

import numpy as np

from mimic.analysis.method.trials import Floats, Trials

# How many pieces the broken line has, for the last interval, the one before, and so on. Older ones enter straight.
_PIECES_BY_AGE = (10, 6, 4, 3)
_PRODUCT_PIECES = 3
_INDEX_PIECES = 14
# Weak pulses are followed through so many of the latest intervals.
_AGES_WITH_WEAK_PULSES = 3
_GAP_PIECES = 4
_WEAK_COUNT_PIECES = 3

# A pause counts as no longer than so many mean intervals, or it alone would decide a straight line.
_LONGEST_IN_MEANS = 6

_NEWTON_STEPS = 6
# Keeps the index finite for a cell whose responses are certain.
_LOGISTIC_RIDGE = 0.05


class Shape:
    """The columns for one cell. Its first trials fix their knots and their index, so that later sums can be added.

    Args:
        trials: Those first trials, after at least `memory` earlier ones.
        rows: The places in `trials` of those to learn from.
        memory: M, the number of intervals that the function may use.
        with_own_spikes: Whether it may also use the time since the cell last fired.

    Attributes:
        memory: As given.
        mean_interval_s: Of those trials. Columns count time in multiples of it.
    """

    def __init__(self, trials: Trials, rows: np.ndarray, memory: int, *, with_own_spikes: bool) -> None:
        self.memory = memory
        intervals_s = trials.intervals_s[rows]
        self.mean_interval_s = float(np.minimum(intervals_s, np.quantile(intervals_s, 0.999)).mean())
        self._interval_knots = [_knots(intervals_s, pieces) for pieces in _PIECES_BY_AGE[:memory]]
        self._product_knots = _knots(intervals_s, _PRODUCT_PIECES)

        self._spike_knots = None
        if with_own_spikes:
            self._spike_knots = _knots(_since_spike_s(trials)[rows], _PIECES_BY_AGE[0])

        after_weak = rows[trials.weak_pulses[rows] > 0]
        self._has_weak_pulses = len(after_weak) > 0
        if self._has_weak_pulses:
            self._gap_knots = _knots(trials.gaps_s[after_weak], _GAP_PIECES)
            self._count_knots = _knots(trials.weak_pulses[after_weak], _WEAK_COUNT_PIECES)

        additive = self._additive_columns(trials, rows)
        self._index_weights = _logistic_weights(additive, trials.fired[rows].astype(float))
        self._index_knots = _knots(self._index_weights @ additive, _INDEX_PIECES)

    def relative_intervals(self, trials: Trials) -> Floats:
        """Return by what share of the mean each interval is longer than the mean."""
        return np.minimum(trials.intervals_s / self.mean_interval_s, _LONGEST_IN_MEANS) - 1

    def columns(self, trials: Trials, rows: np.ndarray) -> Floats:
        """Return an array with a line for each column, and a value in it for each of `rows`. The first is all ones."""
        additive = self._additive_columns(trials, rows)
        parts = [additive, _ramps(self._index_weights @ additive, self._index_knots)]
        if self.memory > 1:
            last = _ramps(trials.intervals_s[rows], self._product_knots)
            before = _ramps(trials.intervals_s[rows - 1], self._product_knots)
            parts += [ramp * before for ramp in last]
        return np.vstack(parts)

    def _additive_columns(self, trials: Trials, rows: np.ndarray) -> Floats:
        parts = [np.ones(len(rows))]
        for age, knots in enumerate(self._interval_knots):
            parts.append(_ramps(trials.intervals_s[rows - age], knots))
        relative = self.relative_intervals(trials)
        parts += [relative[rows - age] for age in range(len(self._interval_knots), self.memory)]
        if self._spike_knots is not None:
            parts.append(_ramps(_since_spike_s(trials)[rows], self._spike_knots))
        if self._has_weak_pulses:
            for age in range(min(self.memory, _AGES_WITH_WEAK_PULSES)):
                counts = trials.weak_pulses[rows - age]
                any_weak = (counts > 0).astype(float)
                parts += [any_weak, _ramps(counts, self._count_knots)]
                parts.append(any_weak * _ramps(trials.gaps_s[rows - age], self._gap_knots))
        return np.vstack(parts)


def _since_spike_s(trials: Trials) -> Floats:
    """Return the time from the last trial that fired the cell, or else from the start, to each trial."""
    times_s = np.cumsum(trials.intervals_s)
    last_spike_s = np.maximum.accumulate(np.where(trials.fired, times_s, 0))
    since_s: Floats = times_s - np.concatenate([[0], last_spike_s[:-1]])
    return since_s


def _knots(values: Floats, pieces: int) -> Floats:
    """Cut the range of the values into pieces that hold equally many. Values that repeat give fewer."""
    return np.unique(np.quantile(values, np.linspace(0.002, 0.998, pieces + 1)))


def _ramps(values: Floats, knots: Floats) -> Floats:
    """Return a column for each piece, which rises from 0 to 1 across it. A weighted sum of them is a broken line."""
    ramps: Floats = values - knots[:-1, None]
    ramps /= np.diff(knots)[:, None]
    return np.clip(ramps, 0, 1, out=ramps)


def _logistic_weights(columns: Floats, fired: Floats) -> Floats:
    """Fit a logistic regression by Newton's method."""
    weights = np.zeros(len(columns))
    ridge = _LOGISTIC_RIDGE * np.eye(len(columns))
    for _ in range(_NEWTON_STEPS):
        chances = (1 + np.tanh(weights @ columns / 2)) / 2
        scaled = columns * np.sqrt(chances * (1 - chances))
        slope = columns @ (fired - chances) - ridge @ weights
        weights = weights + np.linalg.solve(scaled @ scaled.T + ridge, slope)
    return weights
