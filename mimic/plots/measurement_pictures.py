"""The pictures of `characterize` and `clamp`."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mimic.analysis.spectrum import Floats
from mimic.inputs.time_tables import PulseTable
from mimic.plots.latency_panel import latency_panel
from mimic.plots.style import BLUE, GREY, ORANGE, heading, panel, paper_figure
from mimic.summaries.measurement import CharacterizeSummary, ClampSummary, ResponseRow

_CELL_BY_VIRTUAL = {True: "a VIRTUAL cell", False: "a living cell", None: "a cell's table"}
_VERDICTS = {True: "the method holds", False: "the method DOES NOT HOLD", None: "cannot tell if the method holds"}

# The start of a record is shown for twice the pulses before its first failure, and so many more.
_EXTRA_START_PULSES = 50
_MOST_LAGS = 20
_Z_95 = 1.96


def write_cell_fit(file: BinaryIO, summary: CharacterizeSummary, table: PulseTable, residuals: Floats) -> None:
    """Draw characterize.png: the latencies, the response to each interval, and what the fit leaves unexplained."""
    times_s = (table.times_us[table.strong] - table.times_us[0]) / 1e6
    latencies_us = table.latencies_us[table.strong]
    first_failure = int(np.isnan(latencies_us).argmax())
    start_latencies_us = latencies_us[: 2 * first_failure + _EXTRA_START_PULSES]
    cell = _CELL_BY_VIRTUAL[summary["virtual"]]
    verdict = _VERDICTS[summary["method_holds"]]

    with paper_figure(file, height_in=5.4) as figure:
        heading(figure, f"Characterization of {cell}: {verdict}", _fit_facts(summary))
        start = latency_panel(figure, (0.09, 0.58, 0.3, 0.28), "A", "The start")
        whole = latency_panel(figure, (0.49, 0.58, 0.47, 0.28), "B", "The whole record")
        response = panel(figure, (0.09, 0.09, 0.38, 0.34), "C", "p(spike | last interval)")
        independence = panel(figure, (0.58, 0.09, 0.38, 0.34), "D", "Independence of failures")
        start.draw(_pulse_numbers(start_latencies_us), start_latencies_us, "Pulse")
        whole.draw(times_s, latencies_us, "Rig time (s)")
        if not table.has_latencies:
            for axes in (start.latencies, whole.latencies):
                axes.set(yticks=[], ylabel="Spikes; no latencies")
        _draw_response_table(response, summary["response_table"])
        _draw_autocorrelation(independence, residuals)


def write_clamp(file: BinaryIO, summary: ClampSummary, table: PulseTable) -> None:
    """Draw clamp.png: the latency and the interval at each pulse."""
    cell = _CELL_BY_VIRTUAL[summary["virtual"]]
    outcome = "held" if summary["held"] else "NOT held"
    facts = "no spikes"
    if summary["latency_ms"]:
        facts = (
            f"second half: {summary['latency_ms']:.3f} ms, s.d. {summary['latency_sd_us']:g} µs, "
            f"mean interval {summary['interval_ms']:g} ms"
        )
    pulses = _pulse_numbers(table.latencies_us)

    with paper_figure(file, height_in=4.6) as figure:
        heading(figure, f"Latency clamp of {cell} at {summary['target_ms']:g} ms: {outcome}", facts)
        latency = latency_panel(figure, (0.09, 0.5, 0.87, 0.34), "A", "Latency")
        latency.draw(pulses, table.latencies_us, xlabel="")
        latency.latencies.axhline(summary["target_ms"], color=GREY, linewidth=0.5, linestyle="--")
        interval = panel(figure, (0.09, 0.1, 0.87, 0.28), "B", "Interval")
        interval.plot(pulses[1:], np.diff(table.times_us) / 1000, color=ORANGE, linewidth=0.6)
        interval.set(xlabel="Pulse", ylabel="Interval (ms)", xlim=latency.latencies.get_xlim(), ylim=(0, None))


def _pulse_numbers(latencies_us: Floats) -> Floats:
    return np.arange(len(latencies_us), dtype=float)


def _fit_facts(summary: CharacterizeSummary) -> str:
    low_hz, high_hz = summary["critical_frequency_ci_hz"]
    frequency = f"fc {summary['critical_frequency_hz']:.2f} Hz ({low_hz:.2f} to {high_hz:.2f})"
    alpha = "alpha unknown"
    if summary["alpha"] is not None:
        low, high = summary["alpha_ci"]
        alpha = f"alpha {summary['alpha']:.2f} ({low:.2f} to {high:.2f})"
    return f"{frequency}, {alpha}; 95% intervals"


def _draw_response_table(axes: Axes, rows: Sequence[ResponseRow]) -> None:
    intervals_ms = [row["interval_ms"] for row in rows]
    fitted = [row["fitted"] for row in rows]
    measured = [row["probability"] for row in rows]
    lows = [row["ci"][0] for row in rows]
    highs = [row["ci"][1] for row in rows]
    axes.plot(intervals_ms, fitted, ".-", color=ORANGE, linewidth=1, label="eq. 1, fitted")
    axes.vlines(intervals_ms, lows, highs, color=BLUE, linewidth=0.8)
    axes.plot(intervals_ms, measured, "o", color=BLUE, markersize=3, label="measured")
    axes.set(xlabel="Last interval (ms)", ylabel="Probability", ylim=(0, 1.05), xlim=(0, None))
    axes.legend(frameon=False, loc="lower right")


def _draw_autocorrelation(axes: Axes, residuals: Floats) -> None:
    """Draw the residuals' correlation at each lag, over the band in which chance would keep it."""
    lags = np.arange(1, min(_MOST_LAGS, len(residuals) - 1) + 1)
    sum_of_squares = max(float(residuals @ residuals), 1e-9)
    correlations = [residuals[lag:] @ residuals[:-lag] / sum_of_squares for lag in lags]
    by_chance = _Z_95 / np.sqrt(len(residuals))
    axes.axhspan(-by_chance, by_chance, color="0.9", linewidth=0)
    axes.bar(lags, correlations, width=0.6, color=BLUE)
    axes.set(xlabel="Lag (pulses); grey: 95% by chance", ylabel="Correlation, beyond the fit")
    axes.use_sticky_edges = False
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
