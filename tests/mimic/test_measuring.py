import json
from pathlib import Path
from random import Random

import openpyxl
import pytest

import mimic
from mimic.experiment.loader import load_experiment
from mimic.inputs.time_tables import read_pulses
from mimic.measure.characterize import characterize_virtual
from tests.support.rigs import delivered, rig_in_thread
from tests.support.runs import cli
from virtual_neuron.model import NeuronParameters, make_neuron


def measured(**neuron):
    overrides = {f"virtual_neuron.{key}": value for key, value in neuron.items()}
    return characterize_virtual(load_experiment("discrete-above", overrides, seed=1))


@pytest.mark.parametrize(("frequency_hz", "alpha", "memory"), [(2, 2, 2), (27, 0.55, 6)])
def test_fc_alpha_and_the_latency_profile_are_recovered_in_20_minutes(frequency_hz, alpha, memory):
    found = measured(critical_frequency_hz=frequency_hz, alpha=alpha, plateau_latency_ms=7, stretch_pulses=400)
    assert found["critical_frequency_hz"] == pytest.approx(frequency_hz, rel=0.05)
    assert found["alpha"] == pytest.approx(alpha, rel=0.25)
    assert (found["short_memory"], found["memory"], found["failures_independent"]) == (True, memory, True)
    assert (found["rest_latency_ms"], found["plateau_latency_ms"]) == pytest.approx((3, 7), abs=0.05)
    assert found["stretch_pulses"] == pytest.approx(400, rel=0.1)
    assert found["rig_time_s"] < 1200


def test_weak_pulses_that_matter_and_a_table_that_eq_1_misses_are_noticed():
    assert measured()["weak_pulses_matter"] is False
    weighty = measured(weak_weight=0.6)
    assert (weighty["weak_pulses_matter"], weighty["weak_weight"]) == (True, pytest.approx(0.6, abs=0.1))
    assert not measured(response_table=[[60, 0.05], [100, 0.8], [400, 0.85]])["equation_fits"]


def test_the_twin_sets_fc_and_a_long_memory_is_carried_into_runs(small_run):
    result = cli("characterize", "--seed", 1, "--set", "virtual_neuron.model=slow-inactivation", "--json")
    found = json.loads(result.stdout)
    assert (found["short_memory"], found["virtual"]) == (False, True)
    assert (
        load_experiment("discrete-sub", {}, cell="cell.toml").cell.critical_frequency_hz
        == found["critical_frequency_hz"]
    )
    assert any("does not hold" in warning for warning in small_run(cell="cell.toml").summary["warnings"])
    assert mimic.status(found["folder"]).summary["alpha"] == found["alpha"]
    for command, words in ((["characterize"], "already exists"), (["resume", found["folder"]], "cannot be resumed")):
        assert words in cli(*command).stderr
    assert "not a cell's file" in cli("plan", "discrete-sub", "--cell", mimic.init("discrete-sub")).stderr


@pytest.mark.parametrize(
    ("neuron", "words"), [("lifetime_s=0", "does not answer"), ("lifetime_s=100", "stopped answering")]
)
def test_a_dead_cell_gets_no_twin(neuron, words):
    result = cli("characterize", "--seed", 1, "--set", f"virtual_neuron.{neuron}")
    assert (result.exit_code, Path("cell.toml").exists()) == (1, False)
    assert words in result.stderr


def lab_table(intervals_ms, count=3000):
    neuron, random, time_us, rows = make_neuron(NeuronParameters(critical_frequency_hz=8), Random(1)), Random(2), 0, []
    for _ in range(count):
        time_us += 1000 * random.choice(intervals_ms) + 20
        latency_us = neuron.stimulate(time_us, True)
        rows.append(f"{time_us / 1000:.2f},{latency_us / 1000 if latency_us else ''}")
    return "time_ms,latency_ms\n" + "\n".join(rows) + "\n"


def fit_table(text):
    Path("table.csv").write_text(text)
    return mimic.characterize(table="table.csv").summary


def test_a_labs_table_is_fitted_even_with_a_rest_in_it(no_pictures):
    found = fit_table(lab_table([15, 30, 60, 140] * 500 + [60_000], count=5000))
    assert found["critical_frequency_hz"] == pytest.approx(8, rel=0.05)
    assert (found["alpha"], found["virtual"]) == (pytest.approx(1.4, rel=0.25), None)


def test_regular_intervals_give_fc_and_admit_that_they_cannot_give_alpha(no_pictures):
    found = fit_table(lab_table([50]))
    assert found["critical_frequency_hz"] == pytest.approx(8, rel=0.05)
    assert (found["alpha"], found["short_memory"]) == (None, None)


