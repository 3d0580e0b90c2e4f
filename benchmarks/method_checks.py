"""How often the checks of the method flag each kind of cell, what they cost, and whether twins speak for their cells.

    python benchmarks/method_checks.py runs [SEEDS] | twins [SEEDS] | cost

Every cell is virtual.
"""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections import Counter
from contextlib import chdir
from pathlib import Path

import mimic
from mimic.analysis.method.of_run import RunChecks
from mimic.experiment.loader import load_experiment
from mimic.forecast.pilot import pilot
from mimic.store.journal import Journal
from mimic.worker_processes import in_processes

STEEP = [[40, 0.02], [70, 0.1], [100, 0.7], [130, 0.98]]
SOUND = {
    "eq. 1": {},
    "eq. 1, alpha 0.7": {"alpha": 0.7},
    "saturating": {"model": "saturating"},
    "a steep table": {"response_table": STEEP},
}
UNSOUND = {
    "two-memories": {"model": "two-memories"},
    "wandering": {"model": "wandering"},
    "refractory": {"model": "refractory"},
    "two-levels": {"model": "two-levels"},
    "fc falling by 30% an hour": {"drift_per_hour": -0.3},
}
THREE_STRONG = {"scheme.memory_counts": "strong", "scheme.memory": 3}
FIRST_SEED = 1000


def keys_of(cell):
    return {f"virtual_neuron.{key}": value for key, value in cell.items()}


def verdict_of_run(experiment):
    with pilot(experiment) as journal:
        return RunChecks(journal).figures()["method_holds"]


def runs(seeds=100):
    for name, cell in (SOUND | UNSOUND).items():
        experiments = [load_experiment("discrete-above", keys_of(cell), seed=FIRST_SEED + n) for n in range(seeds)]
        found = Counter(in_processes(verdict_of_run, experiments))
        print(f"{name:28} holds {found[True]}, cannot tell {found[None]}, does not hold {found[False]}", flush=True)


def twins(seeds=2):
    cases = [(name, "discrete-above", {}) for name in ("eq. 1", "saturating", *UNSOUND)]
    cases.append(("two-memories", "discrete-sub", THREE_STRONG))
    for name, preset, scheme in cases:
        cell = keys_of((SOUND | UNSOUND)[name])
        own = mimic.fidelity(preset, overrides=cell | scheme, seeds=6).summary
        print(f"{name}, {preset}: the cell {own['faithful']}", differences(own), flush=True)
        for seed in range(FIRST_SEED, FIRST_SEED + seeds):
            twin = f"{name}-{preset}-{seed}.toml"
            mimic.characterize(preset, out=twin, seed=seed, overrides=cell)
            found = mimic.fidelity(preset, cell=twin, overrides=scheme, seeds=6).summary
            print(f"    its twin {found['faithful']}", differences(found), flush=True)


def differences(summary):
    return {name: figure["difference_ci"] for name, figure in summary["figures"].items()}


def cost():
    ten_hours = ["--set", "duration_ms=18000"]
    for preset, more in (("discrete-above", []), ("continuous-sub", []), ("discrete-above", ten_hours)):
        folder = Path(f"{preset}-{len(more)}")
        began_s = time.perf_counter()
        command = [sys.executable, "-m", "mimic", "run", preset, "--dry-run", "--seed", "1", "--out", folder, *more]
        subprocess.run(command, check=True, capture_output=True)
        whole_s = time.perf_counter() - began_s

        with Journal.open(folder / "journal.sqlite", check_contents=False) as journal:
            began_s = time.perf_counter()
            RunChecks(journal).figures()
            checks_s = time.perf_counter() - began_s
            tracemalloc.start()
            RunChecks(journal).figures()
            peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
        print(f"{preset} {more}: {checks_s / (whole_s - checks_s):.1%} added to {whole_s:.1f} s, {peak_mb:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        {"runs": runs, "twins": twins, "cost": cost}[sys.argv[1]](*map(int, sys.argv[2:]))
