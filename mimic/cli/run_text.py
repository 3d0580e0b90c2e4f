"""The summary of a run or a simulation in words."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from hardware.endpoint import CONNECTED
from mimic.cli.text_parts import cell_word, clock, labelled, signal_words, warning_lines
from mimic.experiment.fast_peak import fast_peak_remark
from mimic.planners.table import PLANNERS
from mimic.store import event_kinds
from mimic.store.folder import EXPERIMENT, JOURNAL, RASTER_FILES, SUMMARY
from mimic.summaries.method import verdict_in_words
from mimic.summaries.run import CellSummary, RunSummary

_ROUTINE_EVENTS = (event_kinds.STARTED, CONNECTED, event_kinds.IN_PHASE)
_FILES = (*RASTER_FILES, *RASTER_FILES.values(), SUMMARY, EXPERIMENT, JOURNAL)


def hertz(value: float | None, digits: int, otherwise: str) -> str:
    """Write a frequency with its unit, or `otherwise` if there is none."""
    return otherwise if value is None else f"{value:.{digits}f} Hz"


def network_time(done_ms: float, duration_ms: float) -> str:
    """Say how much of the network time is complete."""
    return f"{done_ms:,.0f} of {duration_ms:,.0f} ms"


def run_lines(folder: Path, summary: RunSummary) -> Iterator[str]:
    """Yield what a run cost and found, its files, and its warnings."""
    simulated = summary["kind"] == "simulation"
    cells = "simulated with virtual neurons" if simulated else f"on a {cell_word(summary['virtual'])}"
    network = f"{summary['neurons']:,} neurons, {summary['connections']:,} connections"
    yield f"{summary['scheme']} {cells}: {summary['status']}"
    yield from labelled(
        {
            "Network": f"{network}, seed {summary['seed']}",
            "Network time": network_time(summary["network_time_ms"], summary["duration_ms"]),
            "Rig time": "" if simulated else _cost(summary),
            "Economy": "" if simulated else _kept_responses(summary),
            "Cells": _answers_by_cell(summary["cells"]),
            "Signal": signal_words(summary["signal"]),
            "The method": "" if simulated else verdict_in_words(summary),
            "Spikes": f"{summary['spikes']:,}, mean rate {hertz(summary['mean_rate_hz'], 2, 'unknown')}",
            "Slow peak": hertz(summary["slow_peak_hz"], 1, "none stands out"),
            "Fast peak": _fast_peak(summary),
            "Events": _unusual_events(summary),
            "Folder": str(folder),
            "Files": ", ".join(name for name in _FILES if (folder / name).exists()),
        }
    )
    yield from warning_lines(summary, summary["notes"])


def _fast_peak(summary: RunSummary) -> str:
    peak = hertz(summary["fast_peak_hz"], 1, "none stands out")
    remark = fast_peak_remark(summary["scheme"])
    return f"{peak} ({remark})" if summary["fast_peak_hz"] and remark else peak


def _cost(summary: RunSummary) -> str:
    time = f"{clock(summary['rig_time_s'])} ({clock(summary['total_rig_time_s'])} with preconditioning)"
    return f"{time}, {summary['probes']:,} probes, {summary['pulses']:,} pulses"


def _kept_responses(summary: RunSummary) -> str:
    if not (PLANNERS[summary["planner"]].keeps_responses and summary["probes"]):
        return ""
    return (
        f"{summary['kept_answers']:,} answers from kept responses; "
        f"histories differed by {summary['mean_mismatch']:.1%} on average, {summary['worst_mismatch']:.1%} at most"
    )


def _answers_by_cell(cells: list[CellSummary]) -> str:
    if len(cells) < 2:
        return ""
    counts = [f"{cell['answers']:,} (retired)" if cell["retired"] else f"{cell['answers']:,}" for cell in cells]
    return ", ".join(counts) + " answers"


def _unusual_events(summary: RunSummary) -> str:
    counts = Counter(event["kind"] for event in summary["events"] if event["kind"] not in _ROUTINE_EVENTS)
    for fault, trains in summary["faults"].items():
        counts[f"invalid train: {fault}"] = trains
    return ", ".join(f"{kind} ({times})" for kind, times in counts.items())
