"""inspection.png: a network, spike times or a table of pulses, as they were read."""

from pathlib import Path
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from hardware.integers import divide_up
from mimic.inputs.networks.contract import Edges, Floats, Integers
from mimic.inputs.recordings.contract import Recording
from mimic.inputs.time_tables import PulseTable
from mimic.plots.latency_panel import latency_panel
from mimic.plots.picture_files import figure_for
from mimic.plots.style import BLUE, GREY, ORANGE, RED, heading, note, panel
from mimic.summaries.inspection import NetworkInspection, PulsesInspection, SpikesInspection

_MOST_BINS = 300
_TIME_BINS = 900
_HISTOGRAM_BINS = 40
# Counting this many at a time keeps the memory small.
_PIECE = 1_000_000
_MOST_MARKS = 20_000
_MOST_NAMED = 40
_LONGEST_NAME = 12
_LONGEST_FILE_NAME = 50
_LARGEST_DRAWN = 1e100
# Values that differ by a smaller share cannot be parted into bins.
_LEAST_SPREAD = 1e-9
_SHADES = LinearSegmentedColormap.from_list("counts", ["#9CCBE6", BLUE, "#00263B"])


def write_network(file: BinaryIO, edges: Edges, summary: NetworkInspection) -> None:
    """Draw a network's matrix, and the distributions of its degrees, delays and weights."""
    facts = f"{summary['neurons']:,} neurons, {summary['connections']:,} connections"
    with figure_for(file, height_in=5.0) as figure:
        heading(figure, _title(summary["file"], "a network"), facts)
        _draw_matrix(panel(figure, (0.15, 0.18, 0.465, 0.67), "A", "Connections"), edges)
        _draw_degrees(panel(figure, (0.74, 0.68, 0.22, 0.17), "B", "Degrees"), edges)
        delays = panel(figure, (0.74, 0.385, 0.22, 0.17), "C", "Delays")
        _draw_values(delays, edges.delays_ms, summary["shortest_delay_ms"], summary["longest_delay_ms"], "Delay (ms)")
        weights = panel(figure, (0.74, 0.09, 0.22, 0.17), "D", "Weights")
        _draw_values(weights, edges.weights, summary["lowest_weight"], summary["highest_weight"], "Weight")


def write_spikes(file: BinaryIO, recording: Recording, summary: SpikesInspection) -> None:
    """Draw a recording's raster. A long one is drawn as counts in bins."""
    facts = f"{summary['neurons']:,} neurons, {summary['spikes']:,} spikes"
    span_s = recording.span_us / 1e6
    with figure_for(file, height_in=4.4) as figure:
        heading(figure, _title(summary["file"], "VIRTUAL spikes" if summary["virtual"] else "spikes"), facts)
        axes = panel(figure, (0.15, 0.11, 0.81, 0.72), "A", "Raster")
        if summary["spikes"] <= _MOST_MARKS:
            size = np.clip(150 / recording.neurons, 1, 8)
            axes.plot(recording.times_us / 1e6, recording.nodes, "|", color=BLUE, markersize=size, markeredgewidth=0.6)
        else:
            neurons_in_bin = divide_up(recording.neurons, _MOST_BINS)
            bin_us = divide_up(recording.span_us, _TIME_BINS)
            counts = _counts(
                recording.nodes, recording.times_us, (recording.neurons, recording.span_us), (neurons_in_bin, bin_us)
            )
            _show(axes, counts, (0, counts.shape[1] * bin_us / 1e6, len(counts) * neurons_in_bin - 0.5, -0.5))
            _remark(axes, f"darker: more spikes in {bin_us / 1000:,g} ms")
        axes.set(xlabel="Time from the start (s)", xlim=(0, span_s), ylim=(recording.neurons - 0.5, -0.5))
        _label_neurons(axes.yaxis, recording.names, "Neuron")


def write_pulses(file: BinaryIO, table: PulseTable, summary: PulsesInspection) -> None:
    """Draw the latencies and the failures of a table of pulses, over time."""
    facts = f"{summary['pulses']:,} pulses, {summary['spikes']:,} spikes, {summary['failures']:,} failures"
    with figure_for(file, height_in=3.4) as figure:
        heading(figure, _title(summary["file"], "pulses"), facts)
        responses = latency_panel(figure, (0.09, 0.14, 0.87, 0.64), "A", "Responses")
        responses.draw(table.times_us / 1e6, table.latencies_us, "Time (s)")
        if not table.has_latencies:
            responses.latencies.set(yticks=[], ylabel="Spikes; the table has no latencies")


def _title(file: str, kind: str) -> str:
    return f"{_drawable(Path(file).name, _LONGEST_FILE_NAME)}, read as {kind}"


def _drawable(name: str, longest: int) -> str:
    """Escape the letters that the font may lack, and cut a long name in its middle, as long ids differ at the end."""
    text = ascii(name)[1:-1]
    if len(text) <= longest:
        return text
    kept = longest // 2 - 1
    return f"{text[:kept]}..{text[-kept:]}"


