"""A virtual multi-electrode array: virtual neurons behind 60 electrodes, seen only as raw voltage."""

import time
from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path
from random import Random
from typing import Annotated, Any, ClassVar, TextIO

import numpy as np
from pydantic import Field

from hardware.driver import Capabilities, Delivered, DriverRefusal, Phase, Pulse, Shape, Trace, Unit
from hardware.integers import divide_up
from hardware.sections import Section, described
from virtual_neuron.culture import KEPT_US, Culture
from virtual_neuron.model import NeuronParameters
from virtual_neuron.recordings import notes_on_rates
from virtual_neuron.roughness import ORDINARY, Roughness
from virtual_neuron.voltage import add_at, largest_amplitude, total_width_us

# As on an MEA2100, the label is the column and then the row of a square of 8 by 8 that has no corners.
_LABELS = [10 * column + row for column in range(1, 9) for row in range(1, 9)]
_CORNERS = (11, 18, 81, 88)
ELECTRODES = tuple(label for label in _LABELS if label not in _CORNERS)
_POSITIONS = {label: divmod(label, 10) for label in ELECTRODES}
GRID_US = 20

_PLANTED = [[47, 36], [22, 33], [74, 65]]

# The faults to rehearse.
_LATE_BY_US = 300
_GAP_AFTER_PULSE_US = 3000
_GAP_US = 4000

# One call of `advance` takes no more wall-clock time than this.
_LONGEST_WAIT_US = 100_000
# Faster than real time, it makes up for no more lag than this, and saves up sleeps that are too short to be exact.
_MOST_LAG_S = 0.01
_SHORTEST_SLEEP_S = 0.002


class _CleanArray(Section):
    """The keys of the virtual array, apart from its roughness."""

    speed: float = Field(1.0, ge=1, le=1_000_000, description="times real time, at most")
    seed: int = Field(0, ge=0, le=2**63 - 1, description="of the noise and the cells")
    planted: list[Annotated[list[int], Field(min_length=2, max_length=2)]] = described(
        _PLANTED, "[source, target] electrodes of each virtual cell", "a list of [source, target] pairs"
    )
    sample_us: int = Field(20, ge=10, le=200, description="between samples; 20 is 50 kHz")
    noise_uv: float = Field(2.0, ge=0.01, le=100, description="s.d. of the noise")
    spike_uv: float = Field(120.0, ge=1, le=2000, description="the peak of the largest cell's spike")
    threshold_mv: float = Field(520.0, ge=1, le=10_000, description="the amplitude that reaches a cell half the time")
    late_pulse_share: float = Field(0.0, ge=0, le=1, description="a fault to rehearse: pulses that come 0.3 ms late")
    lost_samples_share: float = Field(0.0, ge=0, le=1, description="a fault to rehearse: pulses followed by a gap")
    pulse_delay_us: int = Field(
        0, ge=-5000, le=5000, description="a fault to rehearse: pulses come this much later than is reported"
    )
    output_gain: float = Field(
        1.0, ge=0, le=10, description="a fault to rehearse: pulses are this many times as strong as asked; 0 gives none"
    )
    recording_gain: float = Field(
        1.0, ge=0, le=1_000_000, description="a fault to rehearse: the recorded voltage is multiplied by this"
    )
    miswired: list[Annotated[list[int], Field(min_length=2, max_length=2)]] = described(
        [], "a fault to rehearse: the pulses for one electrode come out at another", "a list of [asked, other] pairs"
    )
    pulse_log: str | None = Field(None, description="a CSV file that gets a line for each delivered pulse")
    truth_log: str | None = Field(None, description="a CSV file that gets each pulse's true latency")
    neuron: NeuronParameters = NeuronParameters()


class MeaOptions(Roughness, _CleanArray):
    """The virtual array."""


