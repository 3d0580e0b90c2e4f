"""Runs programs with today's code, and with a release.

`.ci/releases` installs each release from the history, and names its folder in MIMIC_RELEASE.
"""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

HERE = Path(__file__).parent
ROOT = HERE.parents[1]


class Version:
    """One version of mimic, with the lab's plug-ins installed beside it."""

    def __init__(self, folder):
        self.folder = folder
        self.environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(HERE / "lab_plugins")])}

    @property
    def is_first_release(self):
        """Only 46e7be5 has this package."""
        return (self.folder / "reproductions" / "__init__.py").exists()

    def python(self, program, *values):
        """Run a program that finds `values` in a list of that name, and return the JSON that it prints."""
        preamble = f"import json, mimic\nassert mimic.__file__.startswith({str(self.folder)!r})\nvalues = {values!r}\n"
        command = [sys.executable, "-c", preamble + program]
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout or "null")

    def mimic(self, *arguments):
        """Run a command, and return the JSON that it prints."""
        command = [sys.executable, "-m", "mimic", *map(str, arguments), "--json"]
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    @contextmanager
    def rig(self, *options):
        """Serve a rig on loopback, and yield its URL."""
        command = [sys.executable, "-m", "mimic", "rig", "serve", "--port", "0", *options, "--json"]
        with subprocess.Popen(command, env=self.environment, stdout=subprocess.PIPE, text=True) as process:
            try:
                yield json.loads(process.stdout.readline())["url"]
            finally:
                process.kill()


@pytest.fixture
def today():
    return Version(ROOT)


@pytest.fixture
def release():
    if "MIMIC_RELEASE" not in os.environ:
        pytest.skip("MIMIC_RELEASE names no installed release; .ci/releases runs these")
    return Version(Path(os.environ["MIMIC_RELEASE"]))
