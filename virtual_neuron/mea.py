"""A virtual multi-electrode array: virtual neurons behind 60 electrodes, seen only as raw voltage."""

import math
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from random import Random
from typing import Annotated, Any, ClassVar, TextIO

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationError

from hardware.driver import Capabilities, Delivered, DriverRefusal, Pulse, Shape, Trace, Unit
from hardware.endpoint import EndpointRefusal
from hardware.sections import Section, described
from virtual_neuron.model import NeuronModel, NeuronParameters, make_neuron
from virtual_neuron.voltage import SPIKE_SPAN_US, add_at, artifact_uv, spike_uv

ELECTRODES = tuple(10 * column + row for column in range(1, 9) for row in range(1, 9) if {column, row} - {1, 8})
SAMPLE_US = 20

_KEPT_US = 5_000_000
_NOISE_SAMPLES = 1_000_003
_PLANTED = [[47, 36], [22, 33], [74, 65]]
_SPIKE_SHARES = (1.0, 0.85, 0.7)
# Within this share of its threshold, a pulse reaches the cell only some of the time.
_GRADED = 0.15


class MeaOptions(Section):
    """The virtual array."""

    speed: float = Field(1.0, ge=1, le=1_000_000, description="times real time, at most")
    seed: int = Field(0, ge=0, le=2**63 - 1, description="of the noise and the cells")
    planted: list[Annotated[list[int], Field(min_length=2, max_length=2)]] = described(
        _PLANTED, "[source, target] electrodes of each virtual cell", "a list of [source, target] pairs"
    )
    noise_uv: float = Field(2.0, ge=0.01, le=100, description="s.d. of the noise")
    spike_uv: float = Field(120.0, ge=1, le=2000, description="the largest cell's negative peak")
    threshold_mv: float = Field(520.0, ge=1, le=10_000, description="the amplitude that reaches a cell half the time")
    late_pulse_share: float = Field(0.0, ge=0, le=1, description="a fault to rehearse: pulses that come 0.3 ms late")
    lost_samples_share: float = Field(0.0, ge=0, le=1, description="a fault to rehearse: pulses followed by a gap")
    pulse_log: str | None = Field(None, description="a CSV file that gets a line for each delivered pulse")
    neuron: NeuronParameters = NeuronParameters()


@dataclass
class _Cell:
    source: int
    target: int
    peak_uv: float
    neuron: NeuronModel
    spikes_us: deque[float] = field(default_factory=deque)


