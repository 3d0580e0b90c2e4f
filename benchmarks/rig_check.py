"""How often `rig check` finds a planted fault, and fails a sound rig. No device here is hardware.

Usage, from the repository's folder: python -m benchmarks.rig_check [--first-seed N] [--seeds N] [--arrays N]
It needs the tests' packages. It runs the check of artifacts alone, without the steps of the protocol.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import chdir, closing
from dataclasses import replace
from random import Random

import numpy as np
import pytest

from benchmarks.common import scratch
from hardware.artifact_check import from_device, verdict
from hardware.artifact_check.evidence import Evidence
from hardware.artifact_check.measures import measure
from hardware.findings import Finding
from hardware.rig.open_device import OpenDevice
from mimic.experiment.rig_file import load_rig
from tests.support.awkward_array import LAWS, AwkwardArray
from tests.support.planted_faults import DEVICES, NOISE_UV, Fault, plant

# These are electrodes on both arrays, and so are their transposes and mirror images. None is a cell's target.
_PLACES = [(column, row) for column in range(2, 8) for row in range(2, 8) if column != row]
_SOURCES = [place for place in _PLACES if place not in ((3, 6), (4, 5))]
_GAINS = (0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.25, 1.7, 4, 7, 16, 100)


def _cases(random: Random) -> Iterator[tuple[str, Fault, str | None]]:
    """Yield each case's name, its fault, and the finding that should fail."""
    column, row = random.choice(_SOURCES)
    sound = Fault(source=(column, row))
    yield "sound", sound, None
    yield "no output", sound._replace(output=0), "artifact"
    step = random.choice([-1, 1])
    neighbour = (column, row + step)
    yield "neighbour", sound._replace(comes_out_at=neighbour), "electrode map"
    yield "transposed", sound._replace(comes_out_at=(row, column)), "electrode map"
    yield "mirrored", sound._replace(comes_out_at=(9 - column, row)), "electrode map"
    yield "early by 0.16 ms", sound._replace(late_us=-160), "artifact time"
    yield "late by 0.44 ms", sound._replace(late_us=440), "artifact time"
    shift_us = step * 40 * random.randrange(12, 100)
    yield "shifted by 0.5 to 4 ms", sound._replace(late_us=shift_us), "artifact time"


def _gather(device: str, fault: Fault, seed: int, *, pulses: bool = True) -> Evidence:
    with pytest.MonkeyPatch.context() as patches:
        settings, driver = load_rig(None, plant(device, fault, patches, seed))
        with closing(driver):
            return from_device.gather(OpenDevice(driver, settings), pulses=pulses, stopped=lambda: False)


def _outcome(findings: Sequence[Finding], expected: str | None) -> str:
    failed = [each.name for each in findings if each.passed is False]
    if failed:
        return "found" if failed == [expected] else f"FAILED {', '.join(failed)}"
    unchecked = [each.name for each in findings if each.passed is None and expected in (None, each.name)]
    if unchecked:
        return "not checked"
    return "MISSED" if expected else "passed"


def judge_device(device: str, seeds: range) -> None:
    outcomes: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in seeds:
        for name, fault, expected in _cases(Random(f"{device}/{seed}")):
            evidence = _gather(device, fault, seed)
            outcomes[name][_outcome(verdict.judge(evidence, measure(evidence)), expected)] += 1
    _print(device, outcomes)

    gains = {gain: _gather(device, Fault(gain=gain), seeds[0], pulses=False) for gain in _GAINS}
    for known_uv in (None, NOISE_UV[device]):
        failing = [gain for gain, evidence in gains.items() if verdict.judge(evidence, [], known_uv)[0].passed is False]
        print(f"  of the gains {_GAINS}, with --noise-uv {known_uv}, these fail: {failing}")


def _draw_array(seed: int) -> AwkwardArray:
    random = Random(seed)
    labels = random.sample([10 * column + row for column in range(1, 9) for row in range(1, 9)], 6)
    return AwkwardArray(
        seed=seed,
        side=8,
        sources=tuple(labels[: random.choice([1, 3])]),
        law=random.choice(list(LAWS)),
        artifact_uv=10 ** random.uniform(2.5, 4.7),
        own=random.choice([0.05, 1, 3, 30]),
        unevenness=random.uniform(0, 0.4),
        switch_uv=random.choice([0, 0, 100]),
        rail_uv=random.choice([np.inf, np.inf, 6000, 2000]),
        soft_rail=random.random() < 0.3,
        blanking=random.choice(["", "", "", "source", "source", "all", "held", "lost"]),
        dead=tuple(labels[3 : 3 + random.randint(0, 3)]),
        stray_spikes=random.choice([0, 30]),
        evoked_uv=random.choice([0, 300]),
        converter_uv=random.choice([0, 0, 1, 8]),
    )


def judge_awkward_arrays(seeds: range) -> None:
    """Judge arrays drawn at random. Every fourth also gets each fault."""
    outcomes: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in seeds:
        sound = _draw_array(seed)
        source = sound.sources[0]
        neighbour = source + 1 if source % 10 < 8 else source - 1
        cases = [("sound", sound, None)]
        if seed % 4 == 0:
            cases += [
                ("no output", replace(sound, output=(0, 0, 0), evoked_uv=0, switch_uv=0), "artifact"),
                ("neighbour", replace(sound, comes_out_at={source: neighbour}), "electrode map"),
                ("shuffled", replace(sound, shuffled=True), "electrode map"),
                ("late by 1.2 ms", replace(sound, late_us=(1200,) * 3), "artifact time"),
            ]
        for name, array, expected in cases:
            outcomes[name][_outcome(list(array.findings().values()), expected)] += 1
    _print("awkward arrays", outcomes)


def _print(title: str, outcomes: dict[str, Counter[str]]) -> None:
    print(title)
    for name, counts in outcomes.items():
        print(f"  {name}: {dict(counts)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=10, help="for each device")
    parser.add_argument("--arrays", type=int, default=200, help="how many awkward arrays")
    arguments = parser.parse_args()
    with scratch() as folder, chdir(folder):
        for device in DEVICES:
            judge_device(device, range(arguments.first_seed, arguments.first_seed + arguments.seeds))
    judge_awkward_arrays(range(arguments.first_seed, arguments.first_seed + arguments.arrays))


if __name__ == "__main__":
    main()
