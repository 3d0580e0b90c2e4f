"""Each node's past stimulations, and the rules for how much of them a probe replays."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass

from schemes.contract import Probe, Stimulation


@dataclass(frozen=True, slots=True)
class LastStimulations:
    """Remember `count` stimulations. With `strong_only`, weak ones are kept but not counted."""

    count: int
    strong_only: bool = False

    def first_kept(self, times_us: list[int], strong: list[bool], now_us: int) -> int:
        if not self.strong_only:
            return max(0, len(times_us) - self.count)
        missing = self.count
        for index in range(len(strong) - 1, 0, -1):
            missing -= strong[index]
            if not missing:
                return index
        return 0

    def quiet_us(self, first_us: int, now_us: int) -> int | None:
        return None


@dataclass(frozen=True, slots=True)
class LookBack:
    """Remember all stimulations within a span of time."""

    span_us: int

    def first_kept(self, times_us: list[int], strong: list[bool], now_us: int) -> int:
        return bisect_left(times_us, now_us - self.span_us)

    def quiet_us(self, first_us: int, now_us: int) -> int | None:
        return first_us - (now_us - self.span_us)


Memory = LastStimulations | LookBack


class Histories:
    def __init__(self, nodes: int, memory: Memory, past: Iterable[Stimulation]) -> None:
        """`past` is in time order within each node."""
        self._memory = memory
        self._times_us: list[list[int]] = [[] for _ in range(nodes)]
        self._strong: list[list[bool]] = [[] for _ in range(nodes)]
        for time_us, node, strong in past:
            self._times_us[node].append(time_us)
            self._strong[node].append(strong)

    def last(self, node: int) -> Stimulation | None:
        if not self._times_us[node]:
            return None
        return Stimulation(self._times_us[node][-1], node, self._strong[node][-1])

    def add_weak(self, node: int, time_us: int) -> None:
        self._times_us[node].append(time_us)
        self._strong[node].append(False)

    def add_strong(self, node: int, time_us: int) -> Probe:
        """Record the stimulation, forget what the memory no longer holds, and return its probe."""
        times_us, strong = self._times_us[node], self._strong[node]
        first = self._memory.first_kept(times_us, strong, time_us)
        del times_us[:first], strong[:first]
        times_us.append(time_us)
        strong.append(True)
        quiet_us = self._memory.quiet_us(times_us[0], time_us)
        return Probe(time_us, node, tuple(times_us), tuple(strong), quiet_us)

    def remove_weak(self, node: int, time_us: int) -> None:
        times_us, strong = self._times_us[node], self._strong[node]
        index = bisect_left(times_us, time_us)
        if index < len(times_us) and times_us[index] == time_us and not strong[index]:
            del times_us[index], strong[index]
