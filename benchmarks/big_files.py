"""Ten million edges: the time and memory of reading them, beside `pandas.read_csv`, and of refusing too many.

Each reading is done in a new process. Memory is that process's peak, with Python and its libraries.
The cap on memory needs Linux.
"""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas
from common import Targets, command, scratch

EDGES = 10_000_000
CAP_BYTES = 2_000_000_000

_TIMED = """
import json, resource, sys, time, pandas
from mimic.inputs.networks.contract import FileKeys
from mimic.inputs.networks.readers import read_network
began = time.process_time()
{call}
print(json.dumps([time.process_time() - began, open("/proc/self/status").read().split("VmHWM:")[1].split()[0]]))
"""
OURS = "read_network(FileKeys(file=sys.argv[1], **json.loads(sys.argv[2])), None, has_inhibition=True)"
THEIRS = "pandas.read_csv(sys.argv[1])"


def timed(call: str, path: Path, **keys: object) -> tuple[float, float]:
    """Return the processor's seconds, and the peak in bytes for each edge."""
    arguments = [sys.executable, "-c", _TIMED.format(call=call), str(path), json.dumps(keys)]
    seconds, peak_kb = json.loads(subprocess.check_output(arguments))
    return seconds, int(peak_kb) * 1024 / EDGES


def tables() -> Iterator[tuple[str, pandas.DataFrame]]:
    generator = np.random.default_rng(1)
    ends = generator.integers(100_000, size=(2, EDGES))
    values = {"weight": generator.normal(size=EDGES).round(4), "delay_ms": generator.integers(80, 120, EDGES) / 10}
    yield "two columns of numbers", pandas.DataFrame({"source": ends[0], "target": ends[1]})
    yield "with weights and delays", pandas.DataFrame({"source": ends[0], "target": ends[1], **values})
    ids = 720575940600000000 + 977 * ends
    yield "18-digit ids", pandas.DataFrame({"pre_root_id": ids[0], "post_root_id": ids[1]})
    names = np.array([f"cell{number}" for number in range(100_000)], object)
    yield "names", pandas.DataFrame({"source": names[ends[0]], "target": names[ends[1]]}, dtype=object)


def refusal(path: Path) -> tuple[float, str]:
    """Return how long `mimic plan` takes to refuse a file under the cap, and what it says."""

    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))

    began = time.perf_counter()
    arguments = command("plan", "continuous-above", f"--set=network.file={path}")
    done = subprocess.run(arguments, capture_output=True, text=True, preexec_fn=cap, check=False)
    return time.perf_counter() - began, " ".join(done.stderr.split()) if done.returncode == 2 else "no refusal"


def main() -> None:
    targets = Targets()

    def check(name: str, path: Path, pandas_s: float, **keys: object) -> None:
        seconds, bytes_each = timed(OURS, path, **keys)
        ratio = seconds / pandas_s
        targets.check(f"{name}, time", f"{seconds:.1f} s, {ratio:.1f} times pandas'", "3 times", ratio <= 3)
        targets.check(f"{name}, memory", f"{bytes_each:.0f} bytes an edge", "100", bytes_each <= 100)

    def check_refusal(name: str, path: Path) -> None:
        seconds, message = refusal(path)
        targets.check(name, f"refused in {seconds:.1f} s", "5 s", seconds <= 5 and "limit" in message)

    with scratch() as folder:
        text = folder / "edges.csv"
        array = folder / "edges.npy"
        for name, table in tables():
            table.to_csv(text, index=False)
            pandas_s, _ = timed(THEIRS, text)
            check(name, text, pandas_s)
            if "weight" in table:
                np.save(array, table.to_numpy())
                check(f"{name}, in .npy", array, pandas_s, weight_column=3, delay_column=4)
                more = table[: EDGES // 50]
                more.to_csv(text, index=False, header=False, mode="a")
                check_refusal("10.2 million edges in CSV", text)
                np.save(array, np.concatenate([table.to_numpy(), more.to_numpy()])[:, :2])
                check_refusal("10.2 million edges in .npy", array)
    targets.exit()


if __name__ == "__main__":
    main()
