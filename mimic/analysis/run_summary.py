"""The figures of summary.json."""

import json
from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from hardware.endpoint import CONNECTED
from mimic.analysis.activity import Activity
from mimic.analysis.bank_figures import bank_figures
from mimic.analysis.method.of_run import RunChecks
from mimic.analysis.method.words import warnings_of_checks
from mimic.analysis.run_warnings import run_warnings
from mimic.analysis.signal_quality import SignalQuality, signal_quality
from mimic.analysis.spectrum import Spectrum, spectrum
from mimic.analysis.whereabouts import whereabouts
from mimic.store import event_kinds, queries, rig_clock, summary_queries
from mimic.store.journal import Journal
from mimic.store.records import RUN
from mimic.store.run_state import RunState
from mimic.summaries.method import MethodFigures
from mimic.summaries.run import BANK, CLOSED_LOOP, CellSummary, Event, RunSummary
from mimic.summaries.warning_codes import warning_keys

_RECENT_RESPONSES = 100


@dataclass(frozen=True)
class Findings:
    """A run's summary, with the activity and the spectrum that its pictures are drawn from."""

    activity: Activity
    spectrum: Spectrum | None
    summary: RunSummary


def findings(journal: Journal, status: str, method: MethodFigures | None = None) -> Findings:
    """Work out the figures and warnings for the part of a run that is complete.

    Args:
        journal: Of a run or a simulation.
        status: For the summary.
        method: The checks of the method, if the caller has made them already or does not want them.
    """
    if method is None:
        method = RunChecks(journal).figures()
    experiment = journal.experiment
    state = journal.state
    activity = Activity.of_arrays(queries.spike_arrays(journal), experiment.network.neurons, state.settled_us)
    peaks = spectrum(activity, experiment.network.mean_delay_us)
    mimicking = queries.totals(journal, preconditioning=False)
    preconditioning = queries.totals(journal, preconditioning=True)
    events = queries.events(journal)
    cells = cell_summaries(journal)
    signal = signal_of_cells(journal, cells)
    has_rig_time = state.kind == RUN
    summary: RunSummary = {
        "status": status,
        **whereabouts(journal.database.path.parent, status, events),
        "kind": RUN if state.banks else state.kind,
        "source": _source(state),
        "virtual": state.stated_virtual,
        "scheme": experiment.scheme.kind,
        "seed": experiment.seed,
        "duration_ms": experiment.duration_ms,
        "network_time_ms": state.settled_us / 1000,
        "neurons": experiment.network.neurons,
        "connections": queries.count(journal, "connections"),
        "spikes": activity.spikes,
        "probes": state.simulated_probes or queries.count(journal, "probes"),
        "pulses": mimicking.pulses + preconditioning.pulses,
        "preconditioning_pulses": preconditioning.pulses,
        "holding_pulses": summary_queries.holding_pulses(journal) if has_rig_time else 0,
        "rig_time_s": mimicking.rig_us / 1e6 if has_rig_time else None,
        "total_rig_time_s": rig_clock.last_pulse_us(journal) / 1e6 if has_rig_time else None,
        "mean_rate_hz": activity.mean_rate_hz,
        "slow_peak_hz": peaks.slow_peak_hz if peaks else None,
        "fast_peak_hz": peaks.fast_peak_hz if peaks else None,
        "cell_stimulation_rate_hz": _rate_hz(mimicking.strong_pulses, mimicking.stimulated_us),
        "cell_firing_rate_hz": _rate_hz(mimicking.spikes, mimicking.stimulated_us),
        "planner": experiment.planner.kind,
        **queries.matching(journal),
        "cells": cells,
        "signal": signal.cells,
        **method,
        **bank_figures(state, activity),
        "counts": state.counts,
        "faults": summary_queries.faults(journal),
        "repeated_trains": summary_queries.repeated_trains(journal),
        "doubtful_spikes": summary_queries.doubtful_answers(journal),
        "events": events,
        "network_file": _network_file(state.network),
        "notes": state.notes,
        "format_version": journal.database.version,
        "warnings": [],
        "warning_codes": [],
    }
    warnings = [*signal.warnings, *warnings_of_checks(method["checks"]), *run_warnings(journal, activity, summary)]
    return Findings(activity, peaks, {**summary, **warning_keys(warnings)})


def _source(state: RunState) -> str:
    if state.banks:
        return BANK
    return CLOSED_LOOP if state.kind == RUN else state.kind


def signal_of_cells(journal: Journal, cells: list[CellSummary]) -> SignalQuality:
    """Judge the cells' signals, if they are on a rig."""
    on_a_rig = bool(queries.events(journal, CONNECTED)) or any(cell.signal for cell in journal.state.cells)
    return signal_quality(journal, [cell["cell"] for cell in cells] if on_a_rig else [])


def _rate_hz(count: int, time_us: int) -> float | None:
    if not time_us:
        return None
    return round(count / (time_us / 1e6), 3)


def _network_file(found: dict[str, Any]) -> dict[str, Any] | None:
    """Return the counts from the network's file, without the flags that only the run's copy of it needs."""
    counts = {key: value for key, value in found.items() if not key.startswith("has_")}
    return counts or None


def cell_summaries(journal: Journal) -> list[CellSummary]:
    """Describe the cells in use, and any that answered before the run was resumed with fewer."""
    states = journal.state.cells
    answers = summary_queries.answers_by_cell(journal)
    events = queries.events(journal)
    places = _places(events)
    measured_hz = {
        event["cell"]: event["critical_frequency_hz"] for event in events if event["kind"] == event_kinds.IN_PHASE
    }
    return [
        {
            "cell": cell,
            "places": places[cell],
            "replaced": len(places[cell]) > 1,
            "retired": cell >= len(states) or states[cell].retired,
            "answers": answers.get(cell, 0),
            "measured_fc_hz": measured_hz.get(cell),
            "recent_latency_ms": _recent_latency_ms(journal, cell),
        }
        for cell in sorted({*range(len(states)), *answers})
    ]


def _recent_latency_ms(journal: Journal, cell: int) -> float | None:
    """Return the mean latency of the spikes in a cell's latest sound responses, or None if they have none."""
    query = "SELECT latencies_us FROM responses WHERE cell = ? AND fault IS NULL ORDER BY id DESC LIMIT ?"
    latencies_us = []
    for (text,) in journal.database.rows(query, cell, _RECENT_RESPONSES):
        latencies_us += [latency_us for latency_us in json.loads(text) if latency_us is not None]
    if not latencies_us:
        return None
    return round(fmean(latencies_us) / 1000, 3)


def _places(events: list[Event]) -> dict[int, list[str]]:
    """List where each cell has been, in order: a rig and its electrodes, or the virtual neuron."""
    places: dict[int, list[str]] = defaultdict(list)
    for event in events:
        if event["kind"] == event_kinds.STARTED and "://" not in event["endpoint"]:
            for cell in range(event["cells"]):
                places[cell] = [event["endpoint"]]
        elif event["kind"] == CONNECTED:
            for cell, place in enumerate(_places_on_rig(event), start=event["cell"]):
                if not places[cell] or places[cell][-1] != place:
                    places[cell].append(place)
    return places


def _places_on_rig(connected: Event) -> list[str]:
    rig = connected["rig"]
    pairs = connected["settings"].get("cells")
    if not isinstance(pairs, list):
        return [rig]
    return [f"{rig}, electrodes {pair}" if pair else rig for pair in pairs]
