"""A twin carries what was measured of its cell, or says that it does not."""

import math
import tomllib
from pathlib import Path
from random import Random

import numpy as np
import pytest

import mimic
from mimic.errors import BadInput
from mimic.inputs.time_tables import PulseTable, read_pulses
from mimic.measure.cell_fit import fit_cell
from mimic.measure.estimates.phase_fit import strong_pulses
from mimic.measure.estimates.twin_chances import twin_chances
from tests.support.chance_rules import FC, SOUND, responses
from tests.support.runs import cli
from virtual_neuron.model import NeuronParameters
from virtual_neuron.twin import TwinNeuron, TwinOptions


def fitted(rule, pulses=9000):
    return fit_cell(responses(rule, pulses), "it").figures


@pytest.mark.parametrize("name", ["no memory", "a coin"])
def test_a_cell_with_no_memory_raises_no_alarm(name):
    figures = fitted(SOUND[name])
    assert (figures["method_holds"], figures["short_memory"], figures["failures_independent"]) == (True, True, True)
    assert figures["warning_codes"] == ["poor-fit"]
    assert figures["twin_explains"] is not False


def test_a_sound_cell_that_no_twin_fits_is_said_to_have_a_poor_one():
    figures = fitted(SOUND["a threshold on three intervals"])
    assert (figures["method_holds"], figures["twin_explains"]) == (True, False)
    assert "poor-twin" in figures["warning_codes"]


def test_a_record_too_short_to_rule_out_drift_leaves_its_twin_unproven():
    figures = fitted(SOUND["eq. 1"], 5000)
    assert (figures["method_holds"], figures["twin_explains"]) == (True, None)


def test_the_twin_has_the_cells_drift():
    figures = fitted(lambda past: FC * past.mean(1.4) * 0.6 ** (past.time_s / 3600), 14_000)
    assert figures["method_holds"] is False
    assert figures["twin"]["drift_per_hour"] == pytest.approx(-0.4, abs=0.1)


def test_the_twin_has_the_cells_slow_memory():
    twin = fitted(lambda past: FC * (past.mean(1.4) + sum(past.intervals) / 40) / 2)["twin"]
    assert twin["options"]["slow_weight"] == pytest.approx(0.5, abs=0.25)
    assert twin["options"]["slow_alpha"] < 0.1


def test_the_twin_has_the_cells_wander():
    figures = fitted(lambda past: FC * past.mean(1.4) * math.exp(0.3 * math.sin(past.time_s / 10)))
    assert math.hypot(*figures["twin"]["options"]["wander_sds"]) == pytest.approx(0.3 / math.sqrt(2), rel=0.25)
    assert (figures["failures_independent"], figures["twin_explains"]) == (False, True)


def test_a_run_on_the_twin_of_a_refractory_cell_fails_the_same_check(small_run):
    table = responses(lambda past: 0.6 * FC * past.since_spike, 4000)
    rows = [f"{us / 1000},{latency > 0}" for us, latency in zip(table.times_us, table.latencies_us, strict=True)]
    Path("pulses.csv").write_text("\n".join(["time_ms,fired", *rows]))
    printed = cli("characterize", "--from", "pulses.csv").output
    assert "DOES NOT HOLD (own-spikes)" in printed
    assert "not in the table" in printed
    twin = tomllib.loads(Path("cell.toml").read_text())
    assert (twin["cell"]["method_holds"], twin["cell"]["short_memory"]) == (False, True)
    assert "plateau_latency_ms" not in twin["virtual_neuron"]

    summary = small_run(cell="cell.toml", overrides={"duration_ms": 1500}).summary
    assert {"own-spikes-matter", "cell-failed-checks"} <= set(summary["warning_codes"])
    assert summary["checks"][1]["effect"] == pytest.approx(-0.26, abs=0.07)


def test_the_fit_and_the_model_give_the_same_chances():
    options = TwinOptions(
        constant=0.1, fast_weight=0.5, slow_weight=0.3, slow_alpha=0.1, since_spike_weight=0.1, trace_weight=-0.2
    )
    parameters = NeuronParameters(stretch_pulses=10, options=options.model_dump())
    chances = {}

    class Observed(TwinNeuron):
        def _chance(self, time_us, interval_s, frequency_hz):
            chances[time_us] = super()._chance(time_us, interval_s, frequency_hz)
            return chances[time_us]

    neuron = Observed(parameters, Random(1))
    times_us = np.cumsum(np.random.default_rng(1).integers(10_000, 120_000, 500))
    latencies_us = np.array([neuron.stimulate(time_us, True) for time_us in times_us.tolist()], float)
    pulses = strong_pulses(PulseTable(times_us.astype(float), np.ones(500, bool), latencies_us, []), "it")
    of_model = np.clip([chances[time_us] for time_us in times_us[-200:].tolist()], 0, 1)
    assert twin_chances(pulses, parameters, options)[-200:] == pytest.approx(of_model)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("time_ms,fired\n0,1\n10,0\n20,1", {}),
        ("Time (ms);Response\n0;TRUE\n10;FALSE\n20;TRUE", {}),
        ("time_ms,spike\n0,1.0\n10,0.0\n20,1.0", {}),
        ("time_ms,latency_ms\n0,1\n10,0\n20,1", {}),
        ("time_ms,latency\n0,True\n10,False\n20,True", {}),
        ("time_ms,ok,latency_ms\n0,1,\n10,0,\n20,1,", {"fired": "ok"}),
        ("0,1\n10,0\n20,1", {"time_ms": "1", "fired": "2"}),
    ],
)
def test_a_column_of_ones_and_zeros_does_in_place_of_latencies(text, columns):
    Path("pulses.csv").write_text(text)
    table = read_pulses(Path("pulses.csv"), columns, None)
    assert ((table.latencies_us > 0).tolist(), table.has_latencies) == ([True, False, True], False)


def test_latencies_win_over_a_column_of_ones_and_zeros():
    Path("pulses.csv").write_text("time_ms,fired,latency_ms\n0,1,4.5\n10,0,")
    assert read_pulses(Path("pulses.csv"), {}, None).latencies_us[0] == 4500


@pytest.mark.parametrize(("value", "shown"), [("", "empty"), ("4.5", "'4.5'"), ("2", "'2'")])
def test_a_flag_that_is_neither_is_refused(value, shown):
    Path("pulses.csv").write_text(f"time_ms,response\n0,1\n10,{value}\n20,0")
    with pytest.raises(BadInput, match=f"line 3: 'response' is {shown}"):
        mimic.characterize(table="pulses.csv")
