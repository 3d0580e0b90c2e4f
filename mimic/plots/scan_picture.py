"""The picture of `rig scan`."""

from collections.abc import Mapping, Sequence
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes

from hardware.endpoint import Echo
from hardware.integers import divide_up
from mimic.analysis.sweeps import overlay
from mimic.plots.electrode_map import draw_electrode_map
from mimic.plots.latency_panel import latency_panel
from mimic.plots.style import BLUE, ORANGE, RED, heading, note, panel, paper_figure
from mimic.plots.sweep_lines import TIME_LABEL, draw_sweeps, footnote, range_of, shade_outside
from mimic.summaries.measurement import ScanPair, ScanSummary

# With room for this many, one pair's bar does not fill its panel.
_FEWEST_BAR_PLACES = 3
_CANDIDATES_IN_A_ROW = 3
_MOST_CANDIDATES = 12
_HEIGHT_WITHOUT_CANDIDATES_IN = 5.75
_ROW_IN = 1.5
_FOOTNOTE = (
    "C: the first sweeps of each pair; red: no spike was read; grey: outside the detection window. "
    "The artifact is estimated for this picture, and not by the detector, so some of it may stay."
)


def write_scan(
    file: BinaryIO,
    summary: ScanSummary,
    echoes: Mapping[tuple[int, int], Echo],
    window_ms: Sequence[float],
    driver: object,
) -> None:
    """Draw scan.png: the array, the ranking of the pairs and their sweeps, and the best one's threshold and endurance.

    `echoes` has each pair's, by its source and target. `driver` is the name that the rig gave, if any.
    """
    pairs = summary["pairs"]
    array = "a VIRTUAL array" if summary["virtual"] else "an array"
    candidates = pairs[:_MOST_CANDIDATES]
    facts = f"{len(summary['sources'])} sources; pairs that answer: {len(pairs)}"
    if len(pairs) > len(candidates):
        facts += f", of which the best {len(candidates)} are drawn in B and C"
    sends_waveforms = any(echo.waveforms for echo in echoes.values())
    rows = divide_up(len(candidates), _CANDIDATES_IN_A_ROW)
    height_in = _HEIGHT_WITHOUT_CANDIDATES_IN + rows * _ROW_IN

    def box(left: float, top_in: float, width: float, tall_in: float) -> tuple[float, float, float, float]:
        return left, 1 - (top_in + tall_in) / height_in, width, tall_in / height_in

    with paper_figure(file, height_in) as figure:
        heading(figure, f"Scan of {array}", facts)
        draw_electrode_map(panel(figure, box(0.09, 0.75, 0.3, 2.16), "A", "The electrodes"), summary, driver)
        ranking = panel(figure, box(0.56, 0.75, 0.4, 2.05), "B", "Pairs, best first")
        _draw_ranking(ranking, candidates)
        if not pairs:
            _say_no_cell(ranking)

        for rank, pair in enumerate(candidates):
            row, column = divmod(rank, _CANDIDATES_IN_A_ROW)
            place = box(0.09 + 0.31 * column, 3.55 + row * _ROW_IN, 0.25, _ROW_IN - 0.6)
            axes = panel(figure, place, f"C{rank + 1}", f"{pair['source']} to {pair['target']}")
            _draw_candidate(axes, echoes[pair["source"], pair["target"]], window_ms, sends_waveforms)
            if column == 0:
                axes.set_ylabel("Without artifact (µV)")
        if sends_waveforms:
            footnote(figure, _FOOTNOTE)

        top_in = 3.6 + rows * _ROW_IN
        amplitude = panel(figure, box(0.09, top_in, 0.3, 1.4), "D", "The best pair's threshold")
        endurance = latency_panel(figure, box(0.5, top_in, 0.46, 1.4), "E", "The best pair at 10 Hz")
        if summary["sweep"]:
            latencies_us = np.array(pairs[0]["latencies_us"], dtype=float)
            endurance.draw(np.arange(len(latencies_us), dtype=float), latencies_us, "Pulse")
            _draw_amplitude_sweep(amplitude, summary)
        else:
            _say_no_cell(endurance.latencies)
            _say_no_cell(amplitude)


def _draw_candidate(axes: Axes, echo: Echo, window_ms: Sequence[float], sends_waveforms: bool) -> None:
    """Draw a pair's sweeps without their artifact, which would flatten the spike."""
    if not echo.waveforms:
        note(axes, "Its waveforms did not\nfit in the message" if sends_waveforms else "This rig sends\nno waveforms")
        axes.set(xticks=[], yticks=[])
        return
    sweeps = overlay(echo.waveforms, [echo.latencies_us[waveform.pulse] for waveform in echo.waveforms], window_ms)
    draw_sweeps(axes, sweeps.spikes, BLUE)
    draw_sweeps(axes, sweeps.failures, RED)
    shade_outside(axes, window_ms)
    axes.set(xlabel=TIME_LABEL, ylim=range_of([sweep.cleaned_uv for sweep in (*sweeps.spikes, *sweeps.failures)]))


def _draw_ranking(axes: Axes, pairs: Sequence[ScanPair]) -> None:
    names = [f"{pair['source']} to {pair['target']}" for pair in pairs]
    bars = axes.barh(names, [pair["signal_to_noise"] for pair in pairs], height=0.6, color=BLUE)
    axes.bar_label(bars, [f"{pair['reliability']:.0%}" for pair in pairs], padding=2, fontsize=7)
    places = max(len(pairs), _FEWEST_BAR_PLACES)
    axes.set(xlabel="Signal to noise; labels: reliability", ylim=(places - 0.5, -0.5), xmargin=0.15)


def _draw_amplitude_sweep(axes: Axes, summary: ScanSummary) -> None:
    """Draw the probability of a spike at each amplitude, and mark the proposed pulses."""
    amplitudes = [step["amplitude"] for step in summary["sweep"]]
    probabilities = [step["probability"] for step in summary["sweep"]]
    axes.plot(amplitudes, probabilities, "o-", color=BLUE, markersize=3)
    axes.set(xlabel=f"Size ({summary['unit']})", ylabel="p(spike)", ylim=(-0.05, 1.05))
    for strength in ("weak", "strong"):
        phases = summary["proposal"].get(f"pulses.{strength}_{summary['unit'].lower()}")
        if phases:
            size = max(abs(amplitude) for amplitude in phases)
            axes.axvline(size, color=ORANGE, linewidth=0.8, linestyle="--")
            axes.text(size, 0.5, f" {strength}", color=ORANGE, fontsize=7)


def _say_no_cell(axes: Axes) -> None:
    note(axes, "No cell found")
    axes.set(xticks=[], yticks=[])
