"""A change at a resume takes effect or is refused, and a resume that cannot begin leaves the run as it was."""

from pathlib import Path

import pytest

import mimic
from hardware.endpoint import EndpointError
from mimic.experiment.loader import changed, load_experiment
from mimic.experiment.run_changes import Request, differences, with_changes
from mimic.exports import run_files
from mimic.store import new_run
from mimic.store.derived_files import DerivedFiles
from mimic.store.journal import Journal
from mimic.store.schema import TABLES
from tests.support.runs import contents, raster, rows
from virtual_neuron.endpoint import VirtualEndpoint

FC = "cell.critical_frequency_hz"
EACH_FC = "cell.critical_frequencies_hz"
VIRTUAL_FC = "virtual_neuron.critical_frequency_hz"
URL = "mqtt://127.0.0.1:1/rig"
ON_RIG = {"rig.url": URL}
TINY = {"network.neurons": 10, "duration_ms": 50, "cell.preconditioning_pulses": 50}
TWIN = {FC: 7, "cell.memory": 2, "cell.weak_pulses_matter": False, VIRTUAL_FC: 7, "virtual_neuron.alpha": 2}


def what_changes(run, explicit=None, from_cells=None, simulated=False):
    before = load_experiment("discrete-above", run, seed=1)
    return differences(before, with_changes(before, Request(from_cells or {}, explicit or {}), simulated=simulated))


def test_a_new_fc_reaches_the_cell_of_a_dry_run_but_not_that_of_a_virtual_rig():
    assert what_changes({}, {FC: 9}) == {FC: 9, VIRTUAL_FC: 9}
    assert what_changes(ON_RIG, {FC: 9}) == {FC: 9}


def test_on_a_rig_a_cells_file_is_taken_whole():
    assert what_changes(ON_RIG, from_cells=TWIN) == TWIN
    assert what_changes(ON_RIG | {EACH_FC: [3, 7]}, from_cells=TWIN) == TWIN | {EACH_FC: [7]}


def test_a_value_that_the_run_has_is_no_change():
    assert what_changes(TWIN, {"seed": 1, "network.neurons": 500}, from_cells=TWIN) == {}
    assert what_changes({"rig.url": [URL]}, ON_RIG) == {}


@pytest.mark.parametrize(
    ("run", "request_", "words"),
    [
        ({}, {"from_cells": TWIN}, "virtual_neuron.alpha cannot change within a dry run"),
        ({}, {"explicit": {"cell.preconditioning_pulses": 9}}, "cannot change within a dry run"),
        ({}, {"explicit": {FC: 9}, "simulated": True}, "cannot change within a simulation"),
        ({}, {"explicit": ON_RIG, "simulated": True}, "uses no rig"),
        ({}, {"explicit": {EACH_FC: [3, 7]}}, "which is 1 and not 2"),
        ({EACH_FC: [3, 7]}, {"from_cells": {FC: 4}}, "which is 2 and not 1"),
        ({EACH_FC: [3, 7]}, {"explicit": {EACH_FC: None}}, "which is 2 and not 1"),
        ({EACH_FC: [3, 7]}, {"explicit": {FC: 4}}, "would not reach the cells"),
        (ON_RIG, {"explicit": {"virtual_neuron.alpha": 2}}, "cannot change within a run"),
        (ON_RIG, {"explicit": {"rig.url": []}}, "cannot go on without one"),
        (ON_RIG, {"explicit": {"no.such": None}}, "no.such cannot change"),
    ],
)
def test_a_change_that_could_not_take_effect_is_refused(run, request_, words):
    with pytest.raises(mimic.BadInput, match=words):
        what_changes(run, **request_)


def test_a_refused_resume_leaves_every_byte(small_run):
    small_run(overrides=TINY)
    mimic.simulate("discrete-above", out="truth", overrides=TINY)
    Path("a.toml").write_text(f"{FC} = 7")
    before = contents("run"), contents("truth")
    for folder, options, words in (
        ("run", {"cell": ["a.toml", "a.toml"], "duration_ms": 90}, "number of virtual cells"),
        ("run", {"cell": "a.toml"}, "is finished"),
        ("run", {"duration_ms": 90, "overrides": {"duration_ms": 80}}, "different values"),
        ("truth", {"duration_ms": 90, "speed": 2}, "Leave out --speed"),
    ):
        with pytest.raises(mimic.BadInput, match=words):
            mimic.resume(folder, **options)
    assert (contents("run"), contents("truth")) == before


@pytest.mark.parametrize("error", [EndpointError("No answer."), ValueError("A plug-in's bug.")])
def test_an_endpoint_that_does_not_open_leaves_the_run_as_it_was(small_run, monkeypatch, error):
    def everything():
        files = {name: raw for name, raw in contents("run").items() if name != "journal.sqlite"}
        return files, [rows("run", f"SELECT * FROM {table}") for table in (*TABLES, "checksums")]

    async def fail(*_):
        raise error

    small_run(overrides=TINY | {"scheme.noise_hz": 20})
    before = everything()
    monkeypatch.setattr(VirtualEndpoint, "open", fail)
    with pytest.raises((mimic.MimicError, ValueError), match=str(error)):
        mimic.resume("run", duration_ms=200, overrides={FC: 9})
    assert everything() == before


def test_the_old_results_are_withdrawn_before_a_resume_plays_a_train(small_run, monkeypatch):
    small_run(overrides=TINY | {"scheme.noise_hz": 20})
    seen, receive = [], VirtualEndpoint.receive

    def look(endpoint):
        seen.append(Path("run/raster.csv").exists() or Path("run/summary.json").exists())
        return receive(endpoint)

    monkeypatch.setattr(VirtualEndpoint, "receive", look)
    mimic.resume("run", duration_ms=100)
    assert set(seen) == {False}


def test_a_dry_run_that_the_first_release_gave_too_many_cells_resumes(small_run):
    small_run(overrides=TINY)
    # What that release did before it failed to open the two cells.
    run_files.withdraw_results(DerivedFiles(Path("run")))
    with Journal.open(Path("run/journal.sqlite")) as journal, journal.change():
        broken = changed(journal.experiment, {"duration_ms": 200, FC: 6, EACH_FC: [3, 9]}, "")
        new_run.extend(journal, broken)
        journal.add_experiment(broken)
    assert mimic.resume("run").summary["status"] == "finished"
    assert raster("run") == raster(small_run(out="whole", overrides=TINY | {"duration_ms": 200}).folder)
    assert raster(mimic.run("run/experiment.toml").folder) == raster("run")
