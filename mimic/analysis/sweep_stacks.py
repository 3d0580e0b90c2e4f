"""Adds any number of sweeps up into images of a fixed size, so that a run of ten hours needs no more memory."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware.integers import divide_up
from mimic.analysis.sweeps import Floats, Sweep, overlay
from mimic.store.pulse_queries import StoredSweep
from mimic.waits import Step

# The artifact is estimated afresh for so many sweeps, and so follows a slow change.
_SWEEPS_AT_ONCE = 500
_KEPT_PAST_WINDOW_MS = 1
_COLUMNS = 550
# Both are halved when they are full, so they must divide by four.
_ROWS = 512
_LEVELS = 1024
_FIRST_REACH_UV = 16.0
_FROM_BOTH = (
    "The artifact is estimated for this picture, and not by the detector: from nearby failures where there are "
    "enough, and by a smooth curve fitted to each sweep. Whatever follows every pulse alike may be removed with it."
)


class Density:
    """Counts the sweeps that pass through each point of time and voltage.

    Attributes:
        reach_uv: The levels go from minus this to this. It doubles as needed, so no sweep is ever cut off.
    """

    def __init__(self) -> None:
        self.reach_uv = _FIRST_REACH_UV
        # Each sweep covers a stretch of levels in each column. These count where stretches start and end.
        self._starts = np.zeros((_LEVELS, _COLUMNS), np.int32)
        self._ends = np.zeros((_LEVELS, _COLUMNS), np.int32)

    def add(self, lows_uv: Floats, highs_uv: Floats) -> None:
        """Add sweeps, by their lowest and highest voltage in each column. NaN leaves a column out."""
        seen = ~np.isnan(lows_uv)
        _, columns = np.nonzero(seen)
        largest_uv = max(-lows_uv[seen].min(initial=0), highs_uv[seen].max(initial=0))
        while largest_uv >= self.reach_uv:
            self._double_reach()
        for counts, microvolts in ((self._starts, lows_uv[seen]), (self._ends, highs_uv[seen])):
            levels = ((microvolts + self.reach_uv) * _LEVELS / (2 * self.reach_uv)).astype(np.intp)
            places = np.minimum(levels, _LEVELS - 1) * _COLUMNS + columns
            counts += np.bincount(places, minlength=counts.size).reshape(counts.shape)

    def _double_reach(self) -> None:
        self.reach_uv *= 2
        for counts in (self._starts, self._ends):
            merged = counts[::2] + counts[1::2]
            counts[:] = 0
            counts[_LEVELS // 4 : 3 * _LEVELS // 4] = merged

    def counts(self) -> NDArray[np.int64]:
        """Return how many sweeps pass through each level, from the lowest, in each column."""
        ended_below = self._ends.cumsum(axis=0) - self._ends
        passing: NDArray[np.int64] = self._starts.cumsum(axis=0) - ended_below
        return passing

    def range_uv(self) -> Floats:
        """Return the lowest and the highest voltage of any sweep, to within a level. Empty if there is none."""
        levels = np.flatnonzero(self.counts().any(axis=1))
        edges = np.concatenate([levels[:1], levels[-1:] + 1])
        edges_uv: Floats = np.linspace(-self.reach_uv, self.reach_uv, _LEVELS + 1)[edges]
        return edges_uv


class Stack:
    """The sweeps of one outcome.

    Attributes:
        end_ms: The columns go from the pulse to this time.
        sweeps_in_a_row: How many sweeps share a row of `means_uv`. It doubles as needed.
    """

    def __init__(self, end_ms: float) -> None:
        self.end_ms = end_ms
        self.count = 0
        self.sweeps_in_a_row = 1
        self.raw = Density()
        self.cleaned = Density()
        self._sums_uv = np.zeros((_ROWS, _COLUMNS))
        self._summed = np.zeros((_ROWS, _COLUMNS))

    def add(self, sweeps: Sequence[Sweep]) -> None:
        """Add the next sweeps in time."""
        if not sweeps:
            return
        raw = np.array([self._in_columns(sweep.times_ms, sweep.raw_uv) for sweep in sweeps])
        self.raw.add(raw[:, 0], raw[:, 1])
        cleaned = np.array([self._in_columns(sweep.times_ms, sweep.cleaned_uv) for sweep in sweeps])
        self.cleaned.add(cleaned[:, 0], cleaned[:, 1])
        for middle_uv in cleaned.mean(axis=1):
            if self.count == _ROWS * self.sweeps_in_a_row:
                self._halve_rows()
            row = self.count // self.sweeps_in_a_row
            seen = ~np.isnan(middle_uv)
            self._sums_uv[row] += np.where(seen, middle_uv, 0)
            self._summed[row] += seen
            self.count += 1

    def _in_columns(self, times_ms: Floats, microvolts: Floats) -> tuple[Floats, Floats]:
        """Return the lowest and the highest voltage of a sweep's line in each column."""
        edges_ms = np.linspace(0, self.end_ms, _COLUMNS + 1)
        at_edges_uv = np.interp(edges_ms, times_ms, microvolts, left=np.nan, right=np.nan)
        lows_uv = np.minimum(at_edges_uv[:-1], at_edges_uv[1:])
        highs_uv = np.maximum(at_edges_uv[:-1], at_edges_uv[1:])
        # A peak may lie between two edges.
        inside = (times_ms < self.end_ms) & ~np.isnan(microvolts)
        columns = np.searchsorted(edges_ms, times_ms[inside], side="right") - 1
        with np.errstate(invalid="ignore"):
            np.minimum.at(lows_uv, columns, microvolts[inside])
            np.maximum.at(highs_uv, columns, microvolts[inside])
        return lows_uv, highs_uv

    def _halve_rows(self) -> None:
        self.sweeps_in_a_row *= 2
        for rows in (self._sums_uv, self._summed):
            rows[: _ROWS // 2] = rows[::2] + rows[1::2]
            rows[_ROWS // 2 :] = 0

    def means_uv(self) -> Floats:
        """Return the sweeps without their artifact, a row for each `sweeps_in_a_row`. NaN where none was seen."""
        rows = divide_up(self.count, self.sweeps_in_a_row)
        summed = self._summed[:rows]
        return self._sums_uv[:rows] / np.where(summed > 0, summed, np.nan)


class CellStacks(NamedTuple):
    """All the sweeps of one cell, by the pulse's strength and by what the detector read."""

    spikes: Stack
    failures: Stack
    weak_spikes: Stack
    weak_failures: Stack
    artifact_note: str


def stack_sweeps(sweeps: Iterable[StoredSweep], window_ms: Sequence[float], progress: Step) -> CellStacks:
    """Remove the artifact from one cell's sweeps, and add them up. They are counted in `progress`."""
    end_ms = window_ms[1] + _KEPT_PAST_WINDOW_MS
    spikes = {True: Stack(end_ms), False: Stack(end_ms)}
    failures = {True: Stack(end_ms), False: Stack(end_ms)}
    notes = set()
    remaining = iter(sweeps)
    batch = list(islice(remaining, _SWEEPS_AT_ONCE))
    while batch:
        for strong in (True, False):
            alike = [sweep for sweep in batch if sweep.strong == strong]
            if alike:
                ready = overlay([each.waveform for each in alike], [each.latency_us for each in alike], window_ms)
                spikes[strong].add(ready.spikes)
                failures[strong].add(ready.failures)
                notes.add(ready.artifact_note)
        progress.done += len(batch)
        batch = list(islice(remaining, _SWEEPS_AT_ONCE))
    note = notes.pop() if len(notes) == 1 else _FROM_BOTH
    return CellStacks(spikes[True], failures[True], spikes[False], failures[False], note)
