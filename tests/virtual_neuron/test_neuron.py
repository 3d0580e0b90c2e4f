import math
from itertools import cycle
from random import Random
from statistics import mean, stdev

import pytest

from virtual_neuron.model import NeuronParameters, make_neuron


class Cell:
    def __init__(self, **parameters):
        self.neuron = make_neuron(NeuronParameters(**parameters), Random(1))
        self.now_us = 0

    def pulse(self, after_ms, strong=True):
        self.now_us += round(after_ms * 1000)
        return self.neuron.stimulate(self.now_us, strong)

    def train(self, count, *intervals_ms):
        return [self.pulse(interval) for interval, _ in zip(cycle(intervals_ms), range(count), strict=False)]


def tired(**parameters):
    cell = Cell(**parameters)
    cell.train(1000, 50)
    return cell


def share(latencies):
    return 1 - latencies.count(None) / len(latencies)


@pytest.mark.parametrize("interval_ms", [25, 50, 100])
def test_firing_saturates_at_fc(interval_ms):
    assert share(tired().train(10_000, interval_ms)) * 1000 / interval_ms == pytest.approx(5, rel=0.06)


def test_it_follows_equation_1_and_clips_the_mean_not_its_terms():
    latencies, q = tired().train(20_000, 20, 230), math.exp(-1.4)
    assert share(latencies[0::2]) == pytest.approx((0.020 + q * 0.230) / (1 + q) * 5, abs=0.015)
    assert share(latencies[1::2]) == pytest.approx((0.230 + q * 0.020) / (1 + q) * 5, abs=0.015)


def test_latency_stretches_and_failures_begin_only_at_the_plateau():
    latencies = Cell().train(1500, 100)
    assert None not in latencies[:290]
    assert latencies[0] == pytest.approx(3000, abs=40)
    assert latencies[50] < latencies[150] < latencies[250]
    plateau = [each for each in latencies[320:] if each]
    assert (mean(plateau), stdev(plateau)) == (pytest.approx(5000, abs=30), pytest.approx(200, rel=0.15))


def test_below_fc_it_never_fails_and_settles_lower_with_little_jitter():
    settled = Cell().train(2000, 400)[1500:]
    assert None not in settled
    assert 3500 < mean(settled) < 4500
    assert 5 < stdev(settled) < 20


def test_a_pause_rests_it_but_one_long_interval_does_not():
    cell = tired()
    cell.pulse(2000)
    assert share(cell.train(50, 50)) < 0.6
    assert cell.pulse(60_000) < 3100


def test_weak_pulses_evoke_nothing_and_leave_a_trace_only_when_given_weight():
    def strong_share(weight):
        cell, latencies = tired(weak_weight=weight), []
        for _ in range(4000):
            assert cell.pulse(60, strong=False) is None
            latencies.append(cell.pulse(60))
        return share(latencies)

    assert strong_share(0.0) == pytest.approx(0.6, abs=0.03)
    assert strong_share(1.0) == pytest.approx(0.3, abs=0.03)


def test_a_measured_table_replaces_the_formula():
    cell = tired(response_table=[[20.0, 0.2], [100.0, 0.8]])
    assert [share(cell.train(4000, ms)) for ms in (10, 60, 150)] == pytest.approx([0.2, 0.5, 0.8], abs=0.03)


def test_fc_drifts():
    cell = tired(drift_per_hour=-0.2)
    cell.train(33_000, 100)
    assert share(cell.train(5000, 100)) * 10 == pytest.approx(4, rel=0.05)
