"""Small experiments, and ways to run and look into them."""

import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

from mimic.cli.app import app

OUTSIDE_DATA = Path(os.environ.get("MIMIC_TEST_DATA", "no such folder")).absolute()
needs_outside_data = pytest.mark.skipif(not OUTSIDE_DATA.is_dir(), reason="MIMIC_TEST_DATA names no folder")
posix_only = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals and limits")

_COMMON = {"network.neurons": 40, "duration_ms": 300, "cell.preconditioning_pulses": 400}
# The memories are one less than the presets', which saves pulses.
SMALL = {
    "discrete-above": _COMMON | {"scheme.memory": 3},
    "discrete-sub": _COMMON
    | {"scheme.memory": 8, "network.degree": 12, "scheme.threshold_inputs": 2, "scheme.noise_hz": 6},
    "continuous-above": _COMMON | {"scheme.memory": 3},
    "continuous-sub": _COMMON | {"scheme.look_back_ms": 500, "scheme.noise_per_segment": 1, "duration_ms": 150},
    "integrate-and-fire": _COMMON
    | {"scheme.depression_ms": 50, "scheme.facilitation_ms": 80, "scheme.adaptation": 0.1, "scheme.weight": 0.9},
}


def sets(overrides):
    return [f"--set={key}={value}" for key, value in overrides.items()]


def cli(*arguments, typed=None):
    """In this process. A traceback fails the test."""
    return CliRunner().invoke(app, [str(each) for each in arguments], typed, catch_exceptions=False)


def start(*arguments, **options):
    """As a process of its own."""
    command = [sys.executable, "-m", "mimic", *map(str, arguments)]
    return subprocess.Popen(command, **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options)


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)
    return value


def rows(folder, query):
    with closing(sqlite3.connect(Path(folder) / "journal.sqlite", timeout=30)) as connection:
        return connection.execute(query).fetchall()


def count(folder, table):
    if not (Path(folder) / "journal.sqlite").exists():
        return 0
    return rows(folder, f"SELECT count(*) FROM {table}")[0][0]


def raster(folder):
    return (Path(folder) / "raster.csv").read_bytes()


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}
