"""Reads single pulses and their voltage from a journal."""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware.endpoint import Waveform
from mimic.store import rig_clock
from mimic.store.journal import Journal
from mimic.store.records import Answered
from mimic.store.rig_clock import Span
from mimic.store.row_format import STRONG, ResponseRow

_RESPONSES_AT_ONCE = 100


class StrongPulse(NamedTuple):
    """A strong pulse in rig time, and its latency, which is None for a failure."""

    time_us: int
    latency_us: int | None


def strong_pulses(journal: Journal, span: Span) -> list[StrongPulse]:
    """Return the strong pulses of a response that were read. A response with a fault has none."""
    if span.fault is not None:
        return []
    row = _response_row(journal, span.response)
    unread = json.loads(row.unread or "[]")
    pulses = zip(json.loads(row.offsets_us), json.loads(row.latencies_us), strict=True)
    return [
        StrongPulse(span.pulse_time_us(offset_us), latency_us)
        for index, (offset_us, latency_us) in enumerate(pulses)
        if row.strengths[index] == STRONG and index not in unread
    ]


class TracedAnswer(NamedTuple):
    """An answer, and the pulses that gave it.

    Attributes:
        times_us: The rig time of each pulse of its response, up to the test pulse.
        strengths: A letter for each of those pulses.
        waveform: The voltage after the test pulse, if it was kept.
    """

    answer: Answered
    cell: int
    response: int
    times_us: list[int]
    strengths: str
    waveform: Waveform | None


def nearest_answer(journal: Journal, near_us: int, node: int) -> TracedAnswer | None:
    """Find the node's answer nearest to this network time. None if no cell has answered for the node."""
    query = """
        SELECT probes.* FROM probes JOIN responses ON response = id WHERE node = ?
        ORDER BY abs(coalesce(spike_us, time_us) - ?) LIMIT 1"""
    values = journal.database.row(query, node, near_us)
    if values is None:
        return None
    answer = Answered._make(values)
    assert answer.response is not None and answer.pulse is not None
    row = _response_row(journal, answer.response)
    span = rig_clock.span_of(journal, row.cell, row.id)
    pulses = answer.pulse + 1
    offsets_us = json.loads(row.offsets_us)[:pulses]
    return TracedAnswer(
        answer=answer,
        cell=row.cell,
        response=row.id,
        times_us=[span.pulse_time_us(offset_us) for offset_us in offsets_us],
        strengths=row.strengths[:pulses],
        waveform=waveform_of(journal, row.id, answer.pulse),
    )


class StoredSweep(NamedTuple):
    """The voltage after a pulse, the pulse's strength, and its latency, which is None if no spike was read."""

    waveform: Waveform
    strong: bool
    latency_us: int | None


def sweep_counts(journal: Journal, last_response: int) -> dict[int, int]:
    """Return how many sweeps each cell has up to this response. A cell with none is left out."""
    query = """
        SELECT cell, count(*) FROM waveforms JOIN responses ON response = id
        WHERE id <= ? AND length(samples) > 0 GROUP BY cell ORDER BY cell"""
    return dict(journal.database.rows(query, last_response))


def stored_sweeps(journal: Journal, cell: int, last_response: int) -> Iterator[StoredSweep]:
    """Yield a cell's sweeps in order of time, up to this response.

    They are read a few at a time, so that neither memory nor the journal's log grows while a run goes on.
    """
    query = """
        SELECT substr(strengths, pulse + 1, 1), json_extract(latencies_us, '$[' || pulse || ']'),
            pulse, waveforms.start_us, sample_us, unit_nv, threshold_nv, samples
        FROM waveforms JOIN responses ON response = id
        WHERE response BETWEEN ? AND ? AND cell = ? AND length(samples) > 0 ORDER BY response, pulse"""
    for first in range(1, last_response + 1, _RESPONSES_AT_ONCE):
        last = min(first + _RESPONSES_AT_ONCE - 1, last_response)
        for strength, latency_us, *waveform in list(journal.database.rows(query, first, last, cell)):
            yield StoredSweep(Waveform(*waveform), strength == STRONG, latency_us)


def sample_values(waveform: Waveform) -> NDArray[np.int16]:
    """Unpack a waveform's samples, in multiples of its `unit_nv`."""
    return np.frombuffer(waveform.samples, "<i2")


def _response_row(journal: Journal, response: int) -> ResponseRow:
    return ResponseRow._make(journal.database.row("SELECT * FROM responses WHERE id = ?", response))


def waveform_of(journal: Journal, response: int, pulse: int) -> Waveform | None:
    """Return the voltage after one pulse of a response, or None if it was not kept."""
    query = """
        SELECT pulse, start_us, sample_us, unit_nv, threshold_nv, samples FROM waveforms
        WHERE (response, pulse) = (?, ?)"""
    values = journal.database.row(query, response, pulse)
    return None if values is None else Waveform(*values)
