"""The checks of the method, on cells whose rule is known."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import mimic
from mimic.analysis.method.effects import Effects
from mimic.analysis.method.sums import Adder, Replayed
from mimic.analysis.method.trials import Trials
from mimic.analysis.method.verdicts import all_hold, memory_needed, verdicts
from mimic.cli.live_view import PlainView
from mimic.store.journal import Journal
from mimic.store.pulse_arrays import pulse_arrays
from mimic.store.queries import responses as stored_responses
from tests.support.chance_rules import FC, SOUND, responses
from tests.support.runs import cli

UNSOUND = {
    "a slow memory": ("older-intervals", lambda past: FC * (past.mean(1.4) + sum(past.intervals[:30]) / 30) / 2),
    "the seventh interval": ("older-intervals", lambda past: FC * (0.7 * past.mean(1.4) + 0.3 * past.intervals[6])),
    "refractory": ("own-spikes", lambda past: 0.6 * FC * past.since_spike),
    "bursting": ("own-spikes", lambda past: FC * past.mean(1.4) * (1.25 if past.fired[0] else 0.8)),
    "adapting": ("own-spikes", lambda past: FC * past.mean(1.4) * (1.9 - sum(past.fired[:16]) / 8)),
    "a slow wave": ("wander", lambda past: FC * past.mean(1.4) * (1 + 0.25 * math.sin(past.time_s / 10))),
    "falling": ("drift", lambda past: FC * past.mean(1.4) * (1 - past.time_s / 5000)),
}


def trials_of(rule, pulses=12_000):
    table = responses(rule, pulses)
    return Trials.of(np.diff(table.times_us, prepend=0), table.strong, table.latencies_us > 0, table.strong)


@cache
def sound_trials():
    return trials_of(SOUND["eq. 1"])


def sums_of(trials, memory=4):
    adder = Adder(Replayed(memory))
    adder.add(trials)
    return adder.sums()


def outcomes(trials, memory=4):
    return {name: verdict.holds for name, verdict in verdicts(sums_of(trials, memory)).items()}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_cell_of_any_shape_passes(name):
    assert all_hold(outcomes(trials_of(SOUND[name])).values()) is True


@pytest.mark.parametrize("name", UNSOUND)
def test_each_fault_fails_its_own_check_and_no_other(name):
    check, rule = UNSOUND[name]
    failed = [each for each, holds in outcomes(trials_of(rule)).items() if holds is False]
    # Older intervals decide the older spikes to which a cell adapts.
    assert failed == (["older-intervals", check] if name == "adapting" else [check])


@pytest.mark.parametrize("pulses", [0, 10, 299, 300, 1000])
def test_a_short_record_cannot_tell(pulses):
    assert all_hold(outcomes(sound_trials().part(0, pulses)).values()) is None


@pytest.mark.parametrize("fired", [True, False])
def test_a_cell_that_always_or_never_fires_cannot_be_judged(fired):
    trials = sound_trials()
    assert set(outcomes(trials._replace(fired=np.full(len(trials.fired), fired))).values()) == {None}


def test_regular_intervals_cannot_tell_of_older_ones():
    trials = Trials.regular(12_000, 0.1)
    tosses = np.random.default_rng(1).random(12_000) < 0.5
    assert outcomes(trials._replace(fired=tosses, judged=~trials.judged))["older-intervals"] is None


def test_a_sure_but_trifling_effect_does_not_fail():
    trials = trials_of(lambda past: float(past.intervals[0] + 0.06 * past.intervals[4] > 0.07))
    older = verdicts(sums_of(trials))["older-intervals"]
    assert older.estimate.z > 10
    assert older.holds is True


def test_the_memory_that_is_named_does_do():
    trials = trials_of(lambda past: FC * past.mean(0.3))
    needed = memory_needed(verdicts(sums_of(trials, 3)), 3)
    assert 8 <= needed <= 13
    assert outcomes(trials, needed)["older-intervals"] is True


def test_no_memory_is_named_for_a_cell_with_another_fault_too():
    trials = trials_of(lambda past: FC * past.mean(0.3) * (1 - past.time_s / 4000))
    found = verdicts(sums_of(trials))
    assert (found["older-intervals"].holds, memory_needed(found, 4)) == (False, None)


def test_the_sums_do_not_depend_on_how_the_trials_arrive_or_when_they_are_looked_at():
    trials = sound_trials()
    adder = Adder(Replayed(4))
    for start in range(0, 12_000, 3500):
        adder.add(trials.part(start, start + 3500))
        adder.sums()
    assert verdicts(adder.sums()) == verdicts(sums_of(trials))


def test_pulses_that_are_not_judged_leave_no_mark():
    trials = sound_trials()
    silent = (np.arange(12_000) > 3000) & (np.arange(12_000) < 4000)
    trials = trials._replace(fired=trials.fired & ~silent)
    assert outcomes(trials)["wander"] is False
    assert all_hold(outcomes(trials._replace(judged=~silent)).values()) is True


def test_a_wandering_cell_widens_the_interval_of_its_drift():
    wandering = Effects(sums_of(trials_of(UNSOUND["a slow wave"][1])))
    assert wandering.drift().usual.error > 1.5 * Effects(sums_of(sound_trials())).drift().usual.error


# Whole runs.

MEDIUM = {"network.neurons": 100, "duration_ms": 1500}


def test_a_run_says_that_the_method_holds_and_a_short_one_that_it_cannot_tell(small_run):
    short = small_run().summary
    assert (short["method_holds"], short["warnings"]) == (None, [])
    longer = mimic.resume("run", duration_ms=4000).summary
    assert longer["method_holds"] is True
    assert mimic.status("run").summary["checks"] == longer["checks"]


def test_a_run_on_a_refractory_cell_warns_while_it_runs_and_in_all_that_is_made_from_it(small_run, monkeypatch, capsys):
    monkeypatch.setattr("mimic.analysis.method.live._WAIT_IN_LOOKS", 0)
    monkeypatch.setattr("mimic.engine.runner._PROGRESS_EVERY_S", 0)
    monkeypatch.setattr("mimic.analysis.method.live._LEAST_NEW_RESPONSES", 400)
    seen = []
    # Every reading, and not only those for which the caller's thread happens to wake.
    monkeypatch.setattr("mimic.api.run_job.replace", lambda *a, **k: seen.append(replace(*a, **k)))
    summary = small_run(overrides=MEDIUM | {"virtual_neuron.model": "refractory"}, on_progress=print).summary

    assert (summary["method_holds"], summary["warning_codes"]) == (False, ["own-spikes-matter"])
    assert next(each for each in seen if each.warnings).network_time_ms < 800
    view = PlainView()
    for progress in seen:
        view.show(progress)
    assert capsys.readouterr().err.count("Warning: The method does not hold") == 1

    assert "DOES NOT HOLD (own-spikes)" in cli("status", "run").output
    page = mimic.report("run").read_text("utf-8")
    assert "The method: DOES NOT HOLD" in page
    assert "DID NOT HOLD" in page.partition('id="methods"')[2]


@pytest.mark.parametrize(
    ("preset", "scheme", "advice"),
    [
        ("discrete-above", {"scheme.memory": 1}, "scheme.memory = "),
        ("continuous-sub", {"scheme.look_back_ms": 200, "network.neurons": 40}, "scheme.look_back_ms = "),
    ],
)
def test_a_run_names_the_memory_that_would_do(small_run, preset, scheme, advice):
    summary = small_run(preset, overrides=MEDIUM | scheme | {"virtual_neuron.alpha": 0.4}).summary
    assert summary["warning_codes"][0] == "memory-too-short"
    assert advice in summary["warnings"][0]


def test_appendix_b_as_printed_is_never_said_to_hold(small_run):
    summary = small_run("discrete-sub", overrides={"duration_ms": 2000}).summary
    older = summary["checks"][0]
    assert (summary["method_holds"], older["holds"]) == (None, None)
    assert "memory_counts" in older["advice"]


def test_a_network_that_stimulates_too_slowly_is_not_the_cells_fault(small_run):
    slow = {"network.degree": 0, "scheme.noise_hz": 5.4, "duration_ms": 4000}
    summary = small_run(overrides=MEDIUM | slow).summary
    assert summary["method_holds"] is None
    assert summary["checks"][0]["advice"] == "Add noise or connections."


def test_a_cell_that_died_is_judged_on_its_answers_alone(small_run):
    with pytest.raises(mimic.MimicError, match="may be dead"):
        small_run(overrides=MEDIUM | {"virtual_neuron.lifetime_s": 495, "duration_ms": 2000})
    assert mimic.status("run").summary["method_holds"] is True


def test_each_cell_of_a_pool_is_judged_by_itself(small_run):
    summary = small_run(overrides=MEDIUM | {"cell.critical_frequencies_hz": [3, 6]}).summary
    assert [check["cell"] for check in summary["checks"]] == [0] * 4 + [1] * 4
    assert summary["method_holds"] is not False


def test_a_simulation_has_nothing_to_check(no_pictures):
    summary = mimic.simulate("discrete-above", out="run", overrides={"duration_ms": 100}).summary
    assert (summary["method_holds"], summary["checks"]) == (None, [])


def test_the_arrays_have_the_pulses_of_the_responses(small_run):
    folder = small_run("discrete-sub").folder
    with Journal.open(folder / "journal.sqlite") as journal:
        (arrays,) = pulse_arrays(journal)
        stored = [each.response for each in stored_responses(journal)]
    assert np.cumsum(arrays.gaps_us).tolist() == [time_us for each in stored for time_us in each.times_us]
    assert arrays.strong.tolist() == [strong for each in stored for strong in each.strong]
    assert arrays.fired.tolist() == [us is not None for each in stored for us in each.latencies_us]
    assert arrays.for_probes.tolist().index(True) == 400
