import json
from pathlib import Path

import numpy as np
import pytest

import mimic
from mimic.analysis.raster import Raster
from mimic.analysis.seed_figures import Figures, figures_of
from mimic.experiment.keys import CellSettings
from mimic.forecast.comparison import compare, verdict, verdict_on_cell
from tests.support.runs import SMALL, cli, raster, rows, sets


@pytest.fixture
def few_pilots(monkeypatch):
    monkeypatch.setattr("mimic.forecast.plan._MOST_PILOTS", 4)


@pytest.mark.slow
def test_a_plan_scaled_up_from_a_small_copy_matches_the_run(monkeypatch, few_pilots, no_pictures):
    monkeypatch.setattr("mimic.forecast.pilot_cost._PILOT_NEURONS", 100)
    monkeypatch.setattr("mimic.forecast.pilot_cost._PILOT_MS", 1000)
    overrides = {"network.neurons": 200, "duration_ms": 3000, "scheme.memory": 3}
    planned = json.loads(cli("plan", "discrete-above", *sets(overrides), "--json", "--out", "plan").stdout)
    result = mimic.run("discrete-above", seed=5, overrides=overrides)
    assert (planned["scaled_up"], planned["warnings"], Path("plan/plan.png").exists()) == (True, [], True)
    for key in ("rig_time_s", "pulses", "probes"):
        assert planned[key] == pytest.approx(result.summary[key], rel=0.1)
    assert planned["rig_time_range_s"][0] < result.summary["rig_time_s"] < planned["rig_time_range_s"][1]
    assert planned["stimulation_rate_hz"] == pytest.approx(result.summary["cell_stimulation_rate_hz"], rel=0.1)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"network.degree": 1, "scheme.noise_hz": 0}, "died out"),
        ({"network.degree": 0, "duration_ms": 4000}, "leave the intermittent phase"),
        ({"duration_ms": 600_000}, "unlikely to last"),
    ],
)
def test_a_plan_warns(few_pilots, overrides, words):
    assert words in " ".join(mimic.plan("discrete-above", overrides=SMALL["discrete-above"] | overrides)["warnings"])


@pytest.mark.parametrize("preset", SMALL)
def test_a_simulation_shares_a_runs_draws_and_can_be_extended(small_run, preset):
    small_run(preset)
    short = mimic.simulate(preset, out="short", seed=1, overrides=SMALL[preset] | {"duration_ms": 70})
    assert (short.summary["virtual"], short.summary["pulses"], short.summary["rig_time_s"]) == (True, 0, None)
    mimic.resume("short", duration_ms=SMALL[preset]["duration_ms"])
    whole = mimic.simulate(preset, out="whole", seed=1, overrides=SMALL[preset])
    assert raster("short") == raster("whole") and whole.summary["spikes"] > 10
    for table in ("connections", "history", "drive"):
        assert rows("whole", f"SELECT * FROM {table}") == rows("run", f"SELECT * FROM {table}")


def test_simulated_nodes_saturate_each_at_its_own_fc(no_pictures):
    overrides = {
        "network.neurons": 60,
        "network.degree": 6,
        "duration_ms": 10_000,
        "simulation.critical_frequency_hz": [2, 12],
    }
    mimic.simulate("discrete-above", out="run", seed=1, overrides=overrides)
    rates_hz = np.array([count / 10 for (count,) in rows("run", "SELECT count(*) FROM probes GROUP BY node")])
    assert (rates_hz[rates_hz < 6].mean(), rates_hz[rates_hz > 6].mean()) == pytest.approx((2, 12), rel=0.15)


def figures(rates_hz, slow_hz=4.0, power=14.0):
    values = {"slow_peak_hz": slow_hz, "fast_peak_hz": 77.0, "burst_rate_hz": 2.0, "slow_band_power": power}
    return [Figures({"mean_rate_hz": rate} | values, np.linspace(0, 1, 5), np.zeros(1)) for rate in rates_hz]


@pytest.mark.parametrize(
    ("mimicked", "faithful"),
    [
        (figures([5.0, 5.1, 4.9, 5.05]), True),
        (figures([4.0, 4.1, 3.9, 4.05]), False),
        (figures([4.0, 6.0, 4.5, 5.5]), None),
        (figures([5.0] * 4, slow_hz=None), False),
        (figures([5.0] * 4, power=42.0), False),
    ],
)
def test_the_verdict_rests_on_the_whole_interval(mimicked, faithful):
    assert verdict(compare(mimicked, figures([5.0] * 4))) is faithful


@pytest.mark.parametrize(
    ("known", "of_agreeing", "of_just_differing", "of_far_differing"),
    [
        ({}, True, False, False),
        ({"method_holds": True, "twin_fit": "good"}, True, False, False),
        ({"twin_fit": "unproven"}, None, False, False),
        ({"method_holds": False, "twin_fit": "good"}, None, None, False),
        ({"short_memory": False}, None, None, False),
        ({"method_holds": True, "twin_fit": "poor"}, None, None, None),
    ],
)
def test_a_twin_speaks_for_its_cell_only_as_far_as_it_explains_it(
    known, of_agreeing, of_just_differing, of_far_differing
):
    cell = CellSettings(critical_frequency_hz=5, preconditioning_pulses=0, **known)
    found = [verdict_on_cell(compare(figures([rate] * 4), figures([5.0] * 4)), cell) for rate in (5.0, 4.72, 4.0)]
    assert found == [of_agreeing, of_just_differing, of_far_differing]


def test_fidelity_says_why_a_poor_twin_gives_no_verdict(no_pictures):
    overrides = {"duration_ms": 300, "network.neurons": 20, "cell.twin_fit": "poor"}
    found = mimic.fidelity("discrete-above", seeds=2, workers=1, overrides=overrides).summary
    assert found["faithful"] is None
    assert "does not explain its cell" in found["advice"]


def test_the_slow_band_holds_a_slow_rhythm_and_not_a_fast_one():
    def power(rhythm_hz):
        times_s = np.sort(np.random.default_rng(1).uniform(0, 20, 40_000))
        times_s = times_s[
            np.random.default_rng(2).random(len(times_s)) < 0.5 + 0.2 * np.sin(6.28 * rhythm_hz * times_s)
        ]
        raster = Raster((times_s * 1e6).astype(int), np.zeros(len(times_s), int), 1, 20_000_000)
        return figures_of(raster, 10_000).values["slow_band_power"]

    assert power(20) == pytest.approx(1, abs=0.25)
    assert power(3) > 5


def test_appendix_b_as_printed_is_unfaithful_and_the_advice_mends_it(no_pictures):
    # With more noise than the preset's, so small a network varies little enough for four seeds to tell.
    overrides = {"duration_ms": 2000, "network.neurons": 200, "scheme.noise_hz": 2}
    found = mimic.fidelity("discrete-sub", seeds=4, workers=1, overrides=overrides).summary
    assert (found["faithful"], found["figures"]["mean_rate_hz"]["agrees"]) == (False, False)
    assert "--set scheme.memory_counts=strong --set scheme.memory=3" in found["advice"]


def test_a_plans_rate_is_that_of_the_run_when_the_cells_have_unlike_work(small_run):
    unlike = {"cell.critical_frequencies_hz": [2, 5, 9], "duration_ms": 600}
    plan = mimic.plan("discrete-above", seed=1, overrides=SMALL["discrete-above"] | unlike)
    run = small_run(overrides=unlike).summary
    assert plan["stimulation_rate_hz"] == pytest.approx(run["cell_stimulation_rate_hz"], rel=0.15)
