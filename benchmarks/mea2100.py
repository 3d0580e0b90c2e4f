"""`discrete-above` through a broker on the fake MEA2100, judged by the fake's own record. The fake is not hardware.

Usage, from the repository's folder: python -m benchmarks.mea2100 [START_DELAY_MS ...] [--planner KIND]
It needs the tests' packages. The fake's clock is virtual and runs faster than the wall's, so the link seems slower to
it than it is.
"""

import argparse
from contextlib import chdir
from statistics import fmean

import pytest

import mimic
from benchmarks.common import Targets, scratch
from tests.support.fake_mcs import FakeMcs
from tests.support.mcs_run import judge
from tests.support.rigs import rig_in_thread

TOLERANCE_US = 100
HOLDING_MS = 100
PLATEAU_MS = 5


def check_run(targets: Targets, start_delay_ms: float, planner: str) -> None:
    with scratch() as folder, chdir(folder), pytest.MonkeyPatch.context() as patches:
        fake = FakeMcs(download_ms=18, start_delay_ms=start_delay_ms).install(patches)
        with rig_in_thread({"cells": [[22, 33]]}, driver="mcs") as url:
            overrides = {"planner.kind": planner}
            summary = mimic.run("discrete-above", out="run", seed=1, overrides=overrides, rig=url, confirm=True).summary
        found = judge("run", fake)
        dry = mimic.run("discrete-above", out="dry", seed=1, overrides=overrides, dry_run=True).summary

    print(f"Planner {planner}; 18 ms to download and {start_delay_ms:g} ms to start:")
    targets.check("status", summary["status"], "finished", summary["status"] == "finished")
    targets.check("journal", f"{len(fake.pulses):,} pulses", "each once, as given", found.journal_is_true)
    worst_us = found.worst_interval_us
    targets.check("worst interval", f"off by {worst_us} us", f"{TOLERANCE_US} us", worst_us <= TOLERANCE_US)
    targets.check("rests cut short", str(found.short_rests), "0", not found.short_rests)
    targets.check("answers misread", str(found.misread), "0", not found.misread)

    suspensions = sum(event["kind"] == "suspended" for event in summary["events"])
    targets.check("suspensions", str(suspensions), "0", not suspensions)
    failing = f"{min(found.failure_shares):.0%} to {max(found.failure_shares):.0%}"
    targets.check("failures in each 100 pulses", failing, "some", min(found.failure_shares) > 0)
    least_ms = min(found.latencies_ms)
    targets.check("least latency of 100 pulses", f"{least_ms:.2f} ms", "within 10% of 5", least_ms > 0.9 * PLATEAU_MS)
    if found.holding_ms:
        mean_ms = fmean(found.holding_ms)
        holding = f"{mean_ms:.1f} ms, from {min(found.holding_ms):.0f} to {max(found.holding_ms):.0f}"
        is_held = abs(mean_ms - HOLDING_MS) < 0.05 * HOLDING_MS
        targets.check(f"{len(found.holding_ms)} holding intervals", holding, "mean within 5% of 100", is_held)
    print(f"        cell busy: {found.busy:.1%} of {summary['rig_time_s']:.0f} s, in {fake.downloads:,} downloads")
    print(f"        rate {summary['mean_rate_hz']} Hz; dry, {dry['mean_rate_hz']} Hz in {dry['rig_time_s']:.0f} s")
    print(f"        faults {summary['faults']}; warnings {summary['warning_codes']}")


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("start_delays_ms", type=float, nargs="*", default=[0, 60])
    parser.add_argument("--planner", default="paper")
    arguments = parser.parse_args()
    targets = Targets()
    for start_delay_ms in arguments.start_delays_ms:
        check_run(targets, start_delay_ms, arguments.planner)
    targets.exit()


if __name__ == "__main__":
    main()
