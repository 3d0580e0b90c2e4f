"""Three sweeps that show the scaling laws of Goldental et al. (2015b). Give a folder to keep their tables and plots."""

import sys
from pathlib import Path

import numpy as np
from common import Targets, scratch

import mimic

NETWORK = {"network.neurons": 2000, "duration_ms": 8000, "scheme.noise_hz": 0.2}


def main() -> None:
    targets = Targets()
    with scratch() as folder:
        folder = Path(sys.argv[1]) if sys.argv[1:] else folder
        for key, values, peak, law, of in (
            ("network.degree", [2, 3, 4, 6, 8], "slow_peak_hz", "ln K", np.log),
            ("virtual_neuron.critical_frequency_hz", [2, 3, 5, 8, 12], "slow_peak_hz", "ln fc", np.log),
            ("network.delay_ms", [10, 12.5, 16, 20, 25], "fast_peak_hz", "1000 / delay", lambda ms: 1000 / ms),
        ):
            rows = mimic.sweep(
                "discrete-above", {key: values}, seeds=3, simulate=True, overrides=NETWORK, out=folder / key
            ).summary["rows"]
            xs, ys = np.array([(of(row[key]), row[peak]) for row in rows if row[peak]]).T
            (slope, intercept), explained = np.polyfit(xs, ys, 1), np.corrcoef(xs, ys)[0, 1] ** 2
            figure = f"{intercept:.2f} + {slope:.2f} x {law}, R2 {explained:.3f}, {len(xs)} of {len(rows)} runs"
            targets.check(peak, figure, "rising, R2 over 0.95", slope > 0 and explained > 0.95)
    targets.exit()


if __name__ == "__main__":
    main()
