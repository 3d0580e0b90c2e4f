"""Our requests to Windows, seen on their way there. Wine takes them, but never sleeps and has no coarse timer."""

import ctypes
import threading
from itertools import pairwise

from mimic.experiment.rig_file import load_rig
from tests.support.rigs import rig_in_thread
from tests.support.windows import WINDOWS_ONLY

pytestmark = WINDOWS_ONLY

CONTINUOUS = 0x80000000
SYSTEM_REQUIRED = 1


def test_a_run_holds_the_computer_awake_and_releases_it_from_the_same_thread(small_run, monkeypatch):
    ask = ctypes.windll.kernel32.SetThreadExecutionState
    ask.restype = ctypes.c_uint32
    asked = []

    def spy(flags):
        asked.append((threading.get_ident(), flags))
        return ask(flags)

    monkeypatch.setattr(ctypes.windll.kernel32, "SetThreadExecutionState", spy)
    small_run()
    thread = asked[0][0]
    assert asked == [(thread, CONTINUOUS | SYSTEM_REQUIRED), (thread, CONTINUOUS)]


def test_a_rig_has_the_fine_timer_for_as_long_as_it_is_served(monkeypatch):
    load = ctypes.WinDLL
    asked = []

    class Winmm:
        def __getattr__(self, name):
            return lambda tick_ms: asked.append((name, tick_ms, getattr(load("winmm"), name)(tick_ms)))

    monkeypatch.setattr(ctypes, "WinDLL", lambda name, **more: Winmm() if name == "winmm" else load(name, **more))
    no_error = 0
    with rig_in_thread():
        assert asked == [("timeBeginPeriod", 1, no_error)]
    assert asked[1:] == [("timeEndPeriod", 1, no_error)]


def test_the_virtual_arrays_clock_is_finer_than_the_tick_of_windows():
    _, driver = load_rig(None, {"driver": "virtual", "device.speed": 1})
    driver.open()
    times_us = set()
    while len(times_us) < 50:
        times_us.add(driver.now_us())
    driver.close()
    assert min(later - earlier for earlier, later in pairwise(sorted(times_us))) < 500
