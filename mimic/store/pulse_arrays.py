"""Reads every pulse of a journal into arrays, a page of responses at a time."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimic.store.journal import Journal
from mimic.store.row_format import STRONG
from mimic.store.schema import PROBE, STOCK

Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

_PAGE_RESPONSES = 1000


class PulseArrays(NamedTuple):
    """Some pulses of one cell, in order. Each array has a value for each pulse.

    Attributes:
        responses: The number of its response.
        gaps_us: Since the cell's pulse before. It is 0 for the first pulse after a pause.
        fired: Whether a spike was seen.
        was_read: Whether its spike or failure is known.
        for_probes: Whether it was given to a ready cell for the sake of answers, and not to prepare or hold it.
    """

    cell: int
    responses: Integers
    gaps_us: Integers
    strong: Mask
    fired: Mask
    was_read: Mask
    for_probes: Mask


class _Row(NamedTuple):
    number: int
    cell: int
    for_probes: bool
    is_sound: bool
    strengths: str
    offsets_us: str
    latencies_us: str
    unread: str | None


def pulse_arrays(journal: Journal, after_response: int = 0) -> Iterator[PulseArrays]:
    """Yield the pulses of all responses after this one. Each cell's come in order."""
    query = """
        SELECT id, cell, purpose IN (?, ?), fault IS NULL, strengths, offsets_us, latencies_us, unread
        FROM responses WHERE id > ? AND pulses > 0 ORDER BY id LIMIT ?"""
    while page := list(journal.database.rows(query, PROBE, STOCK, after_response, _PAGE_RESPONSES)):
        by_cell = defaultdict(list)
        for row in map(_Row._make, page):
            by_cell[row.cell].append(row)
            after_response = row.number
        for cell, rows in by_cell.items():
            yield _as_arrays(cell, rows)


def _as_arrays(cell: int, rows: Sequence[_Row]) -> PulseArrays:
    numbers, _, for_probes, is_sound, strengths, offsets, latencies, unread = zip(*rows, strict=True)
    counts = np.array([len(letters) for letters in strengths])
    firsts = np.cumsum(counts) - counts

    # A response's offsets count from the cell's pulse before it.
    offsets_us = np.fromstring(_joined(offsets), np.int64, sep=",")
    gaps_us = np.diff(offsets_us, prepend=0)
    gaps_us[firsts] = offsets_us[firsts]

    was_read = np.repeat(np.array(is_sound, bool), counts)
    for first, indexes in zip(firsts.tolist(), unread, strict=True):
        if indexes:
            was_read[first + np.array(json.loads(indexes))] = False

    letters = np.frombuffer("".join(strengths).encode(), np.uint8)
    return PulseArrays(
        cell=cell,
        responses=np.repeat(numbers, counts),
        gaps_us=gaps_us,
        strong=letters == ord(STRONG),
        fired=_are_numbers(latencies),
        was_read=was_read,
        for_probes=np.repeat(np.array(for_probes, bool), counts),
    )


def _joined(lists: Sequence[str]) -> str:
    """Join JSON lists into their items with commas between. Parsing them one by one would take ten times as long."""
    return "".join(lists).replace("][", ",")[1:-1]


def _are_numbers(lists: Sequence[str]) -> Mask:
    """Tell which items of JSON lists are numbers and not null, from the first character of each."""
    characters = np.frombuffer(f",{_joined(lists)}".encode(), np.uint8)
    firsts = np.flatnonzero(characters == ord(",")) + 1
    are_numbers: Mask = characters[firsts] != ord("n")
    return are_numbers
