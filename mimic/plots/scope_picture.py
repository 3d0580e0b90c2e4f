"""The picture of `rig scope`."""

import textwrap
from collections.abc import Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mimic.analysis.spectrum import Floats
from mimic.analysis.sweeps import Overlay, Sweep
from mimic.plots.latency_panel import latency_panel
from mimic.plots.picture_files import figure_for
from mimic.plots.style import BLUE, GREY, RED, heading, note, panel
from mimic.plots.sweep_lines import TIME_LABEL, VOLTAGE_LABEL, draw_sweeps, footnote, range_of, shade_outside
from mimic.summaries.measurement import ScopeSummary

_BODY_IN = 5.1
_LINE_IN = 0.14
_WARNING_CHARACTERS = 112
_TIGHT_LEGEND: dict[str, Any] = {
    "fontsize": 6.5,
    "handlelength": 1,
    "handletextpad": 0.4,
    "columnspacing": 0.8,
    "borderpad": 0,
    "borderaxespad": 0.3,
}


class ScopeSweeps(NamedTuple):
    """What the picture shows.

    Attributes:
        strong: The sweeps of the strong pulses that were read.
        weak: Those of the weak pulses.
        unread: Sweeps that the detector has not judged.
        latencies_us: Of each strong pulse. NaN for a failure, and negative if it was not read.
    """

    strong: Overlay
    weak: Overlay
    unread: list[Sweep]
    latencies_us: Floats
    window_ms: Sequence[float]


def write_scope(file: BinaryIO, summary: ScopeSummary, sweeps: ScopeSweeps) -> None:
    """Draw the raw sweeps, the same without their artifact, and the latencies, under any doubts about the signal."""
    doubts = [line for warning in summary["warnings"] for line in textwrap.wrap(warning, _WARNING_CHARACTERS)]
    height_in = _BODY_IN + _LINE_IN * len(doubts)

    def box(left: float, bottom_in: float, width: float) -> tuple[float, float, float, float]:
        return left, bottom_in / height_in, width, 1.45 / height_in

    with figure_for(file, height_in) as figure:
        heading(figure, _title(summary), _facts(summary))
        figure.text(0.09, 1 - 0.48 / height_in, "\n".join(doubts), color=RED, va="top", size=7.5)
        raw = panel(figure, box(0.1, 2.9, 0.45), "A", "Strong pulses, raw")
        _draw_raw(raw, sweeps)
        latency = latency_panel(figure, box(0.66, 2.9, 0.31), "B", "Latency")
        latency.draw(np.arange(1.0, len(sweeps.latencies_us) + 1), sweeps.latencies_us, "Strong pulse")
        latency.latencies.set_xlim(0, len(sweeps.latencies_us) + 1)

        spikes = panel(figure, box(0.1, 0.8, 0.27), "C", f"Spikes ({summary['spikes']})")
        failures = panel(figure, box(0.4, 0.8, 0.27), "D", f"Failures ({summary['failures']})")
        weak = panel(figure, box(0.7, 0.8, 0.27), "E", f"Weak pulses ({summary['weak_spikes']} fired)")
        _draw_cleaned(spikes, failures, weak, sweeps)
        footnote(figure, f"Grey: outside the detection window. C to E: {sweeps.strong.artifact_note}")


def _title(summary: ScopeSummary) -> str:
    title = f"Scope of {'VIRTUAL' if summary['virtual'] else 'living'} cell {summary['cell']}"
    if summary["electrodes"]:
        source, target = summary["electrodes"]
        title += f": electrode {source} stimulates, {target} records"
    return title


def _facts(summary: ScopeSummary) -> str:
    facts = f"{summary['strong_pulses']} strong and {summary['weak_pulses']} weak pulses at {summary['rate_hz']:g} Hz"
    for signal in summary.get("signal", []):
        if signal["spike_uv"] and signal["noise_uv"]:
            facts += f"; a spike of {signal['spike_uv']:.0f} µV in {signal['noise_uv']:.1f} µV of noise"
    if summary["unread"]:
        facts += f"; {summary['unread']} not read for sure"
    return facts


def _draw_raw(axes: Axes, sweeps: ScopeSweeps) -> None:
    kinds = [
        ("spike", sweeps.strong.spikes, BLUE),
        ("failure", sweeps.strong.failures, RED),
        ("unsure", sweeps.unread, "black"),
    ]
    for name, of_kind, color in kinds:
        draw_sweeps(axes, of_kind, color, raw=True)
        if of_kind:
            axes.plot([], [], color=color, linewidth=1, label=name)
    if any(of_kind for _, of_kind, _ in kinds):
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), frameon=False, ncols=3, **_TIGHT_LEGEND)
    else:
        note(axes, "This rig sends no waveforms\nof these pulses")
        axes.set_yticks([])
    shade_outside(axes, sweeps.window_ms)
    voltages_uv = [sweep.raw_uv for _, of_kind, _ in kinds for sweep in of_kind]
    axes.set(xlabel=TIME_LABEL, ylabel=VOLTAGE_LABEL, ylim=range_of(voltages_uv))


def _draw_cleaned(spikes: Axes, failures: Axes, weak: Axes, sweeps: ScopeSweeps) -> None:
    """Draw the sweeps without their artifact, all on one scale, and the learnt spike over the spikes."""
    strong = sweeps.strong
    weak_sweeps = [*sweeps.weak.spikes, *sweeps.weak.failures]
    draw_sweeps(spikes, strong.spikes, BLUE)
    draw_sweeps(failures, strong.failures, RED)
    draw_sweeps(weak, sweeps.weak.failures, GREY)
    draw_sweeps(weak, sweeps.weak.spikes, BLUE)
    voltages_uv = [sweep.cleaned_uv for sweep in (*strong.spikes, *strong.failures, *weak_sweeps)]
    if strong.template and strong.spikes:
        spikes.plot(*strong.template, color="black", linewidth=0.8, label="learnt spike")
        spikes.legend(loc="lower right", frameon=False, **_TIGHT_LEGEND)
        voltages_uv.append(strong.template.microvolts)

    for axes, drawn in ((spikes, strong.spikes), (failures, strong.failures), (weak, weak_sweeps)):
        shade_outside(axes, sweeps.window_ms)
        axes.set(xlabel=TIME_LABEL, ylim=range_of(voltages_uv))
        axes.tick_params(labelleft=axes is spikes)
        if not drawn:
            note(axes, "None")
    spikes.set_ylabel("Without artifact (µV)")
