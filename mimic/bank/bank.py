"""One cell's bank: the pulses that may answer, what their histories must match, and the checks of the method."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mimic.analysis.method import words
from mimic.analysis.method.effects import SURE_Z, Effects
from mimic.analysis.method.sums import Replayed, Sums, sums_of
from mimic.analysis.method.trials import Floats, Mask, Trials
from mimic.analysis.method.verdicts import OWN_SPIKES, USUAL_MEMORY, Verdict, memory_needed, verdicts
from mimic.bank import history
from mimic.bank.tree import Integers, Tree, grow
from mimic.errors import BadInput
from mimic.inputs.bank_source import BankSource
from mimic.inputs.time_tables import PulseTable
from mimic.store.run_state import Matching

FEWEST_PULSES = 500
_FEWEST_OF_EACH = 20

# A cell that fires so many times in a row has rested, and is not in the intermittent phase.
_RESTED_SPIKES = 100
# One that fails so many times in a row, and for so long, is silent.
_SILENT_PULSES = 50
_SILENT_US = 20e6
# Intervals this near to the first are part of the preconditioning.
_SAME_INTERVAL = 0.02

# The intervals before the last `memory` have this share of all the weight.
_FORGOTTEN_SHARE = 0.05
# An interval counts as no longer than so many mean ones, and for that mean as no longer than a pause.
_LONGEST_IN_MEANS = 12
_PAUSE_US = 5e6
# Weak pulses are matched if they surely explain a part of the chance of a spike with this s.d.
_LEAST_WEAK_EFFECT = 0.02


class Judged(NamedTuple):
    """What a bank's pulses say of their cell, and so what must be matched."""

    matching: Matching
    sums: Sums | None
    verdicts: dict[str, Verdict]


@dataclass(frozen=True, kw_only=True)
class Bank:
    """The usable pulses of one cell, in groups of like history. The arrays have them in the tree's order.

    Attributes:
        rows: Each pulse's place in the source's table.
        histories: A row for each pulse, with the places that history.py names.
        latencies_us: NaN for a failure.
        weights: Of each place, in the mismatch.
        usual_us: The mean interval between its strong pulses.
        kept_share: And `longest_us` are as `history.take_pulse` needs them.
    """

    tree: Tree
    rows: Integers
    histories: Floats
    latencies_us: Floats
    weights: Floats
    usual_us: float
    kept_share: float
    longest_us: float


def usable_pulses(source: BankSource) -> Mask:
    """Mark the strong pulses that were read, and that met the cell alive and in the intermittent phase.

    Raises:
        BadInput: They are too few for a bank.
    """
    table = source.table
    times_us = table.times_us[table.strong]
    fired = table.latencies_us[table.strong] > 0
    failed = np.isnan(table.latencies_us[table.strong])
    intervals_us = np.diff(times_us, prepend=times_us[:1])

    rested = fired & (_sum_in_stretch(failed, fired) >= _RESTED_SPIKES)
    long_without_spike = _sum_in_stretch(fired, intervals_us) > _SILENT_US
    silent = failed & long_without_spike & (_sum_in_stretch(fired, failed) > _SILENT_PULSES)
    is_usable = (fired | failed) & ~rested & ~silent & ~_in_preconditioning(intervals_us)

    spikes = int((is_usable & fired).sum())
    failures = int((is_usable & failed).sum())
    if spikes + failures < FEWEST_PULSES or min(spikes, failures) < _FEWEST_OF_EACH:
        raise BadInput(
            f"{source.origin.path} is too little for a bank. After its regular pulses at the start, it has {spikes:,} "
            f"spikes and {failures:,} failures in the intermittent phase. A bank needs {FEWEST_PULSES} strong pulses "
            f"at varied intervals, with {_FEWEST_OF_EACH} of each."
        )
    usable = np.zeros(len(table.strong), bool)
    usable[table.strong] = is_usable
    return usable


def _sum_in_stretch(ends: Mask, values: Floats | Mask) -> Floats:
    """For each pulse, sum the values over its stretch. A stretch reaches from one of `ends` to the next."""
    stretches = np.cumsum(ends)
    sums: Floats = np.bincount(stretches, weights=values).astype(float)[stretches]
    return sums


def _in_preconditioning(intervals_us: Floats) -> Mask:
    """Mark the regular pulses with which a record begins."""
    if len(intervals_us) < 2:
        return np.ones(len(intervals_us), bool)
    is_regular = np.abs(intervals_us - intervals_us[1]) <= _SAME_INTERVAL * intervals_us[1]
    is_regular[0] = True
    return np.logical_and.accumulate(is_regular)


