"""Virtual neurons on an array: they take pulses, and show only as raw voltage."""

from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from random import Random
from typing import Any

import numpy as np
from pydantic import ValidationError

from hardware.driver import Pulse
from hardware.endpoint import EndpointRefusal
from virtual_neuron.model import NeuronModel, NeuronParameters, make_neuron
from virtual_neuron.voltage import SPIKE_SPAN_US, Voltage, add_at, artifact_uv, spike_uv

KEPT_US = 5_000_000

_NOISE_SAMPLES = 1_000_003
_SPIKE_SHARES = (1.0, 0.85, 0.7)
# Within this share of its threshold, a pulse reaches the cell only some of the time.
_GRADED = 0.15


@dataclass
class Cell:
    source: int
    target: int
    peak_uv: float
    parameters: NeuronParameters
    neuron: NeuronModel
    spikes_us: deque[float] = field(default_factory=deque)


@dataclass
class Culture:
    planted: Sequence[Sequence[int]]
    threshold: float
    """The amplitude that reaches a cell half the time."""
    sample_us: int
    parameters: NeuronParameters = field(default_factory=NeuronParameters)
    seed: int = 0
    noise_uv: float = 2.0
    peak_uv: float = 120.0

    def __post_init__(self) -> None:
        self._random = Random(f"{self.seed}/culture")
        self._given: deque[Pulse] = deque()
        self._clock_us = 0
        self.cells = [self._plant(index, self.parameters) for index in range(len(self.planted))]

    def become(self, neurons: Sequence[Mapping[str, Any]]) -> None:
        """A cell that is already of its kind keeps its state. A kind that is unknown here is ignored."""
        for index, cell in enumerate(self.cells):
            with suppress(ValidationError, EndpointRefusal):
                if (kind := NeuronParameters.model_validate(neurons[min(index, len(neurons) - 1)])) != cell.parameters:
                    self.cells[index] = self._plant(index, kind)

    def _plant(self, index: int, parameters: NeuronParameters) -> Cell:
        source, target = self.planted[index]
        neuron = make_neuron(parameters, Random(f"{self.seed}/{index}"))
        return Cell(source, target, self.peak_uv * _SPIKE_SHARES[index % len(_SPIKE_SHARES)], parameters, neuron)

    def give(self, pulse: Pulse) -> None:
        self._given.append(pulse)
        amplitude = max(abs(phase.amplitude) for phase in pulse.shape)
        for cell in self.cells:
            if cell.source == pulse.electrode:
                reaches = amplitude / self.threshold > 1 + _GRADED * (2 * self._random.random() - 1)
                if (latency_us := cell.neuron.stimulate(pulse.time_us, reaches)) is not None:
                    cell.spikes_us.append(pulse.time_us + latency_us)

    def advance(self, until_us: int) -> None:
        for cell in self.cells:
            rate_hz = cell.parameters.spontaneous_hz
            time_us: float = self._clock_us
            while rate_hz and (time_us := time_us + self._random.expovariate(rate_hz / 1e6)) < until_us:
                cell.spikes_us.append(time_us)
            while cell.spikes_us and cell.spikes_us[0] < until_us - KEPT_US:
                cell.spikes_us.popleft()
        while self._given and self._given[0].time_us < until_us - KEPT_US:
            self._given.popleft()
        self._clock_us = max(self._clock_us, until_us)

    def microvolts(self, electrode: int, first: int, last: int) -> Voltage:
        """The samples from index `first` up to `last`."""
        indexes = np.arange(first, last) + electrode * 11_003
        trace: Voltage = _noise(self.seed).take(indexes % _NOISE_SAMPLES) * np.float32(self.noise_uv)
        start_us, end_us = first * self.sample_us, last * self.sample_us
        for pulse in reversed(self._given):
            if pulse.time_us < start_us - 10_000:
                break
            add_at(trace, pulse.time_us // self.sample_us - first, artifact_uv(pulse.shape, self.sample_us))
        for cell in self.cells:
            for spike_us in reversed(cell.spikes_us) if cell.target == electrode else ():
                if spike_us < start_us - 500_000:
                    break
                if start_us - SPIKE_SPAN_US < spike_us < end_us + SPIKE_SPAN_US:
                    add_at(trace, *spike_uv(spike_us - start_us, cell.peak_uv, self.sample_us))
        return trace


@lru_cache(maxsize=1)
def _noise(seed: int) -> Voltage:
    return np.random.default_rng(seed).standard_normal(_NOISE_SAMPLES, dtype=np.float32)
