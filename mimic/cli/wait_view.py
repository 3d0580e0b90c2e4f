"""Tells on standard error which slow step is under way: in place on a terminal, and in plain lines elsewhere."""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mimic import background_job, waits
from mimic.cli.text_parts import clock

_LOOK_EVERY_S = 0.2
_QUIET_FOR_S = 1.0
# Steps that follow each other this closely are one wait to the user.
_SAME_WAIT_WITHIN_S = 0.5
_FIRST_LINE_GAP_S = 2.0
_LINE_GAP_GROWTH = 1.5
_LONGEST_LINE_GAP_S = 60.0


class WaitView:
    """Shows the current step of `mimic.waits`, once the user has waited for a second.

    A command that has yet to say anything is shown as working, even if it has named no step.
    """

    def __init__(self) -> None:
        self.muted = False
        """Set while a panel has the terminal. The panel then shows the step."""
        self.is_silent = False
        """Whether a command is under way that has printed nothing so far."""
        self._lock = threading.RLock()
        self._began_at: float | None = None
        self._seen_at = 0.0
        self._due_at = 0.0
        self._gap_s = _FIRST_LINE_GAP_S
        self._drawn_width = 0

    def look(self, now_s: float) -> None:
        """Show the step that is under way at this time of a steady clock, if that is due."""
        with self._lock:
            step = waits.current()
            # A job may be a rig that waits for its next run, which is no work.
            if step is None and self.is_silent and not background_job.is_at_work():
                step = "Working"
            if step is None or self.muted:
                self._erase()
                if now_s - self._seen_at > _SAME_WAIT_WITHIN_S:
                    self._began_at = None
                return
            self._seen_at = now_s
            if self._began_at is None:
                self._began_at = now_s
                self._due_at = now_s + _QUIET_FOR_S
                self._gap_s = _FIRST_LINE_GAP_S
            if now_s >= self._due_at:
                self._show(f"{step} ({clock(now_s - self._began_at)})", now_s)

    @contextmanager
    def out_of_the_way(self) -> Iterator[None]:
        """Keep the terminal's line free, for the length of a block that prints. A new wait begins after it."""
        with self._lock:
            self._erase()
            self._began_at = None
            self.is_silent = False
            yield

    def _show(self, text: str, now_s: float) -> None:
        if sys.stderr and sys.stderr.isatty():
            # A line that wrapped could not be drawn over.
            text = text[: shutil.get_terminal_size().columns - 1]
            # The cursor goes back to the start, so that any other output replaces the line.
            _write(text.ljust(self._drawn_width) + "\r")
            self._drawn_width = len(text)
            return
        _write(text + "\n")
        self._due_at = now_s + self._gap_s
        self._gap_s = min(self._gap_s * _LINE_GAP_GROWTH, _LONGEST_LINE_GAP_S)

    def _erase(self) -> None:
        if self._drawn_width:
            _write(" " * self._drawn_width + "\r")
            self._drawn_width = 0


def _write(text: str) -> None:
    if sys.stderr:
        with suppress(OSError):
            print(text, end="", file=sys.stderr, flush=True)


WAIT_VIEW = WaitView()
"""There is one, as there is one standard error."""


@contextmanager
def waits_shown() -> Iterator[None]:
    """Show the slow steps of a block, from a thread of their own."""
    ended = threading.Event()

    def keep_looking() -> None:
        while not ended.wait(_LOOK_EVERY_S):
            WAIT_VIEW.look(time.monotonic())

    thread = threading.Thread(target=keep_looking, name="mimic waits", daemon=True)
    WAIT_VIEW.is_silent = True
    thread.start()
    try:
        yield
    finally:
        WAIT_VIEW.is_silent = False
        ended.set()
        thread.join()
        # With no step left, this erases the line.
        WAIT_VIEW.look(time.monotonic())
