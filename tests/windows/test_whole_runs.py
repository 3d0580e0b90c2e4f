"""A day's work on Windows, in a folder with an awkward name."""

import json
import urllib.request
from pathlib import Path

import h5py
import numpy as np
import pytest

import mimic
from tests.support.rigs import judge
from tests.support.runs import SMALL, count, raster, rows, sets, wait_for
from tests.support.windows import PATIENCE_S, WINDOWS_ONLY, end

pytestmark = WINDOWS_ONLY

RUN = ("run", "discrete-above", "--seed", 1, *sets(SMALL["discrete-above"]))


def succeeded(process):
    output, errors = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 0 and "Traceback" not in errors, errors
    return output, errors


@pytest.mark.parametrize("code_page", ["cp1252", "cp437"])
def test_a_dry_run_and_the_help_are_printed_to_a_file_in_an_old_code_page(start, monkeypatch, code_page):
    monkeypatch.setenv("PYTHONIOENCODING", code_page)
    folder = Path("läuft 神").absolute()
    output, _ = succeeded(start(*RUN, "--dry-run", "--out", folder, encoding=code_page))
    assert "läuft \\u795e" in output
    assert (folder / "raster.png").read_bytes().startswith(b"\x89PNG")
    assert raster(folder).count(b"\n") == mimic.status(folder).summary["spikes"] + 1
    assert "--dry-run" in succeeded(start("run", "--help", encoding=code_page))[0]


def test_a_killed_run_resumes_to_the_same_raster(start, small_run):
    longer = {"duration_ms": 2000}
    whole = small_run(out="whole", overrides=longer)
    keys = sets(SMALL["discrete-above"] | longer)
    process = start("run", "discrete-above", "--dry-run", "--seed", 1, "--out", "run", "--speed", 10, *keys)
    wait_for(lambda: count("run", "probes") > 5, PATIENCE_S)
    assert mimic.status("run").summary["status"] == "running"
    with pytest.raises(mimic.BadInput, match="Another process"):
        mimic.resume("run")
    process.kill()
    process.communicate()
    recorded = rows("run", "SELECT * FROM responses")
    assert count("run", "probes") < whole.summary["probes"]
    assert mimic.resume("run").summary["status"] == "finished"
    assert rows("run", "SELECT * FROM responses")[: len(recorded)] == recorded
    assert raster("run") == raster("whole")


def test_a_sweep_in_worker_processes_gives_the_table_of_one_in_this_process(no_pictures):
    for out, workers in (("spread", 2), ("here", 1)):
        options = {"overrides": SMALL["discrete-above"], "out": Path(out).absolute(), "workers": workers}
        mimic.sweep("discrete-above", {"scheme.noise_hz": [1, 2]}, seeds=2, **options)
    table = Path("spread/sweep.csv").read_text(encoding="utf-8")
    assert table == Path("here/sweep.csv").read_text(encoding="utf-8")
    assert table.count("finished") == 4


def test_a_run_through_mqtt_journals_each_pulse_that_the_cell_got(start):
    keys = sets({"device.speed": 1e6, "device.pulse_log": "pulses.csv"})
    rig = start(
        "rig", "serve", "--driver", "virtual", "--port", 0, "--state", Path("state").absolute(), "--json", *keys
    )
    url = json.loads(rig.stdout.readline())["url"]
    summary = json.loads(succeeded(start(*RUN, "--rig", url, "--out", "run", "--json"))[0])
    assert summary["status"] == "finished" and summary["probes"] > 50
    assert Path(summary["folder"]).samefile("run")
    judge("run")


def test_the_live_page_reads_the_run_and_ctrl_c_ends_it(start, small_run):
    spikes = small_run().summary["spikes"]
    process = start("watch", Path("run").absolute(), "--no-browser")
    url = process.stdout.readline().strip()
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(what):
        with direct.open(url + what, timeout=PATIENCE_S) as reply:
            return json.load(reply)

    wait_for(lambda: not ask("words")["behind"])
    assert len(ask("figures")["figures"]["raster"]["data"][0]["x"]) == spikes
    _, errors = end(process, "ctrl-c")
    assert process.returncode == 0, errors


def test_a_network_is_read_from_hdf5_and_the_run_is_exported(small_run):
    file = Path("réseau 網.h5").absolute()
    with file.open("w+b") as stream, h5py.File(stream, "w") as root:
        root["weights"] = np.roll(np.eye(40), 1, axis=1)
    keys = {"network.file": str(file), "network.matrix_rows": "sources"}
    run = small_run(overrides=keys)
    assert run.summary["status"] == "finished"
    for name in ("spikes 網.csv", "all 網.npz", "all 網.mat"):
        mimic.export(run.folder, Path(name).absolute())
        assert Path(name).stat().st_size > 0
    assert "<html" in mimic.report(run.folder).read_text(encoding="utf-8")


def test_the_on_stop_command_gets_the_folder_and_its_words_and_failure_are_told(start, monkeypatch):
    # Wine's shell, unlike that of Windows, reads a percent sign in a variable's value.
    folder = Path("../Müller & 神経").resolve()
    monkeypatch.setenv("PYTHONIOENCODING", "utf-8")
    command = 'copy "%MIMIC_FOLDER%\\summary.json" %MIMIC_EVENT%.json & echo Grüße & exit 3'
    _, errors = succeeded(start(*RUN, "--dry-run", "--out", folder, "--on-stop", command, encoding="utf-8"))
    assert Path("finished.json").read_bytes() == (folder / "summary.json").read_bytes()
    assert "Grüße" in errors and "exit status 3" in errors
