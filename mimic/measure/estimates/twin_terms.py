"""Fits the terms of a twin: those that the checks found the cell to need, and no others.

A term that is only noise would make a sound cell's twin unfaithful. So the checks, which assume no formula, decide
which terms there are, and least squares then finds their sizes.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls

from mimic.analysis.method.effects import Effects, Estimate
from mimic.analysis.method.sums import LAG_EDGES, Sums
from mimic.analysis.method.verdicts import DRIFT, OLDER_INTERVALS, OWN_SPIKES, WANDER, Verdict
from mimic.measure.estimates.likelihood import HIGHEST_ALPHA, LOWEST_ALPHA, Floats, Mask
from mimic.measure.estimates.phase_fit import StrongPulses
from mimic.measure.estimates.twin_chances import twin_chances
from virtual_neuron.model import EQUATION_1, NeuronParameters
from virtual_neuron.slow_states import WANDER_TIMES_S
from virtual_neuron.twin import MOST_WANDER_SD, MOST_WEIGHT, TwinOptions

# A response is weighed by 1 / (its variance + this). Without it, one missed spike where p is 1 would decide the fit.
_ADDED_VARIANCE = 0.03
_MOST_EVALUATIONS = 30
# The change of fc in an hour by which the effect of drift on each chance is found.
_DRIFT_STEP = 0.05


class Twin(NamedTuple):
    """A virtual neuron's keys, and the options that it has as the model `twin`."""

    neuron: NeuronParameters
    options: TwinOptions

    def with_values(self, values: Mapping[str, object]) -> "Twin":
        """Return a copy in which these keys or options have other values."""
        of_options = {name: value for name, value in values.items() if name in TwinOptions.model_fields}
        of_neuron = {name: value for name, value in values.items() if name not in of_options}
        return Twin(self.neuron.model_copy(update=of_neuron), self.options.model_copy(update=of_options))

    def as_keys(self) -> dict[str, Any]:
        """Return it as keys of `[virtual_neuron]`. It is of the model `twin` only if it needs to be."""
        keys: dict[str, Any] = {"model": EQUATION_1, "alpha": self.neuron.alpha}
        if self.neuron.response_table:
            keys["response_table"] = self.neuron.response_table
        if self.neuron.drift_per_hour:
            keys["drift_per_hour"] = self.neuron.drift_per_hour
        if self.options != TwinOptions():
            keys |= {"model": "twin", "options": self.options.model_dump()}
        return keys

    def chances(self, pulses: StrongPulses) -> Floats:
        """Return its chance of a spike at each of these pulses."""
        return twin_chances(pulses, self.neuron, self.options)


class _Free(NamedTuple):
    """A value to fit: where the search starts, and what its key allows."""

    start: float
    lowest: float = -MOST_WEIGHT
    highest: float = MOST_WEIGHT


def with_needed_terms(twin: Twin, pulses: StrongPulses, judged: Mask, sums: Sums, found: Mapping[str, Verdict]) -> Twin:
    """Give a twin a term for each check that failed, and fit it to the judged pulses."""
    failed = {name: verdict.estimate for name, verdict in found.items() if verdict.holds is False and verdict.estimate}
    if not failed:
        return twin

    free = {}
    if set(failed) != {DRIFT}:
        free["fast_weight"] = _Free(1.0)
    if OLDER_INTERVALS in failed or OWN_SPIKES in failed:
        # A table has the marks of these effects in it, so eq. 1 is the better start.
        twin = twin.with_values({"response_table": []})
        free["constant"] = _Free(0.0)
    if not twin.neuron.response_table:
        free["alpha"] = _Free(NeuronParameters().alpha, LOWEST_ALPHA, HIGHEST_ALPHA)
    if OLDER_INTERVALS in failed:
        free["slow_weight"] = _Free(0.1)
        free["slow_alpha"] = _Free(min(1 / failed[OLDER_INTERVALS].pulses, 0.2), 0.001, 1)
    if OWN_SPIKES in failed:
        free["since_spike_weight"] = _Free(0.01)
        free["trace_weight"] = _Free(math.copysign(0.05, failed[OWN_SPIKES].value))
        start_s = min(max(failed[OWN_SPIKES].pulses * sums.mean_interval_s, 0.02), 500)
        free["trace_s"] = _Free(start_s, 0.01, 1000)
    if DRIFT in failed:
        free["drift_per_hour"] = _Free(0.0, -0.5, 0.5)
    if WANDER in failed:
        sds = _wander_sds(sums, _sensitivity(twin.chances(pulses)[judged]), trend_is_drift=DRIFT in failed)
        twin = twin.with_values({"wander_sds": sds})
    return _fitted(twin, free, pulses, judged)


