"""Whole commands through MQTT, on a virtual MEA with a rough signal."""

import json
from pathlib import Path

import pytest

import mimic
from hardware.detection.detector import Detector
from hardware.rig import driver_thread
from hardware.rig.listener import make_detector
from tests.support.rigs import events, rig_in_thread
from tests.support.runs import count, rows

TAIL = {"device.tail_uv": -200, "device.tail_ms": 0.72}
TRUTH = {"device.truth_log": "truth.csv"}


def wrong_answers():
    """Count the run's answers that differ from what the virtual cell really did."""
    lines = [line.split(",") for line in Path("truth.csv").read_text().splitlines()[1:]]
    fired = {int(time_us): bool(latency_us) for time_us, _, latency_us in lines}
    answers = rows("run", "SELECT end_us, latency_us FROM probes JOIN responses ON response = id")
    return sum(fired[time_us] != (latency_us is not None) for time_us, latency_us in answers)


@pytest.mark.slow
def test_a_run_under_a_tail_is_right_and_what_was_learnt_survives_a_restart(small_run, monkeypatch):
    with rig_in_thread(TAIL | TRUTH | {"device.evoked_unit_share": 0.3}) as url:
        summary = small_run(rig=url).summary
    (signal,) = summary["signal"]
    assert (wrong_answers(), summary["warnings"], signal["checked"]) == (0, [], True)
    assert (signal["spike_uv"], signal["noise_uv"]) == pytest.approx((120, 2), rel=0.15)
    mimic.report("run", to="report.html")
    assert "learnt waveform" in Path("report.html").read_text(encoding="utf-8")

    given = []

    def noting_what_was_learnt(device, electrodes, window_us, before):
        given.append(before)
        return make_detector(device, electrodes, window_us, before)

    monkeypatch.setattr(driver_thread, "make_detector", noting_what_was_learnt)
    with rig_in_thread(TAIL) as url:
        assert mimic.resume("run", rig=url, duration_ms=320).summary["status"] == "finished"
    assert given[0].cell.latency_us == pytest.approx(5000, abs=300)
    assert [unit.latency_us for unit in given[0].others] == [pytest.approx(7000, abs=300)]


@pytest.mark.slow
def test_a_threshold_that_the_tail_crosses_gives_no_answer(small_run):
    threshold = {"detection.threshold_uv": 40, "device.tail_uv": -280, "device.tail_ms": 1}
    with rig_in_thread(threshold | {"device.evoked_unit_share": 0.3}) as url:
        with pytest.raises(mimic.MimicError, match="fixed threshold does not suit"):
            small_run(rig=url)
        with pytest.raises(mimic.MimicError, match="fixed threshold does not suit"):
            mimic.characterize(rig=url)
    assert (count("run", "probes"), Path("cell.toml").exists()) == (0, False)


@pytest.mark.slow
def test_characterize_under_a_tail_finds_the_true_fc(no_pictures):
    with rig_in_thread(TAIL | {"device.evoked_unit_share": 0.3}) as url:
        summary = mimic.characterize(rig=url).summary
    assert (summary["critical_frequency_hz"], summary["rest_latency_ms"]) == pytest.approx((5, 3), rel=0.05)
    assert (summary["warnings"], summary["signal"][0]["checked"]) == ([], True)


@pytest.mark.parametrize(
    ("overrides", "passed", "words"),
    [
        ({"detection.threshold_uv": 40, "device.spike_inverted": True}, False, "fixed threshold does not suit"),
        ({"device.saturation_ms": 6}, False, "saturated for 6.0 ms"),
        ({"device.threshold_mv": 5000}, None, "no spike stands out"),
        ({"device.pulse_delay_us": 1800}, False, "1.80 ms later"),
    ],
)
@pytest.mark.slow
def test_rig_check_judges_the_signal(overrides, passed, words):
    result = mimic.check_rig(driver="virtual", overrides={"device.speed": 1e6} | overrides)
    (check,) = [each for each in result["checks"] if each["name"] == "signal"]
    assert (check["passed"], words in check["detail"], result["passed"]) == (passed, True, passed is None)


def test_a_rig_side_that_says_nothing_of_its_signal_works_and_is_marked_unchecked(small_run, monkeypatch):
    monkeypatch.setattr(Detector, "signal", lambda *_: None)
    with rig_in_thread() as url:
        summary = small_run(rig=url, overrides={"duration_ms": 100}).summary
    assert (summary["status"], summary["signal"][0]["checked"]) == ("finished", False)
    assert "The signal is unchecked" in summary["warnings"][0]


def test_a_clock_that_steps_back_stops_the_run_with_that_reason(small_run):
    def step_back(driver):
        now_us = driver.now_us
        driver.now_us = lambda: now_us() - 20_000_000 if now_us() > 21_000_000 else now_us()

    with rig_in_thread(change_driver=step_back) as url, pytest.raises(mimic.MimicError, match="clock stepped back"):
        small_run(rig=url)
    assert events(json.loads(Path("run/summary.json").read_text()))[-1] == "stopped"
