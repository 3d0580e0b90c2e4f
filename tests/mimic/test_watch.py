"""What the live page is told, without a browser. Journals are made by runs, or written here by hand."""

import http.client
import json
import os
import shutil
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import mimic
from hardware.diagnosis import Tally
from hardware.endpoint import CONNECTED, Response, Waveform
from mimic.api.watch import watch
from mimic.experiment.loader import load_experiment
from mimic.store import event_kinds
from mimic.store.heartbeat import HEARTBEAT, Activity, Beat
from mimic.store.journal import Journal
from mimic.store.records import Answered
from mimic.store.run_state import CellState, RunState, SignalWatch
from mimic.store.schema import PROBE
from mimic.watch.view import View
from tests.support.runs import SMALL, cli, contents

RUN = Path("run")


@pytest.fixture
def journal():
    """A run that is being written, and has had no pulse."""
    RUN.mkdir()
    experiment = load_experiment("discrete-above", SMALL["discrete-above"], seed=1)
    with Journal.create(RUN / "journal.sqlite", experiment, RunState("id", True, cells=[CellState(0)])) as journal:
        journal.database.start_writing(survive_power_loss=False)
        with journal.change():
            journal.add_experiment(experiment)
            journal.add_event(event_kinds.STARTED)
        yield journal


def respond(journal, latencies_us, strong=None, **more):
    """Add a response whose pulses are a second apart."""
    times_us = tuple(1_000_000 * (index + 1) for index in range(len(latencies_us)))
    strong = strong or (True,) * len(times_us)
    with journal.change():
        journal.add_responses([(Response(journal.last_response + 1, 0, times_us, strong, latencies_us, **more), PROBE)])


def happen(journal, kind, **detail):
    with journal.change():
        journal.add_event(kind, detail)


def caught_up(view):
    while (words := view.words())["behind"]:
        pass
    return words


def alarms(view):
    return " ".join(text for level, text in caught_up(view)["troubles"] if level == "alarm")


def shown_spikes(view):
    caught_up(view)
    raster = view.figures()["figures"]["raster"]["data"][0]
    return sorted(map(list, zip(raster["x"], raster["y"], strict=True)))


@pytest.mark.parametrize(("preset", "in_blocks"), [("discrete-above", False), ("continuous-above", True)])
def test_the_raster_read_in_small_pages_is_the_runs_own_and_nothing_is_written(
    small_run, monkeypatch, preset, in_blocks
):
    monkeypatch.setattr("mimic.watch.raster_record._PAGE_PROBES", 7)
    monkeypatch.setattr("mimic.watch.follower._PAGE_RESPONSES", 7)
    if in_blocks:
        monkeypatch.setattr("mimic.store.journal._LEAST_NODE_S_IN_BLOCKS", 0)
        monkeypatch.setattr("mimic.store.blocks.ROWS_IN_A_BLOCK", 3)
        summary = mimic.simulate(preset, out=RUN, seed=1, overrides=SMALL[preset]).summary
    else:
        summary = small_run(preset).summary
    before = contents(RUN)
    spikes = np.loadtxt("run/raster.csv", delimiter=",", skiprows=1).tolist()
    view = View(RUN)
    assert shown_spikes(view) == spikes
    view.check()
    words = view.words()
    assert [row[3] for row in words["checks"]] == [check["finding"] for check in summary["checks"]]
    assert (words["state"], [text for _, text in words["troubles"]]) == ("finished", summary["warnings"])
    assert "VIRTUAL" in words["origin"] and contents(RUN) == before

    monkeypatch.setattr("mimic.watch.raster_record._SHOWN_SPIKES", 20)
    view = View(RUN)
    latest = shown_spikes(view)
    assert 0 < len(latest) <= 20 and latest == [spike for spike in spikes if spike[0] >= latest[0][0]]
    assert dict(view.words()["facts"])["Spikes"] == str(len(spikes))


