"""Appendix C: continuous time, and every input is above threshold."""

from collections.abc import Iterable
from heapq import heappop, heappush

from schemes.contract import Drive, Probe, Scheme, Stimulation, nearest_on_grid
from schemes.history import Histories
from schemes.network import Network


class ContinuousAboveScheme(Scheme):
    def __init__(
        self,
        network: Network,
        histories: Histories,
        drive: Iterable[Stimulation],
        *,
        end_us: int,
        grid_us: int,
        min_interval_us: int,
    ) -> None:
        """Delays and the drive's times are on the grid."""
        super().__init__(end_us)
        self.counts = {"absorbed": 0}
        self._network = network
        self._histories = histories
        self._drive = Drive(drive)
        self._grid_us = grid_us
        self._min_interval_us = min_interval_us
        self._shortest_delay_us = min((min(row) for row in network.delays_us if row), default=end_us)
        self._timeline: list[tuple[int, int]] = []

    def _fire(self, node: int, time_us: int) -> None:
        sent_us = nearest_on_grid(time_us, self._grid_us)
        for target, delay_us in self._network.outputs(node):
            heappush(self._timeline, (sent_us + delay_us, target))

    def _advance(self) -> list[Probe] | None:
        next_us = min(
            self._timeline[0][0] if self._timeline else self.end_us,
            self._drive.next.time_us if self._drive.next else self.end_us,
            self.end_us,
        )
        # An unanswered probe may still stimulate any node from one shortest delay on.
        if self._open and next_us >= min(self._earliest_open_us() + self._shortest_delay_us, self.end_us):
            return None
        if next_us >= self.end_us:
            self._exhausted = True
            return None

        for stimulation in self._drive.before(next_us + 1):
            heappush(self._timeline, (stimulation.time_us, stimulation.node))
        time_us, node = heappop(self._timeline)
        last = self._histories.last(node)
        if last and time_us - last.time_us < self._min_interval_us:
            self.counts["absorbed"] += 1
            return []
        return [self._histories.add_strong(node, time_us)]
