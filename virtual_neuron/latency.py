"""Latency stretching: the slow process that takes a cell into the intermittent phase and out again."""

import math
from random import Random
from statistics import NormalDist

from virtual_neuron.model import NeuronParameters

# Fatigue goes on building past the plateau, so that one long interval does not end the phase.
MOST_FATIGUE = 1.5
# A silence counts as a pause, with its fast recovery, beyond this plus one critical period.
PAUSE_AFTER_S = 3.0
# Short of a pause, a silence undoes no more than this many critical periods would.
MOST_PERIODS = 20
REST_JITTER_US, STRETCHED_JITTER_US = 5.0, 20.0
_NORMAL = NormalDist()


def decay_per_period(parameters: NeuronParameters) -> float:
    """At 2 fc fatigue heads for 2, and is halfway there after `stretch_pulses` half periods."""
    return 2 * math.log(2) / parameters.stretch_pulses


class Latency:
    """Fatigue is 0 at rest and 1 at the plateau. Regular pulses at f settle it near f / fc."""

    def __init__(self, parameters: NeuronParameters, random: Random) -> None:
        self.fatigue = 0.0
        self._uniform = random.random
        self._rest_us = parameters.rest_latency_ms * 1000
        self._stretch_us = parameters.plateau_latency_ms * 1000 - self._rest_us
        self._plateau_jitter_us = parameters.plateau_jitter_us
        self._recovery_s = parameters.recovery_s
        self._decay_per_period = decay_per_period(parameters)
        self._step = -math.expm1(-self._decay_per_period)

    @property
    def intermittent(self) -> bool:
        return self.fatigue >= 1

    def take_pulse(self, interval_s: float, critical_frequency_hz: float, weight: float) -> None:
        decay = min(interval_s * critical_frequency_hz, MOST_PERIODS) * self._decay_per_period
        pause_s = interval_s - PAUSE_AFTER_S - 1 / critical_frequency_hz
        if pause_s > 0:
            decay += pause_s / self._recovery_s
        self.fatigue = min(self.fatigue * math.exp(-decay) + weight * self._step, MOST_FATIGUE)

    def draw_us(self) -> int:
        if self.intermittent:
            stretch, jitter_us = 1.0, self._plateau_jitter_us
        else:
            stretch = self.fatigue
            jitter_us = REST_JITTER_US + (STRETCHED_JITTER_US - REST_JITTER_US) * stretch
        deviation = _NORMAL.inv_cdf(self._uniform() or 0.5)
        return max(1, round(self._rest_us + self._stretch_us * stretch + jitter_us * deviation))
