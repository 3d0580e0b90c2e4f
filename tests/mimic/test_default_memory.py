"""What `scheme.memory` is when it is left out, and what the economy planner then matches."""

from pathlib import Path

import pytest

import mimic
from mimic.experiment.loader import changed, load_experiment

ECONOMY = {"planner.kind": "economy"}


def memories(source, overrides, **options):
    experiment = load_experiment(source, overrides, **options)
    return experiment.scheme.memory, experiment.matched_intervals


@pytest.mark.parametrize(
    ("preset", "with_paper", "with_economy"),
    [
        ("discrete-above", 4, 3),
        ("discrete-sub", 9, 8),
        ("continuous-above", 4, 3),
        ("continuous-sub", None, None),
        ("integrate-and-fire", 3, 3),
    ],
)
def test_a_preset_and_its_file_replay_the_papers_protocol_and_match_three_intervals(preset, with_paper, with_economy):
    file = mimic.init(preset)
    for source in (preset, file):
        assert load_experiment(source, {}).scheme.memory == with_paper
        assert memories(source, ECONOMY) == (with_economy, 3)
    file.write_text(file.read_text().replace('kind = "paper"', 'kind = "economy"'))
    assert memories(file, {}) == (with_economy, 3)


@pytest.mark.parametrize("memory", [2, 4, 6])
def test_a_memory_that_is_given_is_matched_whatever_the_cell_remembers(memory):
    file = mimic.init("discrete-above")
    file.write_text(file.read_text().replace("# memory = 4", f"memory = {memory}"))
    assert memories(file, ECONOMY | {"cell.memory": 5}) == (memory, memory)
    assert memories("discrete-above", ECONOMY | {"scheme.memory": memory}) == (memory, memory)


@pytest.mark.parametrize(("remembered", "matched"), [(2, 3), (4, 4), (7, 7)])
def test_a_cell_that_remembers_more_is_matched_further_back(remembered, matched):
    Path("cell.toml").write_text(f"[cell]\ncritical_frequency_hz = 5\nmemory = {remembered}\n")
    for source in ("continuous-above", mimic.init("continuous-above"), "integrate-and-fire"):
        assert memories(source, ECONOMY, cell="cell.toml") == (matched, matched)
    assert load_experiment("continuous-above", {}, cell="cell.toml").scheme.memory == 4


@pytest.mark.parametrize("wrong", [{"cell.memory": 101}, {"cell.memory": "5"}, {"planner.kind": ["economy"]}])
def test_a_wrong_value_is_not_blamed_on_the_memory_that_would_follow_it(wrong):
    with pytest.raises(mimic.BadInput, match="1 mistake") as refusal:
        load_experiment("discrete-above", ECONOMY | wrong)
    assert "scheme.memory" not in str(refusal.value)


def test_a_memory_that_is_given_outlasts_a_change_of_planner():
    given = load_experiment("discrete-above", {"scheme.memory": 4})
    assert changed(given, ECONOMY, "").matched_intervals == 4


def test_a_plan_gives_the_other_planner_the_memory_that_its_run_would_have(monkeypatch):
    monkeypatch.setattr("mimic.forecast.plan._FEWEST_PILOTS", 2)
    monkeypatch.setattr("mimic.forecast.plan._MOST_PILOTS", 2)
    monkeypatch.setattr("mimic.forecast.plan._OWN_PILOTS_PER_OTHER", 1)
    tiny = {"network.neurons": 20, "duration_ms": 100, "cell.preconditioning_pulses": 0}
    from_paper, from_economy = (mimic.plan("discrete-above", overrides=tiny | more) for more in ({}, ECONOMY))
    assert from_paper["rig_time_by_planner_s"] == from_economy["rig_time_by_planner_s"]
