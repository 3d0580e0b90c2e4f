"""Files that another program holds stop no run. Here the holding is imitated; tests/windows has the real thing."""

import json
import os
from pathlib import Path
from unittest.mock import Mock

import pytest

import mimic
from mimic.simulation.simulator import simulate_into
from tests.support.runs import SMALL, cli, contents, raster

pytestmark = pytest.mark.usefixtures("no_pictures")

SHORT = {"duration_ms": 60, "network.neurons": 20, "cell.preconditioning_pulses": 100}
CODE = "file-out-of-date"


@pytest.fixture
def held(monkeypatch):
    """The names of the files that, as on Windows, cannot be replaced, renamed or removed."""
    names = set()

    def refusing(change):
        def refuse_or_change(*paths, **options):
            if any(Path(path).name in names and Path(path).exists() for path in paths):
                raise PermissionError(13, "Access is denied")
            return change(*paths, **options)

        return refuse_or_change

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr("mimic.store.folder._WAITS_FOR_A_HELD_FILE_S", (0,))
    return names


def simulate(out, duration_ms=60):
    overrides = SMALL["discrete-above"] | SHORT | {"duration_ms": duration_ms}
    return mimic.simulate("discrete-above", seed=1, overrides=overrides, out=out)


def named(summary):
    """The files that a summary says are out of date."""
    pairs = zip(summary["warning_codes"], summary["warnings"], strict=True)
    return {text.split()[0] for code, text in pairs if code == CODE}


def test_a_run_finishes_with_every_file_held_and_a_resume_puts_the_folder_right(held, small_run):
    small_run(out="whole", overrides=SHORT | {"duration_ms": 120}, dry_run=True)
    small_run(overrides=SHORT, dry_run=True)
    Path("run/raster.png").write_bytes(b"the shorter run's picture")
    before = contents("run")
    files = {"raster.csv", "raster.png", "summary.json", "experiment.toml"}
    held |= files

    printed = cli("resume", "run", "--duration-ms", 120)
    assert printed.exit_code == 0
    assert "raster.csv is out of date, because it is open in another program" in printed.stdout
    assert "Files         raster.new.csv, raster.new.png, summary.new.json, experiment.new.toml" in printed.stdout
    assert Path("run/raster.new.csv").read_bytes() == raster("whole") != raster("run")
    assert all(contents("run")[name] == before[name] for name in files)
    for summary in (json.loads(Path("run/summary.new.json").read_bytes()), mimic.status("run").summary):
        assert (summary["status"], named(summary)) == ("finished", files)

    pulses = mimic.status("run").summary["pulses"]
    held.clear()
    summary = mimic.resume("run").summary
    assert (summary["pulses"], named(summary)) == (pulses, set())
    assert raster("run") == raster("whole")
    assert set(contents("run")) == set(before)


def test_a_held_partial_raster_is_named_and_later_removed(held):
    simulate("run")
    Path("run/raster.partial.csv").write_text("time_ms,neuron\n")
    held.add("raster.partial.csv")
    mimic.resume("run", duration_ms=120)
    assert named(json.loads(Path("run/summary.json").read_bytes())) == {"raster.partial.csv"}
    assert raster("run") == raster(simulate("whole", 120).folder)
    held.clear()
    assert named(mimic.resume("run").summary) == set()
    assert not Path("run/raster.partial.csv").exists()


def test_a_file_is_named_while_the_run_goes_on_and_put_right_if_closed_in_time(held, monkeypatch):
    simulate("run")
    held |= {"raster.csv", "experiment.toml"}
    seen = []

    def simulate_and_close(*arguments):
        simulate_into(*arguments)
        held.clear()

    monkeypatch.setattr("mimic.api.run_job.simulate_into", simulate_and_close)
    summary = mimic.resume("run", duration_ms=120, on_progress=seen.append).summary
    assert {text.split()[0] for text in seen[-1].warnings} == {"raster.csv", "experiment.toml"}
    assert named(summary) == set()
    assert "duration_ms = 120" in Path("run/experiment.toml").read_text()
    assert not list(Path("run").glob("*.new.*"))


def test_a_held_file_that_is_current_needs_no_warning(held):
    simulate("run")
    Path("run/summary.json").unlink()
    held |= {"raster.csv", "experiment.toml"}
    assert named(mimic.resume("run").summary) == set()
    assert not list(Path("run").glob("*.new.*"))


def test_a_held_stand_in_gets_one_of_its_own_and_is_not_taken_for_current(held):
    simulate("run")
    held |= {"raster.csv", "raster.new.csv"}
    mimic.resume("run", duration_ms=90)
    summary = mimic.resume("run", duration_ms=120).summary
    assert named(summary) == {"raster.csv", "raster.new.csv"}
    assert Path("run/raster.new-2.csv").read_bytes() == raster(simulate("whole", 120).folder)
    held.clear()
    mimic.resume("run")
    assert set(contents("run")) == set(contents("whole"))


def test_a_users_own_file_with_a_stand_ins_name_is_left_alone(held):
    simulate("run")
    Path("run/raster.new.csv").write_text("mine")
    held.add("raster.csv")
    assert "Use raster.new-2.csv" in mimic.resume("run", duration_ms=120).summary["warnings"][0]
    held.clear()
    mimic.resume("run")
    assert Path("run/raster.new.csv").read_text() == "mine"


def test_an_edit_in_a_held_file_is_kept_even_if_the_file_is_closed_a_moment_later(held, monkeypatch):
    simulate("run")
    Path("run/experiment.toml").write_text("seed = 7")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", Mock(side_effect=PermissionError(13, "Access is denied")))
        assert named(mimic.resume("run", duration_ms=120).summary) == {"experiment.toml"}
    assert Path("run/experiment.toml").read_text() == "seed = 7"
    assert "edit-ignored" in mimic.resume("run").summary["warning_codes"]
    assert Path("run/experiment.edited-1.toml").read_text() == "seed = 7"


@pytest.mark.parametrize("listed", ["{", '{"raster.csv": {"reason": "", "stand_in": "journal.sqlite"}}'])
def test_a_damaged_list_removes_nothing(listed):
    simulate("run")
    Path("run/.out-of-date").write_text(listed)
    assert mimic.resume("run", duration_ms=120).summary["status"] == "finished"
    assert mimic.status("run").summary["network_time_ms"] == 120


def test_a_sweep_goes_round_its_held_files(held):
    mimic.sweep("discrete-above", {"network.degree": [2]}, overrides=SHORT, simulate=True, workers=1, out="sweep")
    table = Path("sweep/sweep.csv").read_bytes()
    for name in ("sweep.csv", "summary.json"):
        Path("sweep", name).write_text("as an interrupted sweep left it")
        held.add(name)
    assert named(mimic.resume_sweep("sweep", workers=1).summary) == held == named(mimic.load("sweep").summary)
    assert Path("sweep/sweep.new.csv").read_bytes() == table


def test_another_command_names_the_file_to_close(held):
    simulate("run")
    mimic.analyze("run")
    held.add("analysis.json")
    refused = cli("analyze", "run")
    assert refused.exit_code == 1
    assert "analysis.json, because it is open in another program" in " ".join(refused.stderr.split())
