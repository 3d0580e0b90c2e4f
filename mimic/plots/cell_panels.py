"""Draws a cell over rig time: its latencies, a lane of its failures below them, and its rates."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mimic.analysis.cell_trace import CellTrace
from mimic.plots.style import BLUE, GREY, ORANGE, RED, SHADE, note

_LEAST_LATENCY_RANGE_MS = 0.5
_MOST_LARGE_DOTS = 2000
# As shares of the height that the latencies and the failures have together.
_LANE_HEIGHT = 0.17
_LANE_GAP = 0.07


def draw_cell(latency: Axes, rates: Axes, trace: CellTrace | None, critical_frequency_hz: float) -> None:
    """Draw a cell's trace on two panels. Their time axis runs to the run's last pulse, of whichever cell.

    The bottom of the first panel is given up to the lane of failures.
    """
    latency.set(ylabel="Latency (ms)")
    latency.tick_params(labelbottom=False)
    rates.set(xlabel="Rig time (s)", ylabel="Rate (Hz)")
    if trace is None:
        note(latency, "No pulses")
        return
    failures = _split_off_lane(latency)
    _draw_latencies(latency, trace)
    _draw_failures(failures, trace)
    _draw_rates(rates, trace, critical_frequency_hz)
    for axes in (latency, failures, rates):
        axes.set_xlim(0, trace.run_end_s)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        for period in trace.preconditioning:
            axes.axvspan(period.start_s, period.end_s, color=SHADE, linewidth=0, zorder=0)


def mark_moments(latency: Axes, rates: Axes, events_s: Sequence[float], faults_s: Sequence[float]) -> None:
    """Add a line at the rig time of each event, and a cross at that of each invalid train."""
    lanes = [lane for lane in latency.child_axes if isinstance(lane, Axes)]
    for axes in (latency, *lanes, rates):
        axes.vlines(events_s, 0, 1, transform=axes.get_xaxis_transform(), color="black", linewidth=0.6)
    near_the_top = np.full(len(faults_s), 0.98)
    latency.plot(faults_s, near_the_top, "x", transform=latency.get_xaxis_transform(), color="black", markersize=3)


def _split_off_lane(latency: Axes) -> Axes:
    """Shorten a panel from below, and return a lane in the room that this leaves."""
    left, bottom, width, height = latency.get_position().bounds
    taken = _LANE_HEIGHT + _LANE_GAP
    kept = 1 - taken
    latency.set_position((left, bottom + taken * height, width, kept * height))
    return latency.inset_axes((0, -taken / kept, 1, _LANE_HEIGHT / kept))


def _dot_size(trace: CellTrace) -> float:
    return 1.0 if len(trace.pulse_times_s) > _MOST_LARGE_DOTS else 1.6


def _draw_failures(lane: Axes, trace: CellTrace) -> None:
    """Mark when each failure came. A failure has no latency, so the lane has no scale."""
    times_s = trace.pulse_times_s[np.isnan(trace.latencies_ms)]
    # They are spread over the lane's height, so that their density shows.
    heights = np.random.default_rng(0).random(len(times_s))
    lane.plot(times_s, heights, "o", color=RED, markersize=_dot_size(trace), markeredgewidth=0)
    lane.set(ylim=(-0.2, 1.2), yticks=[])
    lane.tick_params(bottom=False, labelbottom=False)
    lane.spines[:].set(visible=True, color=RED, linewidth=0.4)
    _label_at_right(lane, 0.5, "failures", RED)


def _draw_latencies(axes: Axes, trace: CellTrace) -> None:
    axes.plot(trace.pulse_times_s, trace.latencies_ms, "o", color=BLUE, markersize=_dot_size(trace), markeredgewidth=0)
    axes.tick_params(bottom=False)
    if np.isnan(trace.latencies_ms).all():
        note(axes, "No spikes")
        axes.set_yticks([])
    else:
        low_ms = np.nanmin(trace.latencies_ms)
        high_ms = np.nanmax(trace.latencies_ms)
        middle_ms = (low_ms + high_ms) / 2
        reach_ms = 0.58 * max(high_ms - low_ms, _LEAST_LATENCY_RANGE_MS)
        axes.set_ylim(middle_ms - reach_ms, middle_ms + reach_ms)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    remark = "grey: preconditioning"
    if trace.thinned:
        remark += "; pulses sampled"
    axes.set_title(remark, loc="right", color=GREY, fontsize=6)


def _draw_rates(axes: Axes, trace: CellTrace, critical_frequency_hz: float) -> None:
    top_hz = 1.25 * max(float(np.nanmax(trace.stimulation_hz)), critical_frequency_hz)
    axes.set_ylim(0, top_hz)
    axes.axhline(critical_frequency_hz, color=GREY, linewidth=0.5, linestyle=":")
    axes.stairs(trace.stimulation_hz, trace.bin_edges_s, baseline=None, color=ORANGE, linewidth=0.8)
    axes.stairs(trace.firing_hz, trace.bin_edges_s, baseline=None, color=BLUE, linewidth=0.8)
    _label_at_right(axes, 0.8 * top_hz, "strong\npulses", ORANGE)
    _label_at_right(axes, 0.38 * top_hz, "spikes", BLUE)
    _label_at_right(axes, 0.12 * top_hz, "··· fc", GREY)


def _label_at_right(axes: Axes, height: float, text: str, color: str) -> None:
    axes.text(1.015, height, text, transform=axes.get_yaxis_transform(), va="center", color=color, fontsize=7)
