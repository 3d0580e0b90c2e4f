"""The figures of one raster that `fidelity` compares."""

from typing import NamedTuple

import numpy as np

from mimic.analysis.activity import BIN_US, Activity
from mimic.analysis.raster import Raster
from mimic.analysis.spectrum import Floats, spectrum

INTERVAL_GRID_MS = np.geomspace(2, 20_000, 161)
"""The points at which distributions of intervals are compared: 40 to each factor of ten."""

_SHOWN_MS = 3000
_SLOW_BAND_HZ = (0.5, 8.0)


class Figures(NamedTuple):
    """What is kept of one seed's raster, mimicked or simulated.

    Attributes:
        values: The mean rate, the two peaks, the rate of bursts and the power of the slow band, by their keys.
            A peak that is not there is None.
        interval_shares: The share of the intervals between spikes that are up to each point of `INTERVAL_GRID_MS`.
            None if no neuron fired twice.
        counts: Spikes in each millisecond of the start, for the picture.
        shared_error: For a run on a bank, the standard error of its rate, as a share, that every seed has in common.
    """

    values: dict[str, float | None]
    interval_shares: Floats | None
    counts: Floats
    shared_error: float = 0.0


def figures_of(raster: Raster, mean_delay_us: float) -> Figures:
    """Reduce a raster to its figures. The network's mean delay tells where to seek the peaks."""
    peaks = spectrum(raster.activity, mean_delay_us)
    values = {
        "mean_rate_hz": raster.activity.mean_rate_hz or 0.0,
        "slow_peak_hz": peaks.slow_peak_hz if peaks else None,
        "fast_peak_hz": peaks.fast_peak_hz if peaks else None,
        "burst_rate_hz": raster.burst_rate_hz(),
        "slow_band_power": _slow_band_power(raster.activity) if peaks else None,
    }
    return Figures(values, _interval_shares(raster), counts=raster.activity.counts[:_SHOWN_MS].astype(float))


def _slow_band_power(activity: Activity) -> float | None:
    """Return the mean power of the population rate in the slow band. Independent spikes give 1."""
    counts = activity.counts
    frequencies_hz = np.fft.rfftfreq(len(counts), BIN_US / 1e6)
    lowest_hz, highest_hz = _SLOW_BAND_HZ
    in_band = (frequencies_hz >= lowest_hz) & (frequencies_hz <= highest_hz)
    if not in_band.any():
        return None
    power = np.abs(np.fft.rfft(counts)[in_band]) ** 2 / activity.spikes
    return float(power.mean())


def _interval_shares(raster: Raster) -> Floats | None:
    intervals_ms = np.sort(raster.intervals_us()) / 1000
    if len(intervals_ms) == 0:
        return None
    return np.searchsorted(intervals_ms, INTERVAL_GRID_MS, side="right") / len(intervals_ms)
