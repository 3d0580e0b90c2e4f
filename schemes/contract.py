"""What every scheme offers and takes. All times are integer microseconds of network time."""

from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple


class Stimulation(NamedTuple):
    time_us: int
    node: int
    strong: bool = True


@dataclass(frozen=True, slots=True)
class Probe:
    """A question: does this node, after this history, fire at its last stimulation?"""

    time_us: int
    node: int
    times_us: tuple[int, ...]
    """The history, oldest first, then the stimulation that is tested."""
    strong: tuple[bool, ...]
    quiet_us: int | None = None
    """Silence before the first of them, where the history is a span of time and not a count."""

    @property
    def key(self) -> tuple[int, int]:
        return self.time_us, self.node


class Drive:
    """Strong stimulations from outside the network, read lazily from a stream sorted by time."""

    def __init__(self, stimulations: Iterable[Stimulation]) -> None:
        self._rest = iter(stimulations)
        self.next = next(self._rest, None)

    def before(self, time_us: int) -> Iterator[Stimulation]:
        while (stimulation := self.next) is not None and stimulation.time_us < time_us:
            self.next = next(self._rest, None)
            yield stimulation


class Scheme(ABC):
    """Offers probes in (time, node) order, each once, and takes their answers in any order."""

    def __init__(self, end_us: int) -> None:
        self.end_us = end_us
        self.counts: dict[str, int] = {}
        """How often each of the scheme's tie-breaking rules applied."""
        self._open: OrderedDict[tuple[int, int], None] = OrderedDict()
        self._exhausted = False
        self._settled_us = 0

    def ready(self) -> list[Probe]:
        """The probes not yet offered whose history can no longer change."""
        probes = []
        while not self._exhausted and (step := self._advance()) is not None:
            for probe in step:
                self._open[probe.key] = None
            probes += step
        self._settled_us = self._earliest_open_us() if self._open else self.end_us
        return probes

    def answer(self, probe: Probe, latency_us: int | None) -> None:
        """Take the cell's latency, or None for a response failure."""
        if probe.key not in self._open:
            raise ValueError(f"node {probe.node} at {probe.time_us} us awaits no answer")
        if latency_us is not None and latency_us < 0:
            raise ValueError(f"a latency cannot be negative: {latency_us} us")
        del self._open[probe.key]
        if latency_us is not None:
            self._fire(probe.node, self.spike_time_us(probe, latency_us))

    @property
    def settled_us(self) -> int:
        """The raster was complete before this time when `ready` was last called."""
        return self._settled_us

    @property
    def finished(self) -> bool:
        return self._settled_us >= self.end_us

    def spike_time_us(self, probe: Probe, latency_us: int) -> int:
        return probe.time_us + latency_us

    def _earliest_open_us(self) -> int:
        return next(iter(self._open))[0]

    @abstractmethod
    def _advance(self) -> list[Probe] | None:
        """Take one step and return its probes; None to wait for answers. Sets `_exhausted` at the end."""

    @abstractmethod
    def _fire(self, node: int, time_us: int) -> None:
        """Send a spike to the node's targets. The order of calls must not matter."""


def nearest_on_grid(time_us: int, grid_us: int) -> int:
    """Halves round up."""
    return (2 * time_us + grid_us) // (2 * grid_us) * grid_us
