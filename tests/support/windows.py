"""Does to a test's own process, or its own file, what Windows and Excel would do."""

import ctypes
import sys
from contextlib import contextmanager
from ctypes import wintypes

import pytest

from mimic.session_end import WINDOW_CLASS
from tests.support.runs import wait_for

WINDOWS_ONLY = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "win32", reason="needs Windows, or .ci/wine")]

CONSOLE_EVENTS = {"ctrl-c": 0, "ctrl-break": 1, "close": 2}
WM_QUERYENDSESSION = 0x11
WM_ENDSESSION = 0x16
ENDSESSION_LOGOFF = 0x80000000
GENERIC_READ_WRITE = 0xC0000000
FILE_SHARE_READ = 1
OPEN_EXISTING = 3
PATIENCE_S = 90


def function(library, name, result=wintypes.HANDLE):
    found = getattr(ctypes.WinDLL(library, use_last_error=True), name)
    found.restype = result
    return found


def close(handle):
    assert function("kernel32", "CloseHandle", wintypes.BOOL)(wintypes.HANDLE(handle))


@contextmanager
def open_in_excel(path, *, others_may_read=True):
    """Others may not write, replace or delete the file."""
    share = FILE_SHARE_READ if others_may_read else 0
    access = wintypes.DWORD(GENERIC_READ_WRITE)
    handle = function("kernel32", "CreateFileW")(str(path), access, share, None, OPEN_EXISTING, 0, None)
    assert handle != wintypes.HANDLE(-1).value, ctypes.WinError(ctypes.get_last_error())
    try:
        yield
    finally:
        close(handle)


def console_event(process, name):
    """Start a thread in the process at the system's routine for console events, as the console does. Wait for it."""
    routine = ctypes.cast(function("kernelbase", "CtrlRoutine"), ctypes.c_void_p)
    event = ctypes.c_void_p(CONSOLE_EVENTS[name])
    start_thread = function("kernel32", "CreateRemoteThread")
    thread = start_thread(wintypes.HANDLE(int(process._handle)), None, None, routine, event, 0, None)
    assert thread, ctypes.WinError(ctypes.get_last_error())
    assert function("kernel32", "WaitForSingleObject", wintypes.DWORD)(wintypes.HANDLE(thread), PATIENCE_S * 1000) == 0
    close(thread)


def window_of(process):
    window = None
    owner = wintypes.DWORD()
    while window := function("user32", "FindWindowExW")(None, wintypes.HWND(window), WINDOW_CLASS, None):
        function("user32", "GetWindowThreadProcessId")(wintypes.HWND(window), ctypes.byref(owner))
        if owner.value == process.pid:
            return wintypes.HWND(window)
    return None


def log_off(process, *, cancelled=False):
    """Send the two messages of a logoff to the process's window, and wait for its answers."""
    window = wait_for(lambda: window_of(process))
    send = function("user32", "SendMessageW", wintypes.LPARAM)
    assert send(window, WM_QUERYENDSESSION, wintypes.WPARAM(0), wintypes.LPARAM(ENDSESSION_LOGOFF))
    send(window, WM_ENDSESSION, wintypes.WPARAM(not cancelled), wintypes.LPARAM(ENDSESSION_LOGOFF))


def end(process, way):
    """End a process in one of a user's ways, and return its output and its errors."""
    if way == "logoff":
        log_off(process)
    else:
        console_event(process, way)
    if way in ("close", "logoff"):
        # Windows does so as soon as it has its answer.
        process.kill()
    return process.communicate(timeout=PATIENCE_S)
