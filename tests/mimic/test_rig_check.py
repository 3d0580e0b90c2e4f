"""`mimic rig check` as a whole, on the virtual MEA and on the fakes. Not on hardware."""

import io
import json
import zipfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import mimic
from hardware.artifact_check import from_device
from hardware.driver import DriverRefusal
from hardware.rig.open_device import OpenDevice
from hardware.rig.survey import SurveyListener
from mimic.experiment.rig_file import load_rig
from mimic.measure import rig_report
from tests.support.fake_mcs import FakeMcs
from tests.support.planted_faults import DEVICES, FINDINGS, Fault, plant
from tests.support.rigs import rig_in_thread
from tests.support.runs import cli, sets
from virtual_neuron.mea import VirtualMea
from virtual_neuron.roughness import ORDINARY

# Few samples keep these tests quick.
QUICK = {"driver": "virtual", "device.speed": 1e6, "device.sample_us": 200, "device.pulse_log": "pulses.csv"}


def by_name(result):
    return {check["name"]: check for check in result["checks"]}


def failures(result):
    """The MEA2100 fake's clock is not a real one, which is another test's matter."""
    return [each["name"] for each in result["checks"] if each["passed"] is False and each["name"] != "sample rate"]


def opened(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("report.json")), np.load(io.BytesIO(archive.read("traces.npz")))


def pulses_given():
    lines = Path("pulses.csv").read_text().splitlines()
    return [[float(each) for each in line.split(",")] for line in lines if not line.startswith("time_us")]


def gather(overrides, stopped=lambda: False):
    settings, driver = load_rig(None, QUICK | overrides)
    evidence = from_device.gather(OpenDevice(driver, settings), pulses=True, stopped=stopped)
    driver.close()
    return evidence, pulses_given()


@pytest.mark.slow
def test_a_miswired_rig_fails_gets_no_more_pulses_and_leaves_a_report_without_secrets():
    faulty = {"device.miswired": [[47, 46]], "limits.electrodes": [47], "link.broker": "mqtt://private.example:1"}
    printed = cli("rig", "check", *sets(QUICK | faulty))
    assert printed.exit_code == 1
    assert "those for 47 at 46" in printed.stdout and "Not checked: pulse times," in printed.stdout
    assert len(pulses_given()) == 9

    (path,) = Path("runs").glob("*-virtual-rig-check.zip")
    assert f"The report is {path}" in printed.stdout
    report, traces = opened(path)
    assert (report["virtual"], report["passed"], failures(report)) == (True, False, ["electrode map"])
    assert (report["versions"]["mimic"], report["settings"]["device"]["miswired"]) == (mimic.__version__, [[47, 46]])
    assert "private" not in json.dumps(report) and "pulses.csv" not in json.dumps(report)
    sizes_uv = report["measurements"]["sources"][0]["amplitudes"][0]["size_uv"]
    at_pulse = traces["microvolts_47_at_50"][0, :, traces["times_us_47"].tolist().index(0)]
    assert max(sizes_uv, key=sizes_uv.get) == str(traces["electrodes"][at_pulse.argmin()]) == "46"


def test_a_number_under_a_secret_name_is_left_out_of_the_report():
    settings = {"device": {"pin": 1234, "login": {"password": 5678, "user": "ada", "port": 80}}, "host": "a.example"}
    hidden = {"device": {"pin": None, "login": {"password": None, "user": None, "port": 80}}, "host": None}
    assert rig_report._without_secrets(settings) == hidden


def test_the_pulses_keep_to_the_allowed_electrodes_the_strong_pulse_and_the_rate():
    _, pulses = gather({"limits.electrodes": [47, 22], "limits.sustained_rate_hz": 0.5})
    assert len(pulses) == 18 and {electrode for _, electrode, _, _ in pulses} == {47, 22}
    assert {amplitude for _, _, amplitude, _ in pulses} == {-50, -200, -800}
    assert min(later[0] - earlier[0] for earlier, later in pairwise(pulses)) >= 2e6


def test_no_pulse_follows_a_request_to_stop():
    assert len(gather({}, stopped=lambda: len(pulses_given()) >= 2)[1]) == 2


@pytest.mark.parametrize(("stalls", "failure", "given"), [(True, "", 9), (False, "did not report a pulse", 0)])
def test_a_skipped_pulse_is_tried_again_only_if_this_computer_stalled(monkeypatch, stalls, failure, given):
    def skip_once(driver, pulses):
        monkeypatch.setattr(VirtualMea, "schedule", schedule)
        if stalls:
            driver.advance(pulses[0].time_us)
        return 0

    schedule = VirtualMea.schedule
    monkeypatch.setattr(VirtualMea, "schedule", skip_once)
    evidence, pulses = gather({"limits.electrodes": [47]})
    assert (failure in evidence.failure, len(pulses)) == (True, given)


