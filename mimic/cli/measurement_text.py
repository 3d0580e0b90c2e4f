"""The results of `characterize`, `clamp`, `rig scan`, `rig scope` and `rig check` in words."""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from mimic.cli.text_parts import clock, labelled, signal_words
from mimic.summaries.measurement import (
    CharacterizeSummary,
    ClampSummary,
    Measurement,
    RigCheckSummary,
    ScanSummary,
    ScopeSummary,
)
from mimic.summaries.method import verdict_in_words

_CELLS = {True: "a virtual cell", False: "a living cell", None: "a table"}
_MEMORIES = {True: "short", False: "LONG: mimicking does not hold", None: "cannot tell"}
_WEAK_PULSES = {True: "matter", False: "do not matter", None: "cannot tell"}
_CHECKS = {True: "ok", False: "FAILED", None: "skipped"}


def measurement_lines(summary: Measurement) -> Iterator[str]:
    """Yield what was measured on what, and the figures if it finished."""
    yield f"{summary['kind']} on {_CELLS[summary['virtual']]}: {summary['status']}"
    if summary["status"] != "finished":
        return
    yield from _FIGURE_LINES[summary["kind"]](summary)
    yield from labelled({"Signal": signal_words(summary.get("signal", [])), "Rig time": clock(summary["rig_time_s"])})


def _with_interval(value: float | None, interval: Sequence[float] | None, unit: str = "") -> str:
    if value is None or interval is None:
        return "cannot tell"
    low, high = interval
    return f"{value:g}{unit} ({low:g} to {high:g})"


def _characterize_lines(summary: CharacterizeSummary) -> Iterator[str]:
    memory = _MEMORIES[summary["short_memory"]]
    if summary["memory_ci"]:
        memory += f", and needs scheme.memory = {_with_interval(summary['memory'], summary['memory_ci'])}"
    elif summary["memory"]:
        memory += f", and scheme.memory = {summary['memory']} is enough"

    latency = "not in the table"
    if summary["plateau_latency_ms"]:
        latency = f"{summary['plateau_latency_ms']:g} ms at the plateau, s.d. {summary['plateau_jitter_us']:g} us"
    if summary["rest_latency_ms"]:
        latency = f"{summary['rest_latency_ms']:g} ms at rest, {latency}"

    independence = "independent" if summary["failures_independent"] else "not independent"
    correlation = _with_interval(summary["failure_correlation"], summary["failure_correlation_ci"])

    weak_pulses = _WEAK_PULSES[summary["weak_pulses_matter"]]
    if summary["weak_weight_ci"]:
        weak_pulses += f"; weight {_with_interval(summary['weak_weight'], summary['weak_weight_ci'])}"

    yield from labelled(
        {
            "fc": _with_interval(summary["critical_frequency_hz"], summary["critical_frequency_ci_hz"], " Hz"),
            "alpha": _with_interval(summary["alpha"], summary["alpha_ci"]),
            "Memory": memory,
            "Latency": latency,
            "Failures": f"{independence}; correlation {correlation}",
            "Weak pulses": weak_pulses,
            # An earlier release stored no checks.
            "The method": verdict_in_words(summary) if "checks" in summary else "",
            "Twin": summary["file"],
        }
    )


def _clamp_lines(summary: ClampSummary) -> Iterator[str]:
    outcome = "held" if summary["held"] else "NOT held"
    latency = "no spikes"
    if summary["latency_ms"]:
        latency = f"{summary['latency_ms']:g} ms, s.d. {summary['latency_sd_us']:g} us"
    pulses = f"mean interval {summary['interval_ms']:g} ms, {summary['failure_share']:.1%} failures"
    yield from labelled({"Target": f"{summary['target_ms']:g} ms: {outcome}", "Second half": f"{latency}, {pulses}"})


def _scan_lines(summary: ScanSummary) -> Iterator[str]:
    if summary["pairs"]:
        yield "  source  target  reliability  signal/noise  latency  rate at 10 Hz"
    for pair in summary["pairs"]:
        electrodes = f"{pair['source']:<7} {pair['target']:<7}"
        spike = f"{pair['reliability']:<12.0%} {pair['signal_to_noise']:<13.0f} {pair['latency_ms']:.1f} ms"
        late_rate = "" if pair["late_rate_hz"] is None else f"{pair['late_rate_hz']:.1f} Hz"
        yield f"  {electrodes} {spike}   {late_rate}"
    if summary["proposal"]:
        yield "  For the rig's file:"
        for key, value in summary["proposal"].items():
            yield f"    {key} = {json.dumps(value)}"


def _scope_lines(summary: ScopeSummary) -> Iterator[str]:
    strong = f"{summary['spikes']} spikes and {summary['failures']} failures at {summary['rate_hz']:g} Hz"
    if summary["unread"]:
        strong += f"; {summary['unread']} not read for sure"
    yield from labelled(
        {
            "Strong pulses": strong,
            "Weak pulses": f"{summary['weak_spikes']} of {summary['weak_pulses']} fired the cell",
            "Latency": "" if summary["latency_ms"] is None else f"median {summary['latency_ms']:g} ms",
        }
    )


_FIGURE_LINES: dict[str, Callable[[Any], Iterator[str]]] = {
    "characterize": _characterize_lines,
    "clamp": _clamp_lines,
    "scan": _scan_lines,
    "scope": _scope_lines,
}


def rig_check_lines(summary: RigCheckSummary) -> Iterator[str]:
    """Yield a line for each step of `rig check`, and the verdict."""
    for check in summary["checks"]:
        yield f"{_CHECKS[check['passed']]:<8} {check['name']:<16} {check['detail']}"
    rig = "virtual rig" if summary["virtual"] else "rig"
    verdict = "passed" if summary["passed"] else "FAILED"
    yield f"The {rig} {verdict}."
