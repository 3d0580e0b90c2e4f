"""The soak's command: python -m benchmarks.soak --kills 1000 --seed 1. It needs Linux."""

import argparse
import os
import shutil
import sys
import tempfile
import time
from collections import Counter, deque
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from pathlib import Path
from random import Random

from threadpoolctl import threadpool_limits

from benchmarks.soak import processes
from benchmarks.soak.judge import ANSWERS, MISREAD, judge
from benchmarks.soak.plan import EXPERIMENTS, Kill, draw_kill
from benchmarks.soak.trial import Trial
from benchmarks.soak.verdict import KINDS, Verdict

# The detector's own target, as in detection.py.
_MOST_MISREAD_SHARE = 0.005
_VIOLATIONS_SHOWN = 3


def soak_lane(root: Path, seed: int, lane: int, planned: list[Kill]) -> Verdict:
    """Make one run after another until these kills are spent. The folder of a run with a violation is kept."""
    total = Verdict()
    kills = deque(planned)
    for number in count():
        if not kills:
            break
        experiment = EXPERIMENTS[(lane + number) % len(EXPERIMENTS)]
        folder = root / f"lane-{lane}-run-{number}"
        folder.mkdir()
        trial = Trial(folder, experiment, seed=Random(f"{seed}/{lane}/{number}").randrange(2**31))
        kills_before = len(kills)
        evidence = trial.run(kills)
        verdict = trial.verdict
        if evidence:
            verdict.add(judge(evidence))
        verdict.counts["runs"] += 1
        total.add(verdict)

        lines = [
            f"{folder.name}: {experiment.preset}, {kills_before - len(kills)} kills, "
            f"{verdict.counts[ANSWERS]:,} answers, {len(verdict.violations)} violations"
        ]
        lines += [f"    {kind}: {words}" for kind, words in verdict.violations[:_VIOLATIONS_SHOWN]]
        print("\n".join(lines), flush=True)
        if not verdict.violations:
            shutil.rmtree(folder)
        if len(kills) == kills_before and not evidence:
            # The next run would break down before its first kill too.
            break
    return total


def report(verdict: Verdict) -> bool:
    """Print the counts and the violations. Return whether the soak has passed."""
    print()
    for name, number in sorted(verdict.counts.items()):
        print(f"{number:>10,}  {name}")
    print()
    violations = Counter(violation.kind for violation in verdict.violations)
    for kind in KINDS:
        print(f"{violations[kind]:>10,}  {kind} (target: 0)")
    misread_share = verdict.counts[MISREAD] / max(1, verdict.counts[ANSWERS])
    print(f"{misread_share:>10.3%}  misread by the detector (target: at most {_MOST_MISREAD_SHARE:.1%})")
    return not verdict.violations and misread_share <= _MOST_MISREAD_SHARE


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def main() -> None:
    """Run the soak, and exit with 1 if it has found a violation."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description="Kill a virtual run at random.")
    parser.add_argument("--kills", type=_positive, default=1000, help="how many in all")
    parser.add_argument("--seed", type=int, default=1, help="of the kills, the networks and the cells")
    parser.add_argument("--lanes", type=_positive, default=3, help="runs at a time; each waits more than it works")
    options = parser.parse_args()

    random = Random(options.seed)
    kills = [draw_kill(random) for _ in range(options.kills)]
    root = Path(tempfile.mkdtemp(prefix="mimic-soak-"))
    began_at = time.monotonic()
    processes.preload()
    threadpool_limits(1)
    total = Verdict()
    with ProcessPoolExecutor(options.lanes, mp_context=processes.FORK) as pool:
        lanes = [
            pool.submit(soak_lane, root, options.seed, lane, kills[lane :: options.lanes])
            for lane in range(options.lanes)
        ]
        for lane in lanes:
            total.add(lane.result())

    passed = report(total)
    cpu_s = sum(os.times()[:4])
    print(f"\nThat took {time.monotonic() - began_at:.0f} s, and {cpu_s:.0f} s of CPU time. The array is virtual.")
    if total.violations:
        print(f"The runs with violations are in {root}.")
    else:
        root.rmdir()
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