def _draw_matrix(axes: Axes, edges: Edges) -> None:
    neurons = len(edges.names)
    in_bin = divide_up(neurons, _MOST_BINS)
    counts = _counts(edges.sources, edges.targets, (neurons, neurons), (in_bin, in_bin))
    end = len(counts) * in_bin - 0.5
    _show(axes, counts, (-0.5, end, end, -0.5))
    if in_bin > 1:
        _remark(axes, f"darker: more, in bins of {in_bin:,} neurons")
    axes.set(xlim=(-0.5, neurons - 0.5), ylim=(neurons - 0.5, -0.5))
    axes.spines[:].set_visible(True)
    _label_neurons(axes.yaxis, edges.names, "Source")
    _label_neurons(axes.xaxis, edges.names, "Target")
    if neurons <= _MOST_NAMED:
        axes.tick_params("x", labelrotation=90)


def _counts(rows: Integers, columns: Integers, ends: tuple[int, int], bin_sizes: tuple[int, int]) -> Integers:
    """Count pairs of whole numbers, each from 0 to below its end, in bins of these sizes."""
    height = divide_up(ends[0], bin_sizes[0])
    width = divide_up(ends[1], bin_sizes[1])
    counts = np.zeros(height * width, np.int64)
    for start in range(0, len(rows), _PIECE):
        piece = slice(start, start + _PIECE)
        bins = rows[piece] // bin_sizes[0] * width + columns[piece] // bin_sizes[1]
        counts += np.bincount(bins, minlength=len(counts))
    return counts.reshape(height, width)


def _show(axes: Axes, counts: Integers, extent: tuple[float, float, float, float]) -> None:
    """Draw counts as shades, and leave the empty bins white."""
    darkest = max(int(counts.max()), 2)
    shown = np.where(counts > 0, counts, np.nan)
    axes.imshow(shown, cmap=_SHADES, vmin=0, vmax=darkest, extent=extent, aspect="auto", interpolation="none")


def _remark(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="right", color=GREY, fontsize=7)


def _label_neurons(axis: Axis, names: list[str], role: str) -> None:
    if len(names) <= _MOST_NAMED:
        axis.set_ticks(range(len(names)), [_drawable(name, _LONGEST_NAME) for name in names], fontsize=6)
        axis.set_label_text(role)
    else:
        axis.set_major_locator(MaxNLocator(5, integer=True))
        axis.set_major_formatter("{x:,.0f}")
        axis.set_label_text(f"{role}, counted from 0")


def _draw_degrees(axes: Axes, edges: Edges) -> None:
    outputs = np.bincount(edges.sources, minlength=len(edges.names))
    inputs = np.bincount(edges.targets, minlength=len(edges.names))
    end = int(max(outputs.max(), inputs.max())) + 1
    step = divide_up(end, _HISTOGRAM_BINS)
    limits = np.arange(0, end + step, step) - 0.5
    for label, degrees, color in (("outputs", outputs, BLUE), ("inputs", inputs, ORANGE)):
        axes.stairs(np.histogram(degrees, limits)[0], limits, color=color, label=label)
    axes.set(xlabel="Connections of a neuron", ylabel="Neurons", ylim=(0, 1.35 * axes.get_ylim()[1]))
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    _count_on_y(axes)
    axes.legend(frameon=False, fontsize=6, ncols=2, loc="upper right", borderpad=0, handlelength=1)


def _draw_values(axes: Axes, values: Floats | None, lowest: float | None, highest: float | None, label: str) -> None:
    """Draw a histogram in which the bins below 0 are red, or say why there is none."""
    if values is None or lowest is None or highest is None:
        _say_instead(axes, "None in the file")
        return
    largest = max(abs(lowest), abs(highest))
    if highest - lowest <= _LEAST_SPREAD * largest:
        _say_instead(axes, f"All are {lowest:g}")
        return
    if not 1 / _LARGEST_DRAWN < largest < _LARGEST_DRAWN:
        _say_instead(axes, f"{lowest:g} to {highest:g}")
        return
    counts, limits = np.histogram(values, _HISTOGRAM_BINS, range=(lowest, highest))
    colors = [RED if middle < 0 else BLUE for middle in (limits[:-1] + limits[1:]) / 2]
    axes.bar(limits[:-1], counts, np.diff(limits), align="edge", color=colors, linewidth=0)
    axes.set(xlabel=label, ylabel="Connections")
    axes.xaxis.set_major_locator(MaxNLocator(4))
    _count_on_y(axes)


def _count_on_y(axes: Axes) -> None:
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    axes.yaxis.set_major_formatter("{x:,.0f}")


def _say_instead(axes: Axes, text: str) -> None:
    note(axes, text)
    axes.set(xticks=[], yticks=[])
