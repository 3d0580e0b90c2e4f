"""Reads a run's network, spikes, responses and events from its journal. Long tables are read row by row."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from hardware.endpoint import Response
from mimic.experiment.scheme_builder import weighted
from mimic.store import blocks, long_tables, rig_clock, row_format
from mimic.store.journal import Journal
from mimic.store.records import SIMULATION
from mimic.store.rig_clock import LENGTH_US, Span
from mimic.store.schema import PRECONDITIONING, SIGNAL_BLOCK
from mimic.summaries.run import Event
from schemes.network import Network

# Strong pulses, one more than the longest memory.
_LONGEST_HISTORY = 101


def count(journal: Journal, table: str) -> int:
    """Count the rows of a table."""
    return int(journal.database.value(f"SELECT count(*) FROM {table}"))


# The network and its raster.


def names(journal: Journal) -> list[str]:
    """Return each node's name in the network's file, or else its number."""
    named = [json.loads(name) for (name,) in journal.database.rows("SELECT name FROM names ORDER BY node")]
    return named or [str(node) for node in range(journal.experiment.network.neurons)]


class ConnectionArrays(NamedTuple):
    """The connections, as columns. A weight that no file gave is NaN."""

    sources: NDArray[np.int64]
    targets: NDArray[np.int64]
    delays_us: NDArray[np.int64]
    weights: NDArray[np.float64]


def connection_arrays(journal: Journal) -> ConnectionArrays:
    """Read all connections into arrays."""
    table = np.fromiter(journal.connections(), np.dtype((float, 4))).reshape(-1, 4)
    sources, targets, delays_us, weights = table.T
    return ConnectionArrays(
        sources=sources.astype(np.int64),
        targets=targets.astype(np.int64),
        delays_us=delays_us.astype(np.int64),
        weights=weights.astype(np.float64),
    )


def network_of(journal: Journal) -> Network:
    """Build the run's network, with the weights that its scheme gives."""
    experiment = journal.experiment
    return Network(experiment.network.neurons, weighted(journal.connections(), experiment.scheme))


def spikes(journal: Journal, *, in_order: bool = False, from_us: int = 0) -> Iterator[tuple[int, int]]:
    """Yield the network time and node of each spike in the part of the raster that is complete."""
    query = "SELECT spike_us, node FROM probes WHERE spike_us >= ? AND spike_us < ?"
    if in_order:
        query += " ORDER BY spike_us, node"
    return journal.database.rows(query, from_us, journal.state.settled_us)


def spike_arrays(journal: Journal, *, in_order: bool = False) -> Iterator[NDArray[np.int64]]:
    """Yield what `spikes` does in arrays of rows, so that a large raster is read fast and is never in memory whole."""
    database = journal.database
    if not database.has_blocks:
        yield from blocks.in_arrays(spikes(journal, in_order=in_order), columns=2)
        return
    if in_order:
        arrays = long_tables.sorted_spikes(database, journal.experiment.network.neurons)
    else:
        arrays = long_tables.read(database, "probes", ("spike_us", "node"))
    for rows in arrays:
        is_complete = rows[:, 0] < journal.state.settled_us
        yield rows if is_complete.all() else rows[is_complete]


# What the cells were given.


class Totals(NamedTuple):
    """Sums over responses.

    Attributes:
        rig_us: How long they took. Cells are stimulated at the same time, so it is the longest over the cells.
        stimulated_us: The sum of the cells' own times. Divide by this for a cell's rate, because a cell that was
            retired, or came late, was not stimulated for all of `rig_us`.
    """

    pulses: int = 0
    strong_pulses: int = 0
    spikes: int = 0
    rig_us: int = 0
    stimulated_us: int = 0


def totals(journal: Journal, *, preconditioning: bool, cell: int | None = None) -> Totals:
    """Sum either the preconditioning or all the other responses, of one cell or of all."""
    query = f"""
        SELECT sum(pulses), sum(strong_pulses), sum(spikes), sum({LENGTH_US}) FROM responses
        WHERE (purpose = ?) = ? AND cell = coalesce(?, cell) GROUP BY cell"""
    by_cell = list(journal.database.rows(query, PRECONDITIONING, preconditioning, cell))
    if not by_cell:
        return Totals()
    pulses, strong_pulses, spike_counts, lengths_us = zip(*by_cell, strict=True)
    return Totals(
        pulses=sum(pulses),
        strong_pulses=sum(strong_pulses),
        spikes=sum(spike_counts),
        rig_us=max(lengths_us),
        stimulated_us=sum(lengths_us),
    )


