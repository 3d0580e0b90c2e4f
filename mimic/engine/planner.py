"""Planners turn probes into trains, and responses into answers."""

from collections.abc import Iterable
from heapq import heappop, heappush
from operator import sub
from typing import NamedTuple, Protocol

from hardware.endpoint import Response, Train
from schemes.contract import Probe


class Answer(NamedTuple):
    probe: Probe
    pulse: int
    """Which of the response's pulses gave it."""
    latency_us: int | None


class Planner(Protocol):
    def add(self, probes: Iterable[Probe]) -> None: ...

    def next_train(self, train_id: int, cell: int) -> tuple[Train, Probe] | None:
        """A train and the probe that it is for, or None when no probe is waiting."""

    def adopt(self, train: Train, probe: Probe) -> None:
        """Await a train that was planned before a resume."""

    def take(self, response: Response) -> list[Answer]:
        """The probe of a faulty response waits again. Unknown trains answer nothing."""


class PaperPlanner:
    """The published protocol: one train for each probe, earliest first, answered by its last pulse."""

    def __init__(self, least_rest_us: int) -> None:
        self._least_rest_us = least_rest_us
        self._waiting: list[tuple[int, int, Probe]] = []
        self._awaited: dict[int | None, Probe] = {}

    def add(self, probes: Iterable[Probe]) -> None:
        for probe in probes:
            heappush(self._waiting, (probe.time_us, probe.node, probe))

    def next_train(self, train_id: int, cell: int) -> tuple[Train, Probe] | None:
        if not self._waiting:
            return None
        _, _, probe = heappop(self._waiting)
        intervals_us = tuple(map(sub, probe.times_us[1:], probe.times_us))
        # Appendix D replays a span of time, with its opening silence, and does not chain.
        chained = probe.quiet_us is None and bool(intervals_us)
        rest_us = max(probe.quiet_us or 0, self._least_rest_us)
        self._awaited[train_id] = probe
        return Train(train_id, intervals_us, probe.strong, chained, rest_us, cell), probe

    def adopt(self, train: Train, probe: Probe) -> None:
        self._awaited[train.id] = probe

    def take(self, response: Response) -> list[Answer]:
        probe = self._awaited.pop(response.train, None)
        if probe is None:
            return []
        if response.fault:
            self.add([probe])
            return []
        return [Answer(probe, len(response.times_us) - 1, response.latencies_us[-1])]
