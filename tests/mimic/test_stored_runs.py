"""Runs that released versions stored. Never regenerate one: it stands for users' data."""

import shutil
from pathlib import Path

import pytest

import mimic
from mimic.store.schema import FORMAT_VERSION
from tests.support.runs import raster

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_an_interrupted_run_of_each_format_opens_and_resumes(no_pictures, version):
    shutil.copytree(STORED / f"format-{version}", "run")
    assert mimic.status("run").summary["status"] == "interrupted"
    assert mimic.resume("run").summary["warnings"] == []
    assert raster("run") == Path("run/expected-raster.csv").read_bytes()
    assert mimic.run(STORED / f"format-{version}" / "experiment.toml").summary["neurons"] == 20
