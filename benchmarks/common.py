"""Runs `mimic` as a user does, and measures the process."""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import psutil


class Measured(NamedTuple):
    summary: Any
    wall_s: float
    peak_mb: float


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "mimic", *map(str, arguments)]


def sets(overrides: dict[str, Any]) -> list[str]:
    return [f"--set={key}={value}" for key, value in overrides.items()]


def measure(*arguments: object) -> Measured:
    with scratch() as folder, (folder / "out").open("w+") as out, (folder / "log").open("w+") as log:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(command(*arguments, "--json"), cwd=folder, stdout=out, stderr=log)
        while process.poll() is None:
            try:
                peak = max(peak, process.memory_info().rss)
            except psutil.NoSuchProcess:
                break
            time.sleep(0.01)
        if process.wait():
            raise subprocess.SubprocessError((folder / "log").read_text())
        return Measured(json.loads((folder / "out").read_text()), time.perf_counter() - began, peak / 1e6)


@contextmanager
def served(folder: Path, *options: object) -> Iterator[tuple[psutil.Popen, str]]:
    """A virtual rig with its own broker, and its URL."""
    arguments = ("rig", "serve", "--driver", "virtual", "--port", 0, "--json", *options)
    rig = psutil.Popen(command(*arguments), cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    try:
        yield rig, json.loads(rig.stdout.readline())["url"]
    finally:
        rig.terminate()
        rig.wait()


class Targets:
    """Prints each figure beside its target. The exit status says whether all were met."""

    def __init__(self) -> None:
        self._missed = 0
        print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")

    def check(self, name: str, figure: str, target: str, met: bool) -> None:
        self._missed += not met
        print(f"{'met   ' if met else 'MISSED'}  {name}: {figure} (target: {target})", flush=True)

    def exit(self) -> None:
        sys.exit(bool(self._missed))
