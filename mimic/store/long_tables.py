"""Writes and reads the tables of `schema.IN_BLOCKS` as arrays, whichever format the journal has."""

from collections.abc import Iterator, Sequence

import numpy as np

from mimic.store import blocks
from mimic.store.database import DamagedJournal, Database
from mimic.store.number_text import Integers
from mimic.store.records import Answered
from mimic.store.schema import IN_BLOCKS

_ORDER_IN_FORMAT_1 = {"history": "rowid", "drive": "time_us, node", "probes": "time_us, node"}


def append(database: Database, table: str, rows: Integers) -> None:
    """Add rows that have the columns of `IN_BLOCKS`, within a transaction."""
    for first in range(0, len(rows), blocks.ROWS_IN_A_BLOCK):
        part = rows[first : first + blocks.ROWS_IN_A_BLOCK]
        if database.has_blocks:
            number = database.value("SELECT coalesce(max(id), 0) + 1 FROM blocks")
            earliest_us = int(part[:, 0].min())
            database.append("blocks", [(number, table, earliest_us, blocks.to_json(part))])
        elif table == "probes":
            database.append(table, map(_answered, *part.T.tolist()))
        else:
            database.append(table, part.tolist())


def _answered(
    time_us: int, node: int, latency_us: int, spike_us: int, response: int | None = None, pulse: int | None = None
) -> Answered:
    return Answered(time_us, node, response, pulse, latency_us, spike_us)


def read(database: Database, table: str, columns: Sequence[str]) -> Iterator[Integers]:
    """Yield some columns of a table, in arrays of rows. None of their values may be NULL."""
    if not database.has_blocks:
        query = f"SELECT {', '.join(columns)} FROM {table} ORDER BY {_ORDER_IN_FORMAT_1[table]}"
        yield from blocks.in_arrays(database.rows(query), len(columns))
        return
    for (number,) in list(database.rows("SELECT id FROM blocks WHERE name = ? ORDER BY id", table)):
        yield read_block(database, table, number, columns)


def read_whole(database: Database, table: str) -> Integers:
    """Return all the rows of `history` or `drive`."""
    columns = IN_BLOCKS[table]
    no_rows = np.zeros((0, len(columns)), np.int64)
    return np.concatenate([no_rows, *read(database, table, columns)])


def sorted_spikes(database: Database, nodes: int) -> Iterator[Integers]:
    """Yield the blocks' spikes as rows of time and node, in order of both.

    A spike never comes before its stimulation. So those before the earliest stimulation of the next block are
    complete, and the others wait for that block.
    """
    query = """
        SELECT id, lead(earliest_us) OVER (ORDER BY earliest_us, id) FROM blocks
        WHERE name = 'probes' ORDER BY earliest_us, id"""
    waiting = np.zeros(0, np.int64)
    for number, next_us in list(database.rows(query)):
        times_us, spike_nodes = read_block(database, "probes", number, ("spike_us", "node")).T
        # One number for each spike sorts much faster than two.
        keys = np.sort(np.concatenate([waiting, times_us * nodes + spike_nodes]))
        complete = len(keys) if next_us is None else np.searchsorted(keys, next_us * nodes)
        waiting = keys[complete:]
        yield np.array(np.divmod(keys[:complete], nodes)).T


def read_block(database: Database, table: str, number: int, columns: Sequence[str]) -> Integers:
    """Return some columns of the block that has this number."""
    indexes = [IN_BLOCKS[table].index(column) for column in columns]
    text = database.value("SELECT CAST(rows AS BLOB) FROM blocks WHERE id = ?", number)
    try:
        return blocks.from_json(text or b"", indexes)
    except (ValueError, IndexError):
        raise DamagedJournal(database.path, f"its block {number} cannot be read") from None
