"""The curves by which the artifact, and slow potentials, can differ from one sweep to the next.

As in SALPA (Wagenaar and Potter 2002), smooth curves are fitted to each sweep from the end of saturation on.
As in Mena et al. (2017), they are a Gaussian prior, and are fitted together with the spikes.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import orth

from hardware.detection.grid import Floats
from hardware.detection.noise import noise_covariance, slow_noise_covariance, whitener

# The tails, and the damped oscillations (rings), that are tried.
_DECAYS_MS = np.geomspace(0.2, 12, 9)
_RING_HZ = np.geomspace(200, 5000, 48)
_RING_DECAYS_MS = np.geomspace(0.25, 8, 7)
_MOST_RINGS = 2
# A ring must be below half the rate of the bins.
_MOST_TURNS_PER_BIN = 0.45
# A ring counts if it explains this share of what is not smooth in the mean. One can explain half of an early spike.
_SURE_RING_SHARE = 0.75
# Any sweep may differ from the mean by slow waves of this size, and by this share of the mean itself.
_LEAST_LEEWAY_UV = 200.0
_STEADY_LEEWAY = 0.02
# Where the sweeps clearly vary by more than their noise, the next may differ more than those that were measured.
_CLEAR_EXCESS = 2
_VARIANCE_MARGIN = 3.0
# The mean of fewer sweeps holds too much of their noise to be subtracted before that is measured.
_FEWEST_FOR_A_MEAN = 8


class _Rings(NamedTuple):
    """The rings that are tried on sweeps of one length.

    Attributes:
        smooth_span: Orthonormal columns that span the smooth curves.
        curves: A row for each ring.
        directions: For each ring, two unit vectors outside that span.
    """

    smooth_span: Floats
    curves: NDArray[np.complex128]
    directions: Floats


class Background:
    """All of a sweep that is not a spike: the mean artifact, how it varies, and the noise.

    Args:
        sweeps: A row for each.
        spike_free: Whether their spikes have been taken out. If not, their mean's own shape is not trusted.
        ring_share: A ring is taken for a part of the artifact if it explains this share of what is not smooth.

    Attributes:
        mean: The mean artifact, in microvolts.
        noise: The covariance of the noise between bins.
    """

    def __init__(self, sweeps: Floats, bin_us: int, *, spike_free: bool, ring_share: float = _SURE_RING_SHARE) -> None:
        self.mean: Floats = sweeps.mean(axis=0)
        times_ms = np.arange(len(self.mean)) * bin_us / 1000
        curves = [_smooth_curves(len(self.mean), bin_us), _ring_curves(self.mean, bin_us, ring_share)]
        if spike_free:
            slope = np.gradient(self.mean)
            # A change of gain, of timing, of decay and of frequency.
            curves.append(_peak_of_one(np.array([self.mean, slope, times_ms * self.mean, times_ms * slope])))
        self._curves = np.vstack(curves)
        self._size_uv = float(np.ptp(self.mean))

        self._deviations = sweeps - self.mean if len(sweeps) >= _FEWEST_FOR_A_MEAN else sweeps
        span = orth(self._curves.T, 1e-7)
        rest = self._deviations - self._deviations @ span @ span.T
        self.noise: Floats = noise_covariance(rest)
        white = whitener(self.loose_covariance())
        self.noise += slow_noise_covariance(self._deviations @ white.T, white, bin_us)

    def loose_covariance(self) -> Floats:
        """Return the covariance of a sweep that may differ from the mean by as much as the artifact's whole size."""
        leeway_uv = max(self._size_uv, _LEAST_LEEWAY_UV)
        return self.noise + leeway_uv**2 * self._curves.T @ self._curves

    def usual_covariance(self) -> Floats:
        """Return the covariance of a sweep that differs from the mean as those measured did."""
        white = whitener(self.noise)
        span = orth(white @ self._curves.T, 1e-7)
        amounts = self._deviations @ white.T @ span
        variances, directions = np.linalg.eigh(amounts.T @ amounts / len(amounts))
        # Whitened noise alone has a variance of 1.
        excess = np.maximum(variances - 1, 0)
        excess *= np.where(excess > _CLEAR_EXCESS, _VARIANCE_MARGIN, 1)
        curves = np.linalg.solve(white, span @ directions * np.sqrt(excess)).T
        # Hum keeps step with regular pulses, and shows as a change only once the intervals vary.
        slow = _LEAST_LEEWAY_UV * _cubic(len(self.mean))
        curves = np.vstack([curves, slow, _STEADY_LEEWAY * self.mean])
        covariance: Floats = self.noise + curves.T @ curves
        return covariance


def _peak_of_one(curves: Floats) -> Floats:
    """Scale each row so that its largest size is 1."""
    scaled: Floats = curves / np.maximum(np.abs(curves).max(axis=1, keepdims=True), 1e-9)
    return scaled


@lru_cache(maxsize=16)
def _smooth_curves(bins: int, bin_us: int) -> Floats:
    """Return tails that decay from the sweep's start, and a cubic for field potentials and hum."""
    times_ms = np.arange(bins) * bin_us / 1000
    tails = np.exp(-times_ms / _DECAYS_MS[:, None])
    return np.vstack([tails, _cubic(bins)])


def _cubic(bins: int) -> Floats:
    """Return four rows, of which any cubic is a sum."""
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, bins), 3).T.astype(float)


@lru_cache(maxsize=8)
def _rings(bins: int, bin_us: int) -> _Rings:
    times_ms = np.arange(bins) * bin_us / 1000
    frequencies_hz = _RING_HZ[_MOST_TURNS_PER_BIN * 1e6 / bin_us > _RING_HZ]
    rates = (2j * np.pi * frequencies_hz[:, None] / 1000 - 1 / _RING_DECAYS_MS).ravel()
    exponents = rates[:, None] * times_ms
    # Written out, because Wine, under which this is tested for Windows, has no complex exponential.
    rings = np.exp(exponents.real) * (np.cos(exponents.imag) + 1j * np.sin(exponents.imag))
    smooth = orth(_smooth_curves(bins, bin_us).T, 1e-4)
    pairs = np.stack([rings.real, rings.imag], axis=2)
    directions, _ = np.linalg.qr(pairs - smooth @ (smooth.T @ pairs))
    return _Rings(smooth, rings, directions)


def _ring_curves(mean: Floats, bin_us: int, least_share: float) -> Floats:
    """Find the damped oscillations in the mean sweep, with the curves that let their frequency and decay change."""
    span, rings, directions = _rings(len(mean), bin_us)
    times = np.arange(len(mean)) / len(mean)
    curves = np.zeros((0, len(mean)))
    for _ in range(_MOST_RINGS):
        rest = mean - span @ (span.T @ mean)
        explained = ((rest @ directions) ** 2).sum(axis=1)
        if explained.max() <= least_share * (rest @ rest):
            break
        # The best ring, times 1, t and t squared.
        family = rings[explained.argmax()] * times ** np.arange(3)[:, None]
        curves = np.vstack([curves, _peak_of_one(np.vstack([family.real, family.imag]))])
        span = orth(np.hstack([span, curves.T]), 1e-4)
    return curves