def test_retracted_spikes_go_even_if_the_run_has_come_further_before_the_next_look(journal):
    def answer(time_us, node, after_response):
        with journal.change():
            journal.add_answers([Answered(time_us, node, None, None, 5000, time_us, after_response)])
            journal.state.settled_us = time_us + 13_000

    view = View(RUN)
    answer(0, 1, after_response=1)
    answer(13_000, 2, after_response=2)
    assert shown_spikes(view) == [[0, 1], [13, 2]]
    with journal.change():
        journal.retract_answers(from_response=2)
        journal.state.cells[0].preconditioning_left = 400
    happen(journal, event_kinds.SUSPENDED, cell=0, reason="it fell silent", from_response=2, retracted=1)
    answer(26_000, 3, after_response=3)
    assert shown_spikes(view) == [[0, 1], [26, 3]] and "it fell silent" in alarms(view)
    happen(journal, event_kinds.IN_PHASE, cell=0, fc_as_given=True)
    assert alarms(view) == "" and "suspended once" in view.words()["troubles"][0].text


def test_failures_have_their_own_lane_and_pulses_that_were_not_read_are_neither(journal):
    respond(journal, (5000, None, None, None), strong=(True, True, True, False), unread=(2,))
    respond(journal, (None,), fault="saturated")
    respond(journal, (6000,))
    view = View(RUN)
    assert dict(caught_up(view)["facts"])["Recent responses"] == "2 of 3"
    latencies, failures, invalid, _ = view.figures()["figures"]["responses"]["data"]
    assert (latencies["x"], latencies["y"], failures["x"], invalid["x"]) == ([1, 6], [5, 6], [2], [5])
    assert failures["yaxis"] != latencies.get("yaxis", "y")


def test_sweeps_are_of_strong_pulses_of_one_cell_and_a_threshold_shows_only_where_one_decides(journal):
    def waveforms(*levels_uv):
        return tuple(
            Waveform(pulse, 0, 200, 1000, -40_000, np.full(55, uv, "<i2").tobytes())
            for pulse, uv in enumerate(levels_uv)
        )

    happen(journal, CONNECTED, cell=0, settings={"cells": [[1, 2], [3, 4]], "detection": {}})
    respond(journal, (5000,), cell=1, waveforms=waveforms(4))
    respond(journal, (5000, None, None), strong=(True, True, False), waveforms=waveforms(1, 2, 3))
    view = View(RUN)
    caught_up(view)
    figures = view.figures()["figures"]
    drawn = [[set(trace["y"]) for trace in figures[name]["data"]] for name in ("spikes-raw", "failures-raw")]
    assert drawn == [[{1, None}], [{2, None}]]
    happen(journal, CONNECTED, cell=0, settings={"cells": [[1, 2], [3, 4]], "detection": {"threshold_uv": 40}})
    respond(journal, (5000,), cell=1, waveforms=waveforms(5))
    caught_up(view)
    assert view.figures(1)["figures"]["spikes-raw"]["data"][1]["y"] == [-40, -40]


def test_each_kind_of_trouble_is_said_while_it_lasts(journal):
    view = View(RUN)
    assert caught_up(view)["troubles"] == []
    for event, detail, words, end in (
        ("link lost", {}, "out of touch", "link restored"),
        (event_kinds.STOPPED, {"reason": "The cell died."}, "The cell died.", event_kinds.RESUMED),
    ):
        happen(journal, event, **detail)
        assert words in alarms(view)
        happen(journal, end)
        assert alarms(view) == ""
    for _ in range(10):
        respond(journal, (None,), fault="no signal")
    assert "10 of the last 10 (no signal). The target electrode is flat" in alarms(view)
    journal.state.cells[0].signal = SignalWatch(0, Tally(checked=90, missed=9, causes={"noise": 9}))
    journal.save_state()
    assert "10.0% of the cell's answers are read wrongly" in alarms(view)
    for path in RUN.iterdir():
        os.utime(path, (0, 0))
    assert "has written nothing" in alarms(View(RUN))


