"""Ten minutes of real time on the virtual MEA, through a broker, with 50 ms added to the round trip.

Usage: python benchmarks/real_time.py [SECONDS]. The two presets run side by side.
"""

import asyncio
import json
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import pairwise
from pathlib import Path
from statistics import median
from threading import Thread
from typing import Any

import psutil
from common import Targets, command, scratch, served

from hardware.endpoint import Response
from mimic.engine import drawing
from mimic.engine.building import build_scheme
from mimic.engine.planner import PaperPlanner
from mimic.experiment.loading import load_experiment
from schemes.network import Network

ONE_WAY_S = 0.025
SAMPLE_US = 20
PRECONDITIONING_S = 75


def delaying_proxy(target_port: int) -> int:
    loop = asyncio.new_event_loop()

    async def pipe(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            while data := await reader.read(65_536):
                loop.call_later(ONE_WAY_S, writer.write, data)
        loop.call_later(2 * ONE_WAY_S, writer.close)

    async def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", target_port)
        await asyncio.gather(pipe(reader, far_writer), pipe(far_reader, writer))

    server = loop.run_until_complete(asyncio.start_server(connect, "127.0.0.1", 0))
    Thread(target=loop.run_forever, daemon=True).start()
    return int(server.sockets[0].getsockname()[1])


def mimic_for(preset: str, seconds: float, options: list[str]) -> dict[str, Any]:
    with (
        scratch() as folder,
        served(folder, f"--set=device.pulse_log={(folder / 'pulses.csv').as_posix()}") as (rig, url),
    ):
        port = delaying_proxy(int(url.rpartition(":")[2].partition("/")[0]))
        arguments = ("--rig", f"mqtt://127.0.0.1:{port}/rig", "--seed", 1, "--set=cell.preconditioning_pulses=450")
        run = psutil.Popen(
            command("run", preset, *arguments, *options, "--set=duration_ms=20000", "--out", folder / "run"),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        memory_mb = []
        for wait_s in (PRECONDITIONING_S + 0.2 * seconds, 0.8 * seconds + 5):
            time.sleep(wait_s)
            memory_mb.append([each.memory_info().rss / 1e6 for each in (rig, run)])
        run.terminate()
        run.wait()
        return {"memory_mb": memory_mb, **from_journal(folder)}


def from_journal(folder: Path) -> dict[str, Any]:
    """Intervals are measured in the virtual MEA's own record, not in what the rig reported."""
    given_us = [int(line.split(",")[0]) for line in (folder / "pulses.csv").read_text().splitlines()[1:]]
    position = {time_us: index for index, time_us in enumerate(given_us)}
    query = """
        SELECT start_us, end_us, intervals_us, fault FROM responses JOIN trains ON train = trains.id
        WHERE trains.purpose = 'probe' AND pulses > 0 ORDER BY responses.id"""
    with closing(sqlite3.connect(folder / "run" / "journal.sqlite")) as journal:
        rows = journal.execute(query).fetchall()
    busy_us = worst_us = 0
    for _, end_us, intervals, fault in rows:
        if not fault:
            planned = json.loads(intervals)
            times_us = given_us[position[end_us] - len(planned) : position[end_us] + 1]
            worst_us = max(
                [worst_us, *(abs(b - a - us) for (a, b), us in zip(pairwise(times_us), planned, strict=True))]
            )
            busy_us += sum(planned)
    span_us = rows[-1][1] - rows[0][0]
    return {
        "busy": busy_us / span_us,
        "span_s": span_us / 1e6,
        "worst_us": worst_us,
        "invalid": sum(bool(row[3]) for row in rows),
    }


def scheduling_us(preset: str) -> float:
    """From a response to the next train: planner, scheme, planner."""
    experiment = load_experiment(preset, {"seed": 1})
    network = Network(experiment.network.neurons, drawing.connections(experiment))
    scheme = build_scheme(experiment, network, drawing.history(experiment), drawing.drive(experiment))
    planner, spans_us = PaperPlanner(10_000), []
    planner.add(scheme.ready())
    planned = planner.next_train(0, 0)
    while planned:
        train, probe = planned
        fires = (probe.times_us[-1] - probe.times_us[-2]) * experiment.critical_frequency_hz > hash(probe.key) % 10**6
        response = Response(train.id, 0, (0,), (True,), (5000 if fires else None,))
        began = time.perf_counter()
        for answer in planner.take(response):
            scheme.answer(answer.probe, answer.latency_us)
        planner.add(scheme.ready())
        planned = planner.next_train(train.id + 1, 0)
        spans_us.append((time.perf_counter() - began) * 1e6)
    return median(spans_us)


def main() -> None:
    seconds, options = float(sys.argv[1]) if sys.argv[1:] else 600, sys.argv[2:]
    targets, presets = Targets(), ("discrete-above", "continuous-above")
    with ThreadPoolExecutor() as pool:
        results = list(pool.map(lambda preset: mimic_for(preset, seconds, options), presets))
    for preset, result in zip(presets, results, strict=True):
        busy = f"{result['busy']:.2%} of {result['span_s']:.0f} s, {result['invalid']} invalid trains"
        targets.check(f"{preset}, cell busy", busy, "99% or more", result["busy"] >= 0.99)
        targets.check(
            f"{preset}, worst interval", f"{result['worst_us']} us off", "one sample", result["worst_us"] <= SAMPLE_US
        )
        for name, early, late in zip(("rig", "orchestrator"), *result["memory_mb"], strict=True):
            targets.check(
                f"{preset}, {name}'s memory", f"{early:.1f} then {late:.1f} MB", "within 5%", late < 1.05 * early
            )
        spent_us = scheduling_us(preset)
        targets.check(f"{preset}, median scheduling", f"{spent_us:.0f} us a probe", "130 us", spent_us <= 130)
    targets.exit()


if __name__ == "__main__":
    main()
