"""Timing on the fake MEA2100, which is slow to download and to start. Its own record is the judge."""

from itertools import pairwise
from statistics import fmean

import pytest

from tests.support.bench import Playing
from tests.support.fake_mcs import FakeMcs
from tests.support.mcs_run import judge
from tests.support.rigs import rig_in_thread

CELL = {"cells": [[22, 33]]}


def _intervals_ms(fake):
    return [(later.time_us - earlier.time_us) / 1000 for earlier, later in pairwise(fake.pulses)]


@pytest.mark.parametrize("start_delay_ms", [0, 60])
def test_holding_pulses_keep_their_interval_whatever_the_delay(monkeypatch, start_delay_ms):
    fake = FakeMcs(start_delay_ms=start_delay_ms).install(monkeypatch)
    rig = Playing(CELL, driver="mcs")
    rig.play(rig.train())
    rig.wait(1000)
    assert _intervals_ms(fake)[:8] == pytest.approx([100] * 8, abs=8)


def test_halting_reports_every_pulse_though_the_stream_lags(monkeypatch):
    fake = FakeMcs(lag_ms=120).install(monkeypatch)
    rig = Playing(CELL, driver="mcs")
    rig.player.play([rig.train(*[20] * 30)])
    rig.wait(200)
    rig.responses += rig.player.halt()
    assert 5 < len(fake.pulses) < 31
    assert rig.times_us == [pulse.time_us for pulse in fake.pulses]


def test_a_later_pulse_does_not_pass_for_a_first_one_whose_marker_was_lost(monkeypatch):
    fake = FakeMcs(start_delay_ms=0).install(monkeypatch)
    start = fake.stimulator.SendStart

    def start_and_lose_frames(triggers):
        start(triggers)
        fake.lose_frames = 1500

    rig = Playing(CELL, driver="mcs")
    fake.stimulator.SendStart = start_and_lose_frames
    responses = rig.play(rig.train(200, strong="wS"), rig.train(200, strong="Sw"))
    assert [response.fault for response in responses] == ["pulse missing"] * 2
    assert len(fake.pulses) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("start_delay_ms", "least_busy"), [(0, 0.98), (60, 0.95)])
def test_trains_chain_within_a_download_and_the_gap_between_two_is_short(monkeypatch, start_delay_ms, least_busy):
    fake = FakeMcs(start_delay_ms=start_delay_ms).install(monkeypatch)
    rig = Playing(CELL, driver="mcs")
    responses = rig.play(*(rig.train(100, 100, 100) for _ in range(70)))
    assert {each.fault for each in responses} == {None}
    assert sum(len(each.times_us) == 4 for each in responses) == fake.downloads == 10
    assert 70 * 300 / sum(_intervals_ms(fake)) > least_busy


@pytest.mark.slow
def test_a_short_discrete_above_keeps_its_intervals_and_its_cell_in_the_phase(monkeypatch, small_run):
    fake = FakeMcs(start_delay_ms=60).install(monkeypatch)
    overrides = {"scheme.noise_hz": 5, "duration_ms": 300}
    with rig_in_thread(CELL, driver="mcs") as url:
        summary = small_run(rig=url, confirm=True, overrides=overrides).summary
    found = judge("run", fake)
    assert (summary["status"], found.journal_is_true) == ("finished", True)
    assert (found.worst_interval_us, found.short_rests, found.misread) == (0, 0, 0)
    assert fmean(found.holding_ms) == pytest.approx(100, rel=0.05)
    assert min(found.failure_shares) > 0 and min(found.latencies_ms) > 4.5
    assert not {"suspended", "holding-slow"} & set(summary["warning_codes"])


@pytest.mark.slow
def test_the_user_is_told_when_the_stimulator_is_too_slow_to_hold_the_cell(monkeypatch, small_run):
    FakeMcs(critical_frequency_hz=10, start_delay_ms=300).install(monkeypatch)
    overrides = {"cell.critical_frequency_hz": 10, "scheme.noise_hz": 10, "duration_ms": 400, "network.neurons": 10}
    with rig_in_thread(CELL, driver="mcs") as url:
        summary = small_run(rig=url, confirm=True, overrides=overrides).summary
    warnings = dict(zip(summary["warning_codes"], summary["warnings"], strict=True))
    assert "where 50 ms was asked for" in warnings["holding-slow"]
