"""Runs that are answered from recorded responses. Every bank here is of a virtual cell or of a formula."""

import csv
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import mimic
from mimic.bank.bank import usable_pulses
from mimic.bank.history import MATCHED, find_group
from mimic.bank.tree import FEWEST_IN_A_GROUP, grow
from mimic.errors import BadInput
from mimic.inputs.bank_source import BankSource, Origin
from tests.support.chance_rules import FC, SOUND, responses
from tests.support.runs import SMALL, cli, raster, rows, sets

A = "discrete-above"
SIZE = {"network.neurons": 100, "duration_ms": 1000}


def write_bank(name, table, header="time_ms,latency_ms"):
    lines = [f"{us / 1000},{'' if math.isnan(each) else each / 1000}" for us, each in zip(*table[:3:2], strict=True)]
    Path(name).write_text("\n".join([header, *lines]))
    return str(name)


@pytest.fixture(scope="module")
def table():
    return responses(SOUND["eq. 1"], 5000)


@pytest.fixture
def bank(table):
    return write_bank("bank.csv", table)


@pytest.fixture
def on_bank(no_pictures):
    def run(bank, out="run", preset=A, **overrides):
        keys = SIZE | {key.replace("__", "."): value for key, value in overrides.items()}
        return mimic.run(preset, bank=bank, out=out, seed=1, overrides=keys).summary

    return run


def test_a_table_gives_the_rate_of_its_cell_and_says_what_it_is(bank, on_bank):
    summary = on_bank(bank, duration_ms=5000)
    # With more nodes, because the interval does not allow for a simulation's own noise.
    truth = mimic.simulate(A, out="truth", seed=1, overrides={"duration_ms": 5000}).summary
    low_hz, high_hz = summary["mean_rate_ci_hz"]
    assert low_hz < truth["mean_rate_hz"] < high_hz < 1.25 * low_hz
    assert (summary["source"], summary["virtual"], summary["method_holds"]) == ("bank", None, True)
    assert (truth["source"], truth["banks"], truth["mean_rate_ci_hz"]) == ("simulation", [], None)
    assert summary["reuse"]["pulses_used"] * summary["reuse"]["mean_uses"] == pytest.approx(summary["probes"], rel=0.01)
    assert 0.05 < summary["coverage"]["mean_mismatch"] < 0.25
    assert summary["warnings"] == []


def test_more_nodes_do_not_shrink_the_banks_own_error(bank, table, on_bank):
    small = on_bank(bank)["bank_error"]
    assert on_bank(bank, "large", network__neurons=600)["bank_error"] > 0.7 * small
    quarter = write_bank("quarter.csv", [column[:1250] for column in table[:3]])
    assert on_bank(quarter, "quarter")["bank_error"] > 1.4 * small


def test_which_pulse_a_probe_gets_does_not_depend_on_any_response(table, on_bank):
    # Unconnected nodes are asked the same probes whatever they answer. So with every response inverted, the spikes of
    # the two runs must be exactly each other's failures.
    inverted = table._replace(latencies_us=np.where(np.isnan(table.latencies_us), 5000, np.nan))
    alone = {"network__degree": 0, "scheme__noise_hz": 10}
    probes = on_bank(write_bank("a.csv", table), "a", **alone)["probes"]
    on_bank(write_bank("b.csv", inverted), "b", **alone)
    first, second = (set(rows(name, "SELECT time_us, node FROM probes")) for name in "ab")
    assert (len(first | second), first & second) == (probes, set())


def test_audit_leads_to_the_tables_own_row(bank, on_bank):
    on_bank(bank, preset="continuous-above", cell__critical_frequency_hz=FC)
    recorded = list(csv.DictReader(Path(bank).read_text().splitlines()))
    for line in raster("run").decode().splitlines()[1::100]:
        time_ms, neuron = line.split(",")
        evidence = mimic.audit("run", float(time_ms), int(neuron))
        row = recorded[evidence["bank_pulse"]]
        assert (evidence["spike_ms"], evidence["latency_ms"]) == (float(time_ms), float(row["latency_ms"]))
        assert evidence["rig_times_ms"][-1] == pytest.approx(float(row["time_ms"]) - float(recorded[0]["time_ms"]))
    assert "in the bank" in cli("audit", "run", time_ms, neuron).output


