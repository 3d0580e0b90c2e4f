import os
import signal
import time
from pathlib import Path
from random import Random

import pytest

import mimic
from tests.support.runs import SMALL, count, posix_only, raster, rows, sets, start, wait_for


def start_run(preset, *more, **options):
    return start("run", preset, "--dry-run", "--seed", 1, "--out", "run", *sets(SMALL[preset]), *more, **options)


def kill(process):
    process.kill()
    process.communicate()


@pytest.mark.slow
@pytest.mark.parametrize("preset", SMALL)
def test_a_run_killed_at_random_moments_resumes_to_the_same_raster(small_run, preset):
    whole, random = small_run(preset, out="whole"), Random(preset)
    speed = whole.summary["rig_time_s"] / 0.8
    recorded = []
    for share in sorted(random.uniform(0.2, 0.8) for _ in range(2)):
        process = start("resume", "run", "--speed", speed) if recorded else start_run(preset, "--speed", speed)
        wait_for(lambda share=share: count("run", "responses") > share * count("whole", "responses"))
        time.sleep(random.uniform(0, 0.02))
        kill(process)
        assert rows("run", "SELECT * FROM responses")[: len(recorded)] == recorded
        recorded = rows("run", "SELECT * FROM responses")
    assert mimic.resume("run").summary["pulses"] == whole.summary["pulses"]
    assert raster("run") == raster("whole")
    assert rows("run", "SELECT * FROM responses")[: len(recorded)] == recorded


@pytest.mark.parametrize("sign", [".mimic-starting-*", "run/journal.sqlite", "run/raster.csv"])
def test_a_kill_at_start_up_or_in_the_final_writing_loses_nothing(small_run, sign):
    process = start_run("discrete-above")
    wait_for(lambda: list(Path().glob(sign)) or Path("run/raster.csv").exists())
    kill(process)
    result = mimic.resume("run") if Path("run").exists() else small_run()
    assert result.summary["status"] == "finished"
    assert raster("run") == raster(small_run(out="whole").folder)


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_run_resumably_and_no_second_process_may_drive_it(small_run, number):
    process = start_run("discrete-above", "--speed", 30)
    wait_for(lambda: count("run", "probes"))
    assert mimic.status("run").summary["status"] == "running"
    with pytest.raises(mimic.BadInput, match="Another process"):
        mimic.resume("run")
    process.send_signal(number)
    output, errors = process.communicate()
    assert (process.returncode, "mimic resume run" in output, "Traceback" in errors) == (130, True, False)
    mimic.resume("run")
    assert raster("run") == raster(small_run(out="whole").folder)


@pytest.mark.slow
@posix_only
def test_a_closed_terminal_ends_the_run_as_one_ctrl_c_does(small_run):
    ours, theirs = os.openpty()
    process = start_run("discrete-above", "--speed", 30, stdout=theirs, stderr=theirs)
    wait_for(lambda: os.read(ours, 100_000) and count("run", "probes"))
    os.close(ours)
    # The shell passes the hang-up on, and the system sends it again.
    for _ in range(2):
        process.send_signal(signal.SIGHUP)
        time.sleep(0.005)
    assert process.wait() == 130
    os.close(theirs)
    assert mimic.status("run").summary["events"][-1]["at_once"] is False
    assert Path("run/raster.partial.csv").exists()


@posix_only
def test_a_full_disk_stops_the_run_resumably(small_run):
    import resource

    process = start_run("discrete-above", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (400_000,) * 2))
    _, errors = process.communicate()
    assert (process.returncode, "disk full" in errors, "Traceback" in errors) == (1, True, False)
    assert 0 < count("run", "probes") < small_run(out="whole").summary["probes"]
    mimic.resume("run")
    assert raster("run") == raster("whole")
