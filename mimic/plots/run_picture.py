"""raster.png: the raster, the population rate, its spectrum, and the cell over rig time."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator
from numpy.typing import NDArray

from hardware.integers import divide_up, round_up
from mimic.analysis.activity import BIN_US, Activity
from mimic.analysis.cell_trace import cell_trace
from mimic.analysis.run_summary import Findings
from mimic.analysis.spectrum import Spectrum
from mimic.experiment.fast_peak import fast_peak_remark
from mimic.plots.cell_panels import draw_cell
from mimic.plots.style import BLUE, GREY, RED, heading, note, panel, paper_figure, unsaved_figure
from mimic.store import queries
from mimic.store.journal import Journal
from mimic.store.records import SIMULATION
from mimic.summaries.run import BANK, RunSummary

# Arrays whose rows are a time and a node.
Spikes = Iterable[NDArray[np.int64]]

_RECORDED_FROM = {True: "VIRTUAL", False: "a living cell's", None: "a lab's"}

_HEIGHT_IN = 7.6
_MOST_DOTS = 60_000
# In a PDF or an SVG, more dots than this are one image. As shapes they would choke a drawing program.
_MOST_DOTS_AS_SHAPES = 10_000
_MOST_DENSITY_COLUMNS = 900
_MOST_DENSITY_ROWS = 250
_RATE_WINDOW_US = 20_000
_STEPS_IN_A_WINDOW = 10
_MOST_RATE_WINDOWS = 4000
_LOWEST_SHOWN_HZ = 0.3
_USUAL_HIGHEST_SHOWN_HZ = 200.0
_NEAR_A_PEAK = 0.1
_MOST_RATE_BARS = 40


def write_figure(file: BinaryIO, journal: Journal, found: Findings) -> None:
    """Draw a run or a simulation as a PNG."""
    with paper_figure(file, _HEIGHT_IN) as figure:
        _draw_run(figure, journal, found)


def run_figure(journal: Journal, found: Findings) -> Figure:
    """Draw a run or a simulation as a figure, to show or to save in any format."""
    with unsaved_figure(_HEIGHT_IN) as figure:
        _draw_run(figure, journal, found)
    return figure


def _draw_run(figure: Figure, journal: Journal, found: Findings) -> None:
    experiment = journal.experiment
    activity = found.activity
    heading(figure, _title(found.summary), _facts(found.summary))
    raster = panel(figure, (0.09, 0.575, 0.83, 0.335), "A", "Raster")
    rate = panel(figure, (0.09, 0.405, 0.83, 0.12), "B", "Population rate")
    _draw_raster(raster, queries.spike_arrays(journal), activity, experiment.snapshot_us)
    _draw_rate(rate, activity, experiment.snapshot_us)
    for axes in (raster, rate):
        axes.set_xlim(0, (activity.span_us or experiment.duration_us) / 1e6)
    raster.tick_params(labelbottom=False)
    spectrum = panel(figure, (0.09, 0.065, 0.33, 0.245), "C", "Spectrum of the rate")
    draw_spectrum(spectrum, found.spectrum, fast_peak_remark(experiment.scheme.kind))
    if journal.state.kind == SIMULATION:
        draw_node_rates(panel(figure, (0.52, 0.065, 0.40, 0.245), "D", "Rates of the neurons"), activity)
    else:
        _draw_first_cell(figure, journal, experiment.frequency_of_cell_hz(0))


def _title(summary: RunSummary) -> str:
    cells = len(summary["cells"])
    kind = "VIRTUAL" if summary["virtual"] else "living"
    if summary["kind"] == SIMULATION:
        how = "simulated with VIRTUAL neurons"
    elif summary["source"] == BANK:
        how = f"from a BANK of {_RECORDED_FROM[summary['virtual']]} responses"
    elif cells > 1:
        how = f"mimicked by {cells} {kind} neurons"
    else:
        how = f"mimicked by a {kind} neuron"
    title = f"{summary['scheme']}, {how}"
    if summary["status"] != "finished":
        title += f" (unfinished: {summary['network_time_ms']:,.0f} of {summary['duration_ms']:,.0f} ms)"
    return title


def _facts(summary: RunSummary) -> str:
    facts = [
        f"{summary['neurons']:,} neurons",
        f"{summary['connections']:,} connections",
        f"{summary['spikes']:,} spikes",
    ]
    if summary["mean_rate_hz"] is not None:
        facts.append(f"mean rate {summary['mean_rate_hz']:.2f} Hz")
    if summary["mean_rate_ci_hz"]:
        low_hz, high_hz = summary["mean_rate_ci_hz"]
        facts[-1] += f" (95%: {low_hz:.2f} to {high_hz:.2f})"
    facts.append(f"seed {summary['seed']}")
    return ", ".join(facts)


def _draw_first_cell(figure: Figure, journal: Journal, critical_frequency_hz: float) -> None:
    cells = len(journal.state.cells)
    if cells > 1:
        title = f"Cell 0 of {cells}"
    elif journal.state.virtual:
        title = "The virtual cell"
    else:
        title = "The cell"
    latency = panel(figure, (0.52, 0.17, 0.40, 0.14), "D", title)
    rates = panel(figure, (0.52, 0.065, 0.40, 0.09))
    draw_cell(latency, rates, cell_trace(journal), critical_frequency_hz)


def _draw_raster(axes: Axes, spikes: Spikes, activity: Activity, snapshot_us: int | None) -> None:
    if not activity.spikes:
        note(axes, "No spikes")
    elif activity.spikes <= _MOST_DOTS:
        times_us, nodes = np.concatenate(list(spikes)).T
        size = float(np.clip(110 / np.sqrt(activity.spikes), 0.6, 4))
        as_image = activity.spikes > _MOST_DOTS_AS_SHAPES
        axes.plot(times_us / 1e6, nodes, "o", color=BLUE, markersize=size, markeredgewidth=0, rasterized=as_image)
    else:
        _draw_density(axes, spikes, activity, snapshot_us)
    axes.set(ylim=(-0.5, activity.neurons - 0.5), ylabel="Neuron")
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def _draw_density(axes: Axes, spikes: Spikes, activity: Activity, snapshot_us: int | None) -> None:
    """Shade the raster by its rate. Too many dots make a solid block, but their density keeps the pattern."""
    # In discrete time, a column that is not whole snapshots would beat against them.
    column_us = round_up(divide_up(activity.span_us, _MOST_DENSITY_COLUMNS), snapshot_us or BIN_US)
    columns = divide_up(activity.span_us, column_us)
    row_neurons = divide_up(activity.neurons, _MOST_DENSITY_ROWS)
    rows = divide_up(activity.neurons, row_neurons)

    counts = np.zeros(rows * columns, np.int64)
    for chunk in spikes:
        times_us, nodes = chunk.T
        np.add.at(counts, nodes // row_neurons * columns + times_us // column_us, 1)
    rates_hz = counts.reshape(rows, columns) * (1e6 / column_us)
    neurons_in_each_row = np.bincount(np.arange(activity.neurons) // row_neurons)
    rates_hz /= neurons_in_each_row[:, None]

    # A snapshot is an instant, so it is drawn in the middle of its step.
    left_us = -(snapshot_us // 2) if snapshot_us else 0
    right_us = left_us + columns * column_us
    image = axes.imshow(
        rates_hz,
        cmap="Blues",
        vmin=0,
        vmax=float(np.percentile(rates_hz[rates_hz > 0], 99)),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        # The picture is the same, but enlarging rates takes far less memory than enlarging colours.
        interpolation_stage="data",
        extent=(left_us / 1e6, right_us / 1e6, -0.5, rows * row_neurons - 0.5),
    )
    axes.figure.colorbar(image, cax=axes.inset_axes((1.01, 0, 0.012, 1)), label="Rate (Hz)")


def _draw_rate(axes: Axes, activity: Activity, snapshot_us: int | None) -> None:
    """Draw the population rate: over whole snapshots in discrete time, and otherwise in a sliding window."""
    axes.set(xlabel="Network time (s)", ylabel="Rate (Hz)")
    if not activity.spikes:
        axes.set_ylim(0, 1)
        return
    window_us = round_up(divide_up(activity.span_us, _MOST_RATE_WINDOWS), snapshot_us or _RATE_WINDOW_US)
    step_us = window_us if snapshot_us else window_us // _STEPS_IN_A_WINDOW
    middles_us = np.arange(0, activity.span_us, step_us)
    starts_us = middles_us - window_us // 2
    first_bins = np.clip(starts_us // BIN_US, 0, len(activity.counts))
    end_bins = np.clip((starts_us + window_us) // BIN_US, 0, len(activity.counts))

    spikes_before_bin = np.concatenate([[0], np.cumsum(activity.counts)])
    spikes = spikes_before_bin[end_bins] - spikes_before_bin[first_bins]
    # A sliding window is cut short at either end of the run.
    clipped_widths_s = np.maximum(end_bins - first_bins, 1) / 1000
    widths_s = window_us / 1e6 if snapshot_us else clipped_widths_s
    axes.plot(middles_us / 1e6, spikes / widths_s / activity.neurons, color=BLUE, linewidth=0.7)
    axes.set_title(f"{window_us / 1000:g} ms window", loc="right", color=GREY, fontsize=7)
    axes.set_ylim(bottom=0)


def draw_spectrum(axes: Axes, spectrum: Spectrum | None, fast_remark: str = "") -> None:
    """Draw the spectrum of the population rate, with its slow and fast peaks, and any remark on the fast one."""
    axes.set(xlabel="Frequency (Hz)", ylabel="Amplitude (Poisson spikes = 1)")
    if spectrum is None:
        note(axes, "Too little activity\nfor a spectrum")
        axes.set(xticks=[], yticks=[])
        return
    highest_hz = max(_USUAL_HIGHEST_SHOWN_HZ, 1.3 * (spectrum.fast_peak_hz or 0))
    shown = (spectrum.frequencies_hz >= _LOWEST_SHOWN_HZ) & (spectrum.frequencies_hz <= highest_hz)
    axes.plot(spectrum.frequencies_hz[shown], spectrum.amplitude[shown], color=BLUE, linewidth=0.7)
    axes.axhline(1, color=GREY, linewidth=0.5, linestyle=":")
    headroom = 1.5 if fast_remark else 1.35
    top = headroom * max(1.0, spectrum.amplitude[shown].max())
    axes.set(xscale="log", xlim=(_LOWEST_SHOWN_HZ, highest_hz), ylim=(0, top))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_locator(NullLocator())
    _mark_peak(axes, spectrum, "slow", spectrum.slow_peak_hz, place_if_none=0.25)
    _mark_peak(axes, spectrum, "fast", spectrum.fast_peak_hz, place_if_none=0.78)
    if fast_remark and spectrum.fast_peak_hz:
        axes.text(
            1, 0.94, f"fast: {fast_remark}", transform=axes.transAxes, ha="right", va="bottom", color=GREY, fontsize=6
        )


def _mark_peak(axes: Axes, spectrum: Spectrum, name: str, peak_hz: float | None, place_if_none: float) -> None:
    """Point at a peak. If there is none, say so at this share of the panel's width."""
    if peak_hz is None:
        axes.text(place_if_none, 0.82, f"no {name} peak", transform=axes.transAxes, ha="center", color=GREY)
        return
    _, top = axes.get_ylim()
    height = float(np.interp(peak_hz, spectrum.frequencies_hz, spectrum.amplitude))
    # A ragged peak has higher points beside its middle, which would run through the label.
    is_near = np.abs(spectrum.frequencies_hz / peak_hz - 1) < _NEAR_A_PEAK
    height = float(spectrum.amplitude[is_near].max(initial=height))
    axes.plot(peak_hz, height + 0.035 * top, "v", color=RED, markersize=4)
    axes.text(peak_hz, height + 0.075 * top, f"{name} {peak_hz:.1f} Hz", ha="center", color=RED)


def draw_node_rates(axes: Axes, activity: Activity) -> None:
    """Draw a histogram of the neurons' rates."""
    axes.set(xlabel="Rate (Hz)", ylabel="Neurons")
    if not activity.span_us:
        return
    # Each bar is whole spike counts wide, or the bars would beat against the counts.
    counts = activity.by_neuron
    width = max(1, divide_up(int(np.ptp(counts)), _MOST_RATE_BARS))
    edges = np.arange(counts.min() - 0.5, counts.max() + width, width)
    neurons, _ = np.histogram(counts, edges)
    axes.stairs(neurons, edges * 1e6 / activity.span_us, fill=True, color=BLUE)
