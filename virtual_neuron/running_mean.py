"""The short-memory neuron of Vardi et al. (2015), eq. 1."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from random import Random
from typing import Any

from virtual_neuron.latency import Latency
from virtual_neuron.model import NeuronParameters

# Drift stops at a tenth, or ten times, the starting fc.
_MOST_LOG_DRIFT = math.log(10)
_HOUR_US = 3.6e9


class RunningMeanNeuron:
    """A cell that fires with probability min(1, mean interval x fc), once it is in the intermittent phase.

    Until then every strong pulse fires it. The mean is a running one, in which each interval counts exp(-alpha)
    times as much as the next. A weak pulse counts as `weak_weight` of a strong one, and never fires it.
    """

    def __init__(self, parameters: NeuronParameters, random: Random) -> None:
        self._uniform = random.random
        self._latency = Latency(parameters, random)
        self._start_frequency_hz = parameters.critical_frequency_hz
        self._log_drift_per_us = math.log1p(parameters.drift_per_hour) / _HOUR_US
        self._newest_share = -math.expm1(-parameters.alpha)
        self._weak_weight = parameters.weak_weight
        self._table_intervals_s = [interval_ms / 1000 for interval_ms, _ in parameters.response_table]
        self._table_chances = [chance for _, chance in parameters.response_table]

        self._last_us: int | None = None
        self._mean_s = 1 / parameters.critical_frequency_hz
        self._carried_s = 0.0
        """The part of the present interval that weak pulses have not cut off."""

    def stimulate(self, time_us: int, strong: bool) -> int | None:
        """Take a pulse. Return the spike's latency in microseconds, or None."""
        weight = 1.0 if strong else self._weak_weight
        if not weight:
            return None
        frequency_hz = self._critical_frequency_hz(time_us)
        # The first pulse counts as coming one critical period after another.
        gap_s = 1 / frequency_hz if self._last_us is None else (time_us - self._last_us) / 1e6
        self._last_us = time_us
        self._latency.take_pulse(gap_s, frequency_hz, weight)

        interval_s = self._carried_s + gap_s
        self._mean_s += weight * self._newest_share * (interval_s - self._mean_s)
        self._carried_s = (1 - weight) * interval_s
        if not strong:
            return None
        if self._latency.intermittent and self._uniform() >= self._chance(time_us, interval_s, frequency_hz):
            return None
        return self._latency.draw_us()

    def _critical_frequency_hz(self, time_us: int) -> float:
        """Return the fc to which the cell has drifted by this time."""
        if not self._log_drift_per_us:
            return self._start_frequency_hz
        log_drift = max(-_MOST_LOG_DRIFT, min(self._log_drift_per_us * time_us, _MOST_LOG_DRIFT))
        return self._start_frequency_hz * math.exp(log_drift)

    def _chance(self, time_us: int, interval_s: float, frequency_hz: float) -> float:
        """Return the chance of a spike in the intermittent phase. A value above 1 means that it is certain.

        The other models of this package replace this rule, and keep the rest.
        """
        if not self._table_chances:
            return self._mean_s * frequency_hz
        # Drift stretches the table's time axis, as it does the formula's.
        drift = frequency_hz / self._start_frequency_hz
        return self._chance_from_table(interval_s * drift)

    def _chance_from_table(self, interval_s: float) -> float:
        """Interpolate in the measured table. Beyond its ends, the nearest row holds."""
        above = bisect_right(self._table_intervals_s, interval_s)
        if above == 0:
            return self._table_chances[0]
        if above == len(self._table_chances):
            return self._table_chances[-1]
        left_s, right_s = self._table_intervals_s[above - 1 : above + 1]
        left, right = self._table_chances[above - 1 : above + 1]
        return left + (right - left) * (interval_s - left_s) / (right_s - left_s)

    def save(self) -> Mapping[str, Any]:
        """Return all that the cell remembers, as JSON."""
        return {
            "last_us": self._last_us,
            "mean_s": self._mean_s,
            "carried_s": self._carried_s,
            "fatigue": self._latency.fatigue,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Carry on from what `save` returned."""
        self._last_us = state["last_us"]
        self._mean_s = state["mean_s"]
        self._carried_s = state["carried_s"]
        self._latency.fatigue = state["fatigue"]
