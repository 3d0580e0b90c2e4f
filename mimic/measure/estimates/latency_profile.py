"""Measures a cell's latency at rest and at the plateau, and how many pulses stretch it from one to the other."""

import math
from random import Random

import numpy as np

from mimic.measure.estimates.likelihood import Z_95, Floats, Mask
from mimic.measure.estimates.phase_fit import StrongPulses
from mimic.summaries.measurement import LatencyFigures
from virtual_neuron.latency import Latency
from virtual_neuron.model import NeuronParameters

# The latency at rest is the median of this many first spikes.
_REST_SPIKES = 3

# The record began at rest if this many pulses came before the first failure, and the latency then stretched by more
# than both of the next two.
_LEAST_PULSES_BEFORE_FAILURE = 10
_LEAST_STRETCH_US = 300
_LEAST_STRETCH_IN_JITTERS = 2

_FEWEST_STRETCH_PULSES = 10
_MOST_STRETCH_PULSES = 100_000

NO_LATENCIES: LatencyFigures = {
    "rest_latency_ms": None,
    "plateau_latency_ms": None,
    "plateau_latency_ci_ms": None,
    "plateau_jitter_us": None,
    "stretch_pulses": None,
}
"""The figures of a table that says only whether each pulse fired the cell."""


def latency_figures(pulses: StrongPulses, in_phase: Mask, frequency_hz: float) -> LatencyFigures:
    """Measure the plateau; and the rest and the stretching too, if the record began with a rested cell."""
    spikes_us = pulses.latencies_us[pulses.fired]
    plateau_spikes_us = pulses.latencies_us[pulses.fired & in_phase]
    if len(plateau_spikes_us) < 2:
        plateau_spikes_us = spikes_us
    plateau_us = float(plateau_spikes_us.mean())
    jitter_us = float(plateau_spikes_us.std(ddof=1))
    margin_us = Z_95 * jitter_us / math.sqrt(len(plateau_spikes_us))

    first_failure = int(pulses.failed.argmax())
    starting_us = float(np.median(spikes_us[:_REST_SPIKES]))
    least_stretch_us = max(_LEAST_STRETCH_US, _LEAST_STRETCH_IN_JITTERS * jitter_us)
    began_at_rest = first_failure >= _LEAST_PULSES_BEFORE_FAILURE and starting_us < plateau_us - least_stretch_us
    until_failure_us = pulses.times_us[: first_failure + 1]
    return {
        "rest_latency_ms": _in_ms(starting_us) if began_at_rest else None,
        "plateau_latency_ms": _in_ms(plateau_us),
        "plateau_latency_ci_ms": [_in_ms(plateau_us - margin_us), _in_ms(plateau_us + margin_us)],
        "plateau_jitter_us": round(jitter_us, 1),
        "stretch_pulses": _stretch_pulses(until_failure_us, frequency_hz) if began_at_rest else None,
    }


def _in_ms(latency_us: float) -> float:
    return round(latency_us / 1000, 3)


def _stretch_pulses(times_us: Floats, frequency_hz: float) -> int:
    """Find, by bisection, the slowest virtual neuron that these same pulses would have brought to the plateau."""
    fast_enough = _FEWEST_STRETCH_PULSES
    too_slow = _MOST_STRETCH_PULSES
    while too_slow - fast_enough > 1:
        middle = (fast_enough + too_slow) // 2
        if _reaches_plateau(middle, times_us, frequency_hz):
            fast_enough = middle
        else:
            too_slow = middle
    return fast_enough


def _reaches_plateau(stretch_pulses: int, times_us: Floats, frequency_hz: float) -> bool:
    latency = Latency(NeuronParameters(stretch_pulses=stretch_pulses), Random(0))
    for interval_us in np.diff(times_us).tolist():
        latency.take_pulse(interval_us / 1e6, frequency_hz, 1.0)
    return latency.intermittent
