"""The rules of the measurements, each on a few numbers and without a cell."""

import math

import numpy as np
import pytest

from hardware.endpoint import Surveyable
from mimic.inputs.time_tables import UNREAD, PulseTable
from mimic.measure.clamp import next_interval_us
from mimic.measure.estimates.independence import independence_figures
from mimic.measure.estimates.likelihood import Estimate, estimate_from_profile
from mimic.measure.estimates.memory import memory_by_equation, memory_figures
from mimic.measure.estimates.phase_fit import fit_in_phase, strong_pulses
from mimic.measure.scan_proposal import propose


def pulses_at_10_hz(letters):
    """s is a spike, f a failure, u a pulse that was not read, and w a weak pulse."""
    latencies_us = {"s": 4000, "f": math.nan, "u": UNREAD, "w": math.nan}
    table = PulseTable(
        times_us=100_000.0 * np.arange(len(letters)),
        strong=np.array([letter != "w" for letter in letters]),
        latencies_us=np.array([latencies_us[letter] for letter in letters]),
        notes=[],
    )
    return strong_pulses(table, "The table")


@pytest.mark.parametrize(
    ("before", "left_out", "after"),
    [
        pytest.param("", "ssssf", "sf" * 50, id="up to the first failure"),
        pytest.param("f" + "sf" * 50, "uu", "sf" * 50, id="unread"),
        pytest.param("f" + "sf" * 50 + "s", "f" * 300, "sf" * 50, id="silent"),
        pytest.param("f" + "sf" * 200, "s" * 60, "fs" * 200, id="rested"),
        pytest.param("f" + "sf" * 50 + "w", "sf" * 4, "sf" * 50, id="after a weak pulse"),
    ],
)
def test_only_pulses_that_eq_1_can_explain_are_judged(before, left_out, after):
    fit = fit_in_phase(pulses_at_10_hz(before + left_out + after))
    start = len(before.replace("w", ""))
    assert fit.judged[1:start].all()
    assert fit.judged[start:].tolist() == [False] * len(left_out) + [True] * len(after)
    assert fit.equation.frequency_hz.value == pytest.approx(5, rel=0.03)


def test_a_normal_likelihood_gives_the_usual_95_percent_interval():
    grid = np.linspace(0, 20, 41)
    estimate = estimate_from_profile(grid, -(((grid - 10) / 2) ** 2) / 2)
    assert estimate == pytest.approx((10, 10 - 1.96 * 2, 10 + 1.96 * 2), abs=0.03)


@pytest.mark.parametrize(
    ("alpha", "self_regulating", "short", "memory"),
    [
        (Estimate(1.4, 1.2, 1.6), False, True, 3),
        (Estimate(1.4, 1.2, 1.6), True, False, None),
        (Estimate(0.3, 0.1, 0.5), False, None, None),
        (Estimate(0.1, 0.05, 0.15), False, False, None),
    ],
)
def test_a_verdict_on_the_memory_needs_the_whole_interval_of_alpha(alpha, self_regulating, short, memory):
    figures = memory_figures(
        memory_by_equation(alpha), judged_with=4, older_holds=None, self_regulating=self_regulating
    )
    assert (figures["short_memory"], figures["memory"]) == (short, memory)


def test_a_cell_that_makes_up_for_its_failures_is_not_independent():
    random = np.random.default_rng(1)
    chances = np.full(4000, 0.5)
    tosses = independence_figures(random.integers(0, 2, 4000) - chances, chances)
    assert (tosses["failures_independent"], tosses["self_regulating"]) == (True, False)

    exactly_half_of_each_200 = np.concatenate([random.permutation([0, 1] * 100) for _ in range(20)])
    balanced = independence_figures(exactly_half_of_each_200 - chances, chances)
    assert (balanced["failures_independent"], balanced["self_regulating"]) == (False, True)


@pytest.mark.parametrize(
    ("latency_us", "interval_us"), [(3990, 80), (4000, 100), (4010, 120), (math.nan, 120), (UNREAD, 100)]
)
def test_the_clamp_steps_towards_its_target_and_not_after_an_unread_pulse(latency_us, interval_us):
    assert next_interval_us(100, latency_us, target_us=4000, step_us=20) == interval_us


@pytest.mark.parametrize(
    ("probabilities", "strong_mv", "weak_mv", "codes"),
    [
        ([0, 0.1, 0.5, 0.9, 1], [-800], [-240], []),
        ([0, 1, 0, 1, 1], [-800], [-120], []),
        pytest.param([0, 0, 0, 0, 1], [-880], [-480], [], id="within the rig's limit"),
        ([0, 0, 0, 1, 0.8], None, [-360], ["no-strong-amplitude"]),
        ([0.2, 1, 1, 1, 1], [-400], None, ["no-weak-amplitude"]),
    ],
)
def test_a_scan_proposes_pulses_clear_of_the_threshold(probabilities, strong_mv, weak_mv, codes):
    array = Surveyable(sources=(47,), unit="mV", strong=(-800,), most_share=1.1, learns=True)
    sweep = [{"share": fifths / 5, "probability": each} for fifths, each in enumerate(probabilities, 1)]
    keys, warnings = propose([{"source": 47, "target": 36}], sweep, array)
    assert (keys.get("pulses.strong_mv"), keys.get("pulses.weak_mv")) == (strong_mv, weak_mv)
    assert [warning.code for warning in warnings] == codes
