"""A virtual MEA whose clock and cell outlast its rig's process, and the reader of its logs."""

import time
from pathlib import Path
from typing import NamedTuple

from hardware.driver import Capabilities, Phase, Pulse
from virtual_neuron.mea import GRID_US, MeaOptions, VirtualMea

PULSE_LOG = "pulses.csv"
TRUTH_LOG = "truth.csv"


class Given(NamedTuple):
    """A pulse as the device logged it.

    Attributes:
        start: Which start of the rig gave it, counted from 1.
        latency_us: The cell's true latency, or None if it did not fire.
    """

    start: int
    time_us: int
    electrode: int
    amplitude_mv: float
    width_us: int
    latency_us: int | None


def read_logs(folder: Path) -> list[Given]:
    """Return every pulse that the device has given. It writes each to its logs as it gives it."""
    if not (folder / PULSE_LOG).exists():
        return []
    latencies_us = {}
    for _, (time_us, _, latency_us) in _rows(folder / TRUTH_LOG):
        latencies_us[int(time_us)] = int(latency_us) if latency_us else None
    pulses = []
    for start, (time_us, electrode, amplitude_mv, width_us) in _rows(folder / PULSE_LOG):
        latency_us = latencies_us[int(time_us)]
        pulses.append(Given(start, int(time_us), int(electrode), float(amplitude_mv), int(width_us), latency_us))
    return pulses


def _rows(log: Path) -> list[tuple[int, list[str]]]:
    """Return a log's rows, each with the number of headers before it. Each start of the rig writes one."""
    if not log.exists():
        return []
    start = 0
    rows = []
    for line in log.read_text().splitlines():
        if line.startswith("time_us"):
            start += 1
        else:
            rows.append((start, line.split(",")))
    return rows


class LastingMea(VirtualMea):
    """Carries on from its logs in the present folder, as a real array does when its computer's program restarts."""

    def __init__(self, options: MeaOptions) -> None:
        super().__init__(options.model_copy(update={"pulse_log": PULSE_LOG, "truth_log": TRUTH_LOG}))

    def open(self) -> Capabilities:
        """Tire the cell with its past pulses, and set the clock to the last of them plus the outage."""
        past = read_logs(Path())
        outage_s = 0.0
        if past:
            outage_s = max(0.0, time.time() - Path(PULSE_LOG).stat().st_mtime)
        capabilities = super().open()
        for pulse in past:
            self.culture.give(Pulse(pulse.time_us, pulse.electrode, (Phase(pulse.width_us, pulse.amplitude_mv),)))
        if past:
            outage_us = GRID_US * round(outage_s * 1e6 / GRID_US)
            self.advance(past[-1].time_us + outage_us)
        return capabilities