class VirtualMea:
    unit: ClassVar[Unit] = "mV"
    Options: ClassVar[type[Section]] = MeaOptions
    defaults: ClassVar[Mapping[str, Any]] = {
        "cells": _PLANTED[:1],
        "limits": {"electrodes": list(ELECTRODES)},
        "detection": {"threshold_uv": 40},
    }

    def __init__(self, options: MeaOptions) -> None:
        self._options = options
        self._random = Random(options.seed)
        self._parameters = options.neuron
        self._scheduled: deque[Pulse] = deque()
        self._given: deque[Pulse] = deque()
        self._gaps_us: deque[float] = deque()
        self._clock_us = 0
        self._log: TextIO | None = None

    def open(self) -> Capabilities:
        options = self._options
        if strays := [each for pair in options.planted for each in pair if each not in ELECTRODES]:
            raise DriverRefusal(f"device.planted has electrode {strays[0]}; the array has 12 to 87, as on an MEA2100.")
        self.cells = self._plant(self._parameters)
        if options.pulse_log:
            try:
                self._log = Path(options.pulse_log).open("a", buffering=1, encoding="utf-8")  # noqa: SIM115
            except OSError as error:
                raise DriverRefusal(f"Cannot write device.pulse_log {options.pulse_log}: {error.strerror}.") from None
            self._log.write("time_us,electrode,amplitude_mv,width_us\n")
        self._started_at = self._due_at = time.monotonic()
        pace = "" if options.speed == 1 else f", up to {options.speed:g} times real time"
        return Capabilities(
            f"virtual MEA{pace}",
            virtual=True,
            sample_us=SAMPLE_US,
            grid_us=SAMPLE_US,
            shortest_gap_us=1000,
            lead_us=1000,
            sources=ELECTRODES,
            targets=ELECTRODES,
            real_time=options.speed == 1,
        )

    def rehearse(self, neuron: Mapping[str, Any]) -> None:
        """Unless the rig file describes the cells itself."""
        if not self._options.neuron.model_fields_set:
            with suppress(ValidationError, EndpointRefusal):
                if (parameters := NeuronParameters.model_validate(neuron)) != self._parameters:
                    self.cells, self._parameters = self._plant(parameters), parameters

    def _plant(self, parameters: NeuronParameters) -> list[_Cell]:
        return [
            _Cell(
                source,
                target,
                self._options.spike_uv * _SPIKE_SHARES[index % len(_SPIKE_SHARES)],
                make_neuron(parameters, Random(f"{self._options.seed}/{index}")),
            )
            for index, (source, target) in enumerate(self._options.planted)
        ]

    def check(self, shape: Shape) -> None:
        if any(phase.width_us % SAMPLE_US for phase in shape):
            raise DriverRefusal(f"pulses.widths_us must be multiples of {SAMPLE_US} on the virtual MEA.")

    def record(self, electrodes: Sequence[int]) -> None:
        """Every electrode's voltage is worked out when it is read."""

    def now_us(self) -> int:
        return int((time.monotonic() - self._started_at) * 1e6) if self._options.speed == 1 else self._clock_us

    def schedule(self, pulses: Sequence[Pulse]) -> int:
        now_us, late_share = self.now_us(), self._options.late_pulse_share
        for pulse in pulses:
            if pulse.time_us > now_us:
                late = late_share and self._random.random() < late_share
                self._scheduled.append(pulse._replace(time_us=pulse.time_us + 300) if late else pulse)
        self._scheduled = deque(sorted(self._scheduled))
        return 0

    def advance(self, until_us: int) -> tuple[int, Sequence[Delivered]]:
        speed = self._options.speed
        until_us = min(until_us, self.now_us() + int(100_000 * speed))
        if speed == 1:
            time.sleep(max(0, until_us - self.now_us()) / 1e6)
            until_us = self.now_us()
        else:
            self._due_at = max(self._due_at, time.monotonic() - 0.01) + max(0, until_us - self._clock_us) / 1e6 / speed
            if (ahead_s := self._due_at - time.monotonic()) > 0.002:
                time.sleep(ahead_s)
        self._add_spontaneous_spikes(until_us)
        self._clock_us = max(self._clock_us, until_us)
        delivered = []
        while self._scheduled and self._scheduled[0].time_us <= self._clock_us:
            self._give(pulse := self._scheduled.popleft())
            delivered.append(Delivered(pulse.time_us, pulse.electrode))
        while self._given and self._given[0].time_us < self._clock_us - _KEPT_US:
            self._given.popleft()
        for times_us in (self._gaps_us, *(cell.spikes_us for cell in self.cells)):
            while times_us and times_us[0] < self._clock_us - _KEPT_US:
                times_us.popleft()
        return self._clock_us, delivered

    def _give(self, pulse: Pulse) -> None:
        options, amplitude = self._options, max((phase.amplitude for phase in pulse.shape), key=abs)
        self._given.append(pulse)
        if self._log:
            width_us = sum(phase.width_us for phase in pulse.shape)
            self._log.write(f"{pulse.time_us},{pulse.electrode},{amplitude:g},{width_us}\n")
        if options.lost_samples_share and self._random.random() < options.lost_samples_share:
            self._gaps_us.append(pulse.time_us + 3000)
        for cell in self.cells:
            if cell.source == pulse.electrode:
                reaches = abs(amplitude) / options.threshold_mv > 1 + _GRADED * (2 * self._random.random() - 1)
                if (latency_us := cell.neuron.stimulate(pulse.time_us, reaches)) is not None:
                    cell.spikes_us.append(pulse.time_us + latency_us)

    def _add_spontaneous_spikes(self, until_us: int) -> None:
        for cell in self.cells if (rate_hz := self._parameters.spontaneous_hz) else ():
            time_us: float = self._clock_us
            while (time_us := time_us + self._random.expovariate(rate_hz / 1e6)) < until_us:
                cell.spikes_us.append(time_us)

    def samples(self, electrode: int, start_us: int, end_us: int) -> Trace:
        first, last = math.ceil(start_us / SAMPLE_US), math.ceil(end_us / SAMPLE_US)
        indexes = np.arange(first, last) + electrode * 11_003
        microvolts = _noise(self._options.seed).take(indexes, mode="wrap") * np.float32(self._options.noise_uv)
        start_us = first * SAMPLE_US
        for pulse in reversed(self._given):
            if pulse.time_us < start_us - 10_000:
                break
            add_at(microvolts, pulse.time_us // SAMPLE_US - first, artifact_uv(pulse.shape, SAMPLE_US))
        for cell in self.cells:
            for spike_us in reversed(cell.spikes_us) if cell.target == electrode else ():
                if spike_us < start_us - 500_000:
                    break
                if start_us - SPIKE_SPAN_US < spike_us < end_us + SPIKE_SPAN_US:
                    add_at(microvolts, *spike_uv(spike_us - start_us, cell.peak_uv, SAMPLE_US))
        for gap_us in self._gaps_us:
            add_at(microvolts, int(gap_us) // SAMPLE_US - first, np.full(200, np.nan, np.float32))
        microvolts[max(0, self._clock_us // SAMPLE_US + 1 - first) :] = np.nan
        microvolts[: max(0, (self._clock_us - _KEPT_US) // SAMPLE_US - first)] = np.nan
        return Trace(start_us, microvolts)

    def stop(self) -> None:
        # Those already due have been given, though not yet reported.
        now_us = self.now_us() if self._scheduled else 0
        self._scheduled = deque(pulse for pulse in self._scheduled if pulse.time_us <= now_us)

    def close(self) -> None:
        self._scheduled.clear()
        if self._log:
            self._log.close()


@lru_cache(maxsize=1)
def _noise(seed: int) -> NDArray[np.float32]:
    return np.random.default_rng(seed).standard_normal(_NOISE_SAMPLES, dtype=np.float32)
