"""The layout and the network panels that the papers share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hardware.integers import divide_up
from mimic.papers.experiment_runs import Outcome
from mimic.plots.run_picture import draw_spectrum
from mimic.plots.style import BLUE, note

_TOP_MARGIN_IN = 0.75
_BOTTOM_MARGIN_IN = 0.45
_SHOWN_US = 2_000_000
_SHOWN_NEURONS = 500


class NetworkRow(NamedTuple):
    """The three panels that show one network."""

    raster: Axes
    rate: Axes
    spectrum: Axes


def grid(figure: Figure, titles: Sequence[str], *, columns: int) -> list[Axes]:
    """Add a panel for each title, row by row, under the heading."""
    height_in = figure.get_figheight()
    places = figure.add_gridspec(
        nrows=divide_up(len(titles), columns),
        ncols=columns,
        wspace=0.4,
        hspace=0.6,
        left=0.09,
        right=0.97,
        top=1 - _TOP_MARGIN_IN / height_in,
        bottom=_BOTTOM_MARGIN_IN / height_in,
    )
    panels = []
    for place, title in enumerate(titles):
        axes = figure.add_subplot(places[place])
        axes.set_title(title, loc="left", fontweight="bold")
        panels.append(axes)
    return panels


def network_rows(figure: Figure, titles: Sequence[tuple[str, str, str]]) -> list[NetworkRow]:
    """Add a row of three panels for each network, given each row's three titles."""
    panels = grid(figure, [title for row in titles for title in row], columns=3)
    return [NetworkRow(*panels[first : first + 3]) for first in range(0, len(panels), 3)]


def draw_network(row: NetworkRow, outcome: Outcome, window_ms: int, fast_remark: str = "") -> None:
    """Draw the last 2 s of up to 500 neurons, the rate there in a sliding window, and the spectrum of the whole."""
    raster = outcome.raster
    from_us = max(0, raster.span_us - _SHOWN_US)
    shown = (raster.times_us >= from_us) & (raster.nodes < _SHOWN_NEURONS)
    row.raster.plot(raster.times_us[shown] / 1e6, raster.nodes[shown], "o", color=BLUE, markersize=0.8, mew=0)
    if not shown.any():
        note(row.raster, "No spikes")

    counts_by_ms = raster.activity.counts[from_us // 1000 :]
    rates_hz = np.convolve(counts_by_ms, np.ones(window_ms), "valid") * 1000 / window_ms / raster.neurons
    window_centres_s = from_us / 1e6 + (np.arange(len(rates_hz)) + window_ms / 2) / 1000
    row.rate.plot(window_centres_s, rates_hz, color=BLUE, lw=0.6)

    for axes, label in ((row.raster, "Neuron"), (row.rate, "Rate (Hz)")):
        axes.set(xlim=(from_us / 1e6, raster.span_us / 1e6), xlabel="Network time (s)", ylabel=label, ylim=(0, None))
    draw_spectrum(row.spectrum, outcome.spectrum, fast_remark)
    row.spectrum.set_ylabel("Amplitude")