def played(journal: Journal, cell: int = 0) -> Iterator[Span]:
    """Yield the spans of a cell's responses, without those that had no pulse."""
    return (span for span in rig_clock.spans(journal, cell) if span.pulses)


def share_of_pulses_from(journal: Journal, from_us: int) -> float:
    """Of the pulses given for probes, return the share for probes from this network time on."""
    return _share_from(journal, "pulses", from_us)


def share_of_rig_time_from(journal: Journal, from_us: int) -> float:
    """Of the rig time spent on probes, return the share for probes from this network time on."""
    return _share_from(journal, LENGTH_US, from_us)


def _share_from(journal: Journal, amount: str, from_us: int) -> float:
    query = f"""
        SELECT total(({amount}) * (time_us >= ?)) / total({amount}) FROM responses JOIN trains ON train = trains.id
        WHERE node IS NOT NULL"""
    return float(journal.database.value(query, from_us) or 0)


class StoredResponse(NamedTuple):
    """A response, with its number in the journal and what it was for."""

    number: int
    purpose: str
    response: Response


def responses(journal: Journal, from_response: int = 0) -> Iterator[StoredResponse]:
    """Yield the responses in order, on the device's clock and without their waveforms."""
    for values in journal.database.rows("SELECT * FROM responses WHERE id >= ? ORDER BY id", from_response):
        row = row_format.ResponseRow._make(values)
        yield StoredResponse(row.id, row.purpose, row.to_response())


class RecentResponse(NamedTuple):
    """A response, with its number and the indexes of its pulses that have answered a probe."""

    number: int
    response: Response
    spent: set[int]


def recent_responses(journal: Journal, cells: int, span_us: int) -> Iterator[RecentResponse]:
    """Yield at least each cell's last `span_us` of responses, with the history that led up to them."""
    first = journal.last_response + 1
    for cell in range(cells):
        first = min(first, _first_recent_response(journal, cell, span_us))
    spent = defaultdict(set)
    for number, pulse in journal.database.rows("SELECT response, pulse FROM probes WHERE response >= ?", first):
        spent[number].add(pulse)
    return (
        RecentResponse(number, response, spent[number])
        for number, _, response in responses(journal, first)
        if response.cell < cells
    )


def _first_recent_response(journal: Journal, cell: int, span_us: int) -> int:
    """Go back through a cell's responses by `span_us`, and then by the longest history."""
    first = journal.last_response + 1
    left_us = span_us
    left_pulses = _LONGEST_HISTORY
    query = f"SELECT id, {LENGTH_US}, strong_pulses FROM responses WHERE cell = ? ORDER BY id DESC"
    for number, length_us, strong_pulses in journal.database.rows(query, cell):
        if left_us < 0:
            if left_pulses < 0:
                break
            left_pulses -= strong_pulses
        first = number
        left_us -= length_us
    return first


class Matching(TypedDict):
    """How many answers needed no train of their own, and how far the histories differed."""

    kept_answers: int
    mean_mismatch: float | None
    worst_mismatch: float | None


def matching(journal: Journal) -> Matching:
    """Find how well the pulses that answered matched their probes."""
    if journal.state.kind == SIMULATION:
        return {"kept_answers": 0, "mean_mismatch": None, "worst_mismatch": None}
    # The left join finds a train only for an answer that is the last pulse of its own probe's train.
    query = """
        SELECT count(*) - count(trains.id), avg(mismatch_ppm) / 1e6, max(mismatch_ppm) / 1e6
        FROM probes JOIN responses ON response = responses.id LEFT JOIN trains ON train = trains.id
        AND (trains.time_us, trains.node, pulses - 1) = (probes.time_us, probes.node, pulse)"""
    kept, mean, worst = journal.database.row(query)
    return {"kept_answers": kept, "mean_mismatch": None if mean is None else round(mean, 4), "worst_mismatch": worst}


# What happened.


def events(journal: Journal, of_kind: str | None = None) -> list[Event]:
    """Return the events in order, or those of one kind. The many blocks of the signal are left out."""
    query = """
        SELECT at, kind, after_response, detail FROM events WHERE kind != ? AND kind = coalesce(?, kind) ORDER BY id"""
    return [
        {"at": at, "kind": kind, "after_response": after_response, **json.loads(detail)}
        for at, kind, after_response, detail in journal.database.rows(query, SIGNAL_BLOCK, of_kind)
    ]
