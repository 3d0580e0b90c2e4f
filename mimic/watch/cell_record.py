"""What the page keeps of one cell: its strong pulses, its invalid trains and its signal, in rig time."""

import json
import math
from array import array
from collections import Counter, deque

import numpy as np

from hardware.diagnosis import Tally
from hardware.endpoint import CANCELLED
from mimic.analysis.sweeps import Floats
from mimic.store.row_format import STRONG, ResponseRow
from mimic.store.schema import PRECONDITIONING

_RECENT_TRAINS = 100


class CellRecord:
    """One cell through a run. It takes 16 bytes for each strong pulse.

    Attributes:
        clock_us: Its rig time now, as store/rig_clock.py defines it.
        was_ready: Whether it has had any pulse beyond preconditioning.
        last_response: The number of its latest response.
        preconditioning_s: The start and the end of each preconditioning.
        faults: How many trains were invalid, by their fault.
        fault_times_s: When each of those ended.
        recent_faults: For each of its latest trains, the fault or None.
        signal: Each closed block of its signal, with the time at which it closed.
    """

    def __init__(self) -> None:
        self.clock_us = 0
        self.was_ready = False
        self.last_response = 0
        self.preconditioning_s: list[list[float]] = []
        self.faults: Counter[str] = Counter()
        self.fault_times_s: list[float] = []
        self.recent_faults: deque[str | None] = deque(maxlen=_RECENT_TRAINS)
        self.signal: list[tuple[float, Tally]] = []
        self._times_s = array("d")
        self._latencies_ms = array("d")

    def add(self, row: ResponseRow) -> None:
        """Take the cell's next response."""
        start_us = self.clock_us
        self.clock_us += row.end_us - row.start_us
        self.last_response = row.id
        if row.purpose == PRECONDITIONING:
            self._extend_preconditioning(start_us / 1e6, self.clock_us / 1e6)
        elif row.train is not None and row.pulses:
            self.was_ready = True
        if row.fault == CANCELLED:
            return
        if row.train is not None or row.fault:
            self.recent_faults.append(row.fault)
        if row.fault:
            self.faults[row.fault] += 1
            self.fault_times_s.append(self.clock_us / 1e6)
        else:
            self._add_pulses(row, start_us)

    def pulses(self, latest: int | None = None) -> tuple[Floats, Floats]:
        """Return the rig time and the latency of all its strong pulses, or of the latest. A failure has NaN."""
        first = 0 if latest is None else max(0, len(self._times_s) - latest)
        return np.array(self._times_s[first:]), np.array(self._latencies_ms[first:])

    def _extend_preconditioning(self, start_s: float, end_s: float) -> None:
        if self.preconditioning_s and self.preconditioning_s[-1][1] == start_s:
            self.preconditioning_s[-1][1] = end_s
        else:
            self.preconditioning_s.append([start_s, end_s])

    def _add_pulses(self, row: ResponseRow, start_us: int) -> None:
        """Keep the strong pulses that were read. One that was not is neither a spike nor a failure."""
        unread = json.loads(row.unread) if row.unread else ()
        pulses = zip(row.strengths, json.loads(row.offsets_us), json.loads(row.latencies_us), strict=True)
        for index, (strength, offset_us, latency_us) in enumerate(pulses):
            if strength == STRONG and index not in unread:
                self._times_s.append((start_us + offset_us) / 1e6)
                self._latencies_ms.append(math.nan if latency_us is None else latency_us / 1000)
