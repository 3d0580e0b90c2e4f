"""Tells when Windows is about to end this process: its console is closed, its user logs off, or it shuts down.

Python's signals are no use for that. Windows ends the process as soon as our handler returns, and after 5 s at the
latest, so the handler itself must wait while the work stops. On other systems, nothing here does anything.
"""

import ctypes
import logging
import signal
import sys
import threading
from collections.abc import Callable
from ctypes import wintypes

WINDOW_CLASS = "mimic session end"

# These are Windows' own names.
_CTRL_C_EVENT = 0
_CTRL_BREAK_EVENT = 1
_WM_ENDSESSION = 0x16

# The highest level that a program may take. Otherwise Windows may first end the launcher of our virtual environment,
# which takes this process with it.
_FIRST_TO_BE_TOLD = 0x3FF
_DEAF = "Warning: mimic would not notice %s. Stop it with Ctrl-C first."


class _WindowClass(ctypes.Structure):
    """Windows' WNDCLASSW."""

    _fields_ = (
        ("style", wintypes.UINT),
        ("procedure", ctypes.c_void_p),
        ("extra_class_bytes", ctypes.c_int),
        ("extra_window_bytes", ctypes.c_int),
        ("instance", wintypes.HINSTANCE),
        ("icon", wintypes.HANDLE),
        ("cursor", wintypes.HANDLE),
        ("background", wintypes.HANDLE),
        ("menu", wintypes.LPCWSTR),
        ("name", wintypes.LPCWSTR),
    )


class SessionEnd:
    """Listens for the end of the session, from the first call of `listen` until the process ends.

    Args:
        on_end: Is called on a thread of its own. The process lives until it returns, for at most 5 s.
        on_break: Is called for Ctrl-Break, unless the program has its own use for that. It returns whether it acted.
    """

    def __init__(self, on_end: Callable[[], None], on_break: Callable[[], bool]) -> None:
        self._on_end = on_end
        self._on_break = on_break
        self._lock = threading.Lock()
        self._console_handler: object = None

    def listen(self) -> None:
        """Begin to listen, or get ahead of any library that has begun to listen since.

        Windows asks the latest handler first, and that of a device's library may end the process.
        """
        if sys.platform == "win32":
            kernel32 = ctypes.WinDLL("kernel32")
            with self._lock:
                if self._console_handler is None:
                    handler_type = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
                    self._console_handler = handler_type(self._take_console_event)
                    kernel32.SetProcessShutdownParameters(_FIRST_TO_BE_TOLD, 0)
                    threading.Thread(target=self._keep_a_window, name=WINDOW_CLASS, daemon=True).start()
                else:
                    kernel32.SetConsoleCtrlHandler(self._console_handler, False)
                if not kernel32.SetConsoleCtrlHandler(self._console_handler, True):
                    logging.getLogger(__name__).warning(_DEAF, "that its console is closed")

    def _take_console_event(self, event: int) -> bool:
        """Act on a console's event. Return False to leave it to the next handler, which is Python's."""
        if event == _CTRL_C_EVENT:
            return False
        if sys.platform == "win32" and event == _CTRL_BREAK_EVENT:
            is_ours = signal.getsignal(signal.SIGBREAK) in (signal.SIG_DFL, signal.default_int_handler)
            return is_ours and self._on_break()
        self._on_end()
        return False

    def _keep_a_window(self) -> None:
        """Make a window that is never shown, and serve its messages.

        A process that has loaded user32.dll, as Python has, is told of a logoff or a shutdown only through a window.
        """
        if sys.platform == "win32":
            user32 = ctypes.WinDLL("user32")
            message_types = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
            procedure_type = ctypes.WINFUNCTYPE(wintypes.LPARAM, *message_types)
            usual_procedure = procedure_type(("DefWindowProcW", user32))

            def take_message(window: int, message: int, is_ending: int, details: int) -> int:
                if message == _WM_ENDSESSION and is_ending:
                    self._on_end()
                return int(usual_procedure(window, message, is_ending, details))

            procedure = procedure_type(take_message)
            window_class = _WindowClass(procedure=ctypes.cast(procedure, ctypes.c_void_p), name=WINDOW_CLASS)
            user32.RegisterClassW(ctypes.byref(window_class))
            user32.CreateWindowExW.restype = wintypes.HWND
            if not user32.CreateWindowExW(0, WINDOW_CLASS, "mimic", 0, 0, 0, 0, 0, None, None, None, None):
                logging.getLogger(__name__).warning(_DEAF, "a logoff or a shutdown")
                return
            posted = wintypes.MSG()
            while user32.GetMessageW(ctypes.byref(posted), None, 0, 0) > 0:
                user32.DispatchMessageW(ctypes.byref(posted))
