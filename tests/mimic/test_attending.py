"""What someone who is away from the rig is told: the live view, `status`, `--on-stop` and the waits."""

import json
import os
import pickle
import signal
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from io import StringIO
from pathlib import Path

import pytest
from pydantic import BaseModel, Field
from rich.console import Console

import mimic
from mimic import waits
from mimic.analysis.whereabouts import whereabouts
from mimic.api.run_job import RunFailed, RunJob
from mimic.background_job import Stop, run_in_background
from mimic.cli.live_view import PlainView, TerminalView
from mimic.cli.on_stop import OnStop
from mimic.cli.wait_view import WaitView
from mimic.experiment.keys import Experiment
from mimic.experiment.mistakes import mistakes_in
from mimic.progress import Trouble
from mimic.store.heartbeat import HEARTBEAT, Activity, Beat, last_beat
from tests.mimic.test_looking_after_the_cell import LONGER, ailing
from tests.support.rigs import Broker, RigProcess, rig_in_thread
from tests.support.runs import SMALL, cli, contents, count, posix_only, sets, start, wait_for

TINY = {"network.neurons": 10, "duration_ms": 40, "cell.preconditioning_pulses": 20}
RUN = ("run", "discrete-above", "--dry-run", "--seed", 1, "--out", "run", *sets(TINY))
NOON = datetime(2025, 1, 1, 12, tzinfo=UTC)
CALM = mimic.Progress(Path("run"), True, "mimicking", 250, 1000, 60, 180, 0.5, (4.0, 6.0), latencies_ms=(4.25,))
SUSPENSION = Trouble(NOON, "suspended", "Cell 0 was suspended, because [red]it\x1b[2J fell silent.")
TROUBLED = replace(
    CALM,
    phase="waiting for the rig",
    wait_left_s=95,
    faults=(("[b]saturated", 3),),
    suspensions=1,
    troubles=(SUSPENSION,),
    stop_reason="The cell is dead.",
)


def python(code):
    """A line that every system's shell takes."""
    Path("hook.py").write_text(f"import json, os, sys, time\n{code}")
    return f'"{sys.executable}" -S hook.py'


def note_taker():
    facts = "{name: value for name, value in os.environ.items() if name.startswith('MIMIC_')}"
    return python(f"print(json.dumps({facts}), file=open('told', 'a')); print('noted')")


def told():
    return [json.loads(line) for line in Path("told").read_text().splitlines()]


def test_the_panel_and_the_plain_lines_show_all_trouble_as_text(capsys):
    console = Console(file=StringIO(), width=80)
    console.print(TerminalView()._panel(TROUBLED))
    view = PlainView()
    for progress in (CALM, TROUBLED, replace(TROUBLED, phase="finishing the train")):
        view.show(progress)
    lines = capsys.readouterr().err
    for shown in (console.file.getvalue(), lines):
        for words in ("4.25 ms", "[b]saturated (3)", "given up in 1 min 35 s", "The cell is dead.", "[red]it"):
            assert words in shown
        assert "\x1b[2J" not in shown
    assert lines.count("was suspended") == lines.count("Stopping") == lines.count("A train was invalid") == 1


def test_preconditioning_counts_down_and_the_latency_is_the_cells(no_pictures, monkeypatch):
    seen = []
    monkeypatch.setattr("mimic.engine.runner._PROGRESS_EVERY_S", 0)
    monkeypatch.setattr("virtual_neuron.endpoint._QUEUE_TRAINS", 1)
    monkeypatch.setattr("mimic.engine.progress_meter.ProgressMeter._on_wall_clock_s", lambda _, rig_s: rig_s)
    monkeypatch.setattr(RunJob, "_publish", lambda _, progress: seen.append(progress))
    result = mimic.run("discrete-above", seed=1, overrides=TINY | {"cell.preconditioning_pulses": 30})
    interval_s = 1 / (2 * 5)
    assert [each.wait_left_s for each in seen[:3]] == pytest.approx([20 * interval_s, 10 * interval_s, None])
    assert 2 < seen[-1].latencies_ms[0] < 10
    assert seen[-1].latencies_ms[0] == pytest.approx(result.summary["cells"][0]["recent_latency_ms"], abs=1e-3)


def test_the_command_gets_the_facts_and_changes_neither_output_nor_status_nor_folder(no_pictures):
    ran = cli(*RUN, "--json", "--on-stop", f"{note_taker()} && exit 7")
    assert (ran.exit_code, json.loads(ran.stdout)["status"]) == (0, "finished")
    assert "noted" in ran.stderr and "failed with exit status 7" in ran.stderr
    (facts,) = told()
    assert (facts["MIMIC_EVENT"], facts["MIMIC_PERCENT_DONE"], facts["MIMIC_VIRTUAL"]) == ("finished", "100", "true")
    assert Path(facts["MIMIC_FOLDER"]) == Path("run").absolute()
    assert not any(b"hook.py" in data for data in contents("run").values())
    assert HEARTBEAT not in contents("run")


