"""Spikes in raw voltage: threshold crossings, and which pulse each belongs to."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Voltage = NDArray[np.float32]

# Noise on a spike's flank can cross the threshold twice.
DEAD_TIME_US = 1000
_MAD_PER_SIGMA = 0.6745


def middle(microvolts: Voltage) -> float:
    """The median, or the upper of the middle two. NumPy's own is ten times slower on a short trace."""
    index = len(microvolts) // 2
    return float(np.partition(microvolts, index)[index])


def noise_sigma(microvolts: Voltage) -> float:
    """From the median deviation, which spikes barely move."""
    return middle(np.abs(microvolts - middle(microvolts))) / _MAD_PER_SIGMA


def crossings_us(microvolts: Voltage, sample_us: float, level_uv: float, *, rising: bool) -> list[float]:
    """Times after the first sample, interpolated between samples (Vardi et al. 2015, 2.2.5).

    NaN marks blanked or lost samples; a crossing needs a real sample on each side.
    """
    beyond = microvolts - level_uv if rising else level_uv - microvolts
    times_us: list[float] = []
    for index in ((beyond[:-1] <= 0) & (beyond[1:] > 0)).nonzero()[0].tolist():
        before, after = float(beyond[index]), float(beyond[index + 1])
        time_us = (index + before / (before - after)) * sample_us
        if not times_us or time_us - times_us[-1] >= DEAD_TIME_US:
            times_us.append(time_us)
    return times_us


def assign(
    spikes_us: Sequence[float],
    pulses_us: Sequence[int],
    strong: Sequence[bool],
    window_us: tuple[int, int],
    expected_us: float,
) -> dict[int, tuple[int, bool]]:
    """For each pulse with a spike: its latency, and whether the spike lay in another's window too.

    A spike goes to the one pulse whose expected latency fits best; to a weak pulse only if no strong one
    can have it. A pulse with several spikes keeps the one that fits best.
    """
    found: dict[int, tuple[int, bool]] = {}
    for spike_us in spikes_us:
        latencies_us = {index: round(spike_us - pulse_us) for index, pulse_us in enumerate(pulses_us)}
        possible = [index for index, us in latencies_us.items() if window_us[0] <= us <= window_us[1]]
        possible = [index for index in possible if strong[index]] or possible
        if possible:
            misfit_us, index = min((abs(latencies_us[index] - expected_us), index) for index in possible)
            if index not in found or misfit_us < abs(found[index][0] - expected_us):
                found[index] = latencies_us[index], len(possible) > 1
    return found
