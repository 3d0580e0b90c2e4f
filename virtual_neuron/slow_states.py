"""What a cell may remember beyond its last few intervals. The models that break the method are built from these."""

import math
from collections.abc import Mapping, Sequence
from random import Random
from typing import Any

from virtual_neuron.latency import normal_from_uniform

WANDER_TIMES_S = (1.0, 10.0, 100.0, 1000.0)
"""The time constants of a wandering excitability. Gal et al. (2010) found fluctuations on all such scales."""


class SlowMean:
    """A running mean of the intervals between strong pulses, as in eq. 1, with an alpha of its own.

    Attributes:
        mean_s: The mean. It starts at the first interval.
        last_us: The time of the last strong pulse.
    """

    def __init__(self, alpha: float) -> None:
        self._newest_share = -math.expm1(-alpha)
        self.mean_s = 0.0
        self.last_us: int | None = None

    def take_pulse(self, time_us: int) -> None:
        """Take a strong pulse."""
        if self.last_us is not None:
            interval_s = (time_us - self.last_us) / 1e6
            share = self._newest_share if self.mean_s else 1.0
            self.mean_s += share * (interval_s - self.mean_s)
        self.last_us = time_us

    def save(self) -> Mapping[str, Any]:
        """Return its state."""
        return {"mean_s": self.mean_s, "last_us": self.last_us}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Carry on from what `save` returned."""
        self.mean_s = state["mean_s"]
        self.last_us = state["last_us"]


class Wander:
    """A gain of exp(g), where g is a sum of Ornstein-Uhlenbeck terms: random walks that are drawn back to zero.

    Args:
        sds: The standard deviation of the term at each of `WANDER_TIMES_S`.
        random: The source of its draws.

    Attributes:
        terms: Their present values.
        last_us: The time of those values. Before the first pulse it is None, and nothing has been drawn.
    """

    def __init__(self, sds: Sequence[float], random: Random) -> None:
        self._scales = [(sd, time_s * 1e6) for sd, time_s in zip(sds, WANDER_TIMES_S, strict=True) if sd]
        self._uniform = random.random
        self.terms = [0.0] * len(self._scales)
        self.last_us: int | None = None

    @property
    def gain(self) -> float:
        """The factor by which the chance of a spike is multiplied."""
        return math.exp(sum(self.terms))

    def advance(self, time_us: int) -> None:
        """Move on to this time. The step is exact for any interval."""
        elapsed_us = math.inf if self.last_us is None else time_us - self.last_us
        self.last_us = time_us
        for index, (sd, constant_us) in enumerate(self._scales):
            kept = math.exp(-elapsed_us / constant_us)
            fresh = sd * math.sqrt(1 - kept * kept) * normal_from_uniform(self._uniform())
            self.terms[index] = kept * self.terms[index] + fresh

    def save(self) -> Mapping[str, Any]:
        """Return its state."""
        return {"terms": list(self.terms), "last_us": self.last_us}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Carry on from what `save` returned."""
        self.terms = list(state["terms"])
        self.last_us = state["last_us"]


class OwnSpikes:
    """When the cell last fired, and a trace to which each of its spikes adds 1.

    Args:
        trace_s: The time constant with which the trace decays.
    """

    def __init__(self, trace_s: float = 1.0) -> None:
        self._trace_us = trace_s * 1e6
        self._spike_us: int | None = None
        self._trace_after_spike = 0.0

    def since_s(self, time_us: int) -> float:
        """Return the time since the pulse that last fired it. A cell that has never fired has rested for ever."""
        if self._spike_us is None:
            return math.inf
        return (time_us - self._spike_us) / 1e6

    def trace(self, time_us: int) -> float:
        """Return the trace at this time."""
        if self._spike_us is None:
            return 0.0
        return self._trace_after_spike * math.exp((self._spike_us - time_us) / self._trace_us)

    def take_spike(self, time_us: int) -> None:
        """Note that the pulse at this time fired it."""
        self._trace_after_spike = self.trace(time_us) + 1
        self._spike_us = time_us

    def save(self) -> Mapping[str, Any]:
        """Return its state."""
        return {"spike_us": self._spike_us, "trace": self._trace_after_spike}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Carry on from what `save` returned."""
        self._spike_us = state["spike_us"]
        self._trace_after_spike = state["trace"]
