"""The pictures of `plan` and `fidelity`."""

from collections.abc import Mapping, Sequence
from typing import BinaryIO, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from mimic.analysis.seed_figures import INTERVAL_GRID_MS, Figures
from mimic.experiment.fast_peak import fast_peak_remark
from mimic.plots.style import BLUE, GREY, ORANGE, RED, heading, panel, paper_figure
from mimic.summaries.forecast import ComparedFigure, FidelitySummary, PlanSummary
from mimic.summaries.run import BANK

_FIGURE_NAMES = {
    "mean_rate_hz": "Mean rate",
    "slow_peak_hz": "Slow peak",
    "fast_peak_hz": "Fast peak",
    "burst_rate_hz": "Burst rate",
    "slow_band_power": "Slow power",
    "interval_distribution": "Intervals",
}
_VERDICTS = {True: "faithful", False: "NOT faithful", None: "cannot tell"}

# By whether a figure agrees.
_COLORS = {True: BLUE, False: RED, None: GREY}
_WHY_NO_DIFFERENCE = {True: "in neither", False: "in only one", None: "too rare"}


class _Side(NamedTuple):
    """The simulations or the dry runs, and how they are drawn."""

    name: str
    color: str
    seeds: Sequence[Figures]


def write_fidelity(
    file: BinaryIO,
    summary: FidelitySummary,
    mimicked: Sequence[Figures],
    simulated: Sequence[Figures],
    smoothing_ms: int,
) -> None:
    """Draw fidelity.png: both sides' rates and intervals, and each figure's difference against its tolerance."""
    sides = [_Side("simulated", ORANGE, simulated), _Side("mimicked", BLUE, mimicked)]
    facts = f"{summary['seeds']} seeds of {summary['duration_ms']:,.0f} ms, {summary['neurons']:,} neurons"
    where = "on a BANK, against VIRTUAL neurons" if summary["source"] == BANK else "on a VIRTUAL neuron"
    with paper_figure(file, height_in=5.2) as figure:
        heading(figure, f"{summary['scheme']} {where}: {_VERDICTS[summary['faithful']]}", facts)
        rate = panel(figure, (0.12, 0.6, 0.84, 0.26), "A", "Population rate, first seed")
        intervals = panel(figure, (0.62, 0.09, 0.34, 0.35), "C", "Intervals between spikes")
        differences = panel(figure, (0.12, 0.09, 0.38, 0.35), "B", "Mimicked minus simulated")
        _draw_population_rates(rate, sides, summary["neurons"], smoothing_ms)
        _draw_intervals(intervals, sides)
        _draw_differences(differences, summary["figures"])
        remark = fast_peak_remark(summary["scheme"])
        if remark:
            figure.text(0.12, 0.485, f"The fast peak is {remark}.", color=GREY, fontsize=7)


def write_plan(file: BinaryIO, plan: PlanSummary, likely_life_h: float) -> None:
    """Draw plan.png: the rig time with each planner, and the rates of stimulation beside fc."""
    facts = f"{plan['neurons']:,} neurons for {plan['duration_ms']:,.0f} ms; {plan['pulses']:,} pulses"
    with paper_figure(file, height_in=2.8) as figure:
        heading(figure, f"Plan for {plan['scheme']}, from VIRTUAL dry runs", facts)
        rig_time = panel(figure, (0.12, 0.2, 0.42, 0.52), "A", "Rig time")
        stimulation = panel(figure, (0.68, 0.2, 0.28, 0.52), "B", "Stimulation")
        _draw_rig_times(rig_time, plan, likely_life_h)
        _draw_stimulation_rates(stimulation, plan)


def _draw_population_rates(axes: Axes, sides: Sequence[_Side], neurons: int, smoothing_ms: int) -> None:
    hz_per_spike = 1000 / smoothing_ms / neurons
    window = np.full(smoothing_ms, hz_per_spike)
    for side in sides:
        counts = side.seeds[0].counts
        if len(counts):
            rates_hz = np.convolve(counts, window, mode="same")
            times_s = np.arange(len(rates_hz)) / 1000
            axes.plot(times_s, rates_hz, color=side.color, linewidth=0.7, label=side.name)
    axes.set(xlabel="Network time (s)", ylabel="Rate (Hz)", ylim=(0, None), xmargin=0)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False)


def _draw_intervals(axes: Axes, sides: Sequence[_Side]) -> None:
    for side in sides:
        for seed in side.seeds:
            if seed.interval_shares is not None:
                axes.semilogx(INTERVAL_GRID_MS, seed.interval_shares, color=side.color, linewidth=0.5)
    axes.set(xlabel="Interval (ms); a line for each seed", ylabel="Cumulative share")
    axes.xaxis.set_major_formatter("{x:g}")


def _draw_differences(axes: Axes, figures: Mapping[str, ComparedFigure]) -> None:
    """Draw a row for each figure: its tolerance as a band, and its difference as a dot with its interval."""
    for row, key in enumerate(_FIGURE_NAMES):
        compared = figures[key]
        tolerance = compared["tolerance"]
        color = _COLORS[compared["agrees"]]
        axes.barh(row, width=2 * tolerance, height=0.6, left=-tolerance, color="0.9")
        if compared["difference"] is None or compared["difference_ci"] is None:
            axes.text(0, row, f" {_WHY_NO_DIFFERENCE[compared['agrees']]}", va="center", color=color, fontsize=7)
        else:
            axes.plot(compared["difference_ci"], [row, row], color=color, linewidth=1)
            axes.plot(compared["difference"], row, "o", color=color, markersize=3)
    rows = len(_FIGURE_NAMES)
    axes.axvline(0, color=GREY, linewidth=0.5)
    axes.set_yticks(range(rows), _FIGURE_NAMES.values())
    axes.set(ylim=(rows - 0.5, -0.5), xlabel="95% intervals; grey: the tolerance")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _draw_rig_times(axes: Axes, plan: PlanSummary, likely_life_h: float) -> None:
    """Draw a bar for each planner, with the range on the experiment's own."""
    hours_by_planner = {name: rig_s / 3600 for name, rig_s in plan["rig_time_by_planner_s"].items()}
    range_h = [rig_s / 3600 for rig_s in plan["rig_time_range_s"]]
    axes.barh(list(hours_by_planner), list(hours_by_planner.values()), height=0.5, color=BLUE)
    axes.plot(range_h, [plan["planner"], plan["planner"]], "|-", color="black", linewidth=0.8)
    # Beside a much shorter run, the line would only squeeze the bars.
    if max(hours_by_planner.values()) > likely_life_h / 3:
        axes.axvline(likely_life_h, color=RED, linewidth=0.8, linestyle="--")
        axes.set_title("dashed: a cell's likely life", loc="right", color=RED, fontsize=7)
    axes.set(xlabel="Hours", ymargin=0.3)


def _draw_stimulation_rates(axes: Axes, plan: PlanSummary) -> None:
    rates_hz = {
        "fc": plan["critical_frequency_hz"],
        "strong": plan["stimulation_rate_hz"] or 0,
        "all pulses": plan["pulse_rate_hz"] or 0,
    }
    axes.barh(list(rates_hz), list(rates_hz.values()), height=0.5, color=[GREY, ORANGE, BLUE])
    axes.set(xlabel="Mean rate (Hz)")
