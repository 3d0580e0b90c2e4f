import csv
import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import networkx
import psutil
import pytest

import mimic
from tests.support.rigs import free_port
from tests.support.runs import SMALL, cli, sets

VARY = {"network.degree": [2, 3, 40], "scheme.noise_hz": [1, 5]}


def sweep(out, **options):
    return mimic.sweep(
        "discrete-above", VARY, **{"seeds": 2, "overrides": SMALL["discrete-above"], "out": out} | options
    )


def table(folder):
    return (Path(folder) / "sweep.csv").read_text()


@pytest.mark.slow
def test_a_sweep_survives_failed_points_a_lost_worker_and_ctrl_c_with_the_same_table(small_run):
    rows = sweep("one", workers=1).summary["rows"]
    assert [row["status"] for row in rows] == ["finished"] * 8 + ["failed"] * 4
    assert "K must be less than N" in list(csv.DictReader(table("one").splitlines()))[-1]["note"]
    assert rows[7]["spikes"] == small_run(overrides={"network.degree": 3, "scheme.noise_hz": 5}).summary["spikes"]

    def meddle(line):
        if line.startswith("5 of"):
            next(child for child in psutil.Process().children() if "LokyProcess" in " ".join(child.cmdline())).kill()
        if line.startswith("9 of"):
            raise KeyboardInterrupt

    with pytest.raises(mimic.Interrupted):
        sweep("two", workers=2, log=meddle)
    assert table("two").count("not run") == 3
    resumed = cli("resume", "two")
    assert (resumed.exit_code, resumed.stderr.count("finished"), table("two")) == (0, 3, table("one"))
    with pytest.raises(mimic.BadInput, match="another sweep"):
        sweep("two", seeds=3)


def test_the_command_takes_lists_as_values_and_refuses_an_unknown_key():
    command = (
        "sweep",
        "continuous-above",
        "--simulate",
        "--workers",
        1,
        *sets(SMALL["continuous-above"]),
        "--json",
        "--vary",
    )
    found = json.loads(cli(*command, "network.delay_ms=[8,12], 15").stdout)
    assert [(row["network.delay_ms"], row["status"]) for row in found["rows"]] == [
        ([8, 12], "finished"),
        (15, "finished"),
    ]
    assert (Path(found["folder"]) / "sweep.png").exists()
    refused = cli(*command, "network.degre=1,2")
    assert (refused.exit_code, "Did you mean network.degree" in refused.stderr) == (2, True)


@pytest.mark.slow
def test_on_a_dask_cluster_with_no_shared_disk_and_a_worker_killed_midway(no_pictures, tmp_path_factory):
    address = f"tcp://127.0.0.1:{free_port()}"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    options = {"network": networkx.gnm_random_graph(200, 500, 1, directed=True), "seeds": 5, "simulate": True}
    with ExitStack() as stack:

        def launch(module, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.{module}", *arguments, *local]
            process = subprocess.Popen(command, cwd=tmp_path_factory.mktemp("elsewhere"), stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        launch("dask_scheduler", "--port", address.rpartition(":")[2])
        workers = [launch("dask_worker", address, "--no-nanny", "--nthreads", "1") for _ in range(2)]
        import distributed

        with distributed.Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        vary = {"scheme.noise_hz": [1, 2]}
        mimic.sweep(
            "discrete-above",
            vary,
            out="dask",
            scheduler=address,
            log=lambda line: line[:2] == "3 " and workers[0].kill(),
            **options,
        )
        assert workers[0].wait(5) and workers[1].poll() is None
    mimic.sweep("discrete-above", vary, out="local", workers=1, **options)
    assert table("dask") == table("local") and table("dask").count("finished") == 10


# As release 46e7be5 stored them.
STORED_SWEEP = {
    "format_version": 1,
    "fingerprint": "ddf13793ecb8eb8f6cec0778296add4901ae736d6bfa18175e0c7dbc96c89aad",
    "request": {
        "experiment": "discrete-above",
        "vary": {"network.degree": [2, 3, 99]},
        "overrides": {"network.neurons": 20, "duration_ms": 100},
        "cell": [],
        "seeds": 2,
        "seed": None,
        "simulate": False,
        "directory": "a folder that has gone",
        "graph": False,
    },
}
STORED_POINT = {
    "status": "finished",
    "mean_rate_hz": 0.5,
    "slow_peak_hz": None,
    "fast_peak_hz": None,
    "spikes": 1,
    "probes": 6,
    "pulses": 1518,
    "rig_time_s": 1.612,
    "note": "",
}


def store_sweep(sweep_json=STORED_SWEEP, point_json=STORED_POINT):
    Path("old/points").mkdir(parents=True)
    Path("old/sweep.json").write_text(json.dumps(sweep_json))
    for number in range(4):
        Path(f"old/points/{number}.json").write_text(json.dumps(point_json))


def test_a_sweep_of_an_earlier_release_keeps_its_fingerprint_and_its_points(no_pictures):
    store_sweep()
    rows = mimic.resume_sweep("old").summary["rows"]
    assert rows[3] == {"network.degree": 3, "seed": 1, "virtual": True, **STORED_POINT}
    assert [row["status"] for row in rows[4:]] == ["failed", "failed"]


def test_the_missing_points_of_an_earlier_releases_sweep_get_the_memory_that_it_had(no_pictures):
    store_sweep()
    Path("old/points/3.json").unlink()
    summary = mimic.resume_sweep("old", workers=1).summary
    overrides = STORED_SWEEP["request"]["overrides"] | {"network.degree": 3}
    then, now = (
        mimic.run("discrete-above", seed=1, overrides=overrides | more).summary for more in ({"scheme.memory": 3}, {})
    )
    assert summary["rows"][3]["rig_time_s"] == then["rig_time_s"] != now["rig_time_s"]
    assert "setting-ignored" not in summary["warning_codes"]


@pytest.mark.parametrize(
    "damage",
    [
        {"sweep_json": []},
        {"sweep_json": {"request": STORED_SWEEP["request"]}},
        {"sweep_json": STORED_SWEEP | {"request": {"experiment": "discrete-above"}}},
        {"point_json": {}},
    ],
)
def test_a_sweeps_file_that_lacks_its_keys_is_named_as_damaged(damage):
    store_sweep(**damage)
    with pytest.raises(mimic.BadInput, match=r"\.json is missing or damaged"):
        mimic.resume_sweep("old")
