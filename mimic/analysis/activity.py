"""The raster in a form whose size does not depend on the number of spikes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hardware.integers import divide_up
from mimic.store.blocks import in_arrays

BIN_US = 1000


@dataclass(frozen=True)
class Activity:
    """A raster's spikes, counted by time and by neuron.

    Attributes:
        span_us: The network time that it covers.
        counts: The population's spikes in each 1 ms bin.
        by_neuron: Each neuron's number of spikes.
    """

    neurons: int
    span_us: int
    counts: NDArray[np.int64]
    by_neuron: NDArray[np.int64]

    @classmethod
    def of(cls, spikes: Iterable[tuple[int, int]], neurons: int, span_us: int) -> Self:
        """Count spikes that are given as (time, node), in any order."""
        return cls.of_arrays(in_arrays(spikes, columns=2), neurons, span_us)

    @classmethod
    def of_arrays(cls, arrays: Iterable[NDArray[np.int64]], neurons: int, span_us: int) -> Self:
        """Count spikes that are given in arrays of (time, node) rows, in any order."""
        counts = np.zeros(divide_up(span_us, BIN_US), dtype=np.int64)
        by_neuron = np.zeros(neurons, dtype=np.int64)
        for rows in arrays:
            times_us, nodes = rows.T
            np.add.at(by_neuron, nodes, 1)
            np.add.at(counts, times_us // BIN_US, 1)
        return cls(neurons, span_us, counts, by_neuron)

    @property
    def spikes(self) -> int:
        """How many spikes there are in all."""
        return int(self.counts.sum())

    @property
    def mean_rate_hz(self) -> float | None:
        """The mean rate of a neuron. None if no time has passed."""
        if not self.span_us:
            return None
        return self.spikes * 1e6 / (self.neurons * self.span_us)
