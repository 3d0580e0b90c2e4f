"""A raster held whole, for the statistics that need each neuron's spikes in order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hardware.integers import divide_up
from mimic.analysis.activity import BIN_US, Activity
from mimic.store import queries
from mimic.store.journal import Journal

Integers = NDArray[np.int64]

_BURST_WINDOW_MS = 50
# A burst takes the smoothed rate above its mean by both this share of it, and this many s.d. of Poisson noise.
_BURST_RISE_SHARE = 0.25
_BURST_RISE_SIGMAS = 3


@dataclass(frozen=True)
class Raster:
    """Every spike, in order of network time and then of node.

    Attributes:
        times_us: Each spike's network time.
        nodes: Each spike's node.
        neurons: How many nodes there are, silent ones too.
        span_us: The network time that it covers.
    """

    times_us: Integers
    nodes: Integers
    neurons: int
    span_us: int

    @classmethod
    def of(cls, journal: Journal) -> Self:
        """Read the part of a run's raster that is complete."""
        no_spikes = np.zeros((0, 2), np.int64)
        chunks = queries.spike_arrays(journal, in_order=True)
        times_us, nodes = np.concatenate([no_spikes, *chunks]).T
        return cls(times_us, nodes, journal.experiment.network.neurons, journal.state.settled_us)

    @cached_property
    def activity(self) -> Activity:
        """Its spikes, counted by time and by neuron."""
        counts = np.bincount(self.times_us // BIN_US, minlength=divide_up(self.span_us, BIN_US))
        by_neuron = np.bincount(self.nodes, minlength=self.neurons)
        return Activity(self.neurons, self.span_us, counts, by_neuron)

    def intervals_us(self) -> Integers:
        """Return the intervals between each neuron's successive spikes."""
        by_node = np.lexsort((self.times_us, self.nodes))
        same_node = np.diff(self.nodes[by_node]) == 0
        intervals_us: Integers = np.diff(self.times_us[by_node])[same_node]
        return intervals_us

    def burst_rate_hz(self) -> float:
        """Return how often the smoothed population rate rises from below its mean to clearly above it."""
        counts = self.activity.counts
        # A flat window would beat against the snapshots of discrete time.
        window = np.hanning(2 * _BURST_WINDOW_MS + 1)
        if not len(self.times_us) or len(counts) < len(window):
            return 0.0
        smoothed = np.convolve(counts, window, "valid")
        mean = smoothed.mean()
        noise = np.sqrt(counts.mean() * (window @ window))
        high = smoothed > mean + max(_BURST_RISE_SHARE * mean, _BURST_RISE_SIGMAS * noise)
        low = smoothed < mean
        # Without the bins that are neither, a burst is a high bin straight after a low one.
        is_high = high[high | low]
        bursts = np.count_nonzero(is_high[1:] & ~is_high[:-1])
        return float(bursts * 1e6 / self.span_us)
