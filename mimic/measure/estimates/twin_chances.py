"""A twin's chance of a spike at each strong pulse of a record, given the cell's own earlier spikes.

This is the rule of virtual_neuron/twin.py, for all pulses at once.
"""

import math

import numpy as np

from mimic.measure.estimates.likelihood import Floats, running_means_s
from mimic.measure.estimates.phase_fit import StrongPulses
from virtual_neuron.model import NeuronParameters
from virtual_neuron.twin import MOST_PERIODS_SINCE_SPIKE, TwinOptions

_HOUR_US = 3.6e9
# A wandering gain is not seen, so the chance is averaged over so many values of it (Gauss-Hermite quadrature).
_GAIN_DEVIATIONS, _GAIN_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


def twin_chances(pulses: StrongPulses, neuron: NeuronParameters, options: TwinOptions) -> Floats:
    """Return the chances. `critical_frequency_hz` is the twin's fc in the middle of the record."""
    middle_us = (pulses.times_us[0] + pulses.times_us[-1]) / 2
    drift = (1 + neuron.drift_per_hour) ** ((pulses.times_us - middle_us) / _HOUR_US)
    frequencies_hz = neuron.critical_frequency_hz * drift

    if neuron.response_table:
        intervals_ms, table_chances = np.array(neuron.response_table).T
        fast = np.interp(1000 * pulses.intervals_s * drift, intervals_ms, table_chances)
    else:
        fast = frequencies_hz * running_means_s(pulses.intervals_s, neuron.alpha)
    chances = options.constant + options.fast_weight * fast

    if options.slow_weight:
        chances += options.slow_weight * frequencies_hz * running_means_s(pulses.intervals_s, options.slow_alpha)
    if options.since_spike_weight:
        periods = np.minimum(frequencies_hz * _since_spike_s(pulses), MOST_PERIODS_SINCE_SPIKE)
        chances += options.since_spike_weight * periods
    if options.trace_weight:
        chances += options.trace_weight * _trace(pulses, options.trace_s) / options.trace_s / frequencies_hz
    return _averaged_over_gain(chances, math.hypot(*options.wander_sds))


def _since_spike_s(pulses: StrongPulses) -> Floats:
    """Return the time from the last pulse that fired the cell to each pulse."""
    last_spike_us = np.maximum.accumulate(np.where(pulses.fired, pulses.times_us, -np.inf))
    since_s: Floats = (pulses.times_us - _one_pulse_earlier(last_spike_us)) / 1e6
    return since_s


def _trace(pulses: StrongPulses, trace_s: float) -> Floats:
    """Return the sum of exp(-age / trace_s) over the spikes before each pulse."""
    clock = (pulses.times_us - pulses.times_us[0]) / 1e6 / trace_s
    # In logarithms, because exp(clock) is far too large for a float.
    log_sums = np.logaddexp.accumulate(np.where(pulses.fired, clock, -np.inf))
    trace: Floats = np.exp(_one_pulse_earlier(log_sums) - clock)
    return trace


def _one_pulse_earlier(values: Floats) -> Floats:
    return np.concatenate([[-np.inf], values[:-1]])


def _averaged_over_gain(chances: Floats, sd: float) -> Floats:
    if not sd:
        return np.clip(chances, 0, 1)
    at_each_gain = np.clip(np.outer(np.exp(sd * _GAIN_DEVIATIONS), chances), 0, 1)
    averaged: Floats = _GAIN_WEIGHTS @ at_each_gain / _GAIN_WEIGHTS.sum()
    return averaged