def test_the_weak_pulse_serves_a_device_that_refuses_shares_of_the_strong_one(monkeypatch):
    def check(_, shape):
        if shape[0].amplitude not in (-300, -800):
            raise DriverRefusal("It has two settings.")

    monkeypatch.setattr(VirtualMea, "check", check)
    evidence, _ = gather({"limits.electrodes": [47]})
    assert [series.amplitude for series in evidence.series] == [300, 800]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"to": "taken.zip"}, "already exists"),
        ({"to": "report.txt"}, "is a .zip file"),
        ({"noise_uv": 0}, "from 0.01 to 1000"),
        ({"noise_uv": float("nan")}, "from 0.01 to 1000"),
    ],
)
def test_a_bad_argument_is_refused_before_the_device_is_opened(arguments, words):
    Path("taken.zip").write_text("ours")
    with pytest.raises(mimic.BadInput, match=words):
        mimic.check_rig(overrides=QUICK, **arguments)
    assert (Path("taken.zip").read_text(), Path("pulses.csv").exists()) == ("ours", False)


def test_a_living_cell_gets_no_pulse_without_consent(monkeypatch):
    fake = FakeMcs().install(monkeypatch)
    with pytest.raises(mimic.BadInput, match="needs a yes"):
        mimic.check_rig(driver="mcs", overrides={"cells": [[22, 33]]})
    assert (fake.pulses, fake.connected) == ([], {})


@pytest.mark.slow
def test_the_findings_outlive_a_report_that_cannot_be_written():
    Path("runs").write_text("not a folder")
    printed = cli("rig", "check", "--no-pulses", *sets(QUICK))
    assert (printed.exit_code, pulses_given()) == (0, [])
    assert "Nothing here shows that a pulse reaches the array.\nCannot write the report" in printed.stdout


FAULTS = {
    "sound": (Fault(), None, ""),
    "no output": (Fault(output=0), "artifact", "No pulse reaches"),
    "wrong electrode": (Fault(comes_out_at=(4, 6)), "electrode map", "at the wrong electrode"),
    "wrong gain": (Fault(gain=20), "gain", "too high"),
    "shifted marker": (Fault(late_us=-600), "artifact time", "0.6 ms before"),
}


@pytest.mark.slow
@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(("fault", "name", "words"), FAULTS.values(), ids=FAULTS)
def test_each_planted_fault_fails_with_its_cause_on_each_device(monkeypatch, device, fault, name, words):
    result = mimic.check_rig(overrides=plant(device, fault, monkeypatch), confirm=True)
    checks = by_name(result)
    if name is None:
        assert failures(result) == [] and all(checks[each]["passed"] for each in FINDINGS)
    else:
        assert [each for each in FINDINGS if checks[each]["passed"] is False] == [name]
        assert words in checks[name]["detail"] and not result["passed"]


@pytest.mark.slow
def test_a_wrong_marker_channel_and_a_wrong_headstage_are_named_with_their_keys(monkeypatch):
    FakeMcs().install(monkeypatch).marker_channel = 71
    result = mimic.check_rig(driver="mcs", overrides={"cells": [[22, 33]]}, confirm=True)
    assert failures(result) == ["marker"] and "device.marker_channel = 71" in by_name(result)["marker"]["detail"]

    FakeMcs(1, empty_ports=[0]).install(monkeypatch)
    result = mimic.check_rig(driver="mcs", overrides={"cells": [[22, 33]], "device.on_scu": True}, confirm=True)
    assert failures(result) == ["artifact"] and "device.scu_headstage" in by_name(result)["artifact"]["detail"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "failing"),
    [
        ({}, []),
        ({"output_gain": 0}, ["artifact"]),
        ({"recording_gain": 0.05}, ["gain"]),
        ({"pulse_delay_us": -1000}, ["artifact time"]),
    ],
    ids=["sound", "no output", "wrong gain", "shifted marker"],
)
def test_a_url_finds_all_but_the_map_and_says_so(keys, failing):
    with rig_in_thread({f"device.{key}": value for key, value in (ORDINARY | keys).items()}) as url:
        result = mimic.check_rig(url)
    checks = by_name(result)
    assert [each for each in FINDINGS if checks[each]["passed"] is False] == failing
    assert checks["electrode map"]["passed"] is None and opened(result["report"])[0]["reached_by"] == "URL"
    if not failing:
        assert [name for name in checks if not checks[name]["passed"]] == ["electrode map"]
        assert "with a rig file" in checks["electrode map"]["detail"]


@pytest.mark.slow
def test_a_rig_that_sends_no_voltage_is_not_checked_and_not_failed(monkeypatch):
    monkeypatch.setattr(SurveyListener, "echoes", lambda _: ())
    with rig_in_thread() as url:
        result = mimic.check_rig(url)
    assert result["passed"] and "sends no voltage" in by_name(result)["artifact"]["detail"]
