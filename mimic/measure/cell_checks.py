"""Checks the method on a measured cell, fits its twin, and tests whether that twin explains it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mimic.analysis.method import words
from mimic.analysis.method.effects import SURE_Z, Effects
from mimic.analysis.method.sums import Replayed, Sums, sums_of
from mimic.analysis.method.trials import Trials
from mimic.analysis.method.verdicts import (
    DRIFT,
    OLDER_INTERVALS,
    OWN_SPIKES,
    USUAL_MEMORY,
    WANDER,
    Z_95,
    Verdict,
    all_hold,
    drift_verdict,
    memory_needed,
    verdicts,
)
from mimic.inputs.time_tables import PulseTable
from mimic.measure.estimates.likelihood import Mask
from mimic.measure.estimates.phase_fit import StrongPulses
from mimic.measure.estimates.twin_terms import Twin, remaining_drift, with_needed_terms
from mimic.summaries.method import MethodFigures

# A twin does not explain its cell if their chances of a spike differ by this much, as a root mean square.
_MOST_MISFIT = 0.05
# Nor is it proven unless the record rules out so much drift. This is the logarithm of a fall by 30%.
_MOST_DRIFT_PER_HOUR = 0.35


class CheckedCell(NamedTuple):
    """What the checks found in a measured cell.

    Attributes:
        figures: As keys of the summary.
        holds: Each check's outcome, by its name.
        memory: The number of intervals with which the cell was judged.
        twin: With a term for each check that failed.
        twin_explains: False if the twin leaves a pattern in the responses, and None if the record is too short to say.
    """

    figures: MethodFigures
    holds: dict[str, bool | None]
    memory: int
    twin: Twin
    twin_explains: bool | None


def check_cell(
    table: PulseTable, pulses: StrongPulses, judged: Mask, plain_twins: Sequence[Twin], memory: int | None
) -> CheckedCell:
    """Judge a cell with the memory that it needs, as long as that is a short one.

    Args:
        table: All its pulses.
        pulses: The strong ones.
        judged: Those of them whose responses count.
        plain_twins: Those to start from, in the order in which to try them.
        memory: The intervals that it remembers by eq. 1, if that is known.
    """
    gaps_us = np.diff(table.times_us, prepend=table.times_us[0])
    trials = Trials.of(gaps_us, table.strong, table.latencies_us > 0, table.strong)._replace(judged=judged)
    memory = max(memory or 0, USUAL_MEMORY)
    sums = sums_of(trials, Replayed(memory))
    needed = memory_needed(verdicts(sums), memory)
    if needed and needed <= words.LONGEST_SHORT_MEMORY:
        memory = needed
        sums = sums_of(trials, Replayed(memory))
    found = verdicts(sums)

    twin = plain_twins[0]
    twin_explains = None
    if sums and found[DRIFT].estimate:
        fitter = _TwinFitter(pulses, trials, sums)
        twin, fits = fitter.first_that_fits(plain_twins, found)
        if fits:
            drift = fitter.sharper_drift(twin, found)
            is_news = drift.holds is False and found[DRIFT].holds is not False
            found[DRIFT] = drift
            if is_news:
                twin, fits = fitter.first_that_fits(plain_twins, found)
        # A twin has no term for what the record could not tell.
        twin_explains = None if fits and _leaves_doubt(found, sums) else fits

    holds = {name: verdict.holds for name, verdict in found.items()}
    checks = words.checks_of(found, sums, cell=0, memory_key="scheme.memory")
    figures: MethodFigures = {"method_holds": all_hold(holds.values()), "checks": checks}
    return CheckedCell(figures=figures, holds=holds, memory=memory, twin=twin, twin_explains=twin_explains)


def _leaves_doubt(found: Mapping[str, Verdict], sums: Sums) -> bool:
    """Whether a cell that failed no check may still have a fault that would show in a run of hours."""
    method_holds = all_hold(verdict.holds for verdict in found.values())
    drift = found[DRIFT].estimate
    if method_holds and drift:
        return abs(drift.value) + Z_95 * drift.error > _MOST_DRIFT_PER_HOUR * sums.hours
    return method_holds is None


class _TwinFitter:
    """Fits twins to one record."""

    def __init__(self, pulses: StrongPulses, trials: Trials, sums: Sums) -> None:
        self._pulses = pulses
        self._trials = trials
        self._sums = sums

    def first_that_fits(self, plain_twins: Sequence[Twin], found: Mapping[str, Verdict]) -> tuple[Twin, bool]:
        """Give each twin in turn the terms that it needs. Return one that leaves no pattern, or else the first."""
        tried = []
        for plain in plain_twins:
            tried.append(with_needed_terms(plain, self._pulses, self._trials.judged, self._sums, found))
            if self._leaves_no_pattern(tried[-1]):
                return tried[-1], True
        return tried[0], False

    def sharper_drift(self, twin: Twin, found: Mapping[str, Verdict]) -> Verdict:
        """Judge the drift by the formula of a twin that fits, where that is the more precise."""
        usual = found[DRIFT]
        # The formula has no drift yet, and takes the failures for independent.
        if False in (usual.holds, found[WANDER].holds, found[OWN_SPIKES].holds):
            return usual
        sharper = remaining_drift(twin, self._pulses, self._trials.judged)
        if sharper and usual.estimate and sharper.error < usual.estimate.error:
            return drift_verdict(sharper, self._sums.hours)
        return usual

    def _leaves_no_pattern(self, twin: Twin) -> bool:
        """Make the checks again on what the twin does not predict, but for wander, of which it has only the size."""
        sums = sums_of(self._trials._replace(expected=twin.chances(self._pulses)), Replayed(self._sums.memory))
        assert sums, "These are as many trials as before."
        left = verdicts(sums)
        if False in (left[OLDER_INTERVALS].holds, left[OWN_SPIKES].holds, left[DRIFT].holds):
            return False
        misfit = Effects(sums).explained_by_shape()
        return misfit.value < _MOST_MISFIT**2 or misfit.z < SURE_Z
