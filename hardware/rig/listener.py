"""Reads one electrode after each delivered pulse, and says whether the cell fired."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hardware.driver import Driver, Trace
from hardware.endpoint import Waveform
from hardware.rig.detection import Voltage, assign, crossings_us, middle, noise_sigma
from hardware.rig.settings import DetectionSettings

TAIL_US = 1000
"""Read past the window's end, so that a late spike's waveform is whole."""

_BASELINE_US = 4000
_FIRST_NOISE_READINGS, _NOISE_EVERY = 16, 8
_NEWEST_NOISE_SHARE, _NEWEST_LATENCY_SHARE = 0.03, 0.1
# A spike is brief. A window that is beyond the threshold for longer holds an artifact.
_LONGEST_SPIKE_US = 2500
_FINEST_UNIT_NV = 50


class Reading(NamedTuple):
    latency_us: int | None = None
    fault: str | None = None
    """Why the window was not seen whole. This never depends on whether a spike was found in it."""
    doubtful: bool = False
    peak_uv: float = 0.0


class Listener:
    _trace: Trace
    _level_uv: float

    def __init__(
        self, driver: Driver, electrode: int, sample_us: int, settings: DetectionSettings, window_us: tuple[int, int]
    ) -> None:
        self.noise_uv: float | None = None
        self._driver = driver
        self._electrode = electrode
        self._sample_us = sample_us
        self._settings = settings
        self._window_us = window_us
        self._sign = 1 if settings.polarity == "positive" else -1
        self._expected_us: float | None = None
        self._readings = 0

    def read(self, pulses_us: Sequence[int], strong: Sequence[bool], blanks_us: Iterable[int]) -> list[Reading]:
        """For pulses whose windows overlap. `blanks_us` has every pulse on the array around them."""
        opens_us, closes_us = self._window_us
        first_us, last_us = pulses_us[0] - _BASELINE_US, pulses_us[-1] + closes_us + TAIL_US
        self._trace = trace = self._driver.samples(self._electrode, first_us, last_us)
        seen = trace.microvolts.copy()
        for blank_us in blanks_us:
            seen[self._index(blank_us) : self._index(blank_us + self._settings.blanking_us)] = np.nan
        self._measure_noise(seen[: self._index(pulses_us[0])])

        after = _finite(seen[self._index(pulses_us[0] + opens_us) :])
        if not len(after) or not (self.noise_uv or self._settings.threshold_uv):
            return [Reading(fault="no signal" if len(after) else "samples lost")] * len(pulses_us)
        baseline_uv = middle(after)
        threshold_uv = self._settings.threshold_uv or self._settings.threshold_sigmas * (self.noise_uv or 0)
        self._level_uv = baseline_uv + self._sign * threshold_uv
        offsets_us = crossings_us(seen, self._sample_us, self._level_uv, rising=self._sign > 0)
        expected_us = self._expected_us or opens_us + (closes_us - opens_us) / 3
        found = assign([trace.start_us + us for us in offsets_us], pulses_us, strong, self._window_us, expected_us)

        readings = []
        for index, pulse_us in enumerate(pulses_us):
            window = slice(self._index(pulse_us + opens_us), self._index(pulse_us + closes_us))
            deflection = (seen[window] - baseline_uv) * self._sign
            if fault := _fault(trace.microvolts[window], deflection, threshold_uv, self._sample_us):
                readings.append(Reading(fault=fault))
            elif index in found:
                readings.append(Reading(found[index][0], None, found[index][1], float(deflection.max())))
            else:
                readings.append(Reading())
        for latency_us, _ in found.values():
            known_us = self._expected_us or latency_us
            self._expected_us = known_us + _NEWEST_LATENCY_SHARE * (latency_us - known_us)
        return readings

    def waveform(self, pulse: int, pulse_us: int) -> Waveform:
        """Of a pulse in the last `read` that had no fault."""
        first = self._index(pulse_us)
        nanovolts = self._trace.microvolts[first : self._index(pulse_us + self._window_us[1] + TAIL_US)] * 1000
        nanovolts[np.isnan(nanovolts)] = 0
        unit_nv = max(_FINEST_UNIT_NV, int(np.abs(nanovolts).max() / 32_000) + 1)
        start_us = self._trace.start_us + first * self._sample_us - pulse_us
        samples = np.rint(nanovolts / unit_nv).astype("<i2").tobytes()
        return Waveform(pulse, start_us, self._sample_us, unit_nv, round(self._level_uv * 1000), samples)

    def _index(self, time_us: int) -> int:
        """Of the first sample at or after this time."""
        return max(0, -((self._trace.start_us - time_us) // self._sample_us))

    def _measure_noise(self, before: Voltage) -> None:
        self._readings += 1
        if self.noise_uv and self._readings > _FIRST_NOISE_READINGS and self._readings % _NOISE_EVERY:
            return
        if len(quiet := _finite(before)) * self._sample_us >= _BASELINE_US // 2:
            sigma_uv, share = noise_sigma(quiet), max(1 / self._readings, _NEWEST_NOISE_SHARE)
            self.noise_uv = self.noise_uv + share * (sigma_uv - self.noise_uv) if self.noise_uv else sigma_uv


def _finite(microvolts: Voltage) -> Voltage:
    return microvolts[np.isfinite(microvolts)]


def _fault(raw: Voltage, deflection: Voltage, threshold_uv: float, sample_us: int) -> str | None:
    low, high = deflection.min(), deflection.max()
    if np.isnan(high):
        return "samples lost" if np.isnan(raw).any() else "blanked"
    if low == high:
        return "no signal"
    if max(high, -low) > threshold_uv:
        beyond = np.abs(deflection) > threshold_uv
        if np.count_nonzero(beyond) * sample_us > _LONGEST_SPIKE_US:
            return "artifact"
    return None
