"""The voltage after one test pulse."""

from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes

from mimic.plots.picture_files import figure_for
from mimic.plots.style import BLUE, GREY, RED, SHADE, heading, panel
from mimic.summaries.run import Evidence, Voltage

_MARGIN_SHARE = 0.15


def write_waveform(file: BinaryIO, evidence: Evidence, voltage: Voltage, window_ms: list[float]) -> None:
    """Draw the voltage behind an answer, shaded outside the detection window."""
    latency_ms = evidence["latency_ms"]
    outcome = "a failure" if latency_ms is None else f"a spike after {latency_ms:.3f} ms"
    cell = "VIRTUAL" if evidence["virtual"] else "living"
    where = (
        f"recorded pulse {evidence['bank_pulse']:,} of a BANK"
        if evidence["bank"]
        else f"response {evidence['response']}"
    )
    title = f"Neuron {evidence['neuron']}, stimulated at {evidence['stimulated_ms']:g} ms: {outcome}"
    with figure_for(file, height_in=3.2) as figure:
        heading(figure, title, f"{cell} cell, {where}; grey: outside the detection window")
        _draw_voltage(panel(figure, (0.09, 0.15, 0.83, 0.66)), voltage, latency_ms, window_ms)


def _draw_voltage(axes: Axes, voltage: Voltage, latency_ms: float | None, window_ms: list[float]) -> None:
    opens_ms, closes_ms = window_ms
    microvolts = np.array(voltage["microvolts"])
    threshold_uv = voltage["threshold_uv"]
    times_ms = voltage["start_ms"] + voltage["sample_ms"] * np.arange(len(microvolts))

    axes.plot(times_ms, microvolts, color=BLUE, linewidth=0.7)
    axes.axhline(threshold_uv, color=GREY, linewidth=0.5, linestyle=":")
    axes.text(1.01, threshold_uv, "timed\nhere", transform=axes.get_yaxis_transform(), va="center", color=GREY, size=7)
    axes.axvspan(0, opens_ms, color=SHADE, linewidth=0, zorder=0)
    axes.axvspan(closes_ms, times_ms[-1], color=SHADE, linewidth=0, zorder=0)
    if latency_ms is not None:
        axes.plot(latency_ms, threshold_uv, "o", color=RED, markersize=4)

    # Only the window sets the scale, because the artifact would flatten all else.
    in_window = (times_ms >= opens_ms) & (times_ms <= closes_ms)
    shown_uv = np.append(microvolts[in_window], threshold_uv)
    margin_uv = _MARGIN_SHARE * float(np.ptp(shown_uv))
    axes.set(xlim=(0, times_ms[-1]), ylim=(shown_uv.min() - margin_uv, shown_uv.max() + margin_uv))
    axes.set(xlabel="Time after the test pulse (ms)", ylabel="Voltage (µV)")
