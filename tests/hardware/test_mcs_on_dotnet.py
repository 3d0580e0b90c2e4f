"""The MEA2100 driver through real pythonnet and Mono, against our stub of the vendor's library. Not on hardware.

These tests skip without Mono or pythonnet, unless MIMIC_TEST_DOTNET is set, as `.ci/dotnet` does.
MIMIC_TEST_MCS_DLL may name the vendor's McsUsbNet.dll, to compare the stub with it.
"""

import gc
import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import mimic
from hardware.driver import DriverError, DriverRefusal, Phase, Pulse
from hardware.drivers.conformance import check_driver
from hardware.drivers.mcs_library import Library
from mimic.experiment.rig_file import load_rig
from tests.support.bench import Playing
from tests.support.fake_mcs import FakeMcs
from tests.support.fake_mcs_array import SOURCE_INDEX
from tests.support.mcs_on_dotnet import SOURCES, Wire, compile_stub, members_of

CELL = {"cells": [[22, 33]]}
VENDORS_DLL = os.environ.get("MIMIC_TEST_MCS_DLL")

pytestmark = pytest.mark.filterwarnings("ignore:Hosting Mono versions")


def _what_is_missing():
    if not shutil.which("mcs"):
        return "needs Mono's compiler, mcs"
    if not find_spec("pythonnet"):
        return "needs pythonnet"
    # In another process, because an incomplete Mono aborts it.
    if subprocess.run([sys.executable, "-c", "import clr"], capture_output=True).returncode:
        return "needs a Mono that pythonnet can load; try `python -c 'import clr'`"
    return None


@pytest.fixture(scope="module")
def dll(tmp_path_factory):
    missing = _what_is_missing()
    if missing:
        give_up = pytest.fail if os.environ.get("MIMIC_TEST_DOTNET") else pytest.skip
        give_up(missing)
    path = tmp_path_factory.mktemp("Zoë's lab") / "McsUsbNet.dll"
    compile_stub(path)
    return path


def keys(dll, scu_headstage=None):
    """Return the overrides that make a rig use the stub."""
    if scu_headstage is None:
        return {"device.dll": str(dll)}
    return {"device.dll": str(dll), "device.on_scu": True, "device.scu_headstage": scu_headstage}


def make_driver(dll, scu_headstage=None):
    _, driver = load_rig(None, {"driver": "mcs", **keys(dll, scu_headstage)})
    return driver


def test_it_passes_the_conformance_suite_with_either_headstage_and_makes_every_call(dll):
    calls = set()
    for headstage, empty_ports in [(None, []), (1, [0])]:
        fake = FakeMcs(headstage, empty_ports=empty_ports)
        wire = Wire(fake, dll)
        findings = check_driver(make_driver(dll, headstage), 22, 33, [(100, -800), (100, 400)])
        assert [finding for finding in findings if not finding.passed] == []
        assert {pulse[1:] for pulse in fake.pulses} == {(SOURCE_INDEX, ((100, -800), (100, 400)))}
        assert (fake.connected, fake.enabled()) == ({}, [])
        calls |= wire.calls
    stub = "".join(source.read_text() for source in SOURCES)
    assert calls == set(re.findall(r'[sS]ide, "(\w+)"', stub))


def test_a_train_is_played_and_its_spikes_are_read(dll):
    fake = FakeMcs()
    Wire(fake, dll)
    rig = Playing(CELL | keys(dll), driver="mcs")
    (response,) = rig.play(rig.train(300, 300, strong="SwS"))
    rig.driver.close()
    assert response.fault is None
    assert list(response.times_us) == [pulse.time_us for pulse in fake.pulses[:3]]
    assert [pulse.shape[0].amplitude for pulse in fake.pulses[:3]] == [-800, -300, -800]
    first_us, second_us, third_us = fake.array.latencies_us[:3]
    assert (first_us is None, second_us is None) == (False, True)
    assert response.latencies_us == pytest.approx((first_us, None, third_us), abs=100)


