"""Cells given by a formula, and their responses to random intervals. None of them uses the product's models."""

import math
from random import Random

import numpy as np

from mimic.inputs.time_tables import PulseTable

FC = 5


class Past:
    """What a rule may look at."""

    def __init__(self):
        self.time_s = 0.0
        self.intervals = [0.1] * 40
        self.fired = [False] * 40
        self.since_spike = 1.0

    def mean(self, alpha):
        weights = [math.exp(-alpha * age) for age in range(min(40, math.ceil(7 / alpha)))]
        return sum(weight * each for weight, each in zip(weights, self.intervals, strict=False)) / sum(weights)


SOUND = {
    "eq. 1": lambda past: FC * past.mean(1.4),
    "no memory": lambda past: 1 - math.exp(-2 * FC * past.intervals[0]),
    "a coin": lambda past: 0.5,
    "a threshold on three intervals": lambda past: float(sum(past.intervals[:3]) > 0.28),
    "the shorter of two intervals": lambda past: 2 * FC * min(past.intervals[:2]),
}


def responses(rule, pulses, seed=1):
    """Return a table of pulses at about 2 fc, answered by the rule."""
    random = Random(seed)
    past = Past()
    times_s = []
    latencies_us = []
    for _ in range(pulses):
        interval_s = 0.01 + random.expovariate(1 / 0.09)
        past.time_s += interval_s
        past.since_spike += interval_s
        past.intervals = [interval_s, *past.intervals[:-1]]
        fired = random.random() < rule(past)
        past.fired = [fired, *past.fired[:-1]]
        if fired:
            past.since_spike = 0.0
        times_s.append(past.time_s)
        latencies_us.append(5000.0 if fired else math.nan)
    return PulseTable(np.round(1e6 * np.array(times_s)), np.ones(pulses, bool), np.array(latencies_us), [])
