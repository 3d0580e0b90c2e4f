"""What pulses and spikes look like on an electrode."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hardware.driver import Shape

Voltage = NDArray[np.float32]

SPIKE_SPAN_US = 1600

_TROUGH_US, _TROUGH_WIDTH_US = 118.0, 100.0
_REBOUND_US, _REBOUND_WIDTH_US, _REBOUND_SHARE = 600.0, 220.0, 0.3
_SPIKE_STARTS_US = -400
_ARTIFACT_UV = 2000.0
_ARTIFACT_DECAY_US = 150.0


@lru_cache(maxsize=64)
def _unit_spike(offset_us: int, sample_us: int) -> Voltage:
    times_us = np.arange(_SPIKE_STARTS_US, SPIKE_SPAN_US, sample_us) - offset_us
    trough = np.exp(-(((times_us - _TROUGH_US) / _TROUGH_WIDTH_US) ** 2) / 2)
    rebound = np.exp(-(((times_us - _REBOUND_US) / _REBOUND_WIDTH_US) ** 2) / 2)
    spike: Voltage = (_REBOUND_SHARE * rebound - trough).astype(np.float32)
    return spike


def spike_uv(time_us: float, peak_uv: float, sample_us: int) -> tuple[int, Voltage]:
    """The index of its first sample, and the samples. At `time_us` it is about halfway down."""
    index, offset_us = divmod(round(time_us), sample_us)
    return index + _SPIKE_STARTS_US // sample_us, _unit_spike(offset_us, sample_us) * np.float32(peak_uv)


@lru_cache(maxsize=64)
def artifact_uv(shape: Shape, sample_us: int) -> Voltage:
    """The amplifier saturates during the pulse, then recovers."""
    during = np.concatenate([np.full(max(1, width_us // sample_us), np.sign(level)) for width_us, level in shape])
    recovery = -during[-1] * np.exp(-np.arange(0, 15 * _ARTIFACT_DECAY_US, sample_us) / _ARTIFACT_DECAY_US)
    return np.asarray(np.concatenate([during, recovery]) * _ARTIFACT_UV, np.float32)


def add_at(trace: Voltage, index: int, piece: Voltage) -> None:
    """Adds as much of the piece as overlaps the trace."""
    first, last = max(0, index), min(len(trace), index + len(piece))
    if first < last:
        trace[first:last] += piece[first - index : last - index]
