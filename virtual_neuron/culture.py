"""Virtual neurons on an array: they take pulses, and show only as raw voltage."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from random import Random
from typing import Any

from pydantic import ValidationError

from hardware.driver import Pulse
from hardware.endpoint import EndpointRefusal
from virtual_neuron.electrodes import CellSpikes, Electrodes, Positions
from virtual_neuron.model import NeuronModel, NeuronParameters, make_neuron
from virtual_neuron.roughness import Roughness
from virtual_neuron.voltage import Artifact, Voltage, largest_amplitude

KEPT_US = 5_000_000
"""The voltage can be read this far back."""

# The size of each cell's spike in turn, as a share of the largest.
_SPIKE_SHARES = (1.0, 0.85, 0.7)
# Within this share of its threshold, a pulse reaches the cell only some of the time.
_GRADED_SHARE = 0.15
_EVOKED_UNIT_JITTER_US = 150
_WITHIN_BURST_US = 6000


@dataclass(kw_only=True)
class Cell(CellSpikes):
    """A planted cell: its neuron model, and the spikes that it and its neighbours have fired."""

    parameters: NeuronParameters
    neuron: NeuronModel


@dataclass
class Culture:
    """The cells on an array. Call `give` for each pulse and `advance` as time passes, and then read `microvolts`.

    Attributes:
        planted: The [source, target] electrodes of each cell.
        threshold: The amplitude that reaches a cell half the time, in the driver's unit.
        sample_us: The time between two samples.
        parameters: Of every cell, until `become` changes them.
        noise_uv: The s.d. of the noise.
        peak_uv: The size of the largest cell's spike.
        rough: The troubles of the recording.
        positions: With them, a pulse's artifact grows with its amplitude in mV, and falls with distance.
    """

    planted: Sequence[Sequence[int]]
    threshold: float
    sample_us: int
    parameters: NeuronParameters = field(default_factory=NeuronParameters)
    seed: int = 0
    noise_uv: float = 2.0
    peak_uv: float = 120.0
    rough: Roughness = field(default_factory=Roughness)
    positions: Positions | None = None

    def __post_init__(self) -> None:
        self._random = Random(f"{self.seed}/culture")
        # A stream of their own, so that the troubles do not change what the cells do.
        self._troubles = Random(f"{self.seed}/troubles")
        self._electrodes = Electrodes(self.rough, self.noise_uv, self.sample_us, self.seed, self.positions)
        self._artifacts: deque[Artifact] = deque()
        self._clock_us = 0
        self.cells = [self._plant(index, self.parameters) for index in range(len(self.planted))]

    def become(self, neurons: Sequence[Mapping[str, Any]]) -> None:
        """Give each cell in turn these parameters. The last serves for any more.

        A cell that has them already keeps its state. Parameters or a model that are unknown here are ignored.
        """
        for index, cell in enumerate(self.cells):
            wanted = neurons[min(index, len(neurons) - 1)]
            with suppress(ValidationError, EndpointRefusal):
                parameters = NeuronParameters.model_validate(wanted)
                if parameters != cell.parameters:
                    self.cells[index] = self._plant(index, parameters)

    def _plant(self, index: int, parameters: NeuronParameters) -> Cell:
        """Make a rested cell on this pair of electrodes."""
        source, target = self.planted[index]
        return Cell(
            source=source,
            target=target,
            peak_uv=self.peak_uv * _SPIKE_SHARES[index % len(_SPIKE_SHARES)],
            parameters=parameters,
            neuron=make_neuron(parameters, Random(f"{self.seed}/{index}")),
        )

    def give(self, pulse: Pulse) -> int | None:
        """Deliver a pulse. Return the true latency of the first cell on its electrode, if that fires."""
        gain = max(0.0, self._troubles.gauss(1, self.rough.tail_variation))
        self._artifacts.append(Artifact.of(pulse, self.rough, gain))
        latencies_us = [self._stimulate(cell, pulse) for cell in self.cells if cell.source == pulse.electrode]
        return latencies_us[0] if latencies_us else None

    def _stimulate(self, cell: Cell, pulse: Pulse) -> int | None:
        """Let a cell and its evoked neighbour answer a pulse. Return the cell's latency, if it fires."""
        rough = self.rough
        strong = self._passes_threshold(pulse)
        if strong and self._troubles.random() < rough.evoked_unit_share:
            after_us = self._troubles.gauss(1000 * rough.evoked_unit_ms, _EVOKED_UNIT_JITTER_US)
            cell.evoked_unit_us.append(pulse.time_us + after_us)

        reaches_cell = strong or self._troubles.random() < rough.weak_fires_share
        latency_us = cell.neuron.stimulate(pulse.time_us, reaches_cell)
        if latency_us is None:
            return None
        drift_us = round(1000 * rough.latency_drift_ms * rough.changed_share(pulse.time_us))
        latency_us = max(1, latency_us + drift_us)
        cell.spikes_us.append(pulse.time_us + latency_us)
        return latency_us

    def _passes_threshold(self, pulse: Pulse) -> bool:
        """Draw whether a pulse is a strong one for the cell."""
        share_of_threshold = abs(largest_amplitude(pulse.shape)) / self.threshold
        needed_share = 1 + _GRADED_SHARE * (2 * self._random.random() - 1)
        return share_of_threshold > needed_share

    def advance(self, until_us: int) -> None:
        """Move the clock on: draw the spikes that no pulse evokes, and forget what is too old to be read."""
        burst_spikes = self.rough.stray_unit_burst
        bursts_hz = self.rough.stray_unit_hz / burst_spikes
        for cell in self.cells:
            cell.spikes_us += self._poisson_us(self._random, cell.parameters.spontaneous_hz, until_us)
            for start_us in self._poisson_us(self._troubles, bursts_hz, until_us):
                cell.stray_unit_us += [start_us + index * _WITHIN_BURST_US for index in range(burst_spikes)]
        self._forget_before(until_us - KEPT_US)
        self._clock_us = max(self._clock_us, until_us)

    def _poisson_us(self, random: Random, rate_hz: float, until_us: int) -> Iterator[float]:
        """Draw the times of a Poisson process, from the clock up to `until_us`."""
        if not rate_hz:
            return
        rate_per_us = rate_hz / 1e6
        time_us = self._clock_us + random.expovariate(rate_per_us)
        while time_us < until_us:
            yield time_us
            time_us += random.expovariate(rate_per_us)

    def _forget_before(self, time_us: int) -> None:
        for cell in self.cells:
            for spikes_us in (cell.spikes_us, cell.evoked_unit_us, cell.stray_unit_us):
                while spikes_us and spikes_us[0] < time_us:
                    spikes_us.popleft()
        while self._artifacts and self._artifacts[0].pulse.time_us < time_us:
            self._artifacts.popleft()

    def microvolts(self, electrode: int, first: int, last: int) -> Voltage:
        """Return an electrode's samples from the number `first` up to `last`."""
        return self._electrodes.microvolts(electrode, first, last, self.cells, self._artifacts)
