"""Fetches one electrode's samples after each delivered pulse, for its detector and for the journal."""

from collections.abc import Sequence

import numpy as np

from hardware.detection.detector import LEAD_US, Detector, Reading
from hardware.detection.grid import Grid
from hardware.detection.identity import Learnt
from hardware.detection.pulse_times import PulseClock
from hardware.detection.threshold import ThresholdDetector
from hardware.driver import Driver, Trace
from hardware.endpoint import Waveform
from hardware.integers import divide_up
from hardware.rig.open_device import OpenDevice
from hardware.rig.settings import DetectionSettings

# A kept waveform goes on this far past the window's end, so that a late spike is whole.
_KEPT_PAST_WINDOW_US = 1000
_FINEST_UNIT_NV = 50
# A waveform's unit is chosen so that its largest sample stays below this, and fits in 16 bits.
_LARGEST_SAMPLE = 32_000


def make_detector(
    device: OpenDevice,
    electrodes: tuple[int, int],
    window_us: tuple[int, int],
    before: Learnt | None = None,
    settings: DetectionSettings | None = None,
) -> Detector:
    """Make the detector that the rig's file asks for.

    Args:
        device: The open device.
        electrodes: The cell's source and target.
        window_us: The detection window.
        before: What an earlier session learnt about the cell.
        settings: In place of the file's `[detection]`.
    """
    settings = settings or device.settings.detection
    grid = Grid(device.capabilities.sample_us, settings.blanking_us, window_us)
    threshold = None
    if settings.names_a_threshold or not grid.can_learn:
        rising = settings.polarity == "positive"
        threshold = ThresholdDetector(
            grid.sample_us, window_us, uv=settings.threshold_uv, sigmas=settings.sigmas, rising=rising
        )
    cells = max(1, len(device.settings.cells))
    return Detector(grid, electrodes, make_clock(device), threshold=threshold, before=before, cells=cells)


def make_clock(device: OpenDevice) -> PulseClock:
    """Make the clock that tells from their artifacts when this device's pulses really came."""
    width_us = sum(device.settings.pulses.widths_us)
    return PulseClock(device.capabilities.sample_us, width_us, device.settings.detection.tolerance_us)


class Listener:
    """Reads one target electrode."""

    _trace: Trace
    """The samples of the last `read`."""

    def __init__(self, driver: Driver, electrode: int, detector: Detector) -> None:
        self.detector = detector
        self._driver = driver
        self._electrode = electrode

    @property
    def reach_us(self) -> int:
        """How far past a pulse the samples must go before it can be read."""
        return self.detector.reach_us

    def read(self, pulses_us: Sequence[int], strong: Sequence[bool], all_us: Sequence[int]) -> list[Reading]:
        """Read what the cell did after one pulse, or after several whose windows overlap.

        Args:
            pulses_us: Their reported times.
            strong: Whether each was strong.
            all_us: Every pulse on the array around them.
        """
        self._trace = self._driver.samples(self._electrode, pulses_us[0] - LEAD_US, pulses_us[-1] + self.reach_us)
        return self.detector.read(self._trace, pulses_us, strong, all_us)

    def waveform(self, pulse: int, reported_us: int, reading: Reading) -> Waveform:
        """Pack the voltage after a pulse of the last `read`, for the journal.

        Args:
            pulse: Its index in the response.
            reported_us: Its time, as the device gave it.
            reading: Its reading.
        """
        pulse_us = reported_us + self.detector.clock.delay_us
        return pack_waveform(self._trace, self.detector.grid, pulse, pulse_us, reading.level_uv)


def pack_waveform(trace: Trace, grid: Grid, pulse: int, pulse_us: int, level_uv: float = 0.0) -> Waveform:
    """Pack the voltage from a pulse to a little past its window. A sample that was lost becomes 0.

    Args:
        trace: Has the samples.
        grid: Gives their spacing, and the window.
        pulse: The pulse's index in the response.
        pulse_us: When it really came.
        level_uv: The voltage at which a spike is timed.
    """
    end_us = pulse_us + grid.window_us[1] + _KEPT_PAST_WINDOW_US
    first = divide_up(pulse_us - trace.start_us, grid.sample_us)
    last = divide_up(end_us - trace.start_us, grid.sample_us)
    nanovolts = np.nan_to_num(trace.microvolts[first:last] * 1000)
    unit_nv = max(_FINEST_UNIT_NV, int(np.abs(nanovolts).max(initial=0) / _LARGEST_SAMPLE) + 1)
    return Waveform(
        pulse=pulse,
        start_us=trace.start_us + first * grid.sample_us - pulse_us,
        sample_us=grid.sample_us,
        unit_nv=unit_nv,
        threshold_nv=round(level_uv * 1000),
        samples=np.rint(nanovolts / unit_nv).astype("<i2").tobytes(),
    )