def test_a_failure_that_leaves_no_event_is_told_and_kept(monkeypatch):
    def fill_the_disk(*_):
        raise mimic.MimicError("The disk is full.")

    monkeypatch.setattr("mimic.exports.run_files.write_results", fill_the_disk)
    assert cli(*RUN, "--on-stop", note_taker()).exit_code == 1
    assert [(each["MIMIC_EVENT"], each["MIMIC_REASON"]) for each in told()] == [("failed", "The disk is full.")]
    assert mimic.status("run").summary["stop"]["cause"] == "failed"
    assert "Reason        The disk is full." in cli("status", "run").stdout


def test_a_runs_failure_can_leave_a_worker_process():
    assert str(pickle.loads(pickle.dumps(RunFailed(Path("run"), "Why.", "What to do.")))) == "Why.\nWhat to do."


def test_refused_input_runs_no_command():
    assert cli(*RUN, "--set", "nonsense=1", "--on-stop", note_taker()).exit_code == 2
    assert "--on-stop is empty" in cli(*RUN, "--on-stop", " ").stderr
    assert [path.name for path in Path().iterdir()] == ["hook.py"]


def test_each_suspension_is_told_once_and_its_reason_stays_text():
    reason = 'a" & echo b > planted; $(echo c > planted) `echo d > planted`\0\n'
    progress = replace(CALM, troubles=(Trouble(NOON, "link lost", ""), Trouble(NOON, "suspended", reason)))
    variable = "%MIMIC_REASON%" if os.name == "nt" else "$MIMIC_REASON"
    messenger = OnStop(f"{note_taker()} {variable}")
    messenger.follow(progress)
    messenger.follow(progress)
    messenger.close()
    (facts,) = told()
    assert (facts["MIMIC_EVENT"], facts["MIMIC_PERCENT_DONE"]) == ("suspended", "25")
    assert facts["MIMIC_REASON"] == "a' echo b planted; $(echo c planted) `echo d planted`"
    assert not Path("planted").exists()


def test_a_command_that_hangs_is_reported_and_left_running(monkeypatch, capsys):
    monkeypatch.setattr("mimic.cli.on_stop._PATIENCE_S", 0)
    messenger = OnStop(python("while not os.path.exists('go'): time.sleep(0.005)"))
    messenger.tell("finished", "")
    messenger.close()
    Path("go").touch()
    assert [process.wait() for process in messenger._left_running] == [0]
    assert "has not ended" in capsys.readouterr().err


def minute(number):
    return (NOON + timedelta(minutes=number)).isoformat(timespec="milliseconds")


@pytest.mark.parametrize(
    ("events", "beat", "expected"),
    [
        ({0: "started"}, (0, 9, None), (9, "vanished")),
        ({0: "started", 5: "stopped"}, (0, 9, None), (5, "failed")),
        ({0: "started", 5: "interrupted"}, None, (5, "interrupted")),
        # Killed after a resume: the earlier ending is not this one.
        ({0: "started", 5: "interrupted"}, (7, 9, None), (9, "vanished")),
        ({0: "started", 5: "stopped", 7: "resumed", 8: "in phase"}, None, (8, "vanished")),
        # Resumed by a release that has no heartbeat.
        ({0: "started", 7: "resumed"}, (0, 5, "failed"), (7, "vanished")),
        # A simulation has no events.
        ({}, (0, 9, "interrupted"), (9, "interrupted")),
    ],
)
def test_a_stop_is_that_of_the_latest_sitting(events, beat, expected):
    if beat:
        since, at, cause = beat
        written = Beat(since=minute(since), at=minute(at), activity=Activity(phase="mimicking"), cause=cause)
        Path(HEARTBEAT).write_text(written.model_dump_json())
    rows = [{"at": minute(at), "kind": kind, "reason": "why"} for at, kind in events.items()]
    stop = whereabouts(Path(), "interrupted", rows)["stop"]
    assert (stop["at"], stop["cause"]) == (minute(expected[0]), expected[1])


@pytest.mark.parametrize("data", [b"", b"\0" * 4096, b"\xff[", b'{"at": 1}'])
def test_a_spoilt_heartbeat_is_none(data):
    Path(HEARTBEAT).write_bytes(data)
    assert whereabouts(Path(), "interrupted", [])["stop"]["at"] is None


