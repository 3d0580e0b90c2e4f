"""Draws a few sweeps over each other."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mimic.analysis.spectrum import Floats
from mimic.analysis.sweeps import Sweep
from mimic.plots.style import GREY, SHADE

TIME_LABEL = "Time after the pulse (ms)"
VOLTAGE_LABEL = "Voltage (µV)"

_LEAST_MARGIN_UV = 1.0
_NOTE_CHARACTERS = 135


def draw_sweeps(axes: Axes, sweeps: Sequence[Sweep], color: str, *, raw: bool = False) -> None:
    """Draw each sweep as a line: as it was recorded, or with the artifact removed."""
    opacity = min(0.8, max(0.2, 8 / max(1, len(sweeps))))
    for sweep in sweeps:
        axes.plot(sweep.times_ms, sweep.raw_uv if raw else sweep.cleaned_uv, color=color, lw=0.4, alpha=opacity)


def shade_outside(axes: Axes, window_ms: Sequence[float]) -> None:
    """Show the time from the pulse to the end of a sweep, in grey where it is outside the detection window."""
    opens_ms, closes_ms = window_ms
    end_ms = closes_ms + 1
    axes.axvspan(0, opens_ms, color=SHADE, linewidth=0, zorder=0)
    axes.axvspan(closes_ms, end_ms, color=SHADE, linewidth=0, zorder=0)
    axes.set_xlim(0, end_ms)


def footnote(figure: Figure, text: str) -> None:
    """Write small print at the foot of a figure."""
    figure.text(0.09, 0.06 / figure.get_figheight(), textwrap.fill(text, _NOTE_CHARACTERS), color=GREY, size=6.3)


def range_of(voltages_uv: Sequence[Floats]) -> tuple[float, float]:
    """Return limits for an axis that holds all these voltages, and zero."""
    values_uv = np.concatenate([np.zeros(1), *voltages_uv])
    lowest_uv = float(np.nanmin(values_uv))
    highest_uv = float(np.nanmax(values_uv))
    margin_uv = max(0.08 * (highest_uv - lowest_uv), _LEAST_MARGIN_UV)
    return lowest_uv - margin_uv, highest_uv + margin_uv
