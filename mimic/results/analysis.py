"""The figures and the picture of `mimic analyze`."""

from typing import Any, BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from mimic.results.activity import Activity
from mimic.results.distances import Distances
from mimic.results.figure import draw_node_rates, draw_spectrum
from mimic.results.network_spikes import BIN_MS, burst_figures, network_spikes
from mimic.results.raster import Raster
from mimic.results.spectrum import Floats, spectrum
from mimic.results.style import BLUE, GREY, ORANGE, RED, heading, note, panel, paper_figure

_MOST_SPECTRUM_BINS = 3_600_000
_MOST_RATE_POINTS = 20_000


class Analysis:
    def __init__(self, raster: Raster, mean_delay_us: float, distances: Distances | None, burst_gap_s: float) -> None:
        self._raster, self._distances, activity = raster, distances, raster.activity
        counts = activity.counts[:_MOST_SPECTRUM_BINS]
        self._spectrum = spectrum(
            Activity(activity.neurons, min(raster.span_us, 1000 * len(counts)), counts, activity.by_neuron),
            mean_delay_us,
        )
        self._network_spikes = network_spikes(activity, burst_gap_s)
        self._intervals_ms = raster.intervals_us() / 1000

    def figures(self) -> dict[str, Any]:
        raster, peaks, intervals_ms = self._raster, self._spectrum, self._intervals_ms
        rates_hz = raster.activity.by_neuron * 1e6 / max(raster.span_us, 1)
        varied = len(intervals_ms) > 1 and intervals_ms.mean() > 0
        return {
            "neurons": raster.neurons,
            "spikes": len(raster.times_us),
            "duration_ms": raster.span_us / 1000,
            "mean_rate_hz": raster.activity.mean_rate_hz,
            "rate_sd_hz": round(float(rates_hz.std()), 4),
            "rate_histogram": _histogram(rates_hz, np.histogram_bin_edges(rates_hz, 20), "edges_hz"),
            "silent_neurons": int((rates_hz == 0).sum()),
            "slow_peak_hz": peaks.slow_peak_hz if peaks else None,
            "fast_peak_hz": peaks.fast_peak_hz if peaks else None,
            "median_interval_ms": round(float(np.median(intervals_ms)), 3) if len(intervals_ms) else None,
            "interval_cv": round(float(intervals_ms.std() / intervals_ms.mean()), 3) if varied else None,
            "interval_histogram": _histogram(intervals_ms, _log_edges(intervals_ms), "edges_ms"),
            **burst_figures(self._network_spikes),
            "mean_shortest_path": self._distances.mean_path if self._distances else None,
            "mean_shortest_loop": self._distances.mean_loop if self._distances else None,
        }

    def write_figure(self, file: BinaryIO, summary: dict[str, Any]) -> None:
        with paper_figure(file, height_in=7.4) as figure:
            facts = (
                "{neurons:,} neurons, {spikes:,} spikes, {network_spikes:,} network spikes, {bursts:,} bursts".format(
                    **summary
                )
            )
            kind = {True: " (VIRTUAL)", False: " (living cell)", None: ""}[summary["virtual"]]
            heading(figure, f"Analysis of {ascii(summary['source'][-50:])[1:-1]}{kind}", facts)
            self._draw_counts(panel(figure, (0.09, 0.73, 0.87, 0.17), "A", "Network spikes"))
            left, middle, right = 0.09, 0.405, 0.72
            draw_node_rates(panel(figure, (left, 0.4, 0.24, 0.22), "B", "Rates"), self._raster.activity)
            draw_spectrum(panel(figure, (middle, 0.4, 0.555, 0.22), "C", "Spectrum of the rate"), self._spectrum)
            _draw_intervals(
                panel(figure, (left, 0.07, 0.24, 0.22), "D", "Spike intervals"), self._intervals_ms, "Interval (ms)"
            )
            self._draw_bursts(panel(figure, (middle, 0.07, 0.24, 0.22), "E", "Network spike intervals"), summary)
            self._draw_distances(panel(figure, (right, 0.07, 0.24, 0.22), "F", "Distances"))

    def _draw_counts(self, axes: Axes) -> None:
        counts, threshold, times_s, _ = self._network_spikes
        # The maximum of each group of bins, so that no network spike is thinned away.
        starts = np.arange(0, len(counts), -(-len(counts) // _MOST_RATE_POINTS))
        axes.plot(starts * BIN_MS / 1000, np.maximum.reduceat(counts, starts), color=BLUE, linewidth=0.5)
        axes.axhline(threshold, color=GREY, linewidth=0.5, linestyle=":")
        top = max(counts.max(), threshold)
        axes.plot(times_s, np.full(len(times_s), 1.07 * top), "|", color=RED, markersize=4, markeredgewidth=0.5)
        axes.set(xlabel="Time (s)", ylabel=f"Spikes in {BIN_MS} ms", ylim=(0, 1.15 * top), xmargin=0)
        axes.set_title("dotted: the threshold", loc="right", color=GREY, fontsize=7)

    def _draw_bursts(self, axes: Axes, summary: dict[str, Any]) -> None:
        edges_s = _draw_intervals(axes, np.diff(self._network_spikes.times_s), "Interval (s)")
        if len(self._network_spikes.between_bursts_s):
            axes.axvline(self._network_spikes.burst_gap_s, color=GREY, linewidth=0.5, linestyle=":")
        if fit := summary["poisson_with_refractory"]:
            shares = -np.expm1(-fit["rate_hz"] * np.maximum(edges_s - fit["refractory_s"], 0))
            axes.stairs(
                np.diff(shares) * (summary["bursts"] - 1),
                edges_s,
                color=ORANGE,
                label="Poisson with\nrefractory period",
            )
            axes.set_ylim(top=1.25 * axes.get_ylim()[1])
            axes.legend(frameon=False, fontsize=6, loc="upper left")

    def _draw_distances(self, axes: Axes) -> None:
        if not (self._distances and self._distances.paths.sum() + self._distances.loops.sum()):
            note(axes, "No connections known")
            axes.set(xticks=[], yticks=[])
            return
        for name, counts, color in (("path", self._distances.paths, BLUE), ("loop", self._distances.loops, ORANGE)):
            axes.plot(counts / max(counts.sum(), 1), ".-", color=color, linewidth=0.8, label=name)
        axes.set(xlabel="Shortest, in connections", ylabel="Share")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.legend(frameon=False, fontsize=6)


def _log_edges(values: Floats) -> Floats:
    positive = values[values > 0]
    return np.geomspace(positive.min() * 0.9, positive.max() * 1.1, 31) if len(positive) else np.array([0.1, 1.0])


def _histogram(values: Floats, edges: Floats, name: str) -> dict[str, list[float]]:
    return {name: edges.round(4).tolist(), "counts": np.histogram(values, edges)[0].tolist()}


def _draw_intervals(axes: Axes, values: Floats, label: str) -> Floats:
    edges = _log_edges(values)
    if not len(values):
        note(axes, "None")
        axes.set(xticks=[], yticks=[])
        return edges
    axes.stairs(np.histogram(values, edges)[0], edges, fill=True, color=BLUE)
    axes.set(xscale="log", xlabel=label, ylabel="Count")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    plain = FuncFormatter(lambda value, _: f"{value:g}")
    axes.xaxis.set_major_formatter(plain)
    axes.xaxis.set_minor_formatter(NullFormatter())
    if edges[-1] < 30 * edges[0]:
        axes.set_xticks([float(f"{each:.2g}") for each in edges[[2, 15, 28]]])
    return edges
