import json
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from itertools import count, pairwise
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mimic
from mimic.experiment.loader import load_experiment
from mimic.forecast.pilot import pilot
from mimic.planners.history_distance import HistoryDistance
from mimic.store import queries
from mimic.store.database import Database
from mimic.store.journal import Journal
from schemes.contract import Probe
from tests.support.runs import SMALL, raster, rows
from virtual_neuron.endpoint import VirtualEndpoint

ECONOMY = {"planner.kind": "economy"}
BUSY = {"network.neurons": 60, "duration_ms": 600, "scheme.noise_hz": 4}
_folders = count()


def audit_histories(journal, memory=3):
    """From the journal alone: for each answer, the node's last intervals, the cell's, and the response's age in s."""
    stimulated = defaultdict(list)
    pulses = defaultdict(list)
    for time_us, node, _ in journal.history():
        stimulated[node].append(time_us)
    place = {}
    clock = {}
    for number, _, response in queries.responses(journal):
        for index, time_us in enumerate(response.times_us):
            pulses[response.cell].append(time_us)
            place[number, index] = (response.cell, len(pulses[response.cell]), response.latencies_us[index])
        clock[number] = {cell: times[-1] for cell, times in pulses.items()}
    query = (
        "SELECT time_us, node, response, pulse, latency_us, after_response, mismatch_ppm FROM probes ORDER BY time_us"
    )
    for time_us, node, number, index, latency_us, after, mismatch_ppm in journal.database.rows(query):
        stimulated[node].append(time_us)
        cell, position, measured_us = place.pop((number, index))  # Fails for a pulse that is spent twice.
        assert latency_us == measured_us
        wanted, got = (
            [b - a for a, b in pairwise(each[-memory - 1 :])][::-1]
            for each in (stimulated[node], pulses[cell][:position])
        )
        yield wanted, got, mismatch_ppm / 1e6, (clock[after][cell] - pulses[cell][position - 1]) / 1e6


@settings(max_examples=12)
@given(
    st.sampled_from(["discrete-above", "continuous-above"]),
    st.integers(0, 999),
    st.sampled_from([0, 0.05, 0.3]),
    st.sampled_from([0, 5, 300]),
    st.integers(1, 3),
)
def test_each_answer_is_a_real_response_spent_once_within_its_tolerance_and_age(preset, seed, tolerance, keep_s, cells):
    overrides = {"planner.tolerance": tolerance, "planner.keep_s": keep_s, "virtual_neuron.count": cells}
    with pilot(
        load_experiment(preset, SMALL[preset] | ECONOMY | BUSY | overrides | {"duration_ms": 300}, seed=seed)
    ) as journal:
        assert journal.complete
        audited = list(audit_histories(journal))
    assert len(audited) > 50
    weights = [0.05 ** (lag / 3) for lag in range(3)]
    for wanted, got, journaled, age_s in audited:
        differs = sum(w * abs(a - b) for w, a, b in zip(weights, wanted, got, strict=True))
        assert differs / sum(w * a for w, a in zip(weights, wanted, strict=True)) == pytest.approx(journaled, abs=2e-6)
        assert journaled <= tolerance and age_s <= keep_s
        assert tolerance or wanted == got


def test_which_response_a_probe_gets_does_not_depend_on_whether_it_was_a_spike():
    def choices(alpha):
        unconnected = {"network.degree": 0, "scheme.noise_hz": 12, "virtual_neuron.alpha": alpha}
        with pilot(
            load_experiment("discrete-above", SMALL["discrete-above"] | ECONOMY | BUSY | unconnected, seed=1)
        ) as journal:
            assert queries.matching(journal)["kept_answers"] > 30
            return list(zip(*journal.database.rows("SELECT response, pulse, spike_us FROM probes"), strict=True))

    (*first, spikes), (*second, other_spikes) = choices(1.4), choices(0.2)
    assert first == second and spikes != other_spikes


class Killed(BaseException):
    pass


