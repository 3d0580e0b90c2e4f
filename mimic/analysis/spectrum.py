"""The spectrum of the population rate, and its slow and fast peaks. docs/method.md gives the method."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware.integers import round_up
from mimic.analysis.activity import BIN_US, Activity

Floats = NDArray[np.float64]

_FEWEST_SPIKES = 20
_FEWEST_BINS = 100
# Padding to this puts the frequencies of a short run 0.1 Hz apart or less. It adds no information.
_LEAST_PADDED_BINS = 10_000

_SMOOTHING_HZ = 1.0
# The slow rhythm splits the fast peak into side bands; a wider window finds their centre.
_FAST_SMOOTHING_HZ = 5.0
# Long delays slow every rhythm, so neither window is wider than this share of the split.
_WIDEST_SHARE_OF_SPLIT = 1 / 6
# A Hann window averages over as many values as a flat one that is this much wider.
_HANN_EQUIVALENT_WIDTH = 4 / 3

_LOWEST_HZ = 0.5
_FEWEST_CYCLES = 2
# Slow peaks lie below the split, and fast ones above it.
_HIGHEST_SPLIT_HZ = 30.0
_HIGHEST_HZ = 450.0

_SIGMAS_ABOVE_NOISE = 4.5
_LEAST_POWER_RATIO = 2.5
_MOST_FAST_CANDIDATES = 20

# A rhythm of brief events gives a comb: a tooth at its own frequency, the fundamental, and at each multiple, the
# harmonics. Any tooth can be the highest, so the lowest one with half the amplitude of the highest wins.
_FUNDAMENTAL_POWER_SHARE = 0.25
# The summit of a broad tooth wanders by several percent.
_HARMONIC_TOLERANCE = 0.1
# A fast peak belongs to the slow rhythm's comb if every tooth below it has this share of its power.
_UNBROKEN_COMB_SHARE = 0.5


class _Flank(NamedTuple):
    """A band beside a peak, in multiples of its frequency, and by how many s.d. the peak must rise above it."""

    low: float
    high: float
    sigmas: float


# Only the lower flank of a slow peak is judged: the harmonics of brief bursts fill the upper one.
_SLOW_FLANKS = [_Flank(0.1, 0.6, sigmas=1.5)]
_BOTH_FLANKS = [_Flank(0.55, 0.8, sigmas=3.0), _Flank(1.2, 1.45, sigmas=3.0)]


@dataclass(frozen=True)
class Spectrum:
    """The spectrum of a population rate. A peak that does not stand out is None.

    Attributes:
        amplitude: Smoothed, and 1 on average for independent (Poisson) spikes.
    """

    frequencies_hz: Floats
    amplitude: Floats
    slow_peak_hz: float | None
    fast_peak_hz: float | None


def spectrum(activity: Activity, mean_delay_us: float) -> Spectrum | None:
    """Take the spectrum and find its peaks. None when there are too few spikes, or too little time.

    The fast rhythm has about one cycle in each delay, so half that frequency splits it from the slow one.
    """
    counts = activity.counts
    if activity.spikes < _FEWEST_SPIKES or len(counts) < _FEWEST_BINS:
        return None
    span_s = activity.span_us / 1e6
    padded_bins = round_up(_LEAST_PADDED_BINS, len(counts))
    frequencies_hz = np.fft.rfftfreq(padded_bins, BIN_US / 1e6).astype(np.float64)
    power = np.abs(np.fft.rfft(counts - counts.mean(), padded_bins)) ** 2 / activity.spikes

    lowest_hz = max(_LOWEST_HZ, _FEWEST_CYCLES / span_s)
    split_hz = min(_HIGHEST_SPLIT_HZ, 0.5e6 / mean_delay_us)
    widest_hz = _WIDEST_SHARE_OF_SPLIT * split_hz
    narrow = _SmoothedPower(frequencies_hz, power, span_s, min(_SMOOTHING_HZ, widest_hz))
    wide = _SmoothedPower(frequencies_hz, power, span_s, min(_FAST_SMOOTHING_HZ, widest_hz))
    slow_peak_hz = narrow.slow_peak_hz(lowest_hz, split_hz)
    return Spectrum(
        frequencies_hz=frequencies_hz,
        amplitude=np.sqrt(narrow.power),
        slow_peak_hz=slow_peak_hz,
        fast_peak_hz=wide.fast_peak_hz(split_hz, _HIGHEST_HZ, slow_peak_hz),
    )


class _SmoothedPower:
    """A power spectrum, smoothed over `width_hz`, in which peaks are looked for. A summit is the index of a maximum."""

    def __init__(self, frequencies_hz: Floats, raw: Floats, span_s: float, width_hz: float) -> None:
        self._frequencies_hz = frequencies_hz
        self._raw = raw
        self._span_s = span_s
        # A Hann window, `width_hz` wide at half height: unlike a flat one, it keeps a sharp line's top.
        step_hz = frequencies_hz[1]
        window = np.hanning(2 * round(width_hz / step_hz) + 1)
        # Near either end, only part of the window has values under it.
        weights = _convolve(np.ones_like(raw), window)
        self.power: Floats = np.maximum(_convolve(raw, window) / weights, 0)
        self._values_averaged = self._independent_values(_HANN_EQUIVALENT_WIDTH * width_hz)

    def slow_peak_hz(self, low_hz: float, high_hz: float) -> float | None:
        """Return the fundamental of the band's highest summit, if it stands out."""
        summits = self._summits(low_hz, high_hz)
        if not summits:
            return None
        fundamental = self._fundamental(summits[0], summits)
        return self._rounded_hz(fundamental) if self._stands_out(fundamental, _SLOW_FLANKS) else None

    def fast_peak_hz(self, low_hz: float, high_hz: float, slow_peak_hz: float | None) -> float | None:
        """Return the fundamental of the band's highest summit that stands out, unless the slow rhythm explains it."""
        summits = self._summits(low_hz, high_hz)
        # The very highest may be a ripple on the tail of the slow rhythm.
        for summit in summits[:_MOST_FAST_CANDIDATES]:
            fundamental = self._fundamental(summit, summits)
            if slow_peak_hz and self._continues_comb(fundamental, slow_peak_hz):
                continue
            if self._stands_out(fundamental, _BOTH_FLANKS):
                return self._rounded_hz(fundamental)
        return None

    def _rounded_hz(self, summit: int) -> float:
        return round(float(self._frequencies_hz[summit]), 2)

    def _summits(self, low_hz: float, high_hz: float) -> list[int]:
        """Return the summits in a band, highest first."""
        band = self._band(low_hz, high_hz)
        above_previous = self.power[band] > self.power[band - 1]
        not_below_next = self.power[band] >= self.power[band + 1]
        summits = band[above_previous & not_below_next]
        return [int(summit) for summit in summits[np.argsort(-self.power[summits])]]

    def _fundamental(self, summit: int, summits: list[int]) -> int:
        """Return the lowest of the summits that is a tooth and has this one as a harmonic, or else this one."""
        least_power = _FUNDAMENTAL_POWER_SHARE * self.power[summit]
        lower_summits = sorted(each for each in summits if each < summit and self.power[each] >= least_power)
        for lower in lower_summits:
            if self._harmonic_number(summit, self._frequencies_hz[lower]) and self._is_tooth(lower):
                return lower
        return summit

    def _harmonic_number(self, summit: int, fundamental_hz: float) -> int | None:
        """Return which multiple of a frequency a summit lies at, from 2 up. None if it lies at none."""
        summit_hz = float(self._frequencies_hz[summit])
        number = round(summit_hz / fundamental_hz)
        if number < 2:
            return None
        miss_hz = abs(summit_hz / number - fundamental_hz)
        return number if miss_hz <= _HARMONIC_TOLERANCE * fundamental_hz else None

    def _is_tooth(self, summit: int) -> bool:
        """Whether the power falls away on both sides of a summit, as it does not beside a ripple on a slope."""
        return all(self._ratio_to(summit, flank) >= _LEAST_POWER_RATIO for flank in _BOTH_FLANKS)

    def _continues_comb(self, summit: int, fundamental_hz: float) -> bool:
        """Whether a summit is a harmonic of a frequency, and no tooth on the way to it is missing."""
        number = self._harmonic_number(summit, fundamental_hz)
        if number is None:
            return False
        teeth = [round(summit * lower_number / number) for lower_number in range(1, number)]
        return bool(self.power[teeth].min() >= _UNBROKEN_COMB_SHARE * self.power[summit])

    def _stands_out(self, summit: int, flanks: list[_Flank]) -> bool:
        """Whether a summit is above independent spiking, whose power is exactly 1, and above each flank."""
        score = _normal_score(float(self.power[summit]), self._values_averaged, math.inf)
        return score >= _SIGMAS_ABOVE_NOISE and all(self._is_above(summit, flank) for flank in flanks)

    def _is_above(self, summit: int, flank: _Flank) -> bool:
        ratio = self._ratio_to(summit, flank)
        if math.isinf(ratio):
            return True
        flank_values = self._independent_values((flank.high - flank.low) * self._frequencies_hz[summit])
        score = _normal_score(ratio, self._values_averaged, flank_values)
        return ratio >= _LEAST_POWER_RATIO and score >= flank.sigmas

    def _ratio_to(self, summit: int, flank: _Flank) -> float:
        """Return a summit's power over the mean of a flank. It is infinite if the flank holds no frequency."""
        summit_hz = self._frequencies_hz[summit]
        flank_power = self._raw[self._band(flank.low * summit_hz, flank.high * summit_hz)]
        if not len(flank_power):
            return math.inf
        return float(self.power[summit]) / max(float(flank_power.mean()), 1e-12)

    def _band(self, low_hz: float, high_hz: float) -> NDArray[np.intp]:
        """Return the indexes of the frequencies in a band."""
        first, end = np.searchsorted(self._frequencies_hz, [low_hz, high_hz])
        return np.arange(first, end)

    def _independent_values(self, width_hz: float) -> float:
        """Return how many independent values of the power a band holds. Padding adds none."""
        return max(1.0, width_hz * self._span_s)


def _convolve(values: Floats, window: Floats) -> Floats:
    """Sum the values under the window, centred on each in turn. It uses the FFT, because both can be long."""
    size = 2 ** (len(values) + len(window)).bit_length()
    sums: Floats = np.fft.irfft(np.fft.rfft(values, size) * np.fft.rfft(window, size), size)
    start = len(window) // 2
    return sums[start : start + len(values)]


def _normal_score(ratio: float, values_above: float, values_below: float) -> float:
    """Return how many s.d. above chance a ratio of two means is, by the cube-root approximation.

    The mean above the line is of `values_above` exponential values, and the one below of `values_below`.
    """
    root = math.cbrt(ratio)
    variance_above = 1 / (9 * values_above)
    variance_below = 1 / (9 * values_below)
    excess = root * (1 - variance_below) - (1 - variance_above)
    return excess / math.sqrt(variance_above + root**2 * variance_below)
