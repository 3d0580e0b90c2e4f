import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import mimic
from tests.support.runs import SMALL, contents, raster, rows


def change(folder, statement):
    with closing(sqlite3.connect(Path(folder) / "journal.sqlite")) as connection, connection:
        connection.execute(statement)


@pytest.mark.parametrize(
    ("preset", "overrides", "rate_hz", "fast_hz", "intervals"),
    [
        ("discrete-above", {}, 4.87, 76.9, 4),
        ("continuous-above", {}, 2.92, 67, 4),
        ("discrete-sub", {"scheme.memory": 3, "scheme.memory_counts": "strong", "duration_ms": 3000}, 2.0, 67, 3),
    ],
)
def test_presets_give_the_reference_figures(no_pictures, preset, overrides, rate_hz, fast_hz, intervals):
    summary = mimic.run(preset, seed=1, overrides=overrides).summary
    assert summary["mean_rate_hz"] == pytest.approx(rate_hz, rel=0.1)
    assert summary["fast_peak_hz"] == pytest.approx(fast_hz, abs=3)
    assert summary["rig_time_s"] == pytest.approx(intervals * 500 * summary["duration_ms"] / 1000, rel=0.15)
    assert (summary["status"], summary["virtual"], summary["warnings"]) == ("finished", True, [])


def test_the_files_agree_with_each_other(small_run):
    result = small_run("continuous-above")
    header, *lines = raster("run").decode().splitlines()
    spikes = [(float(line.split(",")[0]), int(line.split(",")[1])) for line in lines]
    assert header == "time_ms,neuron"
    assert spikes == sorted(spikes)
    assert json.loads(Path("run/summary.json").read_text()) == result.summary == mimic.status("run").summary
    assert result.summary["mean_rate_hz"] == pytest.approx(len(spikes) / 40 / 0.3)
    assert result.summary["pulses"] == sum(len(each) for (each,) in rows("run", "SELECT strengths FROM responses"))


def test_a_run_is_repeated_by_its_own_experiment_file_and_not_by_another_seed(small_run):
    first = small_run(seed=None)
    assert raster(mimic.run("run/experiment.toml").folder) == raster("run")
    assert raster(small_run(out="other", seed=first.summary["seed"] + 1).folder) != raster("run")


@pytest.mark.parametrize("preset", SMALL)
def test_an_extended_run_equals_a_longer_one(small_run, preset):
    small_run(preset, overrides={"duration_ms": 70})
    Path("run").rename("moved here")
    extended = mimic.resume("moved here", duration_ms=SMALL[preset]["duration_ms"])
    whole = small_run(preset, out="whole")
    assert raster("moved here") == raster("whole")
    assert extended.summary["rig_time_s"] == whole.summary["rig_time_s"]
    assert whole.summary["spikes"] > 10


def test_a_run_is_never_overwritten_shortened_or_changed_by_resuming_when_finished(small_run):
    small_run()
    before = contents("run")
    with pytest.raises(mimic.BadInput, match="never overwritten"):
        small_run()
    with pytest.raises(mimic.BadInput, match="only be extended"):
        mimic.resume("run", duration_ms=100)
    assert mimic.resume("run").summary["status"] == "finished"
    assert contents("run") == before


def test_a_folder_with_other_files_is_left_alone(small_run):
    Path("run").mkdir()
    Path("run/raster.csv").write_text("mine")
    with pytest.raises(mimic.BadInput, match="not empty"):
        small_run()
    assert contents("run") == {"raster.csv": b"mine"}


def test_the_journal_alone_gives_back_every_file(small_run):
    small_run()
    Path("copy").mkdir()
    shutil.copy("run/journal.sqlite", "copy")
    mimic.resume("copy")
    for name in ("raster.csv", "summary.json", "experiment.toml"):
        assert contents("copy")[name] == contents("run")[name]


def test_an_edit_of_the_runs_experiment_file_is_kept_and_reported(small_run):
    small_run()
    edited = Path("run/experiment.toml").read_text().replace("neurons = 40", "neurons = 50")
    Path("run/experiment.toml").write_text(edited)
    summary = mimic.resume("run", duration_ms=320).summary
    assert summary["neurons"] == 40
    assert any("experiment.edited-1.toml" in warning for warning in summary["warnings"])
    assert Path("run/experiment.edited-1.toml").read_text() == edited


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:30_000]), "damaged"),
        (lambda path: path.write_text("time_ms,neuron\n" * 100), "damaged"),
        (lambda path: change("run", "UPDATE probes SET spike_us = NULL WHERE node = 3"), "table probes"),
        (lambda path: change("run", "DROP TABLE drive"), "damaged"),
        (lambda path: change("run", "PRAGMA user_version = 99"), "newer format version 99"),
    ],
)
def test_a_damaged_or_newer_journal_is_refused_and_left_as_it_is(small_run, damage, words):
    small_run()
    damage(Path("run/journal.sqlite"))
    before = contents("run")
    with pytest.raises(mimic.BadInput, match=words):
        mimic.resume("run", duration_ms=400)
    assert contents("run") == before


def test_a_network_that_dies_out_is_reported(small_run):
    summary = small_run(overrides={"scheme.noise_hz": 0, "network.degree": 1, "network.neurons": 200}).summary
    assert (summary["slow_peak_hz"], summary["fast_peak_hz"]) == (None, None)
    assert any("died out" in warning for warning in summary["warnings"])


def test_too_little_preconditioning_is_reported(small_run):
    warnings = small_run(overrides={"cell.preconditioning_pulses": 100}).summary["warnings"]
    assert any("had not reached the intermittent phase" in warning for warning in warnings)


def test_a_paced_run_reports_progress_and_can_be_interrupted(small_run):
    seen = []

    def interrupt(progress):
        if progress.network_time_ms > 0 and not seen:
            seen.append(progress)
            raise KeyboardInterrupt

    with pytest.raises(mimic.Interrupted) as caught:
        small_run(speed=100, on_progress=interrupt, overrides={"duration_ms": 1500})
    assert caught.value.summary["status"] == mimic.status("run").summary["status"] == "interrupted"
    assert {"raster.partial.csv", "raster.csv"} & set(contents("run")) == {"raster.partial.csv"}
    partial = Path("run/raster.partial.csv").read_bytes()
    mimic.resume("run")
    assert raster("run") == raster(small_run(out="whole", overrides={"duration_ms": 1500}).folder)
    assert raster("run").startswith(partial)
    assert "raster.partial.csv" not in contents("run")
