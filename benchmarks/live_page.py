"""The live page on a ten-hour journal, and how busy a cell stays in real time while the page is open.

Usage: python benchmarks/live_page.py [journal | cell [SECONDS]]. It needs Chromium, and the tests' packages.
"""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import psutil
from common import Targets, command, scratch, served
from playwright.sync_api import sync_playwright
from real_time import from_journal

import mimic
from hardware.diagnosis import Tally
from hardware.endpoint import Response
from mimic.api.watch import watch
from mimic.store.journal import Journal
from mimic.store.schema import PROBE, SIGNAL_BLOCK
from mimic.watch.view import View

TEN_HOURS = {"duration_ms": 18_000}
RESPONSES_IN_A_BLOCK = 25
REPEATS = 5


@contextmanager
def page_at(url: str) -> Iterator[Any]:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(url)
        yield page


def seconds_of(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def add_what_a_rig_would(journal: Journal) -> None:
    """Give a dry run a sweep of noise for each answer, and the blocks of a signal, so that it has a real one's size."""
    random = np.random.default_rng(0)
    sweeps = [random.normal(0, 50, 550).astype("<i2").tobytes() for _ in range(100)]
    answers = list(journal.database.rows("SELECT response, pulse FROM probes ORDER BY response"))
    tally = asdict(Tally(checked=100, noise_uv=5, spike_uv=120))
    with journal.change():
        journal.database.append("waveforms", [(*each, 0, 20, 100, 0, sweeps[each[0] % 100]) for each in answers])
        for _ in range(journal.last_response // RESPONSES_IN_A_BLOCK):
            journal.add_event(SIGNAL_BLOCK, {"cell": 0, "tally": tally})
        journal.state.written_us = 0


def add_a_response(journal: Journal, fault: str | None = None) -> None:
    response = Response(10 * journal.last_response, 0, (100_000,), (True,), (5000,), fault=fault)
    with journal.change():
        journal.add_responses([(response, PROBE)])


def long_journal(targets: Targets, folder: Path) -> None:
    summary = mimic.run("discrete-above", dry_run=True, seed=1, overrides=TEN_HOURS, out=folder).summary
    print(f"{summary['total_rig_time_s'] / 3600:.1f} h of rig time, {summary['pulses']:,} pulses")
    with Journal.open(folder / "journal.sqlite", check_contents=False) as journal:
        add_what_a_rig_would(journal)
        journal.database.start_writing(survive_power_loss=False)

        view = View(folder)
        answers_s = [seconds_of(view.words)]
        began = time.perf_counter()
        while view.words()["behind"]:
            pass
        whole_s = answers_s[0] + time.perf_counter() - began
        targets.check("first words", f"{answers_s[0]:.2f} s, and all read in {whole_s:.1f} s", "2 s", answers_s[0] < 2)
        print(f"The first checks of the method take {seconds_of(view.check):.2f} s.")
        for name, look in (("words", view.words), ("figures", view.figures), ("checks", view.check)):
            spans_s = []
            for _ in range(REPEATS):
                add_a_response(journal)
                spans_s.append(seconds_of(look))
            figure = f"{1000 * median(spans_s):.0f} ms, {median(spans_s) / whole_s:.1%} of reading all"
            targets.check(f"new {name}", figure, "1 s", median(spans_s) < 1)

        with watch(folder) as served_page, page_at(served_page.url) as page:
            page.wait_for_function("() => words && !words.behind && drawnVersion?.startsWith(words.version)", timeout=0)
            waits_s = []
            for number in range(REPEATS):
                add_a_response(journal, f"planted {number}")
                waits_s.append(seconds_of(page.locator("#troubles", has_text=f"planted {number}").wait_for))
                time.sleep(0.7)
            targets.check("a fault shows in Chromium", f"in {max(waits_s):.2f} s at most", "2 s", max(waits_s) < 2)
            redraw_s = seconds_of(lambda: page.evaluate("shown.clear(); drawnVersion = null; updateFigures()"))
            print(f"Fetching and drawing every figure again takes {redraw_s:.2f} s.")


def busy_cell(targets: Targets, folder: Path, seconds: float) -> None:
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with served(folder, f"--set=device.pulse_log={(folder / 'pulses.csv').as_posix()}") as (_, rig):
        keys = ("--set=cell.preconditioning_pulses=400", "--set=duration_ms=20000")
        run = psutil.Popen(
            command("run", "discrete-above", "--rig", rig, "--seed=1", *keys, "--out", folder / "run"), **quiet
        )
        server = psutil.Popen(command("watch", folder / "run"), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        try:
            with page_at(server.stdout.readline().decode().strip()) as page:
                page.locator("#state", has_text="mimicking").wait_for(timeout=300_000)
                used_s = sum(server.cpu_times()[:2])
                page.wait_for_timeout(1000 * seconds)
                used_s = sum(server.cpu_times()[:2]) - used_s
                log_mb = (folder / "run" / "journal.sqlite-wal").stat().st_size / 1e6
                run.terminate()
                run.wait()
        finally:
            for process in (run, server):
                if process.poll() is None:
                    process.kill()
                process.wait()
    result = from_journal(folder)
    busy = f"{result['busy']:.2%} of {result['span_s']:.0f} s, {result['invalid']} invalid trains"
    targets.check("cell busy", busy, "99% or more", result["busy"] >= 0.99)
    # SQLite begins its log afresh at 4.1 MB, unless a reader holds it back.
    targets.check("write-ahead log", f"{log_mb:.1f} MB", "5 MB", log_mb < 5)
    print(f"`mimic watch` took {used_s / seconds:.1%} of a core.")


def main() -> None:
    parts = sys.argv[1:2] or ["journal", "cell"]
    targets = Targets()
    with scratch() as folder:
        if "journal" in parts:
            long_journal(targets, folder / "long")
        if "cell" in parts:
            busy_cell(targets, folder, float(sys.argv[2]) if sys.argv[2:] else 300)
    print(f"The load was {psutil.getloadavg()[0]:.1f} on {os.cpu_count()} cores.")
    targets.exit()


if __name__ == "__main__":
    main()
