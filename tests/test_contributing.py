"""Follows CONTRIBUTING.md, on a copy of the code."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.runs import raster

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
SHORT = ("--seed", "1", "--set", "duration_ms=300")


def code_under(heading):
    section = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8").split(f"## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)


def edit(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert text.count(old) == 1
    Path(path).write_text(text.replace(old, new), encoding="utf-8")


@pytest.fixture
def command():
    for package in ("mimic", "schemes", "hardware", "virtual_neuron"):
        shutil.copytree(ROOT / package, Path("copy") / package)

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(Path("copy").absolute())}
        line = [sys.executable, "-m", "mimic", *arguments, "--json"]
        done = subprocess.run(line, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


def test_a_scheme_is_one_file_and_one_row(command):
    file, row = code_under("Add a scheme")
    Path("copy/schemes/late_spikes.py").write_text(file)
    edit("copy/mimic/experiment/scheme_table.py", "from schemes import ", "from schemes import late_spikes, ")
    edit("copy/mimic/experiment/scheme_table.py", "SCHEMES = {\n", "SCHEMES = {\n" + row)

    command("init", "late-spikes", "late.toml")
    assert command("run", "late.toml", *SHORT, "--dry-run", "--out", "late")["spikes"] > 50
    command("run", "late-spikes", *SHORT, "--set", "scheme.lag_ms=0", "--out", "prompt")
    same = ("--set=network.neurons=100", "--set=scheme.noise_hz=1", "--set=cell.critical_frequency_hz=5")
    command("run", "continuous-above", *SHORT, *same, "--set=scheme.memory=3", "--out", "appendix")
    assert raster("late") != raster("prompt") == raster("appendix")

    assert command("resume", "late", "--duration-ms", "400")["network_time_ms"] == 400
    assert "spikes that leave late" in Path(command("report", "late")["file"]).read_text(encoding="utf-8")
    sweep = command("sweep", "late-spikes", *SHORT, "--vary", "planner.kind=paper,economy", "--workers", "1")
    assert [row["status"] for row in sweep["rows"]] == ["finished"] * 2
    assert command("simulate", "late-spikes", *SHORT)["spikes"] > 50


def test_a_model_needs_no_change_to_the_code(command):
    model, entry_point = code_under("Add a neuron model")
    Path("copy/our_package.py").write_text(model)
    # What installing the package leaves.
    installed = Path("copy/our_package-1.0.dist-info")
    installed.mkdir()
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: our-package\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text(entry_point.replace("project.entry-points.", "").replace('"', ""))

    summary = command("run", "discrete-above", *SHORT, "--set", "virtual_neuron.model=coin")
    assert summary["spikes"] / summary["probes"] == pytest.approx(0.5, abs=0.05)


def test_a_reader_is_one_file_and_one_row(command):
    file, row = code_under("Add a reader")
    readers = "copy/mimic/inputs/networks/readers.py"
    Path("copy/mimic/inputs/networks/from_arrows.py").write_text(file)
    new_import = "from mimic.inputs.networks.from_arrows import from_arrows_file\n"
    edit(readers, "FORMATS = (\n", new_import + "FORMATS = (\n" + row)

    Path("worm.arrows").write_bytes("AVA -> AVB\r\nAVB -> DVA\r\nDVA -> AVA\r\nAVA -> DVA\r\n".encode("utf-16"))
    summary = command("run", "discrete-above", *SHORT, "--set", "network.file=worm.arrows")
    assert (summary["neurons"], summary["connections"]) == (3, 4)
