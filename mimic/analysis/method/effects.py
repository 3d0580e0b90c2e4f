"""Estimates how far four things predict a response, beyond what the last M intervals do.

Nobody knows the time scale of a cell's fault beforehand, so each effect is estimated on several.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mimic.analysis.method.sums import LAG_EDGES, OLDER_EDGES, Sums, solve
from mimic.analysis.method.trials import Floats

SURE_Z = 3.7
"""In standard errors. Chance gives more once in 5,000, which allows for the many scales that are tried."""

# In pulses: the time constants with which older intervals may be forgotten.
_FORGETTING = (0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256)
_USUAL_FORGETTING = 8
# The band of lags that stands for an effect of the cell's own spikes, or for wandering, when none stands out.
_USUAL_OWN_BAND = 0
_USUAL_WANDER_BAND = 3
# A scale is tried only in a record that holds it so many times. In a shorter one, the fit itself bends the residuals.
_LEAST_REPEATS = 40
_TINY = 1e-12


class Estimate(NamedTuple):
    """An effect on one time scale.

    Attributes:
        value: Its size.
        error: The standard error of that.
        pulses: The time scale, in strong pulses.
    """

    value: float
    error: float
    pulses: float

    @property
    def z(self) -> float:
        """How many standard errors it lies from no effect."""
        return abs(self.value) / self.error


class Effect(NamedTuple):
    """One effect on every scale that was tried, and on the one that stands for it if none is significant."""

    tried: list[Estimate]
    usual: Estimate


class Effects:
    """The four effects in a cell's sums, which must hold both spikes and failures."""

    def __init__(self, sums: Sums) -> None:
        self._sums = sums
        self._mean_chance = sums.spikes / sums.trials
        # Take out of the other columns all that the flexible function explains. Time comes first, the response last.
        fitted = sums.shape_columns
        cross = sums.products[:fitted, fitted:]
        self._left = sums.products[fitted:, fitted:] - cross.T @ solve(sums.products[:fitted, :fitted], cross)
        self._residual_variance = max(float(self._left[-1, -1]) / (sums.trials - fitted), _TINY)

        pairs = np.maximum(sums.lag_pairs, 1)
        self._widths = np.diff(LAG_EDGES)
        self._covariances = sums.lag_terms / pairs
        self._covariance_errors = sums.lag_term_products / np.outer(pairs, pairs)
        longest_lag = sums.trials / _LEAST_REPEATS
        self._bands = [band for band, end in enumerate(LAG_EDGES[1:]) if end - 1 <= longest_lag]

    def older_intervals(self) -> Effect:
        """By what share the chance of a spike rises, for each share by which all intervals before the last M do."""
        longest = self._sums.trials / _LEAST_REPEATS
        tried = [self._older(forgetting) for forgetting in _FORGETTING if forgetting <= longest]
        # A running mean that forgets more slowly than the cell would overstate the effect, so only the best fit counts.
        best = max(tried, key=lambda estimate: estimate.z)
        usual = best if best.z >= SURE_Z else self._older(_USUAL_FORGETTING)
        return Effect([best], usual)

    def own_spikes(self) -> Effect:
        """How many more spikes follow a spike than a failure, at the same intervals."""
        next_pulse = np.zeros(len(self._widths))
        next_pulse[0] = 1
        # A wandering cell's neighbouring responses are alike too, but so are those a little further apart.
        if self._covariances[1] > 0:
            next_pulse[1] = -1
        variance = self._mean_chance * (1 - self._mean_chance)
        tried = [self._of_lags(next_pulse / variance, pulses=1)]

        for band in self._bands[1:]:
            up_to_band = np.where(np.arange(len(self._widths)) <= band, self._widths, 0)
            estimate = self._of_lags(up_to_band / variance, pulses=LAG_EDGES[band + 1] - 1)
            # More spikes for long after are what `wander` measures.
            if estimate.value < 0:
                tried.append(estimate)
        return Effect(tried, usual=tried[_USUAL_OWN_BAND])

    def wander(self) -> Effect:
        """The variance of the excitability, as a share of its mean, that lasts for some pulses or more."""
        tried = [self.wander_in_band(band) for band in self._bands[1:]]
        lasting = [estimate for estimate in tried if estimate.value > 0]
        return Effect(lasting, usual=self.wander_in_band(min(_USUAL_WANDER_BAND, self._bands[-1])))

    def wander_in_band(self, band: int) -> Estimate:
        """The covariance of the excitability, as a share of its mean, across one band of lags."""
        only_band = np.zeros(len(self._widths))
        only_band[band] = 1 / self._mean_chance**2
        return self._of_lags(only_band, pulses=math.sqrt(LAG_EDGES[band] * LAG_EDGES[band + 1]))

    def drift(self) -> Effect:
        """By what share of its mean the chance of a spike changed, from the first trial to the last."""
        spread = max(self._left[0, 0], _TINY)
        slope = self._left[0, -1] / spread
        error = math.sqrt(self._variance_over(self._sums.trials) / spread)
        scale = self._sums.hours / self._mean_chance
        estimate = Estimate(float(slope * scale), max(error * scale, _TINY), pulses=self._sums.trials)
        return Effect([estimate], usual=estimate)

    def explained_by_shape(self, beyond: "Effects | None" = None) -> Estimate:
        """The variance of the response that the flexible function explains, less what any such fit would by chance.

        With `beyond`, the same trials under a function with fewer columns, it is what the further ones explain.
        """
        columns = self._sums.shape_columns
        unexplained_before = self._sums.products[-1, -1]
        if beyond:
            columns = max(columns - beyond._sums.shape_columns, 1)
            unexplained_before = beyond._left[-1, -1]
        explained = unexplained_before - self._left[-1, -1]
        by_chance = self._residual_variance * columns
        error = self._residual_variance * math.sqrt(2 * columns)
        return Estimate(float(explained - by_chance) / self._sums.trials, error / self._sums.trials, pulses=1)

    def _older(self, forgetting: float) -> Estimate:
        """Regress the response on a running mean of the older intervals, and on time, lest drift pose as that."""
        running_mean = np.zeros(len(self._left))
        running_mean[1:-1] = _weight_of_each_band(forgetting)
        time_share = running_mean @ self._left[0] / max(self._left[0, 0], _TINY)
        running_mean[0] = -time_share

        spread = max(float(running_mean @ self._left @ running_mean), _TINY)
        slope = running_mean @ self._left[-1] / spread
        error = math.sqrt(self._variance_over(forgetting) / spread)
        scale = (1 + self._sums.relative_intervals / self._sums.trials) / self._mean_chance
        return Estimate(float(slope * scale), error * scale, pulses=forgetting)

    def _of_lags(self, weights: Floats, pulses: float) -> Estimate:
        """Return a weighted sum of the covariances of the residuals."""
        variance = max(weights @ self._covariance_errors @ weights, _TINY)
        return Estimate(float(weights @ self._covariances), math.sqrt(variance), pulses)

    def _variance_over(self, pulses: float) -> float:
        """Return the variance that a residual adds to a sum over so many pulses. It is more in a wandering cell."""
        variance = self._residual_variance
        for band in self._bands:
            estimate = self.wander_in_band(band)
            if estimate.value > SURE_Z * estimate.error:
                # A running mean still has some weight at four time constants.
                reached = min(self._widths[band], 4 * pulses)
                variance += 2 * reached * self._covariances[band]
        return float(variance)


def _weight_of_each_band(forgetting: float) -> Floats:
    """Return the weight that a running mean gives to one interval of each band of older ones."""
    weights = []
    for near, far in pairwise(OLDER_EDGES):
        share = math.exp(-near / forgetting) - math.exp(-far / forgetting)
        weights.append(share / (far - near))
    return np.array(weights)
