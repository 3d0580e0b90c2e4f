"""The three processes. Each is forked with the modules loaded, since starting Python would take most of the time."""

import asyncio
import gc
import importlib
import multiprocessing
import os
import pkgutil
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import mimic.__main__
from benchmarks.soak.device import LastingMea
from benchmarks.soak.evidence import LEDGER_FOLDER, READINGS_LOG, RUN
from benchmarks.soak.plan import Experiment
from hardware.detection.detector import Detector, Reading
from hardware.mqtt.broker import embedded_broker
from hardware.rig.settings import RigSettings
from mimic.measure.local_rig import LocalRig, serve_until_interrupted
from mimic.store.folder import is_run

FORK = multiprocessing.get_context("fork")
_PRELOADED_PACKAGES = ("mimic.cli", "mimic.api", "mimic.plots", "mimic.forecast", "mimic.planners", "hardware.mqtt")


def preload() -> None:
    """Import what the processes will need, and keep the garbage collector from copying it into each."""
    for package in _PRELOADED_PACKAGES:
        for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
            importlib.import_module(f"{package}.{module.name}")
    gc.freeze()


class Member:
    """One of the three, through all its restarts. It works in `folder`, and its output goes to NAME.log there.

    Attributes:
        process: None while it is down.
        due_at: When it is to be started again, on the monotonic clock.
    """

    def __init__(self, name: str, folder: Path, work: Callable[[], None]) -> None:
        self.process: Any = None
        self.due_at = 0.0
        self._log = folder / f"{name}.log"
        self._work = work
        self._output_from = 0

    def start(self) -> None:
        """Fork the process."""
        with self._log.open("a") as log:
            log.write(f"--- started at {time.strftime('%H:%M:%S')}\n")
        self._output_from = self._log.stat().st_size
        self.process = FORK.Process(target=self._in_child)
        self.process.start()

    def end(self) -> int:
        """Kill the process with SIGKILL, unless it has ended by itself. Return its exit status."""
        self.process.kill()
        self.process.join()
        status = self.process.exitcode
        self.process.close()
        self.process = None
        return status

    def output(self) -> str:
        """Return what it has printed since its last start."""
        return self._log.read_bytes()[self._output_from :].decode(errors="replace")

    def _in_child(self) -> None:
        os.chdir(self._log.parent)
        log = self._log.open("a", buffering=1)
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
        sys.stdout = log
        sys.stderr = log
        self._work()


def be_broker(port: int) -> None:
    """Run the embedded broker, on loopback."""

    async def serve() -> None:
        async with embedded_broker(port):
            print("Serving", flush=True)
            await asyncio.Event().wait()

    asyncio.run(serve())


def be_rig(settings: RigSettings) -> None:
    """Do what `mimic rig serve` does, on the lasting array."""
    _log_readings()
    rig = LocalRig(settings, LastingMea(settings.device))
    try:
        serve_until_interrupted(rig, Path(LEDGER_FOLDER), on_ready=lambda _: print("Serving"), log=print)
    except mimic.MimicError as error:
        sys.exit(f"Error: {error}")


def _log_readings() -> None:
    """Write down what the detector reads, so that its errors can be told from those made after it."""
    log = Path(READINGS_LOG).open("a", buffering=1)  # noqa: SIM115 (it is open until the kill)
    read = Detector.read

    def read_and_log(detector: Detector, trace: Any, pulses_us: Sequence[int], *others: Any) -> list[Reading]:
        readings = read(detector, trace, pulses_us, *others)
        for time_us, reading in zip(pulses_us, readings, strict=True):
            log.write(f"{time_us},{reading.latency_us or ''}\n")
        return readings

    Detector.read = read_and_log


def be_orchestrator(experiment: Experiment, seed: int, url: str) -> None:
    """Give the command that a user would: `mimic run`, or `mimic resume` once there is a run."""
    if is_run(Path(RUN)):
        sys.argv = ["mimic", "resume", RUN]
    else:
        sets = [f"--set={key}={value}" for key, value in experiment.overrides.items()]
        sys.argv = ["mimic", "run", experiment.preset, "--rig", url, "--seed", str(seed), "--out", RUN, *sets]
    mimic.__main__.main()