def remaining_drift(twin: Twin, pulses: StrongPulses, judged: Mask) -> Estimate | None:
    """Estimate by what share fc changed over the record, taking the twin's formula for true.

    That is half as precise again as the check that assumes none, which a record of 20 minutes needs. It is None for a
    cell on whose responses fc has no bearing.
    """
    chances = twin.chances(pulses)[judged]
    drifting = twin.with_values({"drift_per_hour": _DRIFT_STEP}).chances(pulses)[judged]
    by_drift = (drifting - chances) / math.log1p(_DRIFT_STEP)
    weights = _weights(chances)

    # The level of the chances may be a little off too, and must not pass for drift.
    level = chances * (chances < 1)
    by_drift -= level * float(weights * level @ by_drift) / max(float(weights * level @ level), 1e-12)
    information = float(weights * by_drift @ by_drift)
    scores = weights * by_drift * (pulses.fired[judged] - chances)
    if not information or not scores.any():
        return None
    hours = float(np.ptp(pulses.times_us[judged])) / 3.6e9
    scale = hours / information
    return Estimate(float(scores.sum()) * scale, math.sqrt(scores @ scores) * scale, pulses=int(judged.sum()))


def _weights(chances: Floats) -> Floats:
    return 1 / (chances * (1 - chances) + _ADDED_VARIANCE)


def _fitted(twin: Twin, free: Mapping[str, _Free], pulses: StrongPulses, judged: Mask) -> Twin:
    """Fit twice: with equal weights, and then with those that the first fit gives."""
    fired = pulses.fired[judged]

    def twin_at(values: Floats) -> Twin:
        return twin.with_values(dict(zip(free, values.tolist(), strict=True)))

    def misses(values: Floats, scales: Floats) -> Floats:
        scaled: Floats = (fired - twin_at(values).chances(pulses)[judged]) * scales
        return scaled

    values, lowest, highest = np.array(list(free.values())).T
    scales = np.ones(len(fired))
    for _ in range(2):
        found = least_squares(
            misses, values, bounds=(lowest, highest), args=(scales,), x_scale="jac", max_nfev=_MOST_EVALUATIONS
        )
        values = found.x
        scales = np.sqrt(_weights(twin_at(values).chances(pulses)[judged]))
    # Four digits are more than any record can tell.
    return twin_at(np.array([float(f"{value:.4g}") for value in values]))


def _sensitivity(chances: Floats) -> float:
    """Return by what share the mean chance follows the gain. It is under 1, because a certain spike cannot rise."""
    return max(float(chances[chances < 1].sum() / chances.sum()), 0.1)


def _wander_sds(sums: Sums, sensitivity: float, *, trend_is_drift: bool) -> list[float]:
    """Find the size of each term of a wandering gain that gives the covariances which the residuals showed."""
    effects = Effects(sums)
    rows = []
    covariances = []
    for band, (near, far) in enumerate(pairwise(LAG_EDGES)):
        # The next pulse alone is left to the cell's own spikes.
        if band == 0 or far > sums.trials:
            continue
        estimate = effects.wander_in_band(band)
        lags_s = np.arange(near, far) * sums.mean_interval_s
        rows.append([np.exp(-lags_s / time_s).mean() / estimate.error for time_s in WANDER_TIMES_S])
        covariances.append(estimate.value / estimate.error)
    variances, _ = nnls(np.array(rows), np.array(covariances))
    if not trend_is_drift:
        # The residuals have lost the record's trend, which is the slowest term's doing. A ramp's variance is this.
        variances[-1] += effects.drift().usual.value ** 2 / 12
    sds = np.minimum(np.sqrt(variances) / sensitivity, MOST_WANDER_SD)
    return [round(sd, 3) for sd in sds.tolist()]
