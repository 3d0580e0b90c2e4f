"""The summary of a run or a simulation in words."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from hardware.endpoint import CONNECTED
from mimic.analysis.troubles import trouble_in_words
from mimic.cli.text_parts import cell_word, clock, labelled, signal_words, warning_lines
from mimic.cli.trouble_text import fault_words, latency_words, local_time, now_words, one_line, stop_rows
from mimic.experiment.fast_peak import fast_peak_remark
from mimic.planners.table import PLANNERS
from mimic.store import event_kinds
from mimic.store.derived_files import DerivedFiles
from mimic.store.folder import EXPERIMENT, JOURNAL, RASTER_FILES, SUMMARY, quoted
from mimic.summaries.method import verdict_in_words
from mimic.summaries.run import BANK, CLOSED_LOOP, CellSummary, RecordingSummary, RunSummary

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
    closed_loop = summary["source"] == CLOSED_LOOP
    cells = "simulated with virtual neurons" if simulated else f"on a {cell_word(summary['virtual'])}"
    if summary["source"] == BANK:
        cells = f"from a BANK of recorded responses of a {cell_word(summary['virtual'])}"
    network = f"{summary['neurons']:,} neurons, {summary['connections']:,} connections"
    yield f"{summary['scheme']} {cells}: {summary['status']}"
    yield from labelled(
        {
            **_whereabouts_rows(folder, summary),
            "Network": f"{network}, seed {summary['seed']}",
            "Network time": network_time(summary["network_time_ms"], summary["duration_ms"]),
            "Rig time": _cost(summary) if closed_loop else "",
            "Economy": _kept_responses(summary) if closed_loop else "",
            **_bank_rows(summary),
            "Cells": _answers_by_cell(summary["cells"]),
            **_cell_rows(summary),
            "Signal": signal_words(summary["signal"]),
            "The method": "" if simulated else verdict_in_words(summary),
            "Spikes": f"{summary['spikes']:,}, mean rate {_mean_rate(summary)}",
            "Slow peak": hertz(summary["slow_peak_hz"], 1, "none stands out"),
            "Fast peak": _fast_peak(summary),
            "Events": _unusual_events(summary),
            "Folder": str(folder),
            "Files": _current_files(folder),
        }
    )
    yield from warning_lines(summary, summary["notes"])


def _current_files(folder: Path) -> str:
    paths = map(DerivedFiles(folder).current, _FILES)
    return ", ".join(path.name for path in paths if path.exists())


def _whereabouts_rows(folder: Path, summary: RunSummary | RecordingSummary) -> dict[str, str]:
    """Say what the run is doing, or when and why it stopped, or when its results were written."""
    if summary["now"]:
        return {"Now": now_words(summary["now"])}
    if summary["stop"]:
        return stop_rows(summary["stop"])
    written = DerivedFiles(folder).current(SUMMARY)
    if summary["status"] == "finished" and written.is_file():
        return {"Written": local_time(datetime.fromtimestamp(written.stat().st_mtime))}
    return {}


def _cell_rows(summary: RunSummary | RecordingSummary) -> dict[str, str]:
    """Say how the cells have fared. A run without a cell at work has none of these rows."""
    events = summary["events"]
    suspensions = [event for event in events if event["kind"] == event_kinds.SUSPENDED]
    latency = latency_words(cell["recent_latency_ms"] for cell in summary["cells"] if not cell["retired"])
    rows = {
        "Latency": f"{latency}, in the latest responses" if latency else "",
        "Faults": fault_words(list(summary["faults"].items())),
    }
    if suspensions:
        last = suspensions[-1]
        rows["Suspensions"] = f"{len(suspensions)}, the last at {local_time(last['at'])}: {one_line(last['reason'])}"
    for event in events:
        text = trouble_in_words(event["kind"], event)
        if text and event["kind"] != event_kinds.SUSPENDED:
            rows["Last trouble"] = f"{local_time(event['at'])} {one_line(text)}"
    return rows


def _fast_peak(summary: RunSummary) -> str:
    peak = hertz(summary["fast_peak_hz"], 1, "none stands out")
    remark = fast_peak_remark(summary["scheme"])
    return f"{peak} ({remark})" if summary["fast_peak_hz"] and remark else peak


def recording_lines(folder: Path, summary: RecordingSummary) -> Iterator[str]:
    """Yield how far a bank's recording is, what it found, and how to use it."""
    yield f"Bank for {summary['scheme']}, on a {cell_word(summary['virtual'])}: {summary['status']}"
    yield from labelled(
        {
            **_whereabouts_rows(folder, summary),
            "Protocol": f"{summary['recorded_minutes']:g} of {summary['minutes']:g} min, seed {summary['seed']}",
            "Rig time": f"{clock(summary['total_rig_time_s'])} with preconditioning, {summary['pulses']:,} pulses",
            **_cell_rows(summary),
            "Signal": signal_words(summary["signal"]),
            "The method": verdict_in_words(summary),
            "Events": _unusual_events(summary),
            "Folder": str(folder),
        }
    )
    yield from warning_lines(summary)
    if summary["status"] == "finished":
        yield f"To use it: mimic run {summary['scheme']} --bank {quoted(folder)}"


def _mean_rate(summary: RunSummary) -> str:
    rate = hertz(summary["mean_rate_hz"], 2, "unknown")
    if summary["mean_rate_ci_hz"] is None:
        return rate
    low_hz, high_hz = summary["mean_rate_ci_hz"]
    return f"{rate} (95%: {low_hz:.2f} to {high_hz:.2f})"


def _bank_rows(summary: RunSummary) -> dict[str, str]:
    banks = [f"{Path(bank['path']).name} ({bank['usable_pulses']:,} usable pulses)" for bank in summary["banks"]]
    rows = {"Bank": ", ".join(banks)}
    coverage = summary["coverage"]
    reuse = summary["reuse"]
    if coverage and reuse:
        rows["Coverage"] = (
            f"histories differed by {coverage['mean_mismatch']:.0%} on average; {coverage['far_share']:.1%} were far"
        )
        rows["Reuse"] = (
            f"{reuse['pulses_used']:,} pulses answered {reuse['mean_uses']:,g} probes on average, "
            f"and {reuse['most_uses']:,} at most"
        )
    return rows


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


def _unusual_events(summary: RunSummary | RecordingSummary) -> str:
    counts = Counter(event["kind"] for event in summary["events"] if event["kind"] not in _ROUTINE_EVENTS)
    return ", ".join(f"{kind} ({times})" for kind, times in counts.items())
