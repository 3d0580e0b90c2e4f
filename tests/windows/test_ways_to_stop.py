"""However a user ends the orchestrator or the rig, the pulses stop in good order."""

import json
import sys
from pathlib import Path

import pytest

import mimic
from tests.support.rigs import events, judge, rig_in_thread
from tests.support.runs import SMALL, count, sets, wait_for
from tests.support.windows import PATIENCE_S, WINDOWS_ONLY, console_event, end, log_off

pytestmark = WINDOWS_ONLY

WAYS = ["ctrl-c", "ctrl-break", "close", "logoff"]
ENDLESS = SMALL["discrete-above"] | {"duration_ms": 600_000}
RUN = ("run", "discrete-above", "--seed", 1, "--out", "run", *sets(ENDLESS))
SPEED = {"device.speed": 30}

# Its device loads a library whose own handler would end the process at once.
SERVED_BY_A_SCRIPT = """
import ctypes, json, os
import mimic
from virtual_neuron.mea import VirtualMea

handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(lambda event: os._exit(7))
plain_open = VirtualMea.open

def open_with_a_library(self):
    ctypes.WinDLL("kernel32").SetConsoleCtrlHandler(handler, True)
    return plain_open(self)

VirtualMea.open = open_with_a_library
mimic.serve_rig(
    driver="virtual",
    overrides={"link.port": 0, "device.speed": 30},
    on_ready=lambda rig: print(json.dumps(rig), flush=True),
    log=lambda line: print(line, flush=True),
)
"""


def end_while_it_stimulates(rig, way):
    """Return all that the rig printed."""
    url = json.loads(rig.stdout.readline())["url"]
    printed = []

    def on_progress(_):
        if not printed and count("run", "responses"):
            printed.extend(end(rig, way))
            raise KeyboardInterrupt

    with pytest.raises(mimic.Interrupted):
        mimic.run("discrete-above", out="run", overrides=ENDLESS, rig=url, on_progress=on_progress)
    return "".join(printed)


@pytest.mark.parametrize("way", WAYS)
def test_the_orchestrator_lets_go_of_the_rig_and_journals_every_pulse(start, way):
    with rig_in_thread(SPEED) as url:
        process = start(*RUN, "--rig", url)
        wait_for(lambda: count("run", "responses"), PATIENCE_S)
        _, errors = end(process, way)
        assert "Traceback" not in errors
        assert events(mimic.status("run").summary)[-1] == "interrupted"
    judge("run")
    if way.startswith("ctrl"):
        assert process.returncode == 130


@pytest.mark.parametrize("way", WAYS)
def test_the_rig_stops_its_stimulator(start, no_pictures, way):
    rig = start("rig", "serve", "--driver", "virtual", "--port", 0, "--json", *sets(SPEED))
    printed = end_while_it_stimulates(rig, way)
    assert "the service is ending" in printed and "Traceback" not in printed


@pytest.mark.parametrize("way", ["ctrl-break", "close"])
def test_so_does_a_rig_that_a_script_serves_whatever_its_library_would_do(start, no_pictures, way):
    assert "the service is ending" in end_while_it_stimulates(start(script=SERVED_BY_A_SCRIPT), way)


def test_a_logoff_that_is_cancelled_stops_nothing_and_the_on_stop_command_hears_of_ctrl_break(start):
    Path("tell.py").write_text("import os\nos.mkdir(os.environ['MIMIC_EVENT'])\n")
    process = start(*RUN, "--dry-run", "--speed", 30, "--on-stop", f'"{sys.executable}" tell.py')
    wait_for(lambda: count("run", "responses"), PATIENCE_S)
    log_off(process, cancelled=True)
    so_far = count("run", "responses")
    wait_for(lambda: count("run", "responses") > so_far + 5 or process.poll() is not None)
    assert process.poll() is None
    console_event(process, "ctrl-break")
    process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 130 and Path("interrupted").exists()