@pytest.mark.slow
@settings(max_examples=14)
@given(
    st.sampled_from(list(SMALL)),
    st.integers(1, 3),
    st.sampled_from(["pool", "typed"]),
    st.lists(st.integers(4, 40), min_size=1, max_size=3),
)
def test_a_run_killed_before_any_commit_resumes_identically(no_pictures, preset, cells, mode, kills):
    overrides = SMALL[preset] | ECONOMY | {"virtual_neuron.count": cells, "planner.cells": mode, "planner.keep_s": 3}
    whole = mimic.run(preset, seed=1, overrides=overrides).folder
    killed = Path(f"killed-{next(_folders)}")
    transaction = Database.transaction
    for left in kills:

        def dying(database, commits=count(), left=left):  # noqa: B008
            if next(commits) >= left:
                raise Killed
            return transaction(database)

        with pytest.MonkeyPatch.context() as patch, suppress(Killed):
            patch.setattr(Database, "transaction", dying)
            mimic.resume(killed) if killed.exists() else mimic.run(preset, seed=1, overrides=overrides, out=killed)
    mimic.resume(killed)
    assert raster(killed) == raster(whole)
    assert rows(killed, "SELECT * FROM probes") == rows(whole, "SELECT * FROM probes")


def test_neither_pacing_nor_ctrl_c_changes_an_economy_run(small_run):
    overrides = ECONOMY | BUSY | {"virtual_neuron.count": 2}
    seen = []

    def interrupt(progress):
        if progress.network_time_ms > 100 and not seen:
            seen.append(progress)
            raise KeyboardInterrupt

    with pytest.raises(mimic.Interrupted):
        small_run(overrides=overrides, speed=50, on_progress=interrupt)
    assert mimic.resume("run", speed=100).summary["status"] == "finished"
    assert raster("run") == raster(small_run(out="whole", overrides=overrides).folder)


@pytest.mark.parametrize(("preset", "gain"), [("discrete-above", 3), ("continuous-above", 2.5), ("continuous-sub", 12)])
def test_it_saves_rig_time_and_keeps_the_rate(no_pictures, preset, gain):
    overrides = {"network.neurons": 150, "duration_ms": 600 if preset == "continuous-sub" else 2000}
    paper, economy = (mimic.run(preset, seed=1, overrides=overrides | more).summary for more in ({}, ECONOMY))
    assert paper["rig_time_s"] > gain * economy["rig_time_s"]
    assert economy["mean_rate_hz"] == pytest.approx(paper["mean_rate_hz"], rel=0.12)
    assert (paper["kept_answers"], economy["kept_answers"] > 100, economy["worst_mismatch"] <= 0.1) == (0, True, True)


@pytest.mark.parametrize("matter", [None, True, False])
def test_weak_pulses_are_left_out_only_when_they_are_said_not_to_matter(small_run, matter):
    small_run("discrete-sub", overrides=ECONOMY | {"cell.weak_pulses_matter": matter})
    assert any("w" in strengths for (strengths,) in rows("run", "SELECT strengths FROM trains")) == (
        matter is not False
    )


def test_a_kept_response_does_not_answer_a_history_whose_weak_pulses_differ():
    probe = Probe(200_000, 0, (0, 185_000, 200_000), (True, False, True))
    for with_weak, interval, matches in (
        (True, (185_000, 15_000), True),
        (True, (200_000,), False),
        (False, (200_000,), True),
    ):
        distance = HistoryDistance(memory=3, with_weak=with_weak, tolerance=0.1, grid_us=20)
        assert (distance.mismatch_of([interval], distance.wanted_by(probe)) <= 100_000) == matches


def test_plan_shows_both_planners(monkeypatch):
    monkeypatch.setattr("mimic.forecast.plan._MOST_PILOTS", 3)
    planned = mimic.plan("discrete-above", overrides=BUSY | ECONOMY)
    assert (
        planned["rig_time_by_planner_s"]["economy"]
        == planned["rig_time_s"]
        < planned["rig_time_by_planner_s"]["paper"] / 1.5
    )


def test_on_a_real_time_endpoint_the_queue_is_never_left_empty(small_run, monkeypatch):
    describe = VirtualEndpoint.describe
    receive = VirtualEndpoint.receive
    empty = []

    async def in_real_time(endpoint):
        return replace(await describe(endpoint), real_time=True)

    async def one_train(endpoint):
        """As a rig does, it reports each train while the next must already be playing."""
        queue = endpoint._cells[0].queue
        later = [queue.pop() for _ in range(len(queue) - 1)][::-1]
        empty.append(not later)
        delivery = await receive(endpoint)
        queue += later
        return delivery

    monkeypatch.setattr(VirtualEndpoint, "describe", in_real_time)
    monkeypatch.setattr(VirtualEndpoint, "receive", one_train)
    small_run(overrides=ECONOMY | BUSY)
    assert len(empty) > 300 and not any(empty[45:-3])
    with Journal.open(Path("run/journal.sqlite")) as journal:
        assert len(list(audit_histories(journal))) == json.loads(Path("run/summary.json").read_text())["probes"]
