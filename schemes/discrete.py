"""Appendices A and B: one delay, so the network advances in snapshots. A is B with a threshold of 1."""

from collections import Counter
from collections.abc import Iterable

from schemes.contract import Drive, Probe, Scheme, Stimulation
from schemes.history import Histories
from schemes.network import Network


class DiscreteScheme(Scheme):
    def __init__(
        self,
        network: Network,
        histories: Histories,
        drive: Iterable[Stimulation],
        *,
        end_us: int,
        delay_us: int,
        threshold_inputs: int = 1,
    ) -> None:
        """The drive's times are multiples of the delay."""
        super().__init__(end_us)
        self._network = network
        self._histories = histories
        self._drive = Drive(drive)
        self._delay_us = delay_us
        self._threshold = threshold_inputs
        self._snapshot_us = 0
        self._next_inputs: Counter[int] = Counter()

    def spike_time_us(self, probe: Probe, latency_us: int) -> int:
        return probe.time_us

    def _fire(self, node: int, time_us: int) -> None:
        self._next_inputs.update(self._network.targets[node])

    def _advance(self) -> list[Probe] | None:
        if self._open:
            return None
        if self._next_inputs:
            self._snapshot_us += self._delay_us
        else:
            self._snapshot_us = self._drive.next.time_us if self._drive.next else self.end_us
        if self._snapshot_us >= self.end_us:
            self._exhausted = True
            return None

        inputs, self._next_inputs = self._next_inputs, Counter()
        for stimulation in self._drive.before(self._snapshot_us + 1):
            inputs[stimulation.node] += self._threshold
        probes = []
        for node in sorted(inputs):
            if inputs[node] >= self._threshold:
                probes.append(self._histories.add_strong(node, self._snapshot_us))
            else:
                self._histories.add_weak(node, self._snapshot_us)
        return probes
