"""What pulses and spikes look like on an electrode."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hardware.driver import Pulse, Shape
from virtual_neuron.roughness import Roughness

Voltage = NDArray[np.float32]
Floats = NDArray[np.float64]

# The usual spike is two Gaussian bumps. The trough comes so late that it is halfway down at time 0.
_SPIKE_SPAN_US = (-400.0, 1600.0)
_TROUGH_US = 118.0
_TROUGH_WIDTH_US = 100.0
_REBOUND_US = 600.0
_REBOUND_WIDTH_US = 220.0
_REBOUND_SHARE = 0.3

# What a pulse leaves on an electrode at most, even of a clean array.
_PULSE_UV = 2000.0
# Below that, each millivolt leaves this much on its own electrode, and half as much on the next.
_OWN_UV_PER_MV = 20.0
_RECOVERY_DECAY_US = 150.0
_RECOVERY_US = 15 * _RECOVERY_DECAY_US

# The keys of the artifact describe what follows a pulse of this amplitude.
_USUAL_AMPLITUDE = -800.0
# An artifact is drawn for long enough for any pulse and its recovery, twice the usual saturation, and the tail.
_LEAST_ARTIFACT_SPAN_US = 10_000
_TIME_CONSTANTS_DRAWN = 12


@dataclass(frozen=True)
class SpikeShape:
    """A spike whose largest phase has a size of 1. At time 0 it is halfway into that phase."""

    times_us: Floats
    values: Floats

    def at(self, times_us: Floats) -> Floats:
        """Return its values at these times since the spike, and 0 beyond its ends."""
        return np.interp(times_us, self.times_us, self.values, left=0, right=0)


@lru_cache(maxsize=1)
def usual_spike() -> SpikeShape:
    """Return the shape that serves when no file gives one: a trough, and a slower rebound."""
    times_us = np.arange(*_SPIKE_SPAN_US)
    trough = _bump(times_us, _TROUGH_US, _TROUGH_WIDTH_US)
    rebound = _bump(times_us, _REBOUND_US, _REBOUND_WIDTH_US)
    return SpikeShape(times_us, _REBOUND_SHARE * rebound - trough)


def _bump(times_us: Floats, centre_us: float, width_us: float) -> Floats:
    widths_away = (times_us - centre_us) / width_us
    return np.exp(-(widths_away**2) / 2)


def largest_amplitude(shape: Shape) -> float:
    """Return the amplitude of a pulse's largest phase, with its sign."""
    return max((phase.amplitude for phase in shape), key=abs)


def total_width_us(shape: Shape) -> int:
    """Return how long a pulse lasts."""
    return sum(phase.width_us for phase in shape)


@dataclass(frozen=True)
class Artifact:
    """What one pulse leaves on the electrodes.

    Attributes:
        size: Of its tail, relative to what the keys say.
        pinned_us: How long it saturates the amplifier of the electrode next to it.
    """

    pulse: Pulse
    size: float
    pinned_us: float

    @classmethod
    def of(cls, pulse: Pulse, rough: Roughness, gain: float) -> "Artifact":
        """Make the artifact of a pulse. It grows with the amplitude, and `gain` varies it from pulse to pulse."""
        size = gain * largest_amplitude(pulse.shape) / _USUAL_AMPLITUDE
        return cls(pulse, size, pinned_us=1000 * rough.saturation_ms * abs(size))

    def tail_uv(self, since_us: Floats, rough: Roughness, pinned_us: float) -> Floats:
        """Return the tail at these times since the pulse, on an electrode that is saturated for `pinned_us`.

        It begins when the pulse and the saturation are over.
        """
        begins_us = max(total_width_us(self.pulse.shape), pinned_us)
        after_ms = np.maximum((since_us - begins_us) / 1000, 0)
        tail = rough.tail_uv * np.exp(-after_ms / rough.tail_ms)
        if rough.ring_uv:
            turns = rough.ring_hz * after_ms / 1000
            tail += rough.ring_uv * np.exp(-after_ms / rough.ring_ms) * np.cos(2 * math.pi * turns)
        return np.where(since_us >= begins_us, self.size * tail, 0)


def artifact_span_us(rough: Roughness) -> float:
    """Return the time after which nothing is left of a pulse."""
    tail_ms = rough.tail_ms if rough.tail_uv else 0
    ring_ms = rough.ring_ms if rough.ring_uv else 0
    decaying_ms = _TIME_CONSTANTS_DRAWN * max(tail_ms, ring_ms)
    return _LEAST_ARTIFACT_SPAN_US + 1000 * (2 * rough.saturation_ms + decaying_ms)


def rail_uv(rough: Roughness) -> float:
    """Return the size of a saturated amplifier's voltage. Unless a key sets it, the artifact just fits under it."""
    if rough.rail_uv:
        return rough.rail_uv
    return max(_PULSE_UV, abs(rough.tail_uv) + abs(rough.ring_uv))


def pulse_share(shape: Shape, distance: float) -> float:
    """Return how much of `pulse_uv` shows this many spacings of the grid from the electrode that gave the pulse."""
    size_uv = _OWN_UV_PER_MV * abs(largest_amplitude(shape)) / (1 + distance)
    return min(1.0, size_uv / _PULSE_UV)


@lru_cache(maxsize=64)
def pulse_uv(shape: Shape) -> Voltage:
    """Return the pulse itself and the amplifier's quick recovery, at each microsecond from the pulse's start."""
    during = np.concatenate([np.full(width_us, np.sign(amplitude)) for width_us, amplitude in shape])
    recovery = -during[-1] * np.exp(-np.arange(_RECOVERY_US) / _RECOVERY_DECAY_US)
    return np.asarray(np.concatenate([during, recovery]) * _PULSE_UV, np.float32)


def add_at(trace: Voltage, index: int, piece: Voltage) -> None:
    """Add as much of the piece as overlaps the trace. The piece begins at `index`, which may be negative."""
    first = max(0, index)
    last = min(len(trace), index + len(piece))
    if first < last:
        trace[first:last] += piece[first - index : last - index]
