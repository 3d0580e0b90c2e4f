"""The MEA2100 driver against a strict fake of the vendor's library, not against hardware."""

import re

import pytest

import mimic
from hardware.driver import DriverError, DriverRefusal, Phase
from hardware.drivers.conformance import check_driver
from mimic.experiment.rig_file import load_rig
from tests.support import fake_mcs_library
from tests.support.bench import Playing
from tests.support.fake_mcs import FakeMcs
from tests.support.fake_mcs_array import SOURCE_INDEX
from tests.support.runs import OUTSIDE_DATA, cli, needs_outside_data

CELL = {"cells": [[22, 33]]}


@pytest.mark.parametrize("headstage", [None, 3])
def test_it_passes_the_conformance_suite_with_either_headstage(monkeypatch, headstage):
    fake = FakeMcs(headstage).install(monkeypatch)
    scu = {"device.on_scu": True, "device.scu_headstage": headstage} if headstage else {}
    _, driver = load_rig(None, {"driver": "mcs", **scu})
    assert [each for each in check_driver(driver, 22, 33, [(100, -800), (100, 400)]) if not each.passed] == []
    assert {pulse[1:] for pulse in fake.pulses} == {(SOURCE_INDEX, ((100, -800), (100, 400)))}
    assert (fake.connected, fake.enabled()) == ({}, [])


def _given(fake, overrides):
    """Give one strong pulse. Return its response, and the voltage during it on the source and the target."""
    rig = Playing(CELL | overrides, driver="mcs")
    rig.driver.record([22, 33])
    rig.wait(50)
    (response,) = rig.play(rig.train())
    (time_us,) = response.times_us
    assert [pulse.time_us for pulse in fake.pulses] == [time_us]
    return response, [rig.driver.samples(label, time_us, time_us + 200).microvolts.mean() for label in (22, 33)]


@pytest.mark.parametrize(("port", "empty_ports"), [(1, [0]), (0, [1]), (3, [0, 2]), (2, [])])
def test_each_headstage_on_an_scu_is_recorded_from_its_own_columns(monkeypatch, port, empty_ports):
    fake = FakeMcs(port, empty_ports=empty_ports).install(monkeypatch)
    response, _ = _given(fake, {"device.on_scu": True, "device.scu_headstage": port})
    assert response.latencies_us[0] == pytest.approx(fake.array.latencies_us[0], abs=100)


@pytest.mark.parametrize(
    ("call", "answer", "words"),
    [
        ("GetAvailableHeadstages", 0b1001, "No headstage is on port 1 .* to 0 or 3"),
        ("GetAvailableHeadstages", 0, "The SCU has no headstage"),
        ("GetHeadstageNumberOfAnalogChannels", 120, "has 120 channels"),
        ("GetChannelLayout", (136, 14, 4, 0, 154), "68 analog channels where 128 were asked for"),
    ],
    ids=["another port", "no headstage", "another kind", "another stream"],
)
def test_an_scu_whose_columns_cannot_be_told_is_refused(monkeypatch, call, answer, words):
    fake = FakeMcs(1, empty_ports=[0]).install(monkeypatch)
    setattr(fake, call, lambda *_: answer)
    _, driver = load_rig(None, {"driver": "mcs", "device.on_scu": True, "device.scu_headstage": 1})
    with pytest.raises(DriverRefusal, match=words):
        driver.open()
    driver.close()
    assert fake.connected == {}


@pytest.mark.parametrize(
    ("overrides", "shows_pulse"),
    [
        ({}, [False, True]),
        ({"device.protect_amplifier": False}, [True, True]),
        ({"device.protect_other_amplifiers": True}, [False, False]),
    ],
    ids=["by default", "none", "all"],
)
def test_only_the_amplifiers_that_the_file_protects_are_disconnected(monkeypatch, overrides, shows_pulse):
    _, during_uv = _given(FakeMcs().install(monkeypatch), overrides)
    assert [microvolts < -1000 for microvolts in during_uv] == shows_pulse


