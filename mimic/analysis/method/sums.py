"""Adds up a cell's trials, block by block, into sums whose size does not depend on the length of the run."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mimic.analysis.method.shape import Shape
from mimic.analysis.method.trials import Floats, Trials
from mimic.experiment.scheme_keys import MOST_MEMORY

FEWEST_TRIALS = 300
"""With fewer, nothing is estimated."""

OLDER_EDGES = (*range(13), 16, 24, 40, 72, 136, 264, 520)
"""The intervals before the last M are taken in bands. These are the edges, in pulses before those M."""
NEAR_OLDER_BANDS = 15
"""Residuals are taken after so many of those bands. The wider ones would soak up a wandering excitability."""

LAG_EDGES = (1, 2, 5, 17, 65, 257, 1025)
"""A residual is compared with the earlier ones in bands of lags, each from one edge up to, but not with, the next."""

_BLOCK_TRIALS = 10_000
# Lets a regression be solved although some columns repeat others. It is far too small to shrink a real effect.
_RIDGE = 1e-3


class Replayed(NamedTuple):
    """How much of a history the cell is given: so many strong `intervals`, or else all within `look_back_s`.

    With `own_spikes`, the time since its own last spike is matched too, as a bank can do.
    """

    intervals: int | None
    look_back_s: float = 0.0
    own_spikes: bool = False

    def memory(self, mean_interval_s: float) -> int:
        """Return M, the number of strong intervals that this comes to."""
        if self.intervals:
            return self.intervals
        return max(1, min(round(self.look_back_s / mean_interval_s), MOST_MEMORY))


@dataclass
class Sums:
    """All that the checks need of a cell's trials.

    Attributes:
        memory: M, the number of intervals that the flexible function uses.
        mean_interval_s: Between the strong pulses of the first block.
        shape_columns: How many columns the flexible function has.
        products: The sum over the trials of the product of every two columns. Those of the flexible function come
            first, then rig time in hours, then each band of older intervals, and last the response.
        lag_terms: For each band of lags, the sum of each residual times the earlier ones in that band.
        lag_term_products: The sums of the products of those terms, which give their standard errors.
        lag_pairs: For each band, how many pairs of residuals that was.
        trials: How many were judged.
        spikes: How many of them fired.
        relative_intervals: The sum of their intervals, as `Shape.relative_intervals` gives them.
        first_s: The rig time of the first, and `last_s` of the last.
    """

    memory: int
    mean_interval_s: float
    shape_columns: int
    products: Floats
    lag_terms: Floats
    lag_term_products: Floats
    lag_pairs: Floats
    first_s: float
    last_s: float = 0.0
    trials: int = 0
    spikes: int = 0
    relative_intervals: float = 0.0

    @property
    def hours(self) -> float:
        """The rig time from the first trial to the last."""
        return (self.last_s - self.first_s) / 3600


def solve(products: Floats, right_side: Floats) -> Floats:
    """Return the weights of a linear regression, from the products of its columns with each other and with a target."""
    return np.asarray(np.linalg.solve(products + _RIDGE * np.eye(len(products)), right_side), np.float64)


class Adder:
    """Takes a cell's trials in pieces of any size. The sums do not depend on where the pieces were cut.

    Args:
        replayed: The history on which a response may depend.
    """

    def __init__(self, replayed: Replayed) -> None:
        self._replayed = replayed
        self._waiting = Trials.regular(0, 0)
        self._shape: Shape | None = None
        self._sums: Sums | None = None
        # What the next block needs of the earlier ones.
        self._earlier: Trials | None = None
        self._earlier_residuals = np.zeros(LAG_EDGES[-1])
        self._earlier_judged: Floats = np.zeros(LAG_EDGES[-1])
        self._clock_s = 0.0

    def add(self, trials: Trials) -> None:
        """Take the next trials."""
        self._waiting = Trials.joined([self._waiting, trials])
        while np.count_nonzero(self._waiting.judged) >= _BLOCK_TRIALS:
            end = int(np.flatnonzero(self._waiting.judged)[_BLOCK_TRIALS - 1]) + 1
            self._add_block(self._waiting.part(0, end))
            self._waiting = self._waiting.part(end)

    def sums(self) -> Sums | None:
        """Return the sums of all trials so far, or None while they are too few."""
        waiting = np.count_nonzero(self._waiting.judged)
        if self._sums is None and waiting < FEWEST_TRIALS:
            return None
        # The last block is not full, so it is added to a copy.
        copy = deepcopy(self)
        if waiting:
            copy._add_block(copy._waiting)
        return copy._sums

    def _add_block(self, block: Trials) -> None:
        reach = MOST_MEMORY + OLDER_EDGES[-1]
        if self._earlier is None:
            # The start of a record needs a past.
            self._earlier = Trials.regular(reach, float(np.median(block.intervals_s)))
        trials = Trials.joined([self._earlier, block])
        rows = reach + np.flatnonzero(block.judged)
        if self._shape is None:
            memory = self._replayed.memory(float(trials.intervals_s[rows].mean()))
            self._shape = Shape(trials, rows, memory, with_own_spikes=self._replayed.own_spikes)

        times_s = self._clock_s + np.cumsum(block.intervals_s)
        judged_s = times_s[block.judged]
        relative = self._shape.relative_intervals(trials)
        shape_columns = self._shape.columns(trials, rows)
        older = _band_sums(relative, rows - self._shape.memory + 1, [edge + 1 for edge in OLDER_EDGES])
        columns = np.vstack([shape_columns, judged_s / 3600, older, trials.fired[rows] - trials.expected[rows]])

        if self._sums is None:
            self._sums = _no_sums(self._shape, len(shape_columns), len(columns), first_s=float(judged_s[0]))
        sums = self._sums
        sums.products += columns @ columns.T
        sums.trials += len(rows)
        sums.spikes += int(np.count_nonzero(trials.fired[rows]))
        sums.relative_intervals += float(relative[rows].sum())
        sums.last_s = float(judged_s[-1])
        self._add_lags(sums, block, _residuals(sums, columns))

        self._earlier = trials.part(-reach)
        self._clock_s = float(times_s[-1])

    def _add_lags(self, sums: Sums, block: Trials, judged_residuals: Floats) -> None:
        """Multiply each residual by the earlier ones. A pulse that is not judged has a residual of 0."""
        reach = LAG_EDGES[-1]
        rows = reach + np.flatnonzero(block.judged)
        judged = np.concatenate([self._earlier_judged, block.judged.astype(float)])
        residuals = np.concatenate([self._earlier_residuals, np.zeros(len(block.judged))])
        residuals[rows] = judged_residuals

        terms = judged_residuals * _band_sums(residuals, rows, LAG_EDGES)
        sums.lag_terms += terms.sum(axis=1)
        sums.lag_term_products += terms @ terms.T
        sums.lag_pairs += _band_sums(judged, rows, LAG_EDGES).sum(axis=1)
        self._earlier_residuals = residuals[-reach:].copy()
        self._earlier_judged = judged[-reach:].copy()


def sums_of(trials: Trials, replayed: Replayed) -> Sums | None:
    """Return the sums of a whole record, or None if its trials are too few."""
    adder = Adder(replayed)
    adder.add(trials)
    return adder.sums()


def _no_sums(shape: Shape, shape_columns: int, all_columns: int, first_s: float) -> Sums:
    bands = len(LAG_EDGES) - 1
    return Sums(
        memory=shape.memory,
        mean_interval_s=shape.mean_interval_s,
        shape_columns=shape_columns,
        products=np.zeros((all_columns, all_columns)),
        lag_terms=np.zeros(bands),
        lag_term_products=np.zeros((bands, bands)),
        lag_pairs=np.zeros(bands),
        first_s=first_s,
    )


def _band_sums(values: Floats, rows: np.ndarray, edges: Sequence[int]) -> Floats:
    """For each band, sum the values from `near` up to, but not with, `far` places before each row."""
    sums_before = np.concatenate([[0.0], np.cumsum(values)])
    ends = [sums_before[rows - edge + 1] for edge in edges]
    return np.array([near - far for near, far in pairwise(ends)])


def _residuals(sums: Sums, columns: Floats) -> Floats:
    """Return each response, less what the regression on all trials so far predicts of it."""
    used = sums.shape_columns + 1 + NEAR_OLDER_BANDS
    weights = solve(sums.products[:used, :used], sums.products[:used, -1])
    residuals: Floats = columns[-1] - weights @ columns[:used]
    return residuals