class VirtualMea:
    """The driver of the virtual array. It follows `hardware.driver.Driver`.

    At a speed of 1 its clock is the computer's. At any other, its clock moves only in `advance`.

    Attributes:
        culture: Its cells, once it is open.
    """

    unit: ClassVar[Unit] = "mV"
    Options: ClassVar[type[Section]] = MeaOptions
    defaults: ClassVar[Mapping[str, Any]] = {
        "cells": _PLANTED[:1],
        "limits": {"electrodes": list(ELECTRODES)},
    }
    suggested: ClassVar[Mapping[str, Any]] = {f"device.{key}": value for key, value in ORDINARY.items()}

    def __init__(self, options: MeaOptions) -> None:
        self._options = options
        self._real_time = options.speed == 1
        self._faults = Random(options.seed)
        self._comes_out_at = {pair[0]: pair[1] for pair in options.miswired}
        self._scheduled: deque[Pulse] = deque()
        self._gaps_us: deque[int] = deque()
        """The start of each stretch of lost samples."""
        self._clock_us = 0
        """Pulses and samples are known up to this time."""
        self._pulse_log: TextIO | None = None
        self._truth_log: TextIO | None = None

    def open(self) -> Capabilities:
        """Plant the cells, open the logs, and start the clock."""
        options = self._options
        _refuse_unknown_electrodes("planted", options.planted)
        _refuse_unknown_electrodes("miswired", options.miswired)
        self.culture = Culture(
            planted=options.planted,
            threshold=options.threshold_mv,
            sample_us=options.sample_us,
            parameters=options.neuron,
            seed=options.seed,
            noise_uv=options.noise_uv,
            peak_uv=options.spike_uv,
            rough=options,
            positions=_POSITIONS,
        )
        self._pulse_log = _open_log("pulse_log", options.pulse_log, "time_us,electrode,amplitude_mv,width_us")
        self._truth_log = _open_log("truth_log", options.truth_log, "time_us,electrode,latency_us")
        self._started_at = time.perf_counter()
        self._due_at = self._started_at
        return Capabilities(
            description=self._description(),
            virtual=True,
            sample_us=options.sample_us,
            grid_us=GRID_US,
            shortest_gap_us=1000,
            lead_us=1000,
            sources=ELECTRODES,
            targets=ELECTRODES,
            real_time=self._real_time,
        )

    def _description(self) -> str:
        description = "virtual MEA"
        if not self._real_time:
            description += f", up to {self._options.speed:g} times real time"
        for note in notes_on_rates(self._options):
            description += f" ({note})"
        return description

    def positions(self) -> Mapping[int, tuple[float, float]]:
        """Return each electrode's column and row on the array."""
        return _POSITIONS

    def rehearse(self, neurons: Sequence[Mapping[str, Any]]) -> None:
        """Make the cells the experiment's own virtual neurons, unless the rig file describes them itself."""
        if not self._options.neuron.model_fields_set:
            self.culture.become(neurons)

    def check(self, shape: Shape) -> None:
        """Refuse a pulse whose widths are off the grid."""
        if any(phase.width_us % GRID_US for phase in shape):
            raise DriverRefusal(f"pulses.widths_us must be multiples of {GRID_US} on the virtual MEA.")

    def record(self, electrodes: Sequence[int]) -> None:
        """Do nothing, because every electrode's voltage is worked out when it is read."""

    def now_us(self) -> int:
        """Return the time since `open`, on the array's clock."""
        if self._real_time:
            # Not time.monotonic, which on Windows moves in steps of 15.6 ms before Python 3.13.
            return int((time.perf_counter() - self._started_at) * 1e6)
        return self._clock_us

    def schedule(self, pulses: Sequence[Pulse]) -> int:
        """Queue the pulses that are not overdue."""
        now_us = self.now_us()
        for pulse in pulses:
            if pulse.time_us <= now_us:
                continue
            if self._fault_strikes(self._options.late_pulse_share):
                pulse = pulse._replace(time_us=pulse.time_us + _LATE_BY_US)
            self._scheduled.append(pulse)
        self._scheduled = deque(sorted(self._scheduled))
        return 0

    def _fault_strikes(self, share: float) -> bool:
        """Draw whether a rehearsed fault hits this pulse. A fault that is turned off takes no draw."""
        return share > 0 and self._faults.random() < share

    def advance(self, until_us: int) -> tuple[int, Sequence[Delivered]]:
        """Move the clock towards `until_us`. Return the time that it reached, and the pulses given on the way."""
        reached_us = self._wait_until(until_us)
        self.culture.advance(reached_us)
        self._clock_us = max(self._clock_us, reached_us)
        delivered = []
        while self._scheduled and self._scheduled[0].time_us <= self._clock_us:
            pulse = self._scheduled.popleft()
            self._give(pulse)
            delivered.append(Delivered(pulse.time_us, pulse.electrode))
        while self._gaps_us and self._gaps_us[0] < self._clock_us - KEPT_US:
            self._gaps_us.popleft()
        return self._clock_us, delivered

    def _wait_until(self, until_us: int) -> int:
        """Sleep for as long as the speed asks, but briefly. Return the time on the array's clock that is reached."""
        speed = self._options.speed
        until_us = min(until_us, self.now_us() + int(_LONGEST_WAIT_US * speed))
        if self._real_time:
            time.sleep(max(0, until_us - self.now_us()) / 1e6)
            return self.now_us()
        step_s = max(0, until_us - self._clock_us) / 1e6 / speed
        self._due_at = max(self._due_at, time.perf_counter() - _MOST_LAG_S) + step_s
        ahead_s = self._due_at - time.perf_counter()
        if ahead_s > _SHORTEST_SLEEP_S:
            time.sleep(ahead_s)
        return until_us

    def _give(self, pulse: Pulse) -> None:
        """Deliver a pulse to the culture, and log it under the time that is reported."""
        options = self._options
        true_pulse = Pulse(
            time_us=pulse.time_us + options.pulse_delay_us,
            electrode=self._comes_out_at.get(pulse.electrode, pulse.electrode),
            shape=tuple(Phase(width_us, amplitude * options.output_gain) for width_us, amplitude in pulse.shape),
        )
        latency_us = self.culture.give(true_pulse) if options.output_gain else None
        if self._truth_log:
            self._truth_log.write(f"{pulse.time_us},{pulse.electrode},{latency_us or ''}\n")
        if self._pulse_log:
            amplitude = largest_amplitude(pulse.shape)
            width_us = total_width_us(pulse.shape)
            self._pulse_log.write(f"{pulse.time_us},{pulse.electrode},{amplitude:g},{width_us}\n")
        if self._fault_strikes(self._options.lost_samples_share):
            self._gaps_us.append(pulse.time_us + _GAP_AFTER_PULSE_US)

    def samples(self, electrode: int, start_us: int, end_us: int) -> Trace:
        """Return an electrode's voltage. Samples that are lost, too old or yet to come are NaN."""
        sample_us = self._options.sample_us
        first = divide_up(start_us, sample_us)
        last = divide_up(end_us, sample_us)
        microvolts = self.culture.microvolts(electrode, first, last) * np.float32(self._options.recording_gain)
        for gap_us in self._gaps_us:
            gap = np.full(_GAP_US // sample_us, np.nan, np.float32)
            add_at(microvolts, gap_us // sample_us - first, gap)
        oldest_kept = (self._clock_us - KEPT_US) // sample_us
        next_to_come = self._clock_us // sample_us + 1
        microvolts[: max(0, oldest_kept - first)] = np.nan
        microvolts[max(0, next_to_come - first) :] = np.nan
        return Trace(first * sample_us, microvolts)

    def stop(self) -> None:
        """Withdraw the pulses that are not due yet. Those already due have been given, though not yet reported."""
        if not self._scheduled:
            # It may never have been opened, and then it has no clock.
            return
        now_us = self.now_us()
        self._scheduled = deque(pulse for pulse in self._scheduled if pulse.time_us <= now_us)

    def close(self) -> None:
        """Withdraw every pulse, and close the logs."""
        self._scheduled.clear()
        for log in (self._pulse_log, self._truth_log):
            if log:
                log.close()


def _refuse_unknown_electrodes(key: str, pairs: Sequence[Sequence[int]]) -> None:
    unknown = [electrode for pair in pairs for electrode in pair if electrode not in ELECTRODES]
    if unknown:
        raise DriverRefusal(f"device.{key} has electrode {unknown[0]}; the array has 12 to 87, as on an MEA2100.")


def _open_log(key: str, name: str | None, header: str) -> TextIO | None:
    """Open the CSV file that a key names, if it names one. Each start of the rig adds a header, and then its rows."""
    if not name:
        return None
    try:
        log = Path(name).open("a", buffering=1, encoding="utf-8")  # noqa: SIM115
    except OSError as error:
        raise DriverRefusal(f"Cannot write device.{key} {name}: {error.strerror}.") from None
    log.write(f"{header}\n")
    return log
