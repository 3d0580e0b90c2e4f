"""Listens on every electrode at once, to find the cells that a source reaches."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import median_high

from hardware.detection.detector import LEAD_US, Reading, fast_noise_uv
from hardware.detection.first_look import FirstLook
from hardware.detection.grid import REACH_US, Grid
from hardware.detection.pulse_times import OFF_TIME
from hardware.detection.sweeps import BLANKED, Sweep, cut_sweep
from hardware.endpoint import Echo, Survey, Waveform
from hardware.rig.listener import Listener, make_clock, make_detector, pack_waveform
from hardware.rig.open_device import OpenDevice

# A longer survey of a few electrodes has enough pulses to learn their cells from.
_MOST_PULSES_FOR_A_LOOK = 100
_MOST_LEARNT_TARGETS = 8
_NOISE_READINGS = 5
# Of all the waveforms in one response, which must fit in a message.
_MOST_WAVEFORM_BYTES = 200_000


@dataclass
class _Target:
    """What one electrode has shown so far."""

    electrode: int
    readings: list[Reading] = field(default_factory=list)
    noises_uv: list[float] = field(default_factory=list)
    waveforms: list[Waveform] = field(default_factory=list)
    kept_sweeps: list[Sweep | str] = field(default_factory=list)
    """Those not yet read. In place of one that could not be cut stands its fault."""


class SurveyListener:
    """Reads many electrodes through one train.

    Each gets a detector of its own if there is a fixed threshold, or enough pulses to learn from. Otherwise its sweeps
    are kept, and read together in a first look.

    Args:
        device: The open device.
        survey: What was asked for.
        targets: The electrodes to listen on.
        window_us: The detection window.
        pulses: How many the train has.
    """

    def __init__(
        self, device: OpenDevice, survey: Survey, targets: Sequence[int], window_us: tuple[int, int], pulses: int
    ) -> None:
        detection = device.settings.detection
        self._survey = survey
        self._pulses_read = 0
        self._driver = device.driver
        self._clock = make_clock(device)
        self._grid = Grid(device.capabilities.sample_us, detection.blanking_us, window_us)
        self._targets = {electrode: _Target(electrode) for electrode in targets}
        self._listeners: dict[int, Listener] = {}

        learns = pulses > _MOST_PULSES_FOR_A_LOOK and len(targets) <= _MOST_LEARNT_TARGETS
        if detection.names_a_threshold:
            # A threshold in uV is set for one known cell, so here the noise sets it.
            detection = detection.model_copy(update={"threshold_uv": None, "threshold_sigmas": detection.sigmas})
        if learns or detection.names_a_threshold or not self._grid.can_learn:
            for electrode in targets:
                detector = make_detector(device, (survey.source, electrode), window_us, settings=detection)
                if detection.names_a_threshold:
                    detector.learner = None
                self._listeners[electrode] = Listener(device.driver, electrode, detector)

    @property
    def reach_us(self) -> int:
        """How far past a pulse the samples must go before it can be read."""
        own_us = self._grid.window_us[1] + REACH_US + abs(self._clock.delay_us)
        listeners_us = [listener.reach_us for listener in self._listeners.values()]
        return max([own_us, *listeners_us])

    def read(self, pulses_us: Sequence[int], strong: Sequence[bool], all_us: Sequence[int]) -> list[Reading]:
        """Listen after pulses, as `Listener.read` does. The readings are blank: what was seen comes from `echoes`."""
        if self._listeners:
            for electrode, listener in self._listeners.items():
                target = self._targets[electrode]
                target.readings += listener.read(pulses_us, strong, all_us)
                target.noises_uv = [listener.detector.noise_uv]
                for pulse, pulse_us in enumerate(pulses_us, self._pulses_read):
                    if self._wants_waveform(target, pulse):
                        target.waveforms.append(listener.waveform(pulse, pulse_us, Reading()))
        else:
            for pulse, pulse_us in enumerate(pulses_us, self._pulses_read):
                others_us = [other_us - pulse_us for other_us in all_us if other_us != pulse_us]
                self._keep_sweeps(pulse, pulse_us, others_us)
        self._pulses_read += len(pulses_us)
        return [Reading()] * len(pulses_us)

    def _wants_waveform(self, target: _Target, pulse: int) -> bool:
        return pulse < self._survey.sweeps and _size(target.waveforms) < _MOST_WAVEFORM_BYTES

    def _keep_sweeps(self, pulse: int, reported_us: int, others_us: list[int]) -> None:
        """Keep each electrode's sweep of one pulse. `others_us` has the other pulses' times, relative to it."""
        on_time = None
        for target in self._targets.values():
            trace = self._driver.samples(target.electrode, reported_us - LEAD_US, reported_us + self.reach_us)
            if on_time is None:
                # The first electrode's artifact times the pulse for all.
                on_time = self._clock.on_time(trace, reported_us, others_us)
            pulse_us = reported_us + self._clock.delay_us
            target.kept_sweeps.append(cut_sweep(trace, pulse_us, others_us, self._grid) if on_time else OFF_TIME)
            if self._wants_waveform(target, pulse):
                target.waveforms.append(pack_waveform(trace, self._grid, pulse, pulse_us))
            if on_time and len(target.noises_uv) < _NOISE_READINGS:
                noise_uv = fast_noise_uv(trace, pulse_us, self._grid.sample_us)
                if noise_uv:
                    target.noises_uv.append(noise_uv)
            if len(target.kept_sweeps) == _MOST_PULSES_FOR_A_LOOK:
                self._read_kept_sweeps(target)

    def _read_kept_sweeps(self, target: _Target) -> None:
        whole = [sweep for sweep in target.kept_sweeps if isinstance(sweep, Sweep)]
        look = FirstLook(whole, self._grid) if whole else None
        target.readings += [_reading(sweep, look) for sweep in target.kept_sweeps]
        target.kept_sweeps.clear()

    def echoes(self) -> tuple[Echo, ...]:
        """Return an echo for each electrode that showed a spike, or whose voltage was asked for by name."""
        echoes = []
        for target in self._targets.values():
            self._read_kept_sweeps(target)
            peaks_uv = [reading.peak_uv for reading in target.readings if reading.latency_us is not None]
            is_asked_for = self._survey.sweeps and self._survey.targets
            if not (peaks_uv or is_asked_for):
                continue
            echo = Echo(
                target=target.electrode,
                noise_uv=round(median_high(target.noises_uv or [0]), 2),
                peak_uv=round(median_high(peaks_uv or [0]), 1),
                latencies_us=tuple(reading.latency_us for reading in target.readings),
                unread=sum(1 for reading in target.readings if reading.fault),
                waveforms=tuple(target.waveforms),
            )
            echoes.append(echo)
        return _within_a_message(echoes)


def _size(waveforms: Sequence[Waveform]) -> int:
    return sum(len(waveform.samples) for waveform in waveforms)


def _within_a_message(echoes: Sequence[Echo]) -> tuple[Echo, ...]:
    """Keep as many waveforms as fit. The echoes with the fewest pulses without a spike get theirs first."""
    room = _MOST_WAVEFORM_BYTES
    kept: dict[int, list[Waveform]] = {echo.target: [] for echo in echoes}
    for echo in sorted(echoes, key=lambda echo: (echo.latencies_us.count(None), -echo.peak_uv)):
        for waveform in echo.waveforms:
            room -= len(waveform.samples)
            if room >= 0:
                kept[echo.target].append(waveform)
    return tuple(replace(echo, waveforms=tuple(kept[echo.target])) for echo in echoes)


def _reading(sweep: Sweep | str, look: FirstLook | None) -> Reading:
    """Read one kept sweep by the first look at all of them."""
    if isinstance(sweep, str):
        return Reading(fault=sweep)
    if not (look and look.can_read(sweep)):
        return Reading(fault=BLANKED)
    glimpse = look.read(sweep)
    return Reading(glimpse.latency_us, peak_uv=glimpse.peak_uv) if glimpse else Reading()
