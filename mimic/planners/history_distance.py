"""How far the history of a pulse is from that of a probe. docs/rig-time.md gives the method.

A history is the last M intervals between strong pulses. The mismatch is the weighted sum of the differences between
two histories' intervals, over the weighted sum of the probe's own. Older intervals weigh less.
In this folder M counts the tested interval too, which the paper's M does not.

The economy planner's arrays all have these axes:

    lag       0 is the newest interval, M - 1 the oldest
    view      one for each reading of what a weak pulse does; a single one where weak pulses do not count
    history   only where many histories are compared at once

So `lengths[lag, view]` is one history, and `lengths[lag, view, history]` many. To compare one with many, give the one a
last axis of size 1 (`lengths[..., None]`), and NumPy repeats it.

For example, with M = 3 the weights are 1, 0.37 and 0.14. A probe wants intervals of 100, 200 and 100 ms, newest first,
and a pulse came after 110, 200 and 80 ms. The mismatch is (10 + 0.14 * 20) / (100 + 0.37 * 200 + 0.14 * 100), or 6.8%:

    >>> distance = HistoryDistance(memory=3, with_weak=False, tolerance=0.1, grid_us=20)
    >>> wanted = distance.wanted_by(Probe(400_000, 0, (0, 100_000, 300_000, 400_000), (True,) * 4))
    >>> distance.mismatch_of([(110_000,), (200_000,), (80_000,)], wanted)
    67900
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from schemes.contract import Probe

Interval = tuple[int, ...]
"""From one strong pulse to the next: the gaps, in us, that the weak pulses between them leave. Oldest gap first."""
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

NO_MATCH = 10**12
"""The cap on a mismatch, in parts per million. It stands for a history that is not known far enough back."""

# The intervals before the last M weigh this much in all, as in the measurement of a cell's memory.
_FORGOTTEN_SHARE = 0.05
# No paper says what a weak pulse does. A history must match whether it leaves no trace, some, or a strong one's.
_WEAK_WEIGHTS = (0.0, 0.3, 1.0)
# The length of an interval that is not known: so long that it matches no real one.
_UNKNOWN_US = 1e13


@dataclass(frozen=True, slots=True)
class WantedHistory:
    """A probe's history, ready to be compared.

    Attributes:
        intervals: At most M, newest first.
        lengths: By [lag, view].
        scales: By [lag, view]: what a microsecond's difference in that length adds to the mismatch, in parts per
            million. It is 0 at the lags beyond the probe's history, so that anything matches there.
    """

    probe: Probe
    intervals: tuple[Interval, ...]
    lengths: Floats
    scales: Floats


class HistoryDistance:
    """Turns histories into arrays, and measures the mismatch between them.

    Attributes:
        memory: M, the number of intervals in a history.
        views: The weight of a weak pulse in each view, where a strong one's is 1.
        tolerance_ppm: The greatest mismatch with which a pulse may answer a probe.
    """

    def __init__(self, memory: int, with_weak: bool, tolerance: float, grid_us: int) -> None:
        self.memory = memory
        self.views = _WEAK_WEIGHTS if with_weak else _WEAK_WEIGHTS[:1]
        self.tolerance_ppm = round(tolerance * 1e6)
        self._exact = tolerance == 0
        self._with_weak = with_weak
        self._grid_us = grid_us
        # The weights are those of a running mean, in which the newest interval has this share.
        self._newest_share: float = 1 - _FORGOTTEN_SHARE ** (1 / memory)

    def interval(self, gaps_us: Sequence[int]) -> Interval:
        """Make an interval of the gaps between two strong pulses. Where weak pulses do not count, it is one gap."""
        if self._with_weak:
            return tuple(gaps_us)
        return (sum(gaps_us),)

    def intervals(self, gaps_us: Iterable[int], strong: Iterable[bool]) -> tuple[Interval, ...]:
        """Group gaps into intervals, newest first. Gaps come as played, with the strength of the pulse after each."""
        intervals = []
        open_gaps_us = []
        for gap_us, is_strong in zip(gaps_us, strong, strict=True):
            open_gaps_us.append(gap_us)
            if is_strong:
                intervals.append(self.interval(open_gaps_us))
                open_gaps_us = []
        return tuple(reversed(intervals))

    def wanted_by(self, probe: Probe) -> WantedHistory:
        """Return the history that a pulse must have had to answer this probe."""
        intervals = self._last_intervals(probe)
        lengths = self.lengths(intervals)
        weights = self._weights(intervals)
        # Python's `sum` adds the lags in order, and leaves one total for each view.
        weighted_length = sum(weights * lengths)
        return WantedHistory(probe, intervals, lengths, scales=weights * 1e6 / weighted_length)

    def _last_intervals(self, probe: Probe) -> tuple[Interval, ...]:
        """Return a probe's last M intervals. As in a chained train, a strong pulse stands in for its start."""
        gaps_us = [later - earlier for earlier, later in pairwise(probe.times_us)]
        if probe.quiet_us or not gaps_us:
            # A look-back opens with silence, which is as long as is known.
            opening_us = max(probe.quiet_us or 0, self._grid_us)
            intervals = self.intervals([opening_us, *gaps_us], probe.strong)
        else:
            intervals = self.intervals(gaps_us, probe.strong[1:])
        return intervals[: self.memory]

    def _weights(self, intervals: Sequence[Interval]) -> Floats:
        """Return each interval's weight, by [lag, view]. The newest has 1."""
        weights = np.zeros((self.memory, len(self.views)))
        for view, weak_weight in enumerate(self.views):
            weight = 1.0
            for lag, interval in enumerate(intervals):
                weights[lag, view] = weight
                # Each pulse pushes the intervals before it further into the past, a weak one by its weight.
                weak_pulses = len(interval) - 1
                weak_fade = (1 - weak_weight * self._newest_share) ** weak_pulses
                weight = weight * weak_fade * (1 - self._newest_share)
        return weights

    def lengths(self, intervals: Sequence[Interval]) -> Floats:
        """Return the lengths of the first M of these intervals, which come newest first, by [lag, view]."""
        rows = []
        for interval in intervals[: self.memory]:
            rows.append([self._length_us(interval, weak_weight) for weak_weight in self.views])
        while len(rows) < self.memory:
            rows.append([_UNKNOWN_US] * len(self.views))
        return np.array(rows)

    def _length_us(self, interval: Interval, weak_weight: float) -> float:
        """Return the length of a plain interval that would add as much to the cell's running mean as this one.

        A weak pulse acts as a part of a strong one: it puts that part of the time so far into the mean, and the rest
        is carried on to the next pulse.
        """
        share = self._newest_share
        carried_us = 0.0
        mean_us = 0.0
        for gap_us in interval[:-1]:
            elapsed_us = carried_us + gap_us
            mean_us += weak_weight * share * (elapsed_us - mean_us)
            carried_us = (1 - weak_weight) * elapsed_us
        return carried_us + interval[-1] + mean_us * (1 - share) / share

    def mismatch_ppm(self, lengths: Floats, wanted_lengths: Floats, scales: Floats) -> Integers:
        """Return each history's mismatch in its worst view. Any difference at all counts as at least 1."""
        by_view = np.zeros(1)
        # Added in a fixed order, so that the result cannot depend on how many histories there are.
        for lag in range(len(lengths)):
            by_view = by_view + np.abs(lengths[lag] - wanted_lengths[lag]) * scales[lag]
        worst = np.minimum(by_view.max(axis=0), NO_MATCH)
        ppm: Integers = np.ceil(worst).astype(np.int64)
        return ppm

    def mismatch_of(self, intervals: Sequence[Interval], wanted: WantedHistory) -> int:
        """Return the mismatch of one history, in parts per million."""
        return int(self.mismatch_ppm(self.lengths(intervals), wanted.lengths, wanted.scales))

    def accepts(self, mismatch_ppm: int, intervals: Sequence[Interval], wanted: WantedHistory) -> bool:
        """Whether a pulse after these intervals, which have this mismatch, may answer the probe."""
        if mismatch_ppm > self.tolerance_ppm:
            return False
        if self._exact:
            # Different gaps can give the same lengths.
            return tuple(intervals[: len(wanted.intervals)]) == wanted.intervals
        return True
