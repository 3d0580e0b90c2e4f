"""The presets on the virtual neuron, 20 s each, against an independent implementation of the same readings.

That reference played one interval fewer than the presets do. Only `discrete-sub` as printed is sensitive to that, so it
is compared at the reference's memory, and its preset's figures are given with no target.
"""

from statistics import mean
from typing import Any

from common import Targets, measure, sets

SEEDS = (1, 2, 3)
STRONG_MEMORY = {"scheme.memory": 3, "scheme.memory_counts": "strong"}
# The lowest and highest reference value of each figure, and the rate's tolerance.
CASES = (
    ("discrete-above", {}, (4.87, 4.87), 0.05, 4.0, (76.9, 76.9)),
    ("discrete-sub", {"scheme.memory": 8}, (0.7, 0.7), 0.2, None, (66.7, 66.7)),
    ("discrete-sub", STRONG_MEMORY, (2.0, 2.0), 0.05, 1.3, (67, 67)),
    ("continuous-above", {}, (2.92, 2.92), 0.05, 2.7, (66, 68)),
    ("continuous-sub", {}, (3.8, 4.2), 0.05, 3.4, (76, 79)),
)


def summaries(preset: str, overrides: dict[str, Any]) -> list[dict[str, Any]]:
    options = sets(overrides | {"duration_ms": 20_000})
    return [measure("run", preset, "--dry-run", "--seed", seed, *options).summary for seed in SEEDS]


def rig_s_for_2_s(runs: list[dict[str, Any]]) -> float:
    return mean(run["rig_time_s"] for run in runs) / 10


def main() -> None:
    targets = Targets()
    for preset, overrides, rate_hz, tolerance, slow_hz, fast_hz in CASES:
        runs = summaries(preset, overrides)
        name = f"{preset} {overrides}" if overrides else preset
        for key, low, high in (
            ("mean_rate_hz", rate_hz[0] * (1 - tolerance), rate_hz[1] * (1 + tolerance)),
            ("fast_peak_hz", fast_hz[0] - 3, fast_hz[1] + 3),
            *([("slow_peak_hz", slow_hz * 0.8, slow_hz * 1.2)] if slow_hz else []),
        ):
            values = [run[key] for run in runs]
            met = all(value is not None and low <= value <= high for value in values)
            targets.check(f"{name}, {key}", str(values), f"{low:.2f} to {high:.2f}", met)
        if slow_hz is None:
            values = [run["slow_peak_hz"] for run in runs]
            targets.check(f"{name}, slow_peak_hz", str(values), "none", not any(values))
        rig_s = rig_s_for_2_s(runs)
        if preset == "discrete-above":
            # Four intervals for each of 500 nodes, for 2 s.
            targets.check(f"{name}, rig time for 2 s", f"{rig_s:,.0f} s", "4,000 within 3%", abs(rig_s - 4000) <= 120)
        else:
            print(f"        {name}, rig time for 2 s: {rig_s:,.0f} s")

    runs = summaries("discrete-sub", {})
    for key in ("mean_rate_hz", "fast_peak_hz", "slow_peak_hz"):
        print(f"        discrete-sub, {key}: {[run[key] for run in runs]}")
    print(f"        discrete-sub, rig time for 2 s: {rig_s_for_2_s(runs):,.0f} s")
    targets.exit()


if __name__ == "__main__":
    main()
