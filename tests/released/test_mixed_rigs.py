"""A lab may upgrade the rig's computer and the orchestrator's on different days."""

import pytest

from tests.support.runs import SMALL, raster, sets

VIRTUAL_RIG = ("--driver", "virtual", "--speed", "1e6")
RUN = ("run", "discrete-above", "--seed", 1, "--out", "run", *sets(SMALL["discrete-above"]))
# Small runs of this network on a sound cell lie well within this.
USUAL_RATE_HZ = pytest.approx(5, abs=2)


def test_the_released_orchestrator_runs_on_todays_rig_and_todays_carries_on(release, today):
    with today.rig(*VIRTUAL_RIG) as url:
        begun = release.mimic(*RUN, "--rig", url)
        before = raster("run")
        extended = today.mimic("resume", "run", "--duration-ms", 600)
    assert (begun["status"], begun["faults"], begun["mean_rate_hz"]) == ("finished", {}, USUAL_RATE_HZ)
    assert (extended["status"], extended["faults"], extended["mean_rate_hz"]) == ("finished", {}, USUAL_RATE_HZ)
    assert raster("run").startswith(before) and extended["spikes"] > begun["spikes"]


def test_todays_orchestrator_runs_on_the_released_rig(release, today):
    with release.rig(*VIRTUAL_RIG) as url:
        summary = today.mimic(*RUN, "--rig", url)
    assert (summary["status"], summary["faults"], summary["mean_rate_hz"]) == ("finished", {}, USUAL_RATE_HZ)


def test_todays_rig_serves_the_released_rig_file(release, today):
    release.mimic("rig", "init", "virtual", "rig.toml")
    with today.rig("rig.toml", "--speed", "1e6") as url:
        assert today.mimic("rig", "check", url)["passed"]


def test_a_scan_and_the_scope_work_across_releases(release, today):
    one_source = ("--set", "limits.electrodes=[47]")
    with today.rig(*VIRTUAL_RIG, *one_source) as url:
        assert release.mimic("rig", "scan", url, "--best", 1)["proposal"]["cells"] == [[47, 36]]
    with release.rig(*VIRTUAL_RIG, *one_source) as url:
        assert today.mimic("rig", "scope", url)["spikes"] == 100
        found = today.mimic("rig", "scan", url, "--best", 1, "--to", "rig.toml", "--out", "scan")
    assert (found["file"], found["warning_codes"]) == ("rig.toml", ["file-note"])
    with today.rig("rig.toml", "--speed", "1e6") as url:
        assert today.mimic("rig", "scope", url)["spikes"] == 100
