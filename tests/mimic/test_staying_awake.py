"""The hold on the computer's sleep, on a stand-in for wakepy, and the stop at the end of a Windows session."""

import asyncio
import sys
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

import mimic
from mimic import background_job
from mimic.background_job import Stop, run_in_background
from mimic.stay_awake import held_awake
from tests.support.fake_rig import fake_rig  # noqa: F401

TINY = {"duration_ms": 30, "network.neurons": 10, "cell.preconditioning_pulses": 100}


@pytest.fixture
def system(monkeypatch):
    """Notes each hold and release in `calls`. It fails at the step that `fails` names."""
    system = SimpleNamespace(calls=[], fails=None)

    @contextmanager
    def running(on_fail):
        if system.fails == "asking":
            raise RuntimeError
        system.calls.append("hold")
        yield SimpleNamespace(active=system.fails != "holding")
        system.calls.append("release")
        if system.fails == "releasing":
            raise RuntimeError

    monkeypatch.setattr("mimic.stay_awake._may_sleep", lambda: True)
    monkeypatch.setitem(sys.modules, "wakepy", SimpleNamespace(keep=SimpleNamespace(running=running)))
    return system


@pytest.mark.parametrize("living", [False, True])
def test_a_run_and_a_measurement_each_hold_and_release_and_warn_only_for_a_living_cell(
    system,
    small_run,
    caplog,
    monkeypatch,
    fake_rig,  # noqa: F811
    living,
):
    system.fails = "holding"
    rig = fake_rig() if living else None
    small_run(overrides=TINY, rig=rig, confirm=True)
    assert system.calls == ["hold", "release"]
    monkeypatch.setattr("mimic.plots.measurement_pictures.write_clamp", lambda *_: None)
    mimic.clamp(4.5, pulses=10, rig=rig, confirm=True)
    assert system.calls == ["hold", "release"] * 2
    assert len(caplog.messages) == (2 if living else 0)


def test_a_rig_is_served_under_the_hold_and_warns_if_there_is_none(system, caplog):
    def on_ready(_):
        system.calls.append("ready")
        raise KeyboardInterrupt

    system.fails = "holding"
    mimic.serve_rig(driver="virtual", overrides={"link.port": 0}, on_ready=on_ready)
    assert system.calls == ["hold", "ready", "release"]
    assert "could not be held awake" in caplog.text


@pytest.mark.parametrize(("fails", "warnings"), [(None, 0), ("asking", 1), ("holding", 1), ("releasing", 0)])
def test_no_failure_of_the_hold_stops_the_work_or_hides_its_error(system, caplog, fails, warnings):
    system.fails = fails
    with pytest.raises(ZeroDivisionError), held_awake(warn=True):
        raise ZeroDivisionError
    assert len(caplog.messages) == warnings


def test_at_the_end_of_a_session_a_job_that_does_not_stop_soon_is_stopped_at_once(monkeypatch):
    stop = Stop()
    clock = SimpleNamespace(now_s=0)
    requests_at = {}

    def sleep(_):
        requests_at[clock.now_s] = stop.requests
        clock.now_s += 1

    async def job():
        handler = threading.Thread(target=background_job._stop_before_the_end)
        handler.start()
        await asyncio.to_thread(handler.join)

    monkeypatch.setattr(background_job, "time", SimpleNamespace(monotonic=lambda: clock.now_s, sleep=sleep))
    run_in_background(job, stop)
    assert requests_at == {0: 1, 1: 1, 2: 2, 3: 2, 4: 2}

    background_job._stop_before_the_end()
    assert clock.now_s == 5, "with no job left, Windows was kept waiting"