def test_a_wait_is_shown_once_it_lasts_even_if_each_of_its_steps_is_short(capsys):
    view = WaitView()
    with waits.step("Brief"):
        view.look(0.0)
        view.look(0.8)
    view.look(5.0)
    with waits.step("First"):
        view.look(10.0)
    view.look(10.2)
    with waits.step("Outer"), waits.step("Second", total=5) as step:
        step.done = 2
        view.look(11.0)
        view.look(11.2)
    assert capsys.readouterr() == ("", "Second: 2 of 5 done (1 s)\n")


def test_a_silent_command_is_working_until_it_prints_or_serves(capsys):
    view = WaitView()
    view.is_silent = True

    async def serve():
        view.look(10)
        view.look(15)

    view.look(0)
    view.look(1)
    run_in_background(serve, Stop())
    with view.out_of_the_way():
        pass
    view.look(20)
    view.look(25)
    assert capsys.readouterr().err == "Working (1 s)\n"


def test_a_command_shows_its_waits_on_standard_error_alone(monkeypatch):
    monkeypatch.setattr("mimic.cli.wait_view._QUIET_FOR_S", 0)
    monkeypatch.setattr("mimic.cli.wait_view._FIRST_LINE_GAP_S", 0)
    monkeypatch.setattr("mimic.cli.wait_view._LOOK_EVERY_S", 0.005)

    def slow_plan(*_, **__):
        with waits.step("Thinking"):
            wait_for(lambda: b"Thinking" in sys.stderr.buffer.getvalue(), seconds=5)
        return []

    monkeypatch.setattr(mimic, "plan", slow_plan)
    ran = cli("plan", "discrete-above", "--json")
    assert (ran.stdout, "Thinking (" in ran.stderr) == ("[]\n", True)


def test_help_names_no_python_types():
    for command in ([], ["run"], ["audit"]):
        assert "<" not in cli(*command, "--help").stdout


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"network": {"neuron": 5}}, "Did you mean network.neurons? It must be a whole number from 1 to 1,000,000."),
        ({"netwrk": {"neurons": 5}}, "Did you mean network.neurons? It must be a whole number"),
        ({"planner": {"knd": "x"}}, 'Did you mean planner.kind? It must be "paper" or "economy".'),
        ({"planner": {"zzz": 1}}, "The keys here are kind, "),
    ],
)
def test_a_mistyped_key_gets_the_nearest_one_and_its_values(given, words):
    assert any(words in str(problem) for problem in mistakes_in(Experiment, given))


def test_a_plug_ins_key_of_any_type_can_be_suggested():
    class Options(BaseModel, extra="forbid"):
        weights: list[float] = []
        alpha: float = Field(1, ge=0)

    first, second = map(str, mistakes_in(Options, {"weight": 1, "alpa": 1}))
    assert "Did you mean weights?" in first and "a number from 0 up" in second


@pytest.mark.slow
def test_a_cell_that_dies_is_told_as_a_suspension_and_then_a_failure(no_pictures):
    options = sets(SMALL["discrete-above"] | LONGER)
    with rig_in_thread(change_driver=ailing(600, 10**6, None)) as url:
        ran = cli(
            "run", "discrete-above", "--rig", url, "--seed", 1, "--out", "run", *options, "--on-stop", note_taker()
        )
    assert (ran.exit_code, [each["MIMIC_EVENT"] for each in told()]) == (1, ["suspended", "failed"])
    assert "was suspended, because the cell fired far too little" in ran.stderr
    status = cli("status", "run").stdout
    assert "Stopped " in status and "It may be dead" in status and "Suspensions   1, the last at" in status


@pytest.mark.slow
@posix_only
def test_a_silent_rig_has_a_countdown_and_a_killed_run_is_last_heard_of(tmp_path):
    broker = Broker(tmp_path)
    broker.start()
    rig = RigProcess(broker, "rig", {"device.speed": 1})
    rig.start()
    options = sets(SMALL["discrete-above"] | {"rig.patience_s": 600, "seed": 1})
    run = start("run", "discrete-above", "--rig", rig.url, "--out", "run", *options)
    try:
        wait_for(lambda: count("run", "responses"))
        rig.process.send_signal(signal.SIGSTOP)
        wait_for(lambda: (beat := last_beat(Path("run"))) and beat.activity.phase == "waiting for the rig")
        assert 500 < mimic.status("run").summary["now"]["wait_left_s"] <= 598
        assert "the silent rig is given up in 9 min" in cli("status", "run").stdout
    finally:
        run.kill()
        rig.kill()
        broker.kill()
    assert "The rig stopped answering." in run.communicate()[1]
    summary = mimic.status("run").summary
    assert (summary["stop"]["cause"], summary["stop"]["at"] > summary["events"][-1]["at"]) == ("vanished", True)
    assert mimic.status("run").summary["stop"] == summary["stop"]
    assert "Last heard of" in cli("status", "run").stdout
