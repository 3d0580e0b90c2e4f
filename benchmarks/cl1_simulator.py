"""How many spikes the CL1's simulator loses, accelerated and at wall-clock pace. It needs the cl1 extra.

Usage, from the repository's folder: python -m benchmarks.cl1_simulator
The cell gets pulses at a fifth of its critical frequency, where it answers every one. So each failure is a lost spike.
"""

import os

from tests.support.bench import Playing

TRAINS = 50
PULSES_PER_TRAIN = 10
INTERVAL_MS = 100


def count_failures(accelerated: bool) -> tuple[int, int]:
    """Return how many pulses of sound trains were read as failures, and how many were read."""
    overrides = {"cells": [[27, 28]], "device.simulator_accelerated": accelerated, "detection.threshold_uv": 50}
    rig = Playing(overrides, driver="cl1")
    try:
        rig.driver.rehearse([{"critical_frequency_hz": 50}])
        intervals_ms = [INTERVAL_MS] * (PULSES_PER_TRAIN - 1)
        responses = rig.play(*[rig.train(*intervals_ms, chained=False, rest_ms=INTERVAL_MS) for _ in range(TRAINS)])
    finally:
        rig.driver.close()
    latencies_us = []
    for response in responses:
        if not response.fault and not response.unread:
            latencies_us += response.latencies_us
    return latencies_us.count(None), len(latencies_us)


if __name__ == "__main__":
    for pace, accelerated in [("accelerated", True), ("wall clock", False)]:
        lost, read = count_failures(accelerated)
        print(f"{pace}: {lost} of {read} spikes lost, at a load of {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