def test_a_table_without_failures_is_declined():
    with pytest.raises(mimic.BadInput, match="no failures"):
        fit_table(lab_table([500]))
    assert not Path("cell.toml").exists()


def test_a_table_in_the_wrong_unit_is_declined_and_leaves_nothing():
    seconds_as_ms = "".join(f"{pulse / 10},{4 if pulse % 2 else ''}\n" for pulse in range(100))
    with pytest.raises(mimic.BadInput, match="Check the unit of the times"):
        fit_table("time_ms,latency_ms\n" + seconds_as_ms)
    assert [path.name for path in Path().iterdir()] == ["table.csv"]


def read(raw, name="t.csv", columns=None, sheet=None):
    if raw is not None:
        Path(name).write_bytes(raw if isinstance(raw, bytes) else raw.encode())
    table = read_pulses(Path(name), columns or {}, sheet)
    return table.times_us.tolist(), [each if each > 0 else None for each in table.latencies_us.tolist()]


EXPECTED = ([100_000, 1_250_500, 2_000_000], [4500, None, 5125])


@pytest.mark.parametrize(
    "raw",
    [
        "time_ms,latency_ms\n100,4.5\n1250.5,\n2000,5.125\n",
        "Cell 3, 12 May\n\n Time (ms) ; LATENCY [\u00b5s] ;\r\n100;4500;\r\n;;\r\n1250,5;NaN;\r\n2000;5125;\r\n".encode(
            "cp1252"
        ),
        "sep=\t\nNRL ms\tnote\tStim time in s\n4,5\ta, b\t0,1\n-1\t\t1,2505\n5,125\t\t2\n".encode("utf-16"),
        "time_ms  latency_ms\n100   4.5\n1250.5  NA\n2000  5.125",
    ],
)
def test_tables_are_read_as_people_save_them(raw):
    assert read(raw) == EXPECTED


def test_columns_and_sheets_can_be_named():
    assert read("0.1,4.5\n1.2505,\n2,5.125", columns={"time_s": "1", "latency_ms": "2"}) == EXPECTED
    workbook = openpyxl.Workbook()
    workbook.active.append(["notes"])
    sheet = workbook.create_sheet("Cell 3")
    for row in ([None, "When", "latency_ms"], [None, 100, 4.5], [None, 1250.5, None], [None, 2000, 5.125]):
        sheet.append(row)
    workbook.save("t.xlsx")
    with pytest.raises(mimic.BadInput, match="Name one of them with --sheet"):
        read(None, "t.xlsx")
    assert read(None, "t.xlsx", {"time_ms": "when"}, "cell 3") == EXPECTED


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        ("time,latency_ms\n1,4", "has no unit"),
        ("time_ms;latency_ms\n1,250;4\n2,500;5", "decimals or thousands"),
        ("time_ms,latency_ms\n1,4\n2,4 ms", "line 3: 'latency_ms' is '4 ms'"),
        ("time_ms,latency_ms\n2,4\n1,4", "line 3: its time is not after"),
        ("time_ms,latency_ms\n1,4500", "Check the column's unit"),
        ("time_ms,time_s,latency_ms\n1,1,4", "More than one column"),
        ("a,b\n1,2", "no header with a time and a latency"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(raw, words):
    with pytest.raises(mimic.BadInput, match=words):
        read(raw)


def test_the_clamp_holds_a_latency_and_says_when_it_cannot():
    found = mimic.clamp(4.2, pulses=600, seed=1).summary
    assert (found["held"], found["latency_ms"]) == (True, pytest.approx(4.2, abs=0.02))
    # The virtual neuron settles at a fatigue of rate / fc.
    assert found["interval_ms"] == pytest.approx(1000 / (0.6 * 5), rel=0.1)
    assert "NOT held" in cli("clamp", "--target-ms", 8, "--pulses", 600).stdout


@pytest.mark.slow
def test_a_scan_keeps_to_the_limits_and_takes_no_stray_spike_for_a_cell():
    rig = {"limits.electrodes": [12, 47], "limits.amplitude_mv": 800, "device.neuron.spontaneous_hz": 15}
    # A new rig has no cell yet.
    with rig_in_thread(rig | {"cells": []}) as url:
        found = mimic.scan_rig(url, best=1).summary
    assert [(pair["source"], pair["target"]) for pair in found["pairs"]] == [(47, 36)]
    assert {pulse[1] for pulse in delivered()[0]} == {12, 47}
    assert min(pulse[2] for pulse in delivered()[0]) == -800
