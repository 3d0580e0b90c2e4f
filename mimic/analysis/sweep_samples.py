"""Picks a few of a cell's stored sweeps, for the report and the live page."""

import json
from bisect import bisect_left
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from hardware.endpoint import CONNECTED, Waveform
from mimic.analysis.sweeps import Overlay, overlay
from mimic.store.journal import Journal
from mimic.store.row_format import STRONG
from mimic.summaries.run import Event

# The latest sweeps are looked for in so many responses, so that a long journal without voltage is not read whole.
_SEARCHED_RESPONSES = 2000

# Only strong pulses are shown, because a weak one has another artifact and is not meant to fire the cell.
_SWEEPS = f"""
    SELECT response, latencies_us, pulse, waveforms.start_us, sample_us, unit_nv, threshold_nv, samples
    FROM waveforms CROSS JOIN responses ON response = id
    WHERE cell = ? AND response > ? AND response <= ? AND substr(strengths, pulse + 1, 1) = '{STRONG}'
    ORDER BY response DESC, pulse DESC LIMIT ?"""


class StoredSweep(NamedTuple):
    """The voltage after a strong pulse, with its response's number and the latency that was read from it."""

    response: int
    waveform: Waveform
    latency_us: int | None


class SweepSample(NamedTuple):
    """Some sweeps of one cell, ready to draw.

    Attributes:
        thresholds_uv: The levels that these sweeps had to cross. It is empty unless a fixed threshold decides.
    """

    overlay: Overlay
    window_ms: list[float]
    thresholds_uv: list[float]


def latest_sweeps(journal: Journal, cell: int, through: int, count: int) -> list[StoredSweep]:
    """Return a cell's last `count` sweeps up to the response `through`, oldest first."""
    return _last_between(journal, cell, through - _SEARCHED_RESPONSES, through, count)


def sweeps_throughout(journal: Journal, cell: int, count: int) -> list[StoredSweep]:
    """Return up to `count` of a cell's sweeps, evenly spread over the run whatever was read from them."""
    found = []
    for step in range(count):
        after = step * journal.last_response // count
        through = (step + 1) * journal.last_response // count
        found += _last_between(journal, cell, after, through, 1)
    return found


def _last_between(journal: Journal, cell: int, after: int, through: int, count: int) -> list[StoredSweep]:
    found = []
    for response, latencies_us, *columns in journal.database.rows(_SWEEPS, cell, after, through, count):
        waveform = Waveform(*columns)
        found.append(StoredSweep(response, waveform, json.loads(latencies_us)[waveform.pulse]))
    return found[::-1]


def sample_of(journal: Journal, cell: int, sweeps: Sequence[StoredSweep], events: Sequence[Event]) -> SweepSample:
    """Remove the artifact from some sweeps, for each session apart, because a visit to the bench changes it."""
    window_ms = journal.experiment.cell.detection_window_ms
    cells = journal.state.cells
    learnt = cells[cell].learnt if cell < len(cells) else None
    connections = [event for event in events if event["kind"] == CONNECTED and _has_cell(event, cell)]
    session_starts = [event["after_response"] for event in connections]

    parts = []
    thresholds_uv = []
    for session, group in groupby(sweeps, key=lambda sweep: bisect_left(session_starts, sweep.response)):
        members = list(group)
        waveforms = [sweep.waveform for sweep in members]
        parts.append(overlay(waveforms, [sweep.latency_us for sweep in members], window_ms, learnt))
        if session and _has_a_threshold(connections[session - 1]):
            thresholds_uv += [waveform.threshold_nv / 1000 for waveform in waveforms]

    fullest = max(parts, key=lambda part: len(part.spikes) + len(part.failures))
    whole = Overlay(
        spikes=[sweep for part in parts for sweep in part.spikes],
        failures=[sweep for part in parts for sweep in part.failures],
        template=parts[-1].template,
        artifact_note=fullest.artifact_note,
    )
    return SweepSample(whole, window_ms, thresholds_uv)


def _has_cell(connected: Event, cell: int) -> bool:
    pairs = connected["settings"].get("cells")
    count = len(pairs) if isinstance(pairs, list) else 1
    return bool(connected["cell"] <= cell < connected["cell"] + count)


def _has_a_threshold(connected: Event) -> bool:
    detection = connected["settings"].get("detection")
    return isinstance(detection, dict) and ("threshold_uv" in detection or "threshold_sigmas" in detection)
