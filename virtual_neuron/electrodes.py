"""Adds up the voltage on an electrode: the background, each spike, and each pulse's artifact."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple

import numpy as np

from hardware.driver import Pulse
from virtual_neuron.background import Background
from virtual_neuron.recordings import read_spike
from virtual_neuron.roughness import Roughness
from virtual_neuron.voltage import (
    Artifact,
    Floats,
    Voltage,
    add_at,
    artifact_span_us,
    pulse_share,
    pulse_uv,
    rail_uv,
    usual_spike,
)

Positions = Mapping[int, tuple[float, float]]
"""Each electrode's column and row."""

_LONGEST_SPIKE_US = 20_000
# Spikes are listed as they are drawn, which is at most this far from the order of their times.
_OUT_OF_ORDER_US = 1_000_000


@dataclass
class CellSpikes:
    """What the electrodes see of one cell, and of the two other units beside it.

    Attributes:
        source: The electrode that stimulates the cell.
        target: The electrode on which all these spikes show.
        peak_uv: The size of the cell's spike, before any slow change.
        spikes_us: The rig times of the cell's recent spikes.
        evoked_unit_us: The same for the second unit that the pulses evoke.
        stray_unit_us: The same for the unit that fires by itself.
    """

    source: int
    target: int
    peak_uv: float
    spikes_us: deque[float] = field(default_factory=deque)
    evoked_unit_us: deque[float] = field(default_factory=deque)
    stray_unit_us: deque[float] = field(default_factory=deque)


class _Saturation(NamedTuple):
    from_us: float
    until_us: float


class Electrodes:
    """Turns spikes and artifacts into samples. Reading changes nothing, so a stretch can be read again."""

    def __init__(
        self, rough: Roughness, noise_uv: float, sample_us: int, seed: int, positions: Positions | None = None
    ) -> None:
        self._rough = rough
        self._positions = positions
        self._sample_us = sample_us
        self._background = Background(rough, noise_uv, sample_us, seed)
        self._artifact_span_us = artifact_span_us(rough)
        if rough.spike_file:
            self._cell_shape = read_spike(rough.spike_file, rough.spike_file_hz, sample_us)
        else:
            self._cell_shape = usual_spike()

    def microvolts(
        self, electrode: int, first: int, last: int, cells: Sequence[CellSpikes], artifacts: Sequence[Artifact]
    ) -> Voltage:
        """Return an electrode's samples from the number `first` up to `last`. `artifacts` is in order of time."""
        times_us = np.arange(first, last, dtype=np.float64) * self._sample_us
        trace = self._background.microvolts(electrode, first, times_us)
        if not len(trace):
            return trace
        cells_here = [cell for cell in cells if cell.target == electrode]
        for cell in cells_here:
            self._add_own_spikes(trace, times_us, cell)
            self._add_other_units(trace, times_us, cell)
        nearby_sources = [cell.source for cell in cells_here]
        saturations = self._add_artifacts(electrode, trace, times_us, artifacts, nearby_sources)
        self._saturate(trace, times_us, saturations)
        return trace

    def _add_own_spikes(self, trace: Voltage, times_us: Floats, cell: CellSpikes) -> None:
        rough = self._rough
        for spike_us in _spikes_in_reach(cell.spikes_us, times_us):
            peak_uv = cell.peak_uv * rough.changed_factor(rough.spike_shrinks_to, spike_us)
            if rough.spike_variation:
                # Seeded by its time, a spike has the same size whenever it is read.
                peak_uv *= Random(spike_us).gauss(1, rough.spike_variation)
            if rough.spike_inverted:
                peak_uv = -peak_uv
            width = rough.spike_width * rough.changed_factor(rough.spike_widens_to, spike_us)
            trace += peak_uv * self._cell_shape.at((times_us - round(spike_us)) / width)

    def _add_other_units(self, trace: Voltage, times_us: Floats, cell: CellSpikes) -> None:
        rough = self._rough
        for spike_us in _spikes_in_reach(cell.evoked_unit_us, times_us):
            trace += rough.evoked_unit_uv * usual_spike().at((times_us - spike_us) / rough.evoked_unit_width)
        for spike_us in _spikes_in_reach(cell.stray_unit_us, times_us):
            trace += rough.stray_unit_uv * usual_spike().at((times_us - spike_us) / rough.stray_unit_width)

    def _add_artifacts(
        self,
        electrode: int,
        trace: Voltage,
        times_us: Floats,
        artifacts: Sequence[Artifact],
        nearby_sources: Sequence[int],
    ) -> list[_Saturation]:
        """Add each pulse and its tail, and return the stretches for which they saturate the amplifier.

        A pulse on one of the `nearby_sources` leaves its whole tail here, and any other `tail_spread` of it.
        """
        rough = self._rough
        start_us = int(times_us[0])
        saturations = []
        for artifact in reversed(artifacts):
            pulse = artifact.pulse
            if pulse.time_us < start_us - self._artifact_span_us:
                break
            if pulse.time_us > times_us[-1]:
                continue
            samples_before_start, phase_us = divmod(start_us - pulse.time_us, self._sample_us)
            sampled_uv = pulse_uv(pulse.shape)[phase_us :: self._sample_us]
            add_at(trace, -samples_before_start, sampled_uv * np.float32(self._pulse_share(pulse, electrode)))

            share = 1.0 if pulse.electrode in nearby_sources else rough.tail_spread
            if not share:
                continue
            pinned_us = share * artifact.pinned_us
            if rough.tail_uv or rough.ring_uv:
                trace += share * artifact.tail_uv(times_us - pulse.time_us, rough, pinned_us)
            if artifact.pinned_us:
                saturations.append(_Saturation(pulse.time_us, pulse.time_us + pinned_us))
        return saturations

    def _pulse_share(self, pulse: Pulse, electrode: int) -> float:
        """Return how much of the pulse itself shows on an electrode. Without positions, all of it shows everywhere."""
        if self._positions is None:
            return 1.0
        distance = math.dist(self._positions[pulse.electrode], self._positions[electrode])
        return pulse_share(pulse.shape, distance)

    def _saturate(self, trace: Voltage, times_us: Floats, saturations: Sequence[_Saturation]) -> None:
        """Clip the trace at the amplifier's rails, and pin it to one of them during each saturation."""
        rough = self._rough
        if not saturations and not rough.rail_uv:
            return
        limit_uv = rail_uv(rough)
        np.clip(trace, -limit_uv, limit_uv, out=trace)
        # It sticks to the rail from which the tail then decays.
        pinned_uv = limit_uv if rough.tail_uv > 0 else -limit_uv
        for from_us, until_us in saturations:
            trace[(times_us >= from_us) & (times_us < until_us)] = pinned_uv


def _spikes_in_reach(spikes_us: deque[float], times_us: Floats) -> Iterator[float]:
    """Yield the spikes that can show between the first and the last of these times, the newest first."""
    from_us = float(times_us[0]) - _LONGEST_SPIKE_US
    until_us = float(times_us[-1]) + _LONGEST_SPIKE_US
    for spike_us in reversed(spikes_us):
        if spike_us < from_us - _OUT_OF_ORDER_US:
            return
        if from_us < spike_us < until_us:
            yield spike_us
