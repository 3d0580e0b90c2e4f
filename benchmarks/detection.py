"""The spike detector on the virtual MEA, and on real recordings.

Usage: python benchmarks/detection.py [FOLDER], where FOLDER has the real files that docs/benchmarks.md credits.
"""

import sys
import wave
from pathlib import Path
from random import Random

import h5py
import numpy as np
from common import Targets

from hardware.endpoint import Train
from hardware.rig.bench import Bench
from hardware.rig.detection import crossings_us, noise_sigma
from hardware.rig.player import Player
from mimic.experiment.rig_file import load_rig


def on_virtual_mea(overrides: dict[str, object]) -> tuple[np.ndarray, np.ndarray]:
    """True and detected latencies of the test pulses, at the intervals of `continuous-above`."""
    settings, driver = load_rig(None, {"driver": "virtual", "device.speed": 1e6, **overrides})
    player, random, truth = Player(Bench(driver, settings), (2000, 10_000), [100_000], False), Random(1), {}
    neuron = driver.culture.cells[0].neuron
    stimulate = neuron.stimulate
    neuron.stimulate = lambda time_us, strong: truth.setdefault(time_us, stimulate(time_us, strong))
    for number in range(1, 50_001):
        intervals_us = tuple(2000 + 20 * int(random.expovariate(1 / 5000)) for _ in range(2))
        player.play([Train(number, intervals_us, (True,) * 3, True, 10_000)])
    pairs = []
    while not player.idle:
        pairs += [(truth[each.end_us], each.latencies_us[-1]) for each in player.step() if not each.fault]
    true_us, found_us = np.array(pairs, dtype=float).T
    return true_us, found_us


def main() -> None:
    targets = Targets()
    for name, overrides in (("40 uV, its default", {}), ("8 sigma", {"detection.threshold_uv": None})):
        true_us, found_us = on_virtual_mea(overrides)
        fired = np.isfinite(true_us)
        share, spread_us = np.isfinite(found_us[fired]).mean(), np.nanstd(found_us - true_us)
        false = f"{np.isfinite(found_us[~fired]).sum()} false in {(~fired).sum():,} failures"
        targets.check(f"{name}: spikes found", f"{share:.3%} of {fired.sum():,}; {false}", "99.9%", share >= 0.999)
        targets.check(f"{name}: latency error", f"{spread_us:.1f} us s.d.", "under 5 us", spread_us < 5)

    for folder in map(Path, sys.argv[1:]):
        with wave.open(str(folder / "st11_1_2_A8_1.wav")) as file:
            trace = np.frombuffer(file.readframes(file.getnframes()), "<i2").astype(np.float32)
        sorted_s = np.array((folder / "st11_1_2_1_A8.txt").read_text().splitlines()[0].split(), float) + 2
        found_s = np.array(crossings_us(trace, 50, np.median(trace) + 8 * noise_sigma(trace), rising=True)) / 1e6
        hits = sum(np.abs(found_s - each).min() < 0.001 for each in sorted_s)
        targets.check("real trace, +8 sigma", f"{hits} sorted spikes, {len(found_s) - hits} more", "all 18", hits == 18)

        with h5py.File(folder / "axion_well_A1_reference.mat") as file:
            channels = (np.asarray(file["dat"]) * 1e6).astype(np.float32)
        channels = channels if len(channels) == 16 else channels.T
        for sigmas in (4, 5, 6, 8):
            levels = [np.median(each) - sigmas * noise_sigma(each) for each in channels]
            alarms = sum(
                len(crossings_us(each, 80, level, rising=False)) for each, level in zip(channels, levels, strict=True)
            )
            seconds = channels.size / 12_500
            print(
                f"        real MEA noise, -{sigmas} sigma: {alarms} crossings in {seconds:.0f} s, "
                f"{alarms / seconds * 0.008:.3%} of windows"
            )
    targets.exit()


if __name__ == "__main__":
    main()
