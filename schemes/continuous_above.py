"""Appendix C: continuous time, and every input is above threshold."""

from heapq import heappop, heappush

from schemes.contract import Probe, nearest_on_grid
from schemes.timeline import TimelineScheme


class ContinuousAboveScheme(TimelineScheme):
    def _fire(self, node: int, time_us: int) -> None:
        sent_us = nearest_on_grid(time_us, self._grid_us)
        for target, delay_us in self._network.outputs(node):
            heappush(self._timeline, (sent_us + delay_us, target))

    def _advance(self) -> list[Probe] | None:
        if (next_us := self._next_us()) is None:
            return None
        for stimulation in self._drive.before(next_us + 1):
            heappush(self._timeline, (stimulation.time_us, stimulation.node))
        time_us, node = heappop(self._timeline)
        return [] if self._absorbs(node, time_us) else [self._histories.add_strong(node, time_us)]
