"""The page's figures of a cell over rig time: its responses, and the quality of its signal."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hardware.diagnosis import Tally
from hardware.integers import divide_up
from mimic.analysis.sweeps import Floats
from mimic.plots.page_figures import Figure, axis, dots, figure, line, shaded
from mimic.plots.style import BLUE, GREY, ORANGE, RED
from mimic.watch.cell_record import CellRecord

SHOWN_PULSES = 1500

_MOST_POINTS = 200
_FEWEST_PULSES_IN_A_POINT = 40
_MOST_MARKS = 200
_LEAST_LATENCY_RANGE_MS = 0.5


def response_figure(record: CellRecord, events_s: Sequence[float], *, only_latest: bool) -> Figure:
    """Draw a cell's latencies, its failures in a lane of their own, and its response probability.

    Args:
        record: The cell.
        events_s: The rig times that get a line.
        only_latest: Whether to show its last `SHOWN_PULSES` pulses, and not a sample of as many from the whole run.
    """
    times_s, latencies_ms = record.pulses(SHOWN_PULSES if only_latest else None)
    failed = np.isnan(latencies_ms)
    # The same draws each time, so that the dots stay where they are as the run grows.
    draws = np.random.default_rng(0).random(len(times_s))
    share = min(1.0, SHOWN_PULSES / max(len(times_s), 1))
    spikes = (draws < share) & ~failed
    failures = (draws < share) & failed
    faults_s = record.fault_times_s[:: max(1, divide_up(len(record.fault_times_s), _MOST_MARKS))]

    cross = {"color": "black", "symbol": "x-thin", "size": 6, "line": {"width": 1}}
    traces = [
        dots(times_s[spikes], latencies_ms[spikes], BLUE, "%{y} ms at %{x:.1f} s"),
        dots(times_s[failures], draws[failures] / share, RED, "A failure at %{x:.1f} s", yaxis="y2"),
        dots(faults_s, [1.7] * len(faults_s), "black", "An invalid train at %{x:.1f} s", yaxis="y2", marker=cross),
        line(*_probability(times_s, failed), BLUE, "%{y:.2f} at %{x:.0f} s", yaxis="y3", mode="lines+markers"),
    ]
    start_s = float(times_s[0]) if only_latest and len(times_s) else 0.0
    lanes = {"tickvals": [0.5, 1.7], "ticktext": ["Failures", "Invalid"], "ticks": "", "fixedrange": True}
    return figure(
        traces,
        height=400,
        xaxis=axis("Rig time (s)", anchor="y3", range=[start_s, max(record.clock_us / 1e6, 1)]),
        yaxis=axis("Latency (ms)", domain=[0.52, 1], **_latency_range(latencies_ms[spikes])),
        yaxis2=axis("", domain=[0.34, 0.48], range=[-0.2, 2.2], showline=False, **lanes),
        yaxis3=axis("Response<br>probability", domain=[0, 0.28], range=[-0.05, 1.05], tickvals=[0, 0.5, 1]),
        shapes=[shaded(*period) for period in record.preconditioning_s[-_MOST_MARKS:]]
        + [_upright_line(time_s) for time_s in events_s[-_MOST_MARKS:]],
    )


def signal_figure(record: CellRecord) -> Figure:
    """Draw the sizes of the spike and the noise, and the rig's estimate of how many pulses it reads wrongly."""
    size = max(1, divide_up(len(record.signal), _MOST_POINTS))
    groups = [record.signal[first : first + size] for first in range(0, len(record.signal), size)]
    times_s = [group[-1][0] for group in groups]
    tallies = [Tally.of(tally for _, tally in group) for group in groups]
    spikes_uv = np.array([tally.spike_uv for tally in tallies], float)
    noises_uv = np.array([tally.noise_uv for tally in tallies], float)
    wrong = np.array([100 * tally.wrong_share if tally.checked else None for tally in tallies], float)
    traces = [
        line(times_s, spikes_uv, BLUE, "Spike: %{y} µV", name="Spike", mode="lines+markers"),
        line(times_s, noises_uv, GREY, "Noise: %{y} µV", name="Noise (s.d.)", mode="lines+markers"),
        line(times_s, wrong, ORANGE, "%{y}% read wrongly", yaxis="y2", showlegend=False, mode="lines+markers"),
    ]
    top_percent = 1.1 * float(np.nanmax(np.append(wrong, 1)))
    return figure(
        traces,
        height=290,
        showlegend=True,
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        xaxis=axis("Rig time (s)", anchor="y2", range=[0, max(record.clock_us / 1e6, 1)]),
        yaxis=axis("Size (µV)", domain=[0.5, 1], rangemode="tozero"),
        yaxis2=axis("Estimated<br>errors (%)", domain=[0, 0.4], range=[-0.05 * top_percent, top_percent]),
    )


def _probability(times_s: Floats, failed: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Return the mean time and the share of spikes in each group of pulses. The last group ends at the last pulse."""
    size = max(_FEWEST_PULSES_IN_A_POINT, divide_up(len(times_s), _MOST_POINTS))
    left_over = len(times_s) % size
    mean_times_s = times_s[left_over:].reshape(-1, size).mean(axis=1)
    return mean_times_s, 1 - failed[left_over:].reshape(-1, size).mean(axis=1)


def _latency_range(latencies_ms: Floats) -> dict[str, Any]:
    """Keep a steady latency from filling the panel with its jitter."""
    if not len(latencies_ms):
        return {"showticklabels": False}
    middle_ms = float(latencies_ms.min() + latencies_ms.max()) / 2
    half_ms = 0.55 * max(float(np.ptp(latencies_ms)), _LEAST_LATENCY_RANGE_MS)
    return {"range": [middle_ms - half_ms, middle_ms + half_ms]}


def _upright_line(time_s: float) -> dict[str, Any]:
    return {"type": "line", "x0": time_s, "x1": time_s, "yref": "paper", "y0": 0, "y1": 1, "line": {"width": 1}}
