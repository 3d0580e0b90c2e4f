import ctypes
import subprocess
import sys

import pytest

from tests.support import runs


@pytest.fixture(autouse=True)
def _in_an_awkward_folder(_in_own_folder, tmp_path, monkeypatch):
    """No code page has all of its letters, and a URI or a shell would read its signs."""
    folder = tmp_path / "Müller & Łódź 神経 #1 100%25"
    folder.mkdir()
    monkeypatch.chdir(folder)


@pytest.fixture
def start(monkeypatch):
    """Starts `mimic`, or with `script` other Python code. No process outlives its test."""
    if sys.prefix != sys.base_prefix:
        # The events must reach Python itself, and not the launcher of a virtual environment.
        monkeypatch.setenv("__PYVENV_LAUNCHER__", sys.executable)
        monkeypatch.setattr(sys, "executable", sys._base_executable)
    # A process inherits deafness to Ctrl-C.
    ctypes.WinDLL("kernel32").SetConsoleCtrlHandler(None, False)
    # Wine starts its desktop for the first process that needs one, and the desktop would keep that one's pipes open.
    ctypes.WinDLL("user32").GetDesktopWindow()
    processes = []

    def start(*arguments, script=None, **options):
        options = {"stdin": subprocess.DEVNULL, "errors": "replace"} | options
        if script:
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            processes.append(subprocess.Popen([sys.executable, "-c", script], **pipes | options))
        else:
            processes.append(runs.start(*arguments, **options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()
