"""Listens on every electrode at once, to find the cells that a source reaches."""

from collections.abc import Iterable, Sequence

from hardware.endpoint import Echo, Waveform
from hardware.rig.bench import Bench
from hardware.rig.listener import Listener, Reading


class SurveyListener:
    def __init__(self, bench: Bench, targets: Sequence[int], window_us: tuple[int, int]) -> None:
        # A threshold in uV is set for one known cell, so here the noise sets it.
        detection = bench.settings.detection.model_copy(update={"threshold_uv": None})
        self._listeners = {
            target: Listener(bench.driver, target, bench.capabilities.sample_us, detection, window_us)
            for target in targets
        }
        self._readings: dict[int, list[Reading]] = {target: [] for target in targets}

    def read(self, pulses_us: Sequence[int], strong: Sequence[bool], blanks_us: Iterable[int]) -> list[Reading]:
        for target, listener in self._listeners.items():
            self._readings[target] += listener.read(pulses_us, strong, blanks_us)
        return [Reading()] * len(pulses_us)

    def waveform(self, pulse: int, pulse_us: int) -> Waveform | None:
        return None

    def echoes(self) -> tuple[Echo, ...]:
        """For each electrode that showed a spike."""
        return tuple(
            Echo(
                target,
                round(self._listeners[target].noise_uv or 0, 2),
                peak_uv=round(sorted(peaks)[len(peaks) // 2], 1),
                latencies_us=tuple(reading.latency_us for reading in readings),
                unread=sum(bool(reading.fault) for reading in readings),
            )
            for target, readings in self._readings.items()
            if (peaks := [reading.peak_uv for reading in readings if reading.latency_us is not None])
        )