def test_a_run_needs_its_bank_no_more_to_be_extended_repeated_or_reported(bank, on_bank):
    on_bank(bank, "whole")
    on_bank(bank, duration_ms=400)
    Path(bank).unlink()
    shutil.move("run", "moved")
    assert mimic.resume("moved", duration_ms=1000).summary["warnings"] == []
    mimic.run("moved/experiment.toml", out="again")
    assert raster("moved") == raster("again") == raster("whole")

    page = mimic.report("moved").read_text("utf-8")
    assert "From a bank." in page
    assert "answered from a BANK" in page.partition('id="methods"')[2]
    mimic.export("moved", "spikes.csv")
    assert Path("spikes.csv").read_text().startswith("time_ms,neuron,from_bank\n")
    assert mimic.simulate("moved/experiment.toml", out="truth").summary["source"] == "simulation"


def test_a_refractory_cells_bank_keeps_its_refractoriness(on_bank):
    summary = on_bank(write_bank("bank.csv", responses(lambda past: min(past.since_spike / 0.25, 1) ** 6, 5000)))
    assert (summary["banks"][0]["matches_own_spikes"], summary["checks"][1]["holds"]) == (True, True)
    spikes_us = np.array(rows("run", "SELECT spike_us FROM probes ORDER BY node, spike_us")).ravel()
    intervals_us = np.diff(spikes_us)
    assert np.mean(intervals_us[intervals_us > 0] < 100_000) < 0.03


def test_a_longer_memory_is_matched_and_one_too_long_is_flagged(on_bank):
    longer = on_bank(write_bank("a.csv", responses(lambda past: FC * past.mean(0.3), 8000)), "a")
    assert longer["banks"][0]["matched_intervals"] >= 8
    too_long = on_bank(write_bank("b.csv", responses(lambda past: FC * sum(past.intervals) / 40, 8000)), "b")
    assert (too_long["method_holds"], too_long["warning_codes"]) == (False, ["long-memory"])


def test_a_wandering_cells_interval_is_widened(bank, on_bank):
    wandering = responses(lambda past: FC * past.mean(1.4) * (1 + 0.3 * math.sin(past.time_s / 40)), 5000)
    summary = on_bank(write_bank("wandering.csv", wandering), "wandering")
    assert "excitability-wanders" in summary["warning_codes"]
    assert summary["bank_error"] > 4 * on_bank(bank)["bank_error"]


def test_several_banks_make_unlike_neurons(bank, on_bank):
    weaker = write_bank("weaker.csv", responses(lambda past: FC * past.mean(1.4) / 2, 3000))
    on_bank([bank, weaker], planner__cells="typed", planner__cell_of_neuron=[0, 0, 1], network__degree=3)
    by_kind = dict(rows("run", "SELECT node % 3, count(*) FROM probes GROUP BY 1"))
    assert by_kind[2] < 0.65 * min(by_kind[0], by_kind[1])
    with pytest.raises(BadInput, match="names bank 2, and there are 2"):
        on_bank([bank, weaker], "other", planner__cells="typed", planner__cell_of_neuron=[2])


def test_a_table_without_latencies_is_given_the_usual_one_and_says_so(table, on_bank):
    flags = table._replace(latencies_us=1000 * (table.latencies_us > 0))
    summary = on_bank(write_bank("bank.csv", flags, "time_ms,fired"), preset="continuous-above")
    assert "has no latencies" in summary["notes"][0]
    assert rows("run", "SELECT DISTINCT latency_us FROM probes") == [(5000,)]


@pytest.mark.parametrize(
    ("intervals_ms", "message"),
    [([100], "too little for a bank"), ([100, 120], "does not cover this experiment"), ([50] * 99 + [60], "not cover")],
)
def test_a_bank_of_regular_intervals_is_refused_with_the_protocol_to_record(table, intervals_ms, message):
    regular = table._replace(times_us=1000.0 * np.cumsum(np.resize(intervals_ms, 5000)))
    result = cli("run", A, "--bank", write_bank("bank.csv", regular), "--out", "run", *sets(SIZE))
    assert (result.exit_code, Path("run").exists()) == (2, False)
    assert message in result.output
    assert "mimic bank protocol discrete-above --minutes 30" in result.output


