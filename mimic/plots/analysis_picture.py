"""analysis.png: network spikes, rates, the spectrum, intervals and distances."""

from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from hardware.integers import divide_up
from mimic.analysis.distances import Distances
from mimic.analysis.network_spikes import BIN_MS, NetworkSpikes
from mimic.analysis.raster_statistics import Analysis, log_edges
from mimic.analysis.spectrum import Floats
from mimic.experiment.fast_peak import IF_DISCRETE
from mimic.plots.run_picture import draw_node_rates, draw_spectrum
from mimic.plots.style import BLUE, GREY, ORANGE, RED, heading, note, panel, paper_figure
from mimic.summaries.analysis import AnalysisSummary, BurstFit

_MOST_RATE_POINTS = 20_000
_LONGEST_NAME = 50
# A logarithmic axis that spans a smaller ratio may have too few ticks of its own, and gets them at these edges.
_LEAST_RATIO_FOR_OWN_TICKS = 30
_TICKED_EDGES = [2, 15, 28]
# The left sides of the three columns of panels.
_LEFT = 0.09
_MIDDLE = 0.405
_RIGHT = 0.72


def write_analysis(file: BinaryIO, analysis: Analysis, summary: AnalysisSummary) -> None:
    """Draw an analysis as a PNG."""
    facts = (
        f"{summary['neurons']:,} neurons, {summary['spikes']:,} spikes, "
        f"{summary['network_spikes']:,} network spikes, {summary['bursts']:,} bursts"
    )
    with paper_figure(file, height_in=7.4) as figure:
        heading(figure, _title(summary), facts)
        counts = panel(figure, (_LEFT, 0.73, 0.87, 0.17), "A", "Network spikes")
        rates = panel(figure, (_LEFT, 0.4, 0.24, 0.22), "B", "Rates")
        spectrum = panel(figure, (_MIDDLE, 0.4, 0.555, 0.22), "C", "Spectrum of the rate")
        intervals = panel(figure, (_LEFT, 0.07, 0.24, 0.22), "D", "Spike intervals")
        bursts = panel(figure, (_MIDDLE, 0.07, 0.24, 0.22), "E", "Network spike intervals")
        distances = panel(figure, (_RIGHT, 0.07, 0.24, 0.22), "F", "Distances")
        _draw_counts(counts, analysis.network_spikes)
        draw_node_rates(rates, analysis.raster.activity)
        draw_spectrum(spectrum, analysis.spectrum)
        if summary["fast_peak_hz"]:
            spectrum.set_title(IF_DISCRETE, loc="right", color=GREY, fontsize=6)
        _draw_intervals(intervals, analysis.intervals_ms, "Interval (ms)")
        _draw_bursts(bursts, analysis.network_spikes, summary["poisson_with_refractory"])
        _draw_distances(distances, analysis.distances)


def _title(summary: AnalysisSummary) -> str:
    # Escaped, because the font may lack the letters of a file's name.
    name = ascii(summary["source"][-_LONGEST_NAME:])[1:-1]
    if summary.get("start_s"):
        name += f", from {summary['start_s']:,.3f} s"
    if summary["virtual"] is None:
        return f"Analysis of {name}"
    kind = "VIRTUAL" if summary["virtual"] else "living cell"
    return f"Analysis of {name} ({kind})"


def _draw_counts(axes: Axes, found: NetworkSpikes) -> None:
    # The maximum of each group of bins, so that no network spike is thinned away.
    group_starts = np.arange(0, len(found.counts), divide_up(len(found.counts), _MOST_RATE_POINTS))
    maxima = np.maximum.reduceat(found.counts, group_starts)
    axes.plot(group_starts * BIN_MS / 1000, maxima, color=BLUE, linewidth=0.5)
    axes.axhline(found.threshold, color=GREY, linewidth=0.5, linestyle=":")
    top = max(found.counts.max(), found.threshold)
    mark_heights = np.full(len(found.times_s), 1.07 * top)
    axes.plot(found.times_s, mark_heights, "|", color=RED, markersize=4, markeredgewidth=0.5)
    axes.set(xlabel="Time (s)", ylabel=f"Spikes in {BIN_MS} ms", ylim=(0, 1.15 * top), xmargin=0)
    axes.set_title("dotted: the threshold", loc="right", color=GREY, fontsize=7)


def _draw_bursts(axes: Axes, found: NetworkSpikes, fit: BurstFit | None) -> None:
    """Draw the intervals between network spikes, with the gap that ends a burst and the fit to those beyond it."""
    intervals_s = np.diff(found.times_s)
    _draw_intervals(axes, intervals_s, "Interval (s)")
    gaps = len(found.between_bursts_s)
    if gaps:
        axes.axvline(found.burst_gap_s, color=GREY, linewidth=0.5, linestyle=":")
    if fit:
        edges_s = log_edges(intervals_s)
        share_below_edge = -np.expm1(-fit["rate_hz"] * np.maximum(edges_s - fit["refractory_s"], 0))
        axes.stairs(np.diff(share_below_edge) * gaps, edges_s, color=ORANGE, label="Poisson with\nrefractory period")
        _, top = axes.get_ylim()
        axes.set_ylim(top=1.25 * top)
        axes.legend(frameon=False, fontsize=6, loc="upper left")


def _draw_distances(axes: Axes, distances: Distances | None) -> None:
    if distances is None or not (distances.paths.any() or distances.loops.any()):
        note(axes, "No connections known")
        axes.set(xticks=[], yticks=[])
        return
    for name, counts, color in (("path", distances.paths, BLUE), ("loop", distances.loops, ORANGE)):
        axes.plot(counts / max(counts.sum(), 1), ".-", color=color, linewidth=0.8, label=name)
    axes.set(xlabel="Shortest, in connections", ylabel="Share")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.legend(frameon=False, fontsize=6)


def _draw_intervals(axes: Axes, intervals: Floats, label: str) -> None:
    """Draw a histogram of intervals on a logarithmic axis."""
    if not len(intervals):
        note(axes, "None")
        axes.set(xticks=[], yticks=[])
        return
    edges = log_edges(intervals)
    counts, _ = np.histogram(intervals, edges)
    axes.stairs(counts, edges, fill=True, color=BLUE)
    axes.set(xscale="log", xlabel=label, ylabel="Count")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    if edges[-1] < _LEAST_RATIO_FOR_OWN_TICKS * edges[0]:
        axes.set_xticks([float(f"{edge:.2g}") for edge in edges[_TICKED_EDGES]])
