"""Keeps up with a journal. It reads each row once, and in pages, so that no read holds the run's log back."""

import json
from collections import defaultdict, deque
from typing import NamedTuple

from hardware.diagnosis import Tally
from mimic.store import event_kinds, queries
from mimic.store.journal import Journal
from mimic.store.records import SIMULATION
from mimic.store.row_format import ResponseRow
from mimic.store.schema import SIGNAL_BLOCK
from mimic.summaries.run import Event
from mimic.watch.cell_record import CellRecord
from mimic.watch.raster_record import RasterRecord

_PAGE_RESPONSES = 2000


class PlacedEvent(NamedTuple):
    """An event and its rig time: on its cell's clock, or if it concerns all, on the clock that is furthest on."""

    event: Event
    rig_time_s: float


class Follower:
    """All that has been read of one journal.

    Attributes:
        events: Every event but the blocks of the signal. They are read first, because trouble must not wait.
        placed: Those of them that the responses read so far have placed in rig time.
        names: Each node's name, if the network's file gave any.
        is_behind: The journal has more than has been read.
    """

    def __init__(self, journal: Journal) -> None:
        self.cells: defaultdict[int, CellRecord] = defaultdict(CellRecord)
        self.events: list[Event] = []
        self.placed: list[PlacedEvent] = []
        self.names = queries.names(journal) if journal.experiment.network.file else None
        self.is_behind = True
        self._run_id = journal.state.run_id
        self._unplaced: deque[Event] = deque()
        self._last_event = (0, "")
        self._last_response = 0
        self._start_raster(journal)

    def follows(self, journal: Journal) -> bool:
        """Whether this is still the journal that was read. A folder can be replaced, and a refused resume undone."""
        number, at = self._last_event
        has_last_event = not number or journal.database.value("SELECT at FROM events WHERE id = ?", number) == at
        return journal.state.run_id == self._run_id and has_last_event and journal.last_response >= self._last_response

    def read_page(self, journal: Journal) -> None:
        """Read the new events, and the next page of responses and of spikes, all as they are at one moment."""
        with journal.snapshot():
            has_retraction = self._read_events(journal)
            is_extended = journal.experiment.duration_us != self._duration_us
            if has_retraction or is_extended or self.raster.is_outdated(journal):
                self._start_raster(journal)
            # The responses of a run on a bank are that bank's, and no cell is at work.
            more_responses = journal.state.kind != SIMULATION and self._read_responses(journal)
            more_spikes = journal.has_raster and self.raster.read_page(journal)
        if not more_responses:
            self._place_events(before_response=None)
        self.is_behind = more_responses or more_spikes

    def _start_raster(self, journal: Journal) -> None:
        self._duration_us = journal.experiment.duration_us
        self.raster = RasterRecord(self._duration_us, journal.experiment.snapshot_us)

    def _read_events(self, journal: Journal) -> bool:
        """Read the new events, and return whether any retracted answers."""
        query = "SELECT id, at, after_response, kind, detail FROM events WHERE id > ? ORDER BY id"
        has_retraction = False
        for number, at, after_response, kind, detail in journal.database.rows(query, self._last_event[0]):
            self._last_event = (number, at)
            event: Event = {"at": at, "kind": kind, "after_response": after_response, **json.loads(detail)}
            self._unplaced.append(event)
            if kind != SIGNAL_BLOCK:
                self.events.append(event)
            if kind == event_kinds.SUSPENDED:
                has_retraction = True
        return has_retraction

    def _read_responses(self, journal: Journal) -> bool:
        """Read a page of responses, and return whether there may be more."""
        query = "SELECT * FROM responses WHERE id > ? ORDER BY id LIMIT ?"
        page = list(journal.database.rows(query, self._last_response, _PAGE_RESPONSES))
        for row in map(ResponseRow._make, page):
            self._place_events(before_response=row.id)
            self.cells[row.cell].add(row)
            self._last_response = row.id
        return len(page) == _PAGE_RESPONSES

    def _place_events(self, before_response: int | None) -> None:
        """Give the present rig time to the events that came before this response, or to all that are left."""
        while self._unplaced:
            if before_response is not None and self._unplaced[0]["after_response"] >= before_response:
                return
            event = self._unplaced.popleft()
            cell = event.get("cell")
            clocks_us = [record.clock_us for number, record in self.cells.items() if cell in (number, None)]
            rig_time_s = max(clocks_us, default=0) / 1e6
            if event["kind"] == SIGNAL_BLOCK:
                self.cells[event["cell"]].signal.append((rig_time_s, Tally(**event["tally"])))
            else:
                self.placed.append(PlacedEvent(event, rig_time_s))
