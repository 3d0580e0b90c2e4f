"""The spectrum of the population rate, and its slow and fast peaks. docs/method.md gives the method."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mimic.results.activity import BIN_US, Activity

Floats = NDArray[np.float64]

_SMOOTHING_HZ = 1.0
_LOWEST_HZ = 0.5
_HIGHEST_SPLIT_HZ = 30.0
_FEWEST_SPIKES = 20
_FEWEST_BINS = 100
# How many standard deviations a peak must stand above independent spiking, and above its own flanks.
_ABOVE_NOISE = 4.5
_ABOVE_FLANKS = 3.0
# A comb's harmonics are as high as its fundamental, so the lowest peak with this share of the top power wins.
_HARMONIC_SHARE = 0.5


@dataclass(frozen=True)
class Spectrum:
    frequencies_hz: Floats
    amplitude: Floats
    """Smoothed, and 1 on average for independent (Poisson) spikes."""
    slow_peak_hz: float | None
    fast_peak_hz: float | None


def spectrum(activity: Activity, mean_delay_us: float) -> Spectrum | None:
    """None when there is too little to take a spectrum of."""
    counts = activity.counts
    if activity.spikes < _FEWEST_SPIKES or len(counts) < _FEWEST_BINS:
        return None
    # Padding puts the frequencies of a short run 0.1 Hz apart or less; it adds no information.
    length = len(counts) * math.ceil(10_000 / len(counts))
    frequencies_hz = np.fft.rfftfreq(length, BIN_US / 1e6).astype(np.float64)
    power = np.abs(np.fft.rfft(counts - counts.mean(), length)) ** 2 / activity.spikes
    finder = _PeakFinder(frequencies_hz, power, activity.span_us / 1e6)
    split_hz = min(_HIGHEST_SPLIT_HZ, 0.5e6 / mean_delay_us)
    return Spectrum(
        frequencies_hz,
        np.sqrt(finder.smoothed),
        slow_peak_hz=finder.peak(max(_LOWEST_HZ, 2e6 / activity.span_us), split_hz, lowest_harmonic=False),
        fast_peak_hz=finder.peak(split_hz, 450.0, lowest_harmonic=True),
    )


class _PeakFinder:
    def __init__(self, frequencies_hz: Floats, power: Floats, span_s: float) -> None:
        self._frequencies_hz = frequencies_hz
        self._power = power
        self._span_s = span_s
        # A Hann window, _SMOOTHING_HZ wide at half height: unlike a flat one, it keeps a sharp line's top.
        window = np.hanning(2 * round(_SMOOTHING_HZ / frequencies_hz[1]) + 1)
        size = len(power) + len(window)
        start = len(window) // 2
        sums = [
            np.fft.irfft(np.fft.rfft(each, size) * np.fft.rfft(window, size), size)[start : start + len(power)]
            for each in (power, np.ones_like(power))
        ]
        self.smoothed: Floats = np.maximum(sums[0] / sums[1], 0)
        self._averaged = self._independent_values(4 / 3 * _SMOOTHING_HZ)

    def peak(self, low_hz: float, high_hz: float, *, lowest_harmonic: bool) -> float | None:
        inside = self._between(low_hz, high_hz)
        if not len(inside):
            return None
        top = int(inside[np.argmax(self.smoothed[inside])])
        if lowest_harmonic:
            top = self._fundamental(top, low_hz)
        is_summit = self.smoothed[top - 1] < self.smoothed[top] >= self.smoothed[top + 1]
        return round(float(self._frequencies_hz[top]), 2) if is_summit and self._stands_out(top) else None

    def _fundamental(self, top: int, low_hz: float) -> int:
        top_hz = self._frequencies_hz[top]
        for divisor in range(int(top_hz / low_hz), 1, -1):
            if len(near := self._between(0.97 * top_hz / divisor, 1.03 * top_hz / divisor)):
                best = int(near[np.argmax(self.smoothed[near])])
                if self.smoothed[best] >= _HARMONIC_SHARE * self.smoothed[top]:
                    return best
        return top

    def _stands_out(self, top: int) -> bool:
        peak_hz, height = self._frequencies_hz[top], float(self.smoothed[top])
        if _sigmas(height, self._averaged, math.inf) < _ABOVE_NOISE:
            return False
        for low_hz, high_hz in ((0.2 * peak_hz, 0.6 * peak_hz), (1.4 * peak_hz, 1.8 * peak_hz)):
            if len(flank := self._power[self._between(low_hz, high_hz)]):
                ratio = height / max(float(flank.mean()), 1e-12)
                if _sigmas(ratio, self._averaged, self._independent_values(high_hz - low_hz)) < _ABOVE_FLANKS:
                    return False
        return True

    def _between(self, low_hz: float, high_hz: float) -> NDArray[np.intp]:
        return np.flatnonzero((self._frequencies_hz >= low_hz) & (self._frequencies_hz <= high_hz))

    def _independent_values(self, width_hz: float) -> float:
        return max(1.0, width_hz * self._span_s)


def _sigmas(ratio: float, above: float, below: float) -> float:
    """The normal score of a ratio of two means of that many exponential values (Paulson 1942)."""
    root = ratio ** (1 / 3)
    spread_above, spread_below = 1 / (9 * above), 1 / (9 * below)
    return float((root * (1 - spread_below) - (1 - spread_above)) / math.sqrt(spread_above + root**2 * spread_below))