def test_rig_check_passes_with_the_driver_on_a_thread_of_its_own(dll):
    fake = FakeMcs()
    Wire(fake, dll)
    checks = mimic.check_rig(driver="mcs", overrides=CELL | keys(dll), confirm=True)["checks"]
    # The fake's clock is not a real one.
    assert {check["name"] for check in checks if check["passed"] is False} <= {"sample rate"}
    assert {"pulse times", "signal"} <= {check["name"] for check in checks if check["passed"]}
    assert fake.connected == {}


def test_an_error_event_from_a_dotnet_thread_spoils_the_samples_near_it(dll):
    fake = FakeMcs()
    Wire(fake, dll)
    rig = Playing(CELL | keys(dll), driver="mcs")
    now_us = rig.driver.now_us()
    assert np.isfinite(rig.driver.samples(33, now_us - 10_000, now_us).microvolts).all()
    # The event must still reach its handler after both runtimes have collected their garbage.
    gc.collect()
    import_module("System").GC.Collect()
    fake.lose_frames = 40
    rig.wait(5)
    assert np.isnan(rig.driver.samples(33, now_us - 10_000, now_us).microvolts).all()
    rig.driver.close()


def _open_play_and_close(driver):
    try:
        driver.open()
        driver.schedule([Pulse(driver.now_us() + 500_000 * index, 22, (Phase(200, -800),)) for index in (0, 1)])
    finally:
        driver.close()


@pytest.mark.parametrize(
    ("call", "doing"),
    [
        ("Connect", "start"),
        ("GetChannelLayout", "start"),
        ("SetVoltageMode", "start"),
        ("StartDacq", "start"),
        ("ReadFramesI32", "read"),
        ("CreateSideband", "download pulses"),
        ("SendStart", "download pulses"),
        ("StopDacq", "close"),
    ],
)
def test_a_dotnet_exception_becomes_one_line_and_the_device_is_let_go(dll, call, doing):
    fake = FakeMcs()
    Wire(fake, dll).bridge.Failing = call
    with pytest.raises(DriverError) as error:
        _open_play_and_close(make_driver(dll))
    assert str(error.value) == f"The MEA2100 failed to {doing}: The stub is unplugged. (status 0xE0100005)"
    assert (fake.connected, list(fake.stimulator.queued)) == ({}, [])


def test_a_status_with_its_top_bit_set_is_shown_whole(dll):
    fake = FakeMcs()
    fake.Connect = lambda *_: 0xE0100007
    Wire(fake, dll)
    with pytest.raises(DriverError, match="connect its amplifier, with status 0xE0100007"):
        _open_play_and_close(make_driver(dll))


def test_the_arrays_of_samples_are_freed(dll):
    Wire(FakeMcs(), dll)
    collector = import_module("System").GC
    finalizer = import_module("Python.Runtime").Finalizer.Instance
    rig = Playing(CELL | keys(dll), driver="mcs")

    def held_bytes():
        gc.collect()
        finalizer.Collect()
        return collector.GetTotalMemory(True)

    before = held_bytes()
    # One second brings 15 MB.
    rig.wait(1000)
    assert held_bytes() - before < 3_000_000
    rig.driver.close()


def test_a_file_that_is_no_assembly_is_refused_in_one_line(dll):
    Path("Other.dll").write_text("<html>Not found</html>")
    with pytest.raises(DriverRefusal, match=r"^Cannot load .*Other\.dll: .* 64-bit Python"):
        Library("Other.dll")


@pytest.mark.skipif(not VENDORS_DLL, reason="needs MIMIC_TEST_MCS_DLL")
def test_the_stub_has_the_vendors_signatures_values_and_overloads(dll):
    ours = members_of(dll)
    theirs = members_of(VENDORS_DLL)
    assert len(ours) > 100
    assert ours - theirs == set()
    our_methods = {line.partition("(")[0] for line in ours if " -> " in line}
    assert {line for line in theirs - ours if line.partition("(")[0] in our_methods} == set()