@lru_cache(maxsize=8)
def judge(source: BankSource, least_memory: int) -> Judged:
    """Check the method on a bank's pulses, and match more of their histories where that mends a failed check."""
    table = source.table
    gaps_us = np.diff(table.times_us, prepend=table.times_us[0])
    trials = Trials.of(gaps_us, table.strong, table.latencies_us > 0, usable_pulses(source))

    replayed = Replayed(max(least_memory, USUAL_MEMORY))
    sums = sums_of(trials, replayed)
    if verdicts(sums)[OWN_SPIKES].holds is False:
        replayed = replayed._replace(own_spikes=True)
        sums = sums_of(trials, replayed)
    assert sums, "A bank has more pulses than the checks need."
    needed = memory_needed(verdicts(sums), sums.memory)
    if needed and needed <= words.LONGEST_SHORT_MEMORY:
        replayed = replayed._replace(intervals=needed)
        sums = sums_of(trials, replayed) or sums

    matching = Matching(sums.memory, replayed.own_spikes, weak_pulses=_weak_pulses_matter(trials, replayed, sums))
    return Judged(matching, sums, verdicts(sums))


def _weak_pulses_matter(trials: Trials, replayed: Replayed, sums: Sums) -> bool:
    """Tell whether the responses are predicted better with the weak pulses in the histories than without."""
    if not trials.weak_pulses.any():
        return False
    without = sums_of(trials._replace(weak_pulses=np.zeros(len(trials.judged))), replayed)
    assert without, "These are as many trials as before."
    gain = Effects(sums).explained_by_shape(beyond=Effects(without))
    return gain.value > _LEAST_WEAK_EFFECT**2 and gain.z > SURE_Z


@lru_cache(maxsize=8)
def bank_of(source: BankSource, matching: Matching) -> Bank:
    """Sort a source's usable pulses by their histories."""
    table = source.table
    rows = np.flatnonzero(usable_pulses(source))
    intervals_us = np.diff(table.times_us[table.strong], prepend=table.times_us[0])
    usable_intervals_us = intervals_us[np.cumsum(table.strong)[rows] - 1]
    usual_us = float(round(np.minimum(usable_intervals_us, _PAUSE_US).mean()))
    kept_share = _FORGOTTEN_SHARE ** (1 / matching.memory)
    longest_us = _LONGEST_IN_MEANS * usual_us

    histories = _histories(table, usual_us, kept_share, longest_us)[rows]
    weights = _weights(histories, matching, kept_share)
    tree = grow(histories, weights)
    return Bank(
        tree=tree,
        rows=rows[tree.order],
        histories=histories[tree.order],
        latencies_us=table.latencies_us[rows[tree.order]],
        weights=weights,
        usual_us=usual_us,
        kept_share=kept_share,
        longest_us=longest_us,
    )


def _histories(table: PulseTable, usual_us: float, kept_share: float, longest_us: float) -> Floats:
    """Return the history of every pulse, which ends with that pulse and knows nothing of its response."""
    histories = np.empty((len(table.times_us), history.MATCHED))
    past = [0.0] * history.LENGTH
    history.begin(past, table.times_us[0], usual_us)
    pulses = zip(table.times_us.tolist(), table.strong.tolist(), (table.latencies_us > 0).tolist(), strict=True)
    for row, (time_us, strong, fired) in enumerate(pulses):
        history.take_pulse(past, time_us, strong, kept_share, longest_us)
        if strong:
            histories[row] = past[: history.MATCHED]
        if fired:
            past[history.SPIKE_AT] = time_us
    return histories


def _weights(histories: Floats, matching: Matching, kept_share: float) -> Floats:
    """Weigh the intervals as a running mean does. What else is matched counts as much as the last interval."""
    weights = np.zeros(history.MATCHED)
    weights[history.LAST] = 1
    weights[history.SECOND] = kept_share
    weights[history.THIRD] = kept_share**2
    weights[history.OLDER] = kept_share**3 / (1 - kept_share)
    means_us = histories.mean(axis=0)
    if matching.own_spikes:
        weights[history.SINCE_SPIKE] = 2
    if matching.weak_pulses:
        weights[history.PARTLY_WEAK] = 3 * means_us[history.LAST] / means_us[history.PARTLY_WEAK]
        weights[history.FULLY_WEAK] = means_us[history.LAST] / means_us[history.FULLY_WEAK]
    return weights.round(3)
