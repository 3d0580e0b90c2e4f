from pathlib import Path

import pytest

import mimic
from hardware.drivers.conformance import check_driver
from mimic.experiment.rig_file import load_rig


def failures(change=lambda driver: None):
    _, driver = load_rig(None, {"driver": "virtual", "device.speed": 1e6})
    change(driver)
    return [finding.name for finding in check_driver(driver, 47, 36, [(200, -800)]) if not finding.passed]


def test_the_virtual_mea_passes_the_conformance_suite():
    assert failures() == []


def fire_overdue_pulses(driver):
    schedule = driver.schedule
    driver.schedule = lambda pulses: schedule(
        [p._replace(time_us=max(p.time_us, driver.now_us() + 20)) for p in pulses]
    )


def run_late(driver):
    schedule = driver.schedule
    driver.schedule = lambda pulses: schedule([pulse._replace(time_us=pulse.time_us + 60) for pulse in pulses])


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (fire_overdue_pulses, "overdue"),
        (run_late, "timing"),
        (lambda driver: setattr(driver, "stop", lambda: None), "stop"),
        (lambda driver: setattr(driver, "check", lambda shape: None), "shapes"),
    ],
)
def test_the_suite_finds_a_drivers_mistake(change, name):
    assert failures(change) == [name]


def test_a_driver_in_a_package_of_its_own_is_found_through_its_entry_point(tmp_path, monkeypatch):
    Path("lab_rig.py").write_text(
        "from virtual_neuron.mea import VirtualMea\n"
        "class LabDriver(VirtualMea):\n    defaults = {'cells': [[22, 33]]}\n"
    )
    Path("lab_rig-1.dist-info").mkdir()
    Path("lab_rig-1.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: lab-rig\nVersion: 1\n")
    Path("lab_rig-1.dist-info/entry_points.txt").write_text("[mimic.drivers]\nlab = lab_rig:LabDriver\n")
    with pytest.raises(mimic.BadInput, match="'lab' is not a driver"):
        mimic.init_rig("lab")
    monkeypatch.syspath_prepend(tmp_path)
    assert "cells = [[22, 33]]" in mimic.init_rig("lab").read_text()
    assert mimic.check_rig("rig.toml", overrides={"device.speed": 100}, pulses=False)["passed"]
