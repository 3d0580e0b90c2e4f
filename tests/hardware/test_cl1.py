"""The CL1 driver on the vendor's simulator, with our virtual neuron as its data source. Not on hardware."""

import gc
import json
import re
import shlex
import sys
from dataclasses import replace
from importlib.util import find_spec
from itertools import pairwise
from types import SimpleNamespace

import pytest

import mimic
from hardware.driver import DriverError, DriverRefusal
from hardware.drivers.cl1 import Cl1Driver, Cl1Options
from hardware.drivers.conformance import check_driver
from mimic.experiment.overrides import parse_overrides
from mimic.experiment.rig_file import load_rig
from tests.support.bench import Playing
from tests.support.rigs import rig_in_thread
from tests.support.runs import SMALL, cli, rows

CELL = {"cells": [[27, 28]]}
needs_sdk = pytest.mark.skipif(sys.version_info < (3, 12) or not find_spec("cl"), reason="needs the cl1 extra")


def test_an_old_python_is_refused_with_the_reason(monkeypatch):
    monkeypatch.setattr("hardware.drivers.cl1.sys", type("sys", (), {"version_info": (3, 11), "version": "3.11.9"}))
    result = cli("rig", "check", "--driver", "cl1")
    assert result.exit_code == 2
    assert "Python 3.12" in result.stderr and "non-commercial" in result.stderr
    assert "Do not install cl-sdk or the cl1 extra there" in " ".join(result.stderr.split())


def test_a_missing_library_is_not_mended_by_the_extra_on_the_device(monkeypatch):
    monkeypatch.setattr("hardware.drivers.cl1.sys", type("sys", (), {"version_info": (3, 12)}))
    monkeypatch.setitem(sys.modules, "cl", None)
    with pytest.raises(DriverRefusal) as refusal:
        Cl1Driver(Cl1Options()).open()
    on_the_device, elsewhere = str(refusal.value).split("To rehearse")
    assert "Do not install" in on_the_device and "neuron-mimic[cl1]" not in on_the_device
    assert "neuron-mimic[cl1]" in elsewhere


def test_a_library_error_without_words_is_named_by_its_type():
    def time_out():
        raise TimeoutError

    driver = Cl1Driver(Cl1Options())
    driver._neurons = SimpleNamespace(timestamp=time_out)
    with pytest.raises(DriverError, match="failed to tell the time: TimeoutError"):
        driver.now_us()


@pytest.fixture
def rig():
    playing = Playing(CELL, driver="cl1")
    yield playing
    playing.driver.close()


@needs_sdk
def test_it_passes_the_conformance_suite_and_rig_check():
    _, driver = load_rig(None, {"driver": "cl1"})
    assert [each for each in check_driver(driver, 27, 28, [(160, -2), (160, 2)]) if not each.passed] == []
    result = mimic.check_rig(driver="cl1", overrides=CELL)
    assert (result["virtual"], [each for each in result["checks"] if each["passed"] is False]) == (True, [])


@needs_sdk
@pytest.mark.parametrize("preset", SMALL)
def test_a_whole_experiment_once_its_refusal_is_heeded(small_run, preset):
    overrides = {"network.degree": 1, "duration_ms": 1500, "scheme.noise_hz": 14}
    if preset == "discrete-sub":
        overrides |= {"network.degree": 3, "scheme.threshold_inputs": 2}
    if preset == "continuous-sub":
        overrides = {"network.degree": 3, "duration_ms": 1000, "scheme.noise_per_segment": 3}
    with rig_in_thread(CELL, driver="cl1") as url:
        with pytest.raises(mimic.BadInput, match="grid is 40 us") as refusal:
            small_run(preset, rig=url, overrides=overrides)
        overrides |= parse_overrides(shlex.split(re.search("would fit: (.*)", str(refusal.value))[1])[1::2])
        live = small_run(preset, rig=url, overrides=overrides).summary
    dry = small_run(preset, out="dry", overrides=overrides).summary
    assert (live["status"], live["virtual"], live["faults"]) == ("finished", True, {})
    assert live["mean_rate_hz"] == pytest.approx(dry["mean_rate_hz"], rel=0.2)
    query = "SELECT offsets_us, intervals_us FROM responses JOIN trains ON train = trains.id WHERE pulses"
    for offsets_us, planned_us in (map(json.loads, row) for row in rows("run", query)):
        measured_us = [later - earlier for earlier, later in pairwise([0, *offsets_us])]
        assert measured_us[len(measured_us) - len(planned_us) :] == planned_us


@needs_sdk
def test_pulses_that_the_device_silently_delays_are_caught(rig):
    assert rig.play(rig.train(50, 3))[0].fault.startswith("refused")
    rig.bench.guard.constraints = replace(rig.bench.guard.constraints, shortest_gap_us=1000)
    (response,) = rig.play(rig.train(50, 3))
    assert (response.fault, response.times_us[2] - response.times_us[1]) == ("timing", 5000)


@needs_sdk
def test_a_plan_that_silently_fires_at_once_is_caught(rig, monkeypatch):
    neurons = rig.driver._neurons
    create = neurons.create_stim_plan

    def create_late():
        plan = create()
        run = plan.run
        # The computer stalls between the driver's look at the clock and its call.
        plan.run = lambda at_timestamp: (neurons.read(at_timestamp + 50 - neurons.timestamp()), run(at_timestamp))
        return plan

    monkeypatch.setattr(neurons, "create_stim_plan", create_late)
    (response,) = rig.play(rig.train())
    assert (response.fault, len(response.times_us)) == ("timing", 1)


@needs_sdk
def test_a_channel_that_silently_delivers_nothing_is_refused_and_caught(monkeypatch):
    with pytest.raises(mimic.BadInput, match="Electrode 0 cannot stimulate"):
        mimic.check_rig(driver="cl1", overrides={"cells": [[0, 28]]})
    monkeypatch.setattr("hardware.drivers.cl1.NOT_STIMULABLE", ())
    rig = Playing({"cells": [[0, 28]]}, driver="cl1")
    try:
        assert rig.play(rig.train(50))[0].fault == "pulse missing"
    finally:
        rig.driver.close()


@needs_sdk
@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"pulses.strong_ua": [-3.5, 3.5], "limits.amplitude_ua": 4}, "cannot give this pulse"),
        ({"pulses.widths_us": [900, 900], "limits.width_us": 2000, "detection.blanking_ms": 2}, "3.6 nC in all"),
    ],
)
def test_pulses_past_the_devices_limits_are_refused(overrides, words):
    with pytest.raises(mimic.BadInput, match=words):
        mimic.check_rig(driver="cl1", overrides=CELL | overrides)


@needs_sdk
def test_garbage_is_still_collected_and_few_pulses_are_queued(rig, monkeypatch):
    assert gc.isenabled()
    schedule = rig.driver.schedule
    times_us = []
    queued = []

    def schedule_and_count(pulses):
        times_us.extend(pulse.time_us for pulse in pulses)
        now_us = rig.driver.now_us()
        queued.append(sum(time_us > now_us for time_us in times_us))
        return schedule(pulses)

    monkeypatch.setattr(rig.driver, "schedule", schedule_and_count)
    (response,) = rig.play(rig.train(*[5] * 39))
    assert (response.fault, len(rig.times_us)) == (None, 40)
    assert 1 <= max(queued) <= 4
