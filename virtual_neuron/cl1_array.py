"""Virtual neurons on the CL1's 64 channels, as the frames that its amplifier would give."""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hardware.driver import Pulse, Shape
from virtual_neuron.culture import KEPT_US, Culture
from virtual_neuron.electrodes import Electrodes
from virtual_neuron.voltage import Voltage

FRAME_US = 40
CHANNELS = 64

# The channels run down each column of a square.
_SIDE = 8
_THRESHOLD_UA = 1.3
# The channels without a cell repeat a loop of noise that has this length.
_NOISE_FRAMES = 25_013
_SAMPLE_RANGE = np.iinfo(np.int16)

# The artifact's sizes are made up: none has been measured on a CL1. Its channel saturates at any useful current.
_NEIGHBOUR_UV_PER_UA = 1000.0
_OWN_CHANNEL_SHARE = 20.0
_RECOVERY_DECAY_US = 150
_RECOVERY_FRAMES = 15 * _RECOVERY_DECAY_US // FRAME_US


class Cl1Array:
    """A culture on a square of 8 by 8 channels.

    A pulse's artifact shows on every channel. It is proportional to the current, and falls as 1 over the distance.

    Args:
        cells: The [source, target] channels of each virtual cell.
        uv_per_unit: The scale of the frames.

    Attributes:
        culture: The cells.
    """

    def __init__(self, cells: Sequence[Sequence[int]], uv_per_unit: float) -> None:
        self.culture = Culture(cells, threshold=_THRESHOLD_UA, sample_us=FRAME_US)
        self._uv_per_unit = uv_per_unit
        self._electrodes = Electrodes(self.culture.rough, self.culture.noise_uv, FRAME_US, self.culture.seed)
        self._pulses: deque[Pulse] = deque()
        self._noise_uv = _noise_loop_uv(self.culture.noise_uv)

    def give(self, pulse: Pulse) -> int | None:
        """Deliver a pulse, at the start of a frame. Return the true latency of its cell, if that fires."""
        self._pulses.append(pulse)
        while self._pulses[0].time_us < pulse.time_us - KEPT_US:
            self._pulses.popleft()
        return self.culture.give(pulse)

    def frames(self, first: int, last: int) -> NDArray[np.int16]:
        """Return a row for each frame from `first` up to `last`, and a column for each channel."""
        self.culture.advance(last * FRAME_US)
        microvolts = self._noise_uv[np.arange(first, last) % _NOISE_FRAMES]
        cells = self.culture.cells
        for cell in cells:
            microvolts[:, cell.target] = self._electrodes.microvolts(cell.target, first, last, cells, [])
        self._add_artifacts(microvolts, first)
        units = np.rint(microvolts / self._uv_per_unit)
        return np.asarray(units.clip(_SAMPLE_RANGE.min, _SAMPLE_RANGE.max), np.int16)

    def _add_artifacts(self, microvolts: Voltage, first: int) -> None:
        for pulse in reversed(self._pulses):
            artifact_uv = _neighbours_artifact_uv(pulse.shape)
            begins = pulse.time_us // FRAME_US - first
            ends = begins + len(artifact_uv)
            if ends <= 0:
                return
            if begins < len(microvolts):
                rows = np.arange(max(0, begins), min(len(microvolts), ends))
                microvolts[rows] += np.outer(artifact_uv[rows - begins], _shares(pulse.electrode))


@lru_cache(maxsize=1)
def _noise_loop_uv(noise_uv: float) -> Voltage:
    return np.random.default_rng(0).normal(0, noise_uv, (_NOISE_FRAMES, CHANNELS)).astype(np.float32)


@lru_cache(maxsize=64)
def _neighbours_artifact_uv(shape: Shape) -> Voltage:
    """Return what the next channel shows in each frame from a pulse's start: the pulse, and a quick recovery."""
    each_microsecond_ua = np.concatenate([np.full(width_us, current_ua) for width_us, current_ua in shape])
    during_ua = each_microsecond_ua[::FRAME_US]
    recovery_ua = -during_ua[-1] * np.exp(-np.arange(_RECOVERY_FRAMES) * FRAME_US / _RECOVERY_DECAY_US)
    return np.asarray(np.concatenate([during_ua, recovery_ua]) * _NEIGHBOUR_UV_PER_UA, np.float32)


@lru_cache(maxsize=CHANNELS)
def _shares(source: int) -> Voltage:
    """Return the size of a channel's artifact on every channel, relative to that on the next one."""
    columns, rows = np.divmod(np.arange(CHANNELS), _SIDE)
    distances = np.hypot(columns - columns[source], rows - rows[source])
    distances[source] = 1 / _OWN_CHANNEL_SHARE
    return np.asarray(1 / distances, np.float32)
