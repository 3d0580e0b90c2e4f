"""The array on the fake MEA2100: one virtual cell, and each pulse's artifact on every electrode."""

from collections import deque
from functools import cache
from random import Random

import numpy as np

from hardware.drivers.mcs import LABELS
from virtual_neuron.model import NeuronParameters, make_neuron
from virtual_neuron.voltage import usual_spike

FRAME_US = 20
# The library's index of the electrodes labelled 22 and 33 on a standard 60MEA.
SOURCE_INDEX = 21
TARGET_INDEX = 22

_THRESHOLD_MV = 520
_SPIKE_UV = 120
_NOISE_UV = 2
# The artifact one electrode's spacing away. It falls with the distance.
_NEIGHBOUR_UV_PER_MV = 4
_OWN_UV_PER_MV = 1000
_RAIL_UV = 70_000
_RECOVERY_DECAY_FRAMES = 7.5
_RECOVERY_FRAMES = 100
_NOISE_FRAMES = 8000


@cache
def _noise(uv_per_unit):
    random = np.random.default_rng(0)
    return np.rint(random.normal(0, _NOISE_UV / uv_per_unit, (_NOISE_FRAMES, 60))).astype(np.int32)


def add_rows(block, first_frame, piece_frame, piece):
    """Add as much of a piece as overlaps the block. Each begins at its own frame."""
    first = max(first_frame, piece_frame)
    last = min(first_frame + len(block), piece_frame + len(piece))
    if first < last:
        block[first - first_frame : last - first_frame] += piece[first - piece_frame : last - piece_frame]


class FakeArray:
    """It works in the converter's units.

    Attributes:
        labels: Where each channel's electrode really is: its column, then its row.
        latencies_us: For each pulse, when the cell really fired, or None.
    """

    def __init__(self, critical_frequency_hz, uv_per_unit):
        parameters = NeuronParameters(critical_frequency_hz=float(critical_frequency_hz))
        self.neuron = make_neuron(parameters, Random("0/0"))
        self.labels = list(LABELS)
        self.latencies_us = []
        self._uv_per_unit = uv_per_unit
        self._random = Random(0)
        self._artifacts = deque()
        self._spikes = deque()

    def give(self, pulse):
        self._artifacts.append((pulse.time_us // FRAME_US, self._artifact(pulse)))
        latency_us = None
        if self.labels[pulse.electrode] == LABELS[SOURCE_INDEX]:
            strong = max(abs(phase.amplitude) for phase in pulse.shape) > _THRESHOLD_MV
            latency_us = self.neuron.stimulate(pulse.time_us, strong)
        self.latencies_us.append(latency_us)
        if latency_us is not None:
            spike_us = pulse.time_us + latency_us
            frames = spike_us // FRAME_US + np.arange(-20, 80)
            spike_uv = _SPIKE_UV * usual_spike().at(frames * FRAME_US - spike_us)
            self._spikes.append((frames[0], self._in_units(spike_uv)))

    def _artifact(self, pulse):
        """The pulse and the amplifier's recovery: a row for each frame, and a column for each channel."""
        during_mv = np.concatenate([np.full(width_us // FRAME_US, mv) for width_us, mv in pulse.shape])
        recovery_mv = -during_mv[-1] * np.exp(-np.arange(_RECOVERY_FRAMES) / _RECOVERY_DECAY_FRAMES)
        columns, rows = np.divmod(self.labels, 10)
        distances = np.hypot(columns - columns[pulse.electrode], rows - rows[pulse.electrode])
        uv_per_mv = _NEIGHBOUR_UV_PER_MV / np.maximum(distances, 1)
        uv_per_mv[pulse.electrode] = _OWN_UV_PER_MV
        artifact_uv = np.outer(np.concatenate([during_mv, recovery_mv]), uv_per_mv)
        return self._in_units(np.clip(artifact_uv, -_RAIL_UV, _RAIL_UV))

    def _in_units(self, microvolts):
        return np.rint(microvolts / self._uv_per_unit).astype(np.int32)

    def draw_noise(self, block):
        """Fill 60 columns from random places in a stock of noise, which is far quicker than drawing it afresh."""
        noise = _noise(self._uv_per_unit)
        for first in range(0, len(block), _NOISE_FRAMES // 4):
            rows = block[first : first + _NOISE_FRAMES // 4]
            place = self._random.randrange(_NOISE_FRAMES - len(rows))
            rows[:] = noise[place : place + len(rows)]

    def draw_signals(self, block, first_frame):
        """Add the artifacts and spikes to 60 columns. Frames must be asked for in order."""
        target = self.labels.index(LABELS[TARGET_INDEX])
        for pieces, columns in ((self._artifacts, block), (self._spikes, block[:, target])):
            while pieces and pieces[0][0] + len(pieces[0][1]) <= first_frame:
                pieces.popleft()
            for frame, piece in pieces:
                add_rows(columns, first_frame, frame, piece)
