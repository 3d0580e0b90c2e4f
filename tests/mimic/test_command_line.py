import json
import subprocess
import sys
from pathlib import Path

import pytest

import mimic
from tests.support.runs import SMALL, cli, sets

RUN = ("run", "discrete-above", "--dry-run", *sets(SMALL["discrete-above"]))


def test_run_status_and_resume(no_pictures):
    ran = cli(*RUN, "--seed", 0, "--json")
    summary = json.loads(ran.stdout)
    assert (ran.exit_code, summary["seed"], Path(summary["folder"]).parent) == (0, 0, Path("runs"))
    assert json.loads(cli("status", "--json").stdout) == [summary]
    assert "virtual" in cli("status").stdout
    assert "on a virtual neuron: finished" in cli("status", summary["folder"]).stdout
    again = cli("resume", summary["folder"])
    assert (again.exit_code, "already finished" in again.stdout) == (0, True)


def test_an_unreadable_run_does_not_hide_the_others(small_run):
    small_run(out="runs/good")
    Path("runs/bad").mkdir()
    Path("runs/bad/journal.sqlite").write_text("not a database")
    assert [each["status"] for each in json.loads(cli("status", "--json").stdout)] == ["unreadable", "finished"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "discrete-abov"], "Did you mean discrete-above?"),
        (["run", "."], "is a folder"),
        ([*RUN, "--set", "neurons"], "KEY=VALUE"),
        ([*RUN, "--set", "neurons=5"], "Did you mean network.neurons?"),
        ([*RUN, "--speed", "0"], "above 0"),
        ([*RUN, "--seed", "-1"], "seed = -1"),
        (["resume", "nowhere"], "no run in nowhere"),
        (["init", "nope"], "The presets are"),
    ],
)
def test_bad_input_exits_with_2_and_creates_nothing(arguments, words):
    result = cli(*arguments)
    assert (result.exit_code, result.stdout, list(Path().iterdir())) == (2, "", [])
    assert words in result.stderr


def test_version():
    assert cli("--version").stdout == f"mimic {mimic.__version__}\n"


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "mimic", "--help"], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "matplotlib", "pydantic", "sqlite3", "aiomqtt"}
