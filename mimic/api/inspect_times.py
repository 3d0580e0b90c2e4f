"""Reads a file of spikes or of pulses as `analyze` or `characterize` would, and counts what it holds."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from mimic.api.inspect_network import ROWS_SHOWN
from mimic.inputs.recordings.contract import Choices, Recording
from mimic.inputs.recordings.formats import read_recording
from mimic.inputs.time_tables import UNKNOWN_LATENCY_US, PulseTable, read_pulses
from mimic.summaries.inspection import PulseRow, PulsesInspection, SpikesInspection


class FoundSpikes(NamedTuple):
    """A recording, and its summary."""

    recording: Recording
    summary: SpikesInspection


class FoundPulses(NamedTuple):
    """A table of pulses, and its summary."""

    table: PulseTable
    summary: PulsesInspection


def spikes_in_file(path: Path, choices: Choices) -> FoundSpikes:
    """Read a file of spike times."""
    recording = read_recording(path, choices)
    spikes = len(recording.times_us)
    active = int(np.count_nonzero(np.bincount(recording.nodes)))
    first = zip(recording.times_us[:ROWS_SHOWN].tolist(), recording.nodes[:ROWS_SHOWN].tolist(), strict=True)
    summary: SpikesInspection = {
        "file": str(path),
        "kind": "spikes",
        "format": recording.reading.format,
        "used": recording.reading.used,
        "ignored": recording.reading.ignored,
        "virtual": recording.virtual,
        "neurons": recording.neurons,
        "silent_neurons": recording.neurons - active,
        "spikes": spikes,
        "start_s": recording.start_us / 1e6,
        "duration_ms": recording.span_us / 1000,
        "mean_rate_hz": spikes / recording.neurons / (recording.span_us / 1e6),
        "first_names": recording.names[:ROWS_SHOWN],
        "first_rows": [{"time_ms": time_us / 1000, "neuron": recording.names[node]} for time_us, node in first],
        "notes": list(recording.notes),
    }
    return FoundSpikes(recording, summary)


def pulses_in_file(path: Path, choices: Choices) -> FoundPulses:
    """Read a table of pulses. Of the choices, it takes the columns and the sheet."""
    table = read_pulses(path, choices.columns, choices.sheet)
    assert table.reading is not None, "It was read from a file."
    pulses = len(table.times_us)
    failures = int(np.count_nonzero(np.isnan(table.latencies_us)))
    latencies_ms = table.latencies_us[table.latencies_us > UNKNOWN_LATENCY_US] / 1000
    summary: PulsesInspection = {
        "file": str(path),
        "kind": "pulses",
        "format": table.reading.format,
        "used": table.reading.used,
        "ignored": table.reading.ignored,
        "pulses": pulses,
        "strong_pulses": int(np.count_nonzero(table.strong)),
        "spikes": pulses - failures,
        "failures": failures,
        "duration_ms": float(table.times_us[-1] - table.times_us[0]) / 1000,
        "median_interval_ms": float(np.median(np.diff(table.times_us))) / 1000 if pulses > 1 else None,
        "shortest_latency_ms": float(latencies_ms.min()) if len(latencies_ms) else None,
        "longest_latency_ms": float(latencies_ms.max()) if len(latencies_ms) else None,
        "first_rows": [_pulse_row(table, row) for row in range(min(pulses, ROWS_SHOWN))],
        "notes": list(table.notes),
    }
    return FoundPulses(table, summary)


def _pulse_row(table: PulseTable, row: int) -> PulseRow:
    latency_us = float(table.latencies_us[row])
    return {
        "time_ms": float(table.times_us[row]) / 1000,
        "strong": bool(table.strong[row]),
        "fired": not np.isnan(latency_us),
        "latency_ms": latency_us / 1000 if latency_us > UNKNOWN_LATENCY_US else None,
    }
