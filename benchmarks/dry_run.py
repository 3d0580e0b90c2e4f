"""The speed and memory of dry runs, as whole processes with their pictures."""

import subprocess
import sys
from statistics import median

from common import Measured, Targets, measure, sets

HEAVY = {"numpy", "scipy", "matplotlib", "pydantic", "aiomqtt"}
# How time and memory grow does not depend on this, and it saves a quarter of the pulses.
SHORTER = {"scheme.memory": 3}


def dry_run(overrides: dict[str, int]) -> Measured:
    run = measure("run", "discrete-above", "--dry-run", "--seed", 1, *sets(overrides))
    print(f"        {overrides}: {run.summary['pulses']:,} pulses, {run.wall_s:.2f} s, {run.peak_mb:.0f} MB")
    return run


def main() -> None:
    targets = Targets()
    runs = [dry_run({"network.neurons": 500}) for _ in range(5)]
    speed = runs[0].summary["rig_time_s"] / median(run.wall_s for run in runs)
    targets.check("discrete-above, median of 5", f"{speed:,.0f} times rig time", "1,000 or more", speed >= 1000)

    small, middle, large = (dry_run(SHORTER | {"network.neurons": neurons}) for neurons in (500, 5000, 50_000))
    # Differences, so that the fixed cost of starting up does not flatter the ratio.
    growth = (large.wall_s - middle.wall_s) / (middle.wall_s - small.wall_s) / 10
    targets.check("time for each added node, 50,000 against 5,000", f"{growth:.2f} times", "under 1.5", growth < 1.5)
    growth = max(middle.peak_mb / small.peak_mb, large.peak_mb / middle.peak_mb)
    targets.check("memory for 10 times the nodes", f"at most {growth:.1f} times", "10 or less", growth <= 10)

    # Both have more spikes than the picture draws as dots.
    short, long = dry_run(SHORTER | {"duration_ms": 30_000}), dry_run(SHORTER | {"duration_ms": 150_000})
    growth = long.peak_mb / short.peak_mb
    targets.check("memory for 5 times the pulses", f"{growth:.2f} times", "under 1.1", growth < 1.1)

    log = subprocess.run([sys.executable, "-X", "importtime", "-m", "mimic", "--help"], capture_output=True, text=True)
    heavy = HEAVY & {line.rpartition("|")[2].strip() for line in log.stderr.splitlines()}
    targets.check("heavy imports in --help", ", ".join(heavy) or "none", "none", not heavy)
    targets.exit()


if __name__ == "__main__":
    main()
