"""The whole `mimic simulate` command, beside that of the first release and beside a whole Brian2 script.

It needs Linux, the git history, a C++ compiler, and a Python that has Brian2. Cold is with nothing compiled yet.
"""

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from common import Targets, command, scratch, sets

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "46e7be5"
FIGURE_4D = ROOT / "mimic" / "papers" / "experiments" / "oscillations-4d.toml"


class Case(NamedTuple):
    preset: str
    nodes: int
    seconds: int
    repeats: int
    most_share: float | None = None  # of the release's time, warm; a case with this target is also run cold


CASES = [
    Case("discrete-above", 2000, 30, repeats=3, most_share=1 / 2),
    Case("continuous-above", 2000, 30, repeats=1),
    Case("integrate-and-fire", 2000, 30, repeats=1),
    Case("discrete-above", 100_000, 10, repeats=1, most_share=1 / 4),
]


class Cost(NamedTuple):
    cpu_s: float
    wall_s: float
    peak_mb: float

    def __str__(self):
        return f"{self.cpu_s:.1f} s of CPU, {self.wall_s:.1f} s of wall time, {self.peak_mb:.0f} MB"


def cost_of(arguments, folder, **variables):
    """Run a command. Its CPU time includes its children's, and its memory is that of the largest process."""
    # Python's own bytecode is kept, as it is for any installed package.
    variables |= {"PYTHONPYCACHEPREFIX": str(folder / "bytecode"), "PYTHONDONTWRITEBYTECODE": ""}
    with (folder / "log").open("w") as log:
        began_s = time.perf_counter()
        process = subprocess.Popen(arguments, cwd=folder, env=os.environ | variables, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.SubprocessError((folder / "log").read_text())
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - began_s, usage.ru_maxrss * 1024 / 1e6)


def simulate(source, folder, *arguments, cold=False, verb="simulate"):
    """Run the command of one source tree, into `folder / "out"`."""
    cache = folder / f"numba-{source.name}"
    shutil.rmtree(folder / "out", ignore_errors=True)
    if cold:
        shutil.rmtree(cache, ignore_errors=True)
    line = command(verb, *arguments, "--seed", 1, "--out", "out")
    return cost_of(line, folder, PYTHONPATH=str(source), NUMBA_CACHE_DIR=str(cache))


def middle(costs):
    return Cost(*map(median, zip(*costs, strict=True)))


def show(name, ours, theirs):
    shares = f"{ours.cpu_s / theirs.cpu_s:.2f} of the CPU time and {ours.wall_s / theirs.wall_s:.2f} of the wall time"
    print(f"        {name}: {shares}\n            ours:   {ours}\n            theirs: {theirs}", flush=True)


def beside_release(case, release, folder, *, cold):
    """Run both versions by turns. Return their median costs, and whether all rasters were the same."""
    # The default of `memory` has changed since the release.
    overrides = {"network.neurons": case.nodes, "duration_ms": 1000 * case.seconds, "scheme.memory": 4}
    costs = {ROOT: [], release: []}
    rasters = set()
    for _ in range(1 if cold else case.repeats):
        for source, so_far in costs.items():
            so_far.append(simulate(source, folder, case.preset, *sets(overrides), cold=cold))
            with (folder / "out" / "raster.csv").open("rb") as raster:
                rasters.add(hashlib.file_digest(raster, "sha256").digest())
    return middle(costs[ROOT]), middle(costs[release]), len(rasters) == 1


def compare_with_release(targets, folder):
    release = folder / RELEASE
    subprocess.run(["git", "archive", "--output", folder / "release.tar", RELEASE], cwd=ROOT, check=True)
    shutil.unpack_archive(folder / "release.tar", release)
    # Once, and not counted, for the bytecode of both and of their libraries.
    for source in (ROOT, release):
        simulate(source, folder, "discrete-above", *sets({"network.neurons": 2000, "duration_ms": 7500}))

    for case in CASES:
        name = f"{case.preset}, {case.nodes:,} nodes for {case.seconds} s, beside {RELEASE}"
        if case.most_share:
            ours, theirs, _ = beside_release(case, release, folder, cold=True)
            show(f"{name}, cold", ours, theirs)
        ours, theirs, same = beside_release(case, release, folder, cold=False)
        show(f"{name}, warm", ours, theirs)
        targets.check("raster", "the same" if same else "another", "the same", same)
        targets.check("memory", f"{ours.peak_mb:.0f} MB", f"{theirs.peak_mb:.0f} MB", ours.peak_mb <= theirs.peak_mb)
        if case.most_share:
            share = ours.cpu_s / theirs.cpu_s
            targets.check("share of the CPU time", f"{share:.2f}", f"{case.most_share}", share <= case.most_share)


def compare_with_bank(targets, folder):
    cost_of(command("bank", "record", "discrete-above", "--dry-run", "--seed", 1, "--out", "bank"), folder)
    on_bank = ("discrete-above", "--bank", "bank")
    # Once, and not counted, to compile both kernels.
    small = sets({"network.neurons": 2000, "duration_ms": 7500})
    simulate(ROOT, folder, "discrete-above", *small)
    simulate(ROOT, folder, *on_bank, *small, verb="run")
    for case in CASES:
        if case.most_share:
            size = sets({"network.neurons": case.nodes, "duration_ms": 1000 * case.seconds})
            ours = simulate(ROOT, folder, *on_bank, *size, verb="run")
            theirs = simulate(ROOT, folder, case.preset, *size)
            show(f"A run on a bank, {case.nodes:,} nodes for {case.seconds} s, beside simulate", ours, theirs)
            share = ours.cpu_s / theirs.cpu_s
            targets.check("share of the CPU time", f"{share:.2f}", "2", share <= 2)


def spikes_in(raster):
    return raster.read_bytes().count(b"\n") - 1


def compare_with_brian(targets, folder, python):
    script = [python, ROOT / "benchmarks" / "brian_network.py", "out", "build", "brian.csv"]
    # Once, and not counted, for the bytecode.
    cost_of([python, "-c", "import brian2"], folder)
    for state in ("cold", "warm"):
        ours = simulate(ROOT, folder, FIGURE_4D, cold=state == "cold")
        # The second time, Brian2 finds its program built.
        show(f"Fig. 4D beside Brian2, {state}", ours, cost_of(script, folder))
    our_spikes = spikes_in(folder / "out" / "raster.csv")
    brian_spikes = spikes_in(folder / "brian.csv")
    figure = f"{our_spikes:,} against Brian2's {brian_spikes:,}"
    targets.check("spikes", figure, "within 3%", abs(our_spikes / brian_spikes - 1) <= 0.03)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--brian-python", default=sys.executable, help="a Python that has Brian2; by default this one")
    parser.add_argument("--only-bank", action="store_true", help="only set a run on a bank beside simulate")
    options = parser.parse_args()
    targets = Targets()
    with scratch() as folder:
        compare_with_bank(targets, folder)
        if not options.only_bank:
            compare_with_release(targets, folder)
            compare_with_brian(targets, folder, options.brian_python)
    targets.exit()
