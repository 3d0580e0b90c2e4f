"""What the page keeps of the raster: its latest spikes, and the counts of all. Its size does not grow with the run."""

import numpy as np

from hardware.integers import divide_up
from mimic.analysis.activity import BIN_US
from mimic.analysis.raster import Integers
from mimic.store import long_tables
from mimic.store.journal import Journal

_SHOWN_SPIKES = 5000
_PAGE_PROBES = 10_000
_MOST_KEPT_BINS = 20_000
_MOST_SHOWN_BINS = 400
_LEAST_SHOWN_BIN_US = 5000


class RasterRecord:
    """The part of a raster that is complete, read a page at a time. It cannot take spikes back.

    Attributes:
        spikes: How many have been read.
        from_us: `latest` has every spike from this network time on.
        to_us: Every spike before this network time has been read.
        latest: Rows of network time and node.
    """

    def __init__(self, duration_us: int, snapshot_us: int | None) -> None:
        # Bins hold whole snapshots, or they would beat against them.
        step_us = snapshot_us or BIN_US
        self._bin_us = step_us * divide_up(duration_us, step_us * _MOST_KEPT_BINS)
        self._counts = np.zeros(divide_up(duration_us, self._bin_us), np.int64)
        self.spikes = 0
        self.from_us = 0
        self.to_us = 0
        self.latest: Integers = np.zeros((0, 2), np.int64)
        # These spikes are known, but others may yet come before them.
        self._waiting: Integers = np.zeros((0, 2), np.int64)
        self._last_probe = (-1, -1)
        self._last_block = (0, 0)

    def is_outdated(self, journal: Journal) -> bool:
        """Whether the raster has fallen back, as when a simulation is resumed and begins again."""
        if journal.state.settled_us < self.to_us:
            return True
        number, earliest_us = self._last_block
        if not number:
            return False
        return bool(journal.database.value("SELECT earliest_us FROM blocks WHERE id = ?", number) != earliest_us)

    def read_page(self, journal: Journal) -> bool:
        """Read on, within a snapshot of the journal. Return whether there is more."""
        settled_us = journal.state.settled_us
        read = self._next_block if journal.database.has_blocks else self._next_probes
        rows, unread_from_us = read(journal)
        self.to_us = settled_us if unread_from_us is None else min(settled_us, unread_from_us)
        known = np.concatenate([self._waiting, rows])
        is_complete = known[:, 0] < self.to_us
        self._waiting = known[~is_complete]
        self._add(known[is_complete])
        return unread_from_us is not None

    def counts(self) -> tuple[Integers, int]:
        """Return the population's spikes in each whole bin so far, and the width of a bin in microseconds."""
        whole_bins = self.to_us // self._bin_us
        joined = max(divide_up(whole_bins, _MOST_SHOWN_BINS), divide_up(_LEAST_SHOWN_BIN_US, self._bin_us))
        kept = self._counts[: whole_bins - whole_bins % joined]
        return kept.reshape(-1, joined).sum(axis=1), joined * self._bin_us

    def _next_probes(self, journal: Journal) -> tuple[Integers, int | None]:
        """Return the next spikes of format 1, and the earliest time that an unread one can have."""
        query = """
            SELECT time_us, node, coalesce(spike_us, -1) FROM probes WHERE (time_us, node) > (?, ?) AND time_us < ?
            ORDER BY time_us, node LIMIT ?"""
        page = list(journal.database.rows(query, *self._last_probe, journal.state.settled_us, _PAGE_PROBES))
        if page:
            self._last_probe = page[-1][:2]
        _, nodes, spikes_us = np.array(page, np.int64).reshape(-1, 3).T
        rows = np.column_stack([spikes_us, nodes])[spikes_us >= 0]
        return rows, self._last_probe[0] if len(page) == _PAGE_PROBES else None

    def _next_block(self, journal: Journal) -> tuple[Integers, int | None]:
        """Return the next spikes of format 2, and the earliest time that an unread one can have."""
        query = "SELECT id, earliest_us FROM blocks WHERE name = 'probes' AND id > ? ORDER BY id"
        unread = list(journal.database.rows(query, self._last_block[0]))
        if not unread:
            return np.zeros((0, 2), np.int64), None
        self._last_block = unread[0]
        rows = long_tables.read_block(journal.database, "probes", self._last_block[0], ("spike_us", "node"))
        return rows, min((earliest_us for _, earliest_us in unread[1:]), default=None)

    def _add(self, rows: Integers) -> None:
        rows = rows[rows[:, 0] < len(self._counts) * self._bin_us]
        self.spikes += len(rows)
        np.add.at(self._counts, rows[:, 0] // self._bin_us, 1)
        self.latest = np.concatenate([self.latest, rows])
        surplus = len(self.latest) - _SHOWN_SPIKES
        if surplus > 0:
            # Spikes of one moment go together, so that the raster never shows a part of a snapshot.
            self.from_us = int(np.partition(self.latest[:, 0], surplus - 1)[surplus - 1]) + 1
            self.latest = self.latest[self.latest[:, 0] >= self.from_us]