def test_lost_frames_invalidate_the_trains_that_they_touch(monkeypatch):
    fake = FakeMcs().install(monkeypatch)
    rig = Playing(CELL, driver="mcs")
    trains = [rig.train(400, 400) for _ in range(6)]
    rig.player.play(trains)
    rig.wait(1000)
    fake.lose_frames = 40
    faults = [each.fault for each in rig.finish(*trains)]
    assert faults == [None, "timing", "timing", None, None, None]
    assert all(each.latencies_us[-1] for each in rig.responses if not each.fault)


def test_a_missing_marker_stops_the_pulses_and_names_the_right_channel(monkeypatch):
    fake = FakeMcs().install(monkeypatch)
    fake.marker_channel = 71
    rig = Playing(CELL, driver="mcs")
    with pytest.raises(DriverError, match=r"device\.marker_channel = 71"):
        rig.play(rig.train(*[100] * 30))
    assert (fake.enabled(), len(fake.pulses) < 15) == ([], True)


@pytest.mark.slow
def test_rig_check_tests_the_device_and_refuses_what_it_cannot_do(monkeypatch):
    missing = cli("rig", "check", "--driver", "mcs", "--no-pulses")
    assert (missing.exit_code, "is not a file" in missing.stderr) == (2, True)
    fake = FakeMcs().install(monkeypatch)
    with pytest.raises(mimic.BadInput, match="Electrode 15 cannot stimulate"):
        mimic.check_rig(driver="mcs", overrides={"cells": [[15, 33]]}, pulses=False)
    assert (fake.pulses, fake.connected) == ([], {})
    FakeMcs().install(monkeypatch)
    checks = {each["name"]: each for each in mimic.check_rig(driver="mcs", overrides=CELL, confirm=True)["checks"]}
    assert checks["pulse times"]["passed"] and checks["noise"]["passed"]
    # The fake's clock is not a real one, and the check notices.
    assert checks["sample rate"]["passed"] is False


@pytest.mark.parametrize(
    ("allowed", "refused", "words"),
    [
        ([(500, -800), (500, 800)], [(500, -800), (520, 800)], "add up to 1000 at most"),
        ([(200, -800), (20, 0)], [(200, -800), (30, 0)], "multiples of 20"),
        ([(200, -5.72)], [(200, -5.7)], "from 5.71 to 10000 mV"),
        ([(200, 10_000)], [(200, -10_001)], "from 5.71 to 10000 mV"),
    ],
    ids=["too wide", "off the grid", "too small", "too large"],
)
def test_a_pulse_just_past_the_stimulators_limits_is_refused(monkeypatch, allowed, refused, words):
    FakeMcs().install(monkeypatch)
    _, driver = load_rig(None, {"driver": "mcs"})
    driver.open()
    driver.check(tuple(Phase(*phase) for phase in allowed))
    with pytest.raises(DriverRefusal, match=words):
        driver.check(tuple(Phase(*phase) for phase in refused))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"device.labels": [1, *range(1, 60)]}, "names an electrode twice"),
        ({"device.serial_number": "another"}, 'connected devices: "fake-0001"'),
        ({"device.marker_channel": 75}, "from 68 to 74"),
    ],
    ids=["labels", "serial number", "marker channel"],
)
def test_options_that_do_not_fit_the_device_are_refused_and_it_is_let_go(monkeypatch, overrides, words):
    fake = FakeMcs().install(monkeypatch)
    _, driver = load_rig(None, {"driver": "mcs", **overrides})
    with pytest.raises(DriverRefusal, match=words):
        driver.open()
    driver.close()
    assert fake.connected == {}


@needs_outside_data
def test_the_fake_has_the_published_signatures_and_values():
    published = (OUTSIDE_DATA / "mcsusbnet-5.3.15-signatures.txt").read_text()
    signatures = {
        (name, " ".join(parameter.split()[0].rstrip("&") for parameter in parameters.split(", ") if parameter))
        for name, parameters in re.findall(r" (\w+)\((.*)\)", published)
    }
    ours = {(name, types) for name, overloads in fake_mcs_library.SIGNATURES.items() for types in overloads}
    # The list leaves out most of the SCU's calls.
    assert ours - signatures <= {("GetAvailableHeadstages", ""), ("GetHeadstageNumberOfAnalogChannels", "UInt32")}
    for values in (*fake_mcs_library.ENUMS.values(), fake_mcs_library.WORDS):
        assert isinstance(values, list) or all(f"'{name}': {value}" in published for name, value in values.items())
