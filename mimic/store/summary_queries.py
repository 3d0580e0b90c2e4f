"""Reads the counts that only a run's summary needs."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from hardware.diagnosis import Tally
from hardware.endpoint import CANCELLED
from mimic.store.journal import Journal
from mimic.store.records import SIMULATION
from mimic.store.schema import HOLD, PRECONDITIONING, SIGNAL_BLOCK

# Later than any response.
_STILL_OPEN = 2**62


def doubtful_answers(journal: Journal) -> int:
    """Count the raster's spikes that lay in two detection windows."""
    if journal.state.kind == SIMULATION:
        return 0
    query = """
        SELECT pulse, doubtful FROM probes JOIN responses ON response = id
        WHERE latency_us IS NOT NULL AND doubtful IS NOT NULL"""
    return sum(1 for pulse, doubtful in journal.database.rows(query) if pulse in json.loads(doubtful))


def repeated_trains(journal: Journal) -> int:
    """Count the trains that were played for a probe that had had one."""
    query = "SELECT count(*) FROM trains JOIN responses ON train = trains.id WHERE repeats AND fault IS NOT ?"
    return int(journal.database.value(query, CANCELLED))


def holding_pulses(journal: Journal) -> int:
    """Count the pulses that the endpoint gave by itself, to hold a cell between trains."""
    return int(journal.database.value("SELECT total(pulses) FROM responses WHERE train IS NULL"))


class Holding(NamedTuple):
    """Holding pulses, with the sums of the intervals before them: as they were asked for, and as they were given."""

    pulses: int
    asked_us: int
    given_us: int


def holding(journal: Journal) -> Holding:
    """Sum up the holding pulses. The interval asked for is that of the cell's latest preconditioning."""
    query = """
        SELECT responses.cell, rest_us, pulses, end_us - start_us FROM responses LEFT JOIN trains ON train = trains.id
        WHERE responses.purpose IN (?, ?) ORDER BY responses.id"""
    intervals_us: dict[int, int] = {}
    total = Holding(pulses=0, asked_us=0, given_us=0)
    for cell, rest_us, pulses, span_us in journal.database.rows(query, PRECONDITIONING, HOLD):
        if rest_us is not None:
            intervals_us[cell] = rest_us
        elif cell in intervals_us:
            asked_us = pulses * intervals_us[cell]
            total = Holding(total.pulses + pulses, total.asked_us + asked_us, total.given_us + span_us)
    return total


def faults(journal: Journal) -> dict[str, int]:
    """Count the invalid trains by their fault."""
    query = "SELECT fault, count(*) FROM responses WHERE fault != ? GROUP BY fault"
    return dict(journal.database.rows(query, CANCELLED))


def answers_by_cell(journal: Journal) -> dict[int, int]:
    """Count the probes that each cell answered."""
    if journal.state.kind == SIMULATION:
        return {}
    query = "SELECT cell, count(*) FROM probes JOIN responses ON response = id GROUP BY cell"
    return dict(journal.database.rows(query))


def answers_of_each_response(journal: Journal, cell: int) -> Iterator[int]:
    """Yield how many probes each of a cell's responses answered, in the journal's order."""
    query = "SELECT (SELECT count(*) FROM probes WHERE response = id) FROM responses WHERE cell = ? ORDER BY id"
    return (answers for (answers,) in journal.database.rows(query, cell))


def last_preconditioning(journal: Journal, pulses: int) -> list[int | None]:
    """Return the latencies of that many pulses at the end of the latest preconditioning."""
    query = "SELECT latencies_us FROM responses WHERE purpose = ? AND fault IS NULL ORDER BY id DESC LIMIT ?"
    newest_first = list(journal.database.rows(query, PRECONDITIONING, pulses))
    latencies_us = []
    for (text,) in reversed(newest_first):
        latencies_us += json.loads(text)
    return latencies_us[-pulses:]


class SignalBlock(NamedTuple):
    """What a rig said of a cell's signal, summed over a range of responses."""

    first_response: int
    last_response: int
    tally: Tally


def signal_blocks(journal: Journal, cell: int) -> Iterator[SignalBlock]:
    """Yield the blocks of a cell's signal in order, and last the one that is still open."""
    query = "SELECT detail FROM events WHERE kind = ? AND json_extract(detail, '$.cell') = ? ORDER BY id"
    for (text,) in journal.database.rows(query, SIGNAL_BLOCK, cell):
        detail = json.loads(text)
        yield SignalBlock(detail["first_response"], detail["last_response"], Tally(**detail["tally"]))

    cells = journal.state.cells
    watch = cells[cell].signal if cell < len(cells) else None
    if watch and watch.block != Tally():
        yield SignalBlock(watch.judged_through + 1, _STILL_OPEN, watch.block)
