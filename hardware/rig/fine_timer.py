"""Asks Windows for a timer that is fine enough for a rig.

Windows ends a timed wait only at a tick of its timer, which is 15.6 ms by default. Python's threads take turns by such
waits, so the driver thread could stand still for twice the margin that it has for scheduling a pulse.
"""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_TICK_MS = 1

# These are Windows' own names, less their prefixes.
_POWER_THROTTLING = 4
_CURRENT_VERSION = 1
_EXECUTION_SPEED = 0x1
_IGNORE_TIMER_RESOLUTION = 0x4
_THIS_PROCESS = ctypes.c_void_p(-1)


@contextmanager
def fine_timer() -> Iterator[None]:
    """Have the timer tick every millisecond for the length of a block. Other systems need no asking."""
    if sys.platform == "win32":
        winmm = ctypes.WinDLL("winmm")
        winmm.timeBeginPeriod(_TICK_MS)
        _refuse_to_save_power(_EXECUTION_SPEED | _IGNORE_TIMER_RESOLUTION)
        try:
            yield
        finally:
            _refuse_to_save_power(0)
            winmm.timeEndPeriod(_TICK_MS)
    else:
        yield


def _refuse_to_save_power(ways: int) -> None:
    """Turn off these ways of slowing the process, and leave the others to Windows.

    Windows 11 otherwise ignores the finer timer while our window is hidden. An older one refuses, which does no harm.
    """
    if sys.platform == "win32":
        turned_on = 0
        state = (ctypes.c_uint32 * 3)(_CURRENT_VERSION, ways, turned_on)
        ctypes.WinDLL("kernel32").SetProcessInformation(_THIS_PROCESS, _POWER_THROTTLING, state, ctypes.sizeof(state))