def test_the_heartbeat_gives_the_time_left_and_shows_a_kill_or_a_full_disk(journal):
    def beat(ago_s, **ending):
        at = datetime.now(UTC) - timedelta(seconds=ago_s)
        activity = Activity(phase="mimicking", time_left_s=9000)
        (RUN / HEARTBEAT).write_text(Beat(since=at, at=at, activity=activity, **ending).model_dump_json())

    beat(ago_s=600)
    view = View(RUN)
    assert "has written nothing for 10 min" in alarms(view) and "Time left" not in dict(view.words()["facts"])
    beat(ago_s=0)
    words = view.words()
    assert (words["state"], words["troubles"], dict(words["facts"])["Time left"]) == ("mimicking", [], "about 2.5 h")
    beat(ago_s=0, cause="failed", reason="The disk is full.")
    assert "The disk is full." in alarms(view) and view.words()["state"] == "stopped"


@pytest.mark.slow
def test_a_check_that_fails_is_an_alarm_before_the_run_is_finished(small_run):
    small_run(overrides={"virtual_neuron.model": "refractory", "network.neurons": 300, "duration_ms": 2000})
    with Journal.open(RUN / "journal.sqlite") as journal:
        journal.state.written_us = 0
        journal.state.confirmed = False
        journal.save_state()
    view = View(RUN)
    view.check()
    assert "The method does not hold for this cell" in alarms(view)


@pytest.mark.slow
def test_a_bank_and_a_run_on_it_are_shown_as_what_they_are(no_pictures):
    mimic.record_bank("discrete-above", minutes=20, out="bank", seed=1)
    mimic.run("discrete-above", bank="bank", out=RUN, seed=1, overrides={"duration_ms": 200})
    for folder, drawn, words in (("bank", "responses", "recording of a bank"), ("run", "raster", "from a bank")):
        view = View(Path(folder))
        view.check()
        said = caught_up(view)
        assert words in said["origin"] and said["checks"] and list(view.figures()["figures"]) == [drawn]


def test_no_connection_and_no_lock_is_held_between_looks(journal, monkeypatch):
    monkeypatch.setattr("filelock.BaseFileLock.acquire", lambda *_, **__: pytest.fail("it tried the run's lock"))
    (RUN / ".lock").touch()
    respond(journal, (5000,))
    view = View(RUN)
    for look in (view.words, view.figures, view.check):
        look()
    # SQLite refuses this while any other connection is open.
    assert journal.database.value("PRAGMA journal_mode = DELETE") == "delete"


def test_a_folder_may_be_missing_then_damaged_and_then_hold_other_runs(no_pictures):
    view = View(RUN)
    assert (view.words()["state"], view.figures()["figures"], RUN.exists()) == ("waiting", {}, False)
    RUN.mkdir()
    (RUN / "journal.sqlite").write_bytes(b"no database" * 100)
    assert "is damaged" in alarms(view)
    for seed in (1, 2):
        shutil.rmtree(RUN)
        mimic.simulate("discrete-above", out=RUN, seed=seed, overrides=SMALL["discrete-above"])
        assert shown_spikes(view) == np.loadtxt("run/raster.csv", delimiter=",", skiprows=1).tolist()


def test_the_server_is_on_loopback_and_answers_only_to_its_own_name(journal):
    with watch(RUN) as served:
        port = int(served.url.removeprefix("http://127.0.0.1:").rstrip("/"))

        def ask(path, host=f"127.0.0.1:{port}", method="GET"):
            with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
                connection.request(method, path, headers={"Host": host})
                answer = connection.getresponse()
                return answer.status, answer.read()

        assert json.loads(ask("/words", "localhost:9000")[1])["name"] == "run"
        assert {ask("/words", host)[0] for host in ("lab.example", "127.0.0.1.lab.example", "")} == {403}
        assert [ask(path)[0] for path in ("/", "/journal.sqlite", "/words?cell=x")] == [200, 404, 400]
        assert ask("/words", method="POST")[0] == 501
        assert f"Cannot use port {port}" in cli("watch", RUN, "--port", port).stderr


def test_what_cannot_be_watched_is_refused(journal):
    journal.state.kind = "clamp"
    journal.save_state()
    Path("file").touch()
    Path("many").mkdir()
    Path("many/sweep.json").touch()
    for arguments, words in (
        (["run"], "is a measurement"),
        (["file"], "is a file"),
        (["many"], "is a sweep"),
        (["later", "--port", 70_000], "no port 70000"),
    ):
        refused = cli("watch", *arguments)
        assert (refused.exit_code, words in refused.stderr) == (2, True)
