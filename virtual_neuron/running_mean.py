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


class RunningMeanNeuron:
    """In the intermittent phase it fires with probability min(1, mean interval x fc)."""

    def __init__(self, parameters: NeuronParameters, random: Random) -> None:
        self._uniform = random.random
        self._latency = Latency(parameters, random)
        self._start_frequency_hz = parameters.critical_frequency_hz
        self._log_drift_per_us = math.log1p(parameters.drift_per_hour) / 3.6e9
        self._newest_share = -math.expm1(-parameters.alpha)
        self._weak_weight = parameters.weak_weight
        self._table = [(interval_ms / 1000, chance) for interval_ms, chance in parameters.response_table]

        self._last_us: int | None = None
        self._mean_s = 1 / parameters.critical_frequency_hz
        self._carried_s = 0.0
        """The part of the present interval that weak pulses have not cut off."""

    def stimulate(self, time_us: int, strong: bool) -> int | None:
        weight = 1.0 if strong else self._weak_weight
        if not weight:
            return None
        frequency_hz = self._critical_frequency_hz(time_us)
        gap_s = 1 / frequency_hz if self._last_us is None else (time_us - self._last_us) / 1e6
        self._last_us = time_us
        self._latency.take_pulse(gap_s, frequency_hz, weight)

        interval_s = self._carried_s + gap_s
        self._mean_s += weight * self._newest_share * (interval_s - self._mean_s)
        self._carried_s = (1 - weight) * interval_s
        if not strong:
            return None
        if self._latency.intermittent and self._uniform() >= self._chance(interval_s, frequency_hz):
            return None
        return self._latency.draw_us()

    def _critical_frequency_hz(self, time_us: int) -> float:
        if not self._log_drift_per_us:
            return self._start_frequency_hz
        log_drift = max(-_MOST_LOG_DRIFT, min(self._log_drift_per_us * time_us, _MOST_LOG_DRIFT))
        return self._start_frequency_hz * math.exp(log_drift)

    def _chance(self, interval_s: float, frequency_hz: float) -> float:
        if not self._table:
            return self._mean_s * frequency_hz
        # Drift stretches the table's time axis, as it does the formula's.
        interval_s *= frequency_hz / self._start_frequency_hz
        index = bisect_right(self._table, (interval_s, 1.0))
        if index in (0, len(self._table)):
            return self._table[max(0, index - 1)][1]
        (left_s, left), (right_s, right) = self._table[index - 1 : index + 1]
        return left + (right - left) * (interval_s - left_s) / (right_s - left_s)

    def save(self) -> Mapping[str, Any]:
        return {
            "last_us": self._last_us,
            "mean_s": self._mean_s,
            "carried_s": self._carried_s,
            "fatigue": self._latency.fatigue,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._last_us = state["last_us"]
        self._mean_s = state["mean_s"]
        self._carried_s = state["carried_s"]
        self._latency.fatigue = state["fatigue"]
