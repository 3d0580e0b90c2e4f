"""Every stored sweep of one cell."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm, to_rgba
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import maximum_filter

from mimic.analysis.sweep_stacks import CellStacks, Stack
from mimic.plots.picture_files import figure_for
from mimic.plots.style import BLUE, GREY, RED, heading, note, panel
from mimic.plots.sweep_lines import TIME_LABEL, footnote, range_of, shade_outside

_HEIGHT_IN = 7.4
_LEFT = 0.11
_RIGHT = 0.88
_GAP = 0.075
# A line is this many levels and columns thick, so that it cannot fall between two pixels.
_LINE_SIZE = (4, 2)
# So that one glitch does not wash out the colours.
_CONTRAST_PERCENTILE = 99.8


def write_all_sweeps(file: BinaryIO, stacks: CellStacks, title: str, window_ms: Sequence[float]) -> None:
    """Draw a column for each outcome: the sweeps in order of time, then overlaid without and with their artifact."""
    columns = [("Spikes", stacks.spikes, BLUE), ("Failures", stacks.failures, RED)]
    if stacks.weak_spikes.count:
        columns.append(("Weak, fired", stacks.weak_spikes, BLUE))
    if stacks.weak_failures.count:
        columns.append(("Weak, silent", stacks.weak_failures, GREY))
    width = (_RIGHT - _LEFT + _GAP) / len(columns) - _GAP
    cleaned_uv = range_of([stack.cleaned.range_uv() for _, stack, _ in columns])
    raw_uv = range_of([stack.raw.range_uv() for _, stack, _ in columns])
    contrast_uv = max(_contrast_uv(stack) for _, stack, _ in columns)
    total = sum(stack.count for _, stack, _ in columns)

    with figure_for(file, _HEIGHT_IN) as figure:
        heading(figure, title, f"All {total:,} stored sweeps, sorted by what the detector read")
        for index, (name, stack, color) in enumerate(columns):
            left = _LEFT + index * (width + _GAP)
            in_order = panel(figure, (left, 0.57, width, 0.32), "ABCD"[index], f"{name}: {stack.count:,}")
            cleaned = panel(figure, (left, 0.31, width, 0.21))
            raw = panel(figure, (left, 0.135, width, 0.14))
            for axes in (in_order, cleaned, raw):
                shade_outside(axes, window_ms)
            raw.set_xlabel(TIME_LABEL if len(columns) < 4 else "After the pulse (ms)")
            if index == 0:
                in_order.set_ylabel("Sweep, in order of time")
                cleaned.set_ylabel("Without artifact (µV)")
                raw.set_ylabel("As recorded (µV)")
            if stack.count:
                image = _draw_in_order(in_order, stack, contrast_uv)
                _draw_overlay(cleaned, stack, color, raw=False)
                _draw_overlay(raw, stack, color, raw=True)
            else:
                note(in_order, "No sweep")
                in_order.set_yticks([])
            cleaned.set_ylim(cleaned_uv)
            raw.set_ylim(raw_uv)
        figure.colorbar(
            image, cax=figure.add_axes((0.895, 0.57, 0.012, 0.32)), label="Without artifact (µV)", extend="both"
        )
        footnote(figure, _explanation([stack for _, stack, _ in columns], stacks.artifact_note))


def _contrast_uv(stack: Stack) -> float:
    sizes_uv = np.append(np.abs(stack.means_uv()), 1)
    return max(1.0, float(np.nanpercentile(sizes_uv, _CONTRAST_PERCENTILE)))


def _draw_in_order(axes: Axes, stack: Stack, contrast_uv: float) -> AxesImage:
    means_uv = stack.means_uv()
    extent = (0, stack.end_ms, len(means_uv) * stack.sweeps_in_a_row + 0.5, 0.5)
    image = axes.imshow(
        means_uv, extent=extent, aspect="auto", cmap="PuOr", vmin=-contrast_uv, vmax=contrast_uv, interpolation="none"
    )
    axes.set_ylim(stack.count + 0.5, 0.5)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    return image


def _draw_overlay(axes: Axes, stack: Stack, color: str, *, raw: bool) -> None:
    """Colour each point by how many sweeps pass through it. Even one shows."""
    density = stack.raw if raw else stack.cleaned
    counts = np.ma.masked_equal(maximum_filter(density.counts(), _LINE_SIZE), 0)
    shades = LinearSegmentedColormap.from_list("sweeps", [to_rgba(color, 0.4), to_rgba(color), to_rgba("black")])
    extent = (0, stack.end_ms, -density.reach_uv, density.reach_uv)
    norm = LogNorm(1, max(2, stack.count))
    axes.imshow(counts, extent=extent, origin="lower", aspect="auto", cmap=shades, norm=norm, interpolation="none")


def _explanation(stacks: Sequence[Stack], artifact_note: str) -> str:
    most_in_a_row = max(stack.sweeps_in_a_row for stack in stacks)
    row = "one sweep" if most_in_a_row == 1 else f"the mean of up to {most_in_a_row:,} sweeps in a row"
    return (
        f"Top: each line is {row}. Below: every sweep overlaid, darker where more pass, on a log scale. "
        f"Grey: outside the detection window. {artifact_note}"
    )
