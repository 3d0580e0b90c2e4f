"""Keeps a run's banks in its journal, so that it needs nothing else to be resumed, repeated or audited.

Bank n is stored as the responses of cell n, in rows of a few pulses each.
"""

from collections.abc import Iterator

import numpy as np

from hardware.endpoint import Response
from mimic.bank.tree import Integers
from mimic.inputs.bank_source import BankSource
from mimic.inputs.time_tables import UNREAD, PulseTable
from mimic.store import queries
from mimic.store.journal import Journal
from mimic.store.run_state import StoredBank
from mimic.store.schema import STOCK

PULSES_IN_A_RESPONSE = 50


def add(journal: Journal, sources: list[BankSource], banks: list[StoredBank]) -> None:
    """Give a new journal its banks."""
    with journal.change():
        journal.database.allow_reuse_of_pulses()
        journal.state.banks = banks
        for number, source in enumerate(sources):
            journal.add_responses((response, STOCK) for response in _as_responses(source.table, number))


def _as_responses(table: PulseTable, cell: int) -> Iterator[Response]:
    times_us = table.times_us.astype(np.int64).tolist()
    strong = table.strong.tolist()
    latencies_us = [int(latency_us) if latency_us > 0 else None for latency_us in table.latencies_us.tolist()]
    for first in range(0, len(times_us), PULSES_IN_A_RESPONSE):
        part = slice(first, first + PULSES_IN_A_RESPONSE)
        yield Response(
            train=None,
            start_us=times_us[max(first - 1, 0)],
            times_us=tuple(times_us[part]),
            strong=tuple(strong[part]),
            latencies_us=tuple(latencies_us[part]),
            cell=cell,
            unread=tuple(np.flatnonzero(table.latencies_us[part] == UNREAD).tolist()),
        )


def sources(journal: Journal) -> list[BankSource]:
    """Read a journal's banks back."""
    by_bank: list[list[Response]] = [[] for _ in journal.state.banks]
    for _, _, response in queries.responses(journal):
        by_bank[response.cell].append(response)
    pairs = zip(by_bank, journal.state.banks, strict=True)
    return [BankSource(PulseTable.of_responses(responses), bank.origin) for responses, bank in pairs]


def first_responses(journal: Journal) -> list[int]:
    """Return the number of each bank's first response."""
    return [first for (first,) in journal.database.rows("SELECT min(id) FROM responses GROUP BY cell ORDER BY cell")]


def places(rows: Integers, first_response: int) -> Integers:
    """Return the response and the pulse that hold each of these rows of a bank's table."""
    responses, pulses = np.divmod(rows, PULSES_IN_A_RESPONSE)
    return np.column_stack([first_response + responses, pulses])


def row_of(response: int, pulse: int, first_response: int) -> int:
    """Return the row of a bank's table that a response's pulse holds."""
    return (response - first_response) * PULSES_IN_A_RESPONSE + pulse