def test_a_bank_without_weak_pulses_serves_appendix_b_only_if_they_are_known_not_to_matter(bank, on_bank):
    size = {key.replace(".", "__"): value for key, value in SMALL["discrete-sub"].items()}
    with pytest.raises(BadInput, match="has weak pulses, and that bank has too few"):
        on_bank(bank, preset="discrete-sub", **size)
    assert on_bank(bank, preset="discrete-sub", cell__weak_pulses_matter=False, **size)["spikes"] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--bank", "nothing.csv"], "nothing.csv"),
        (["--bank", "."], "has no journal.sqlite"),
        (["--bank", "bank.csv", "--rig", "mqtt://127.0.0.1:1/rig"], "--rig and --speed have no use"),
        (["--bank", "bank.csv", "--column", "time_ms=Onset"], "no header with a time"),
        (["--bank", "bank.csv", "--set", "bank.source=other.csv"], "different values"),
    ],
)
def test_a_wrong_bank_is_refused(bank, arguments, message):
    result = cli("run", A, *arguments)
    assert (result.exit_code, message in result.output) == (2, True)


def test_a_simulation_is_no_bank(no_pictures):
    mimic.simulate(A, out="truth", overrides=SMALL[A])
    with pytest.raises(BadInput, match="is a simulation, so it is no bank"):
        mimic.run(A, bank="truth")


def test_rested_silent_and_preconditioning_pulses_never_answer(table):
    latencies_us = table.latencies_us.copy()
    latencies_us[1000:1200] = 5000
    latencies_us[2000:2400] = np.nan
    times_us = np.concatenate([100_000 * np.arange(-300.0, 0), table.times_us[300:] - table.times_us[299]])
    source = BankSource(table._replace(times_us=times_us, latencies_us=latencies_us), Origin("it", None))
    usable = usable_pulses(source)
    assert not (usable[:300].any() or usable[1000:1200].any() or usable[2000:2400].any())
    assert usable.sum() > 4070


def test_every_group_has_enough_pulses_and_is_found_again_by_its_histories():
    histories = 13_000.0 * np.random.default_rng(1).geometric(0.15, (2000, MATCHED))
    tree = grow(histories, np.array([1, 0.5, 0.2, 0.2, 0, 0, 0]))
    assert FEWEST_IN_A_GROUP <= np.bincount(tree.groups()).min() <= np.bincount(tree.groups()).max() < 40
    for pulse, history in enumerate(histories):
        group = find_group(history, 0, *tree[:4])
        assert pulse in tree.order[tree.lower[group] : tree.upper[group]]


def test_a_sweep_on_a_bank_fails_the_points_that_it_does_not_cover(bank, no_pictures):
    vary = {"network.degree": [2, 90]}
    summary = mimic.sweep(A, vary, bank=bank, overrides=SIZE | {"duration_ms": 300}, workers=1, out="sweep").summary
    assert (summary["source"], summary["virtual"]) == ("bank", None)
    assert [row["status"] for row in summary["rows"]] == ["finished", "failed"]
    Path(bank).write_text(Path(bank).read_text().replace(",5.0", ",4.0"))
    with pytest.raises(BadInput):
        mimic.resume_sweep("sweep", workers=1)


@pytest.mark.slow
def test_fidelity_compares_a_table_with_a_twin_of_its_own_cell(no_pictures):
    fast = write_bank("fast.csv", responses(lambda past: 7 * past.mean(1.4), 5000))
    summary = mimic.fidelity(A, bank=fast, overrides=SIZE, seeds=2, workers=1).summary
    rate = summary["figures"]["mean_rate_hz"]
    assert summary["source"] == "bank"
    assert rate["simulated"] == pytest.approx(rate["mimicked"], rel=0.07)
    assert rate["simulated"] > 6


@pytest.mark.parametrize("preset", [A, "discrete-sub", "continuous-above", "integrate-and-fire"])
@pytest.mark.slow
def test_the_compiled_kernel_draws_the_same_pulses(preset, no_pictures, monkeypatch):
    pytest.importorskip("numba")
    keys = SMALL[preset] | {"duration_ms": 1000}
    for number, neuron in enumerate([{"model": "refractory"}, {"weak_weight": 0.1}]):
        cell = {f"virtual_neuron.{key}": value for key, value in neuron.items()}
        mimic.record_bank(preset, minutes=8, out=f"bank-{number}", seed=1, overrides=keys | cell)
    plain = mimic.run(preset, bank=["bank-0", "bank-1"], out="plain", seed=1, overrides=keys).summary
    monkeypatch.setattr("mimic.simulation.simulator._LEAST_COMPILED_NODE_S", 0)
    monkeypatch.setattr("mimic.store.journal._LEAST_NODE_S_IN_BLOCKS", 0)
    compiled = mimic.run(preset, bank=["bank-0", "bank-1"], out="compiled", seed=1, overrides=keys).summary
    query = "SELECT * FROM probes ORDER BY time_us, node"
    assert rows("compiled", query) == rows("plain", query) != []
    assert compiled == plain | {"format_version": 2}
