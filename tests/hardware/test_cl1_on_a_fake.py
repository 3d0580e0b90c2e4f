"""The CL1 driver on our fake of the device, which rejects plans as the vendor's simulator never does."""

import numpy as np
import pytest

from hardware.driver import DriverError, Phase, Pulse
from hardware.drivers.cl1 import Cl1Driver, Cl1Options
from hardware.drivers.conformance import check_driver
from tests.support.bench import Playing
from tests.support.fake_cl import FakeCl


@pytest.fixture
def rig_on(monkeypatch):
    rigs = []

    def make(fake, overrides=None):
        fake.install(monkeypatch)
        cells = [list(pair) for pair in fake.cells]
        rigs.append(Playing({"cells": cells, **(overrides or {})}, driver="cl1", hold_ms=10_000))
        return rigs[-1]

    yield make
    for rig in rigs:
        rig.driver.close()


def test_it_passes_the_conformance_suite(monkeypatch):
    fake = FakeCl().install(monkeypatch)
    findings = check_driver(Cl1Driver(Cl1Options()), 27, 28, [(160, -2), (160, 2)])
    assert [finding for finding in findings if not finding.passed] == []
    assert not fake.is_open


@pytest.mark.parametrize("accelerated", [True, False])
def test_the_simulator_at_wall_clock_pace_says_that_it_loses_spikes(monkeypatch, accelerated):
    FakeCl(simulated=True).install(monkeypatch)
    driver = Cl1Driver(Cl1Options(simulator_accelerated=accelerated))
    description = driver.open().description
    driver.close()
    assert ("loses spikes" in description) is not accelerated


def test_the_channels_run_down_the_columns_and_the_reference_has_no_place():
    positions = Cl1Driver(Cl1Options()).positions()
    assert (positions[1], positions[8], positions[62], len(positions)) == ((0, 1), (1, 0), (7, 6), 59)


def test_a_full_queue_spoils_one_train_which_is_reported_as_it_was_played(rig_on, caplog):
    fake = FakeCl(rejects=(4,))
    rig = rig_on(fake)
    before, spoilt, after = rig.play(rig.train(20, 20), rig.train(20, 30, 40, strong="SwSS"), rig.train(20, 20))
    assert [before.fault, spoilt.fault, after.fault] == [None, "pulse missing", None]
    assert [time_us - before.times_us[-1] for time_us in spoilt.times_us] == [20_000, 90_000]
    assert spoilt.strong == (False, True)
    assert rig.times_us == [pulse.time_us for pulse in fake.given]
    assert fake.plans_offered == len(fake.given) + 1
    assert "ChannelQueueFull" in caplog.text and "lower device.pulses_ahead, which is 4" in caplog.text


def test_a_train_that_chains_onto_a_rejected_pulse_is_spoilt_too(rig_on):
    rig = rig_on(FakeCl(rejects=(2,)))
    responses = rig.play(rig.train(20, 20), rig.train(20, 20), rig.train(20, 20))
    assert [response.fault for response in responses] == ["pulse missing", "timing", None]


@pytest.mark.parametrize(("pulses_ahead", "fault", "warnings"), [(4, "pulse missing", 1), (2, None, 0)])
def test_a_shallow_queue_is_mended_as_the_one_warning_advises(rig_on, caplog, pulses_ahead, fault, warnings):
    fake = FakeCl(queue_depth=2)
    rig = rig_on(fake, {"device.pulses_ahead": pulses_ahead})
    (response,) = rig.play(rig.train(*[20] * 7))
    assert (response.fault, len(caplog.records)) == (fault, warnings)
    assert rig.times_us == [pulse.time_us for pulse in fake.given]


def test_two_cells_can_have_pulses_at_the_same_time(rig_on):
    rig = rig_on(FakeCl(cells=((27, 28), (42, 43))))
    first, second = rig.play(rig.train(20, 20), rig.train(20, 20, cell=1))
    assert (first.fault, second.fault) == (None, None)
    assert first.times_us == second.times_us


def test_any_other_error_of_a_plan_ends_the_service(rig_on, monkeypatch):
    def lose_control(stims, at_timestamp):
        raise RuntimeError("control was lost")

    fake = FakeCl()
    rig = rig_on(fake)
    monkeypatch.setattr(fake, "_run", lose_control)
    with pytest.raises(DriverError, match="failed to queue a pulse: control was lost"):
        rig.play(rig.train(20))


def artifact(monkeypatch, channel, current_ua=1.0, **faults):
    """Give a pulse on channel 27. Return when a channel's artifact began after the reported time, and its size."""
    FakeCl(**faults).install(monkeypatch)
    driver = Cl1Driver(Cl1Options())
    driver.open()
    driver.record([channel])
    time_us = driver.now_us() + 4000
    driver.schedule([Pulse(time_us, 27, (Phase(160, -current_ua), Phase(160, current_ua)))])
    _, delivered = driver.advance(time_us + 2000)
    sizes_uv = np.abs(driver.samples(channel, time_us - 2000, time_us + 2000).microvolts)
    driver.close()
    assert delivered == [(time_us, 27)]
    return 40 * int(np.argmax(sizes_uv > sizes_uv.max() / 2)) - 2000, sizes_uv.max()


@pytest.mark.parametrize(
    ("channel", "settings", "delay_us", "size_uv"),
    [
        (28, {}, 0, 1000),
        (28, {"current_ua": 0.5}, 0, 500),
        (43, {}, 0, 500),
        (27, {}, 0, 6390),
        (28, {"output_gain": 0.5}, 0, 500),
        (28, {"recording_gain": 2}, 0, 2000),
        (28, {"stimulates": {27: 24}}, 0, 250),
        (28, {"records": {28: 31}}, 0, 250),
        (28, {"marker_shift_us": 400}, 400, 1000),
        (28, {"marker_shift_us": -400}, -400, 1000),
    ],
)
def test_the_artifact_follows_the_current_and_the_planted_faults(monkeypatch, channel, settings, delay_us, size_uv):
    assert artifact(monkeypatch, channel, **settings) == (delay_us, pytest.approx(size_uv, abs=15))


def test_without_output_a_pulse_is_reported_and_leaves_only_noise(monkeypatch):
    _, size_uv = artifact(monkeypatch, 27, output_gain=0)
    assert size_uv < 15
