"""Keeps the computer from going to sleep for want of a key press."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_NOT_HELD = "Warning: this computer could not be held awake. If it sleeps, the cell is left alone. Turn its sleep off."


@contextmanager
def held_awake(*, warn: bool) -> Iterator[None]:
    """Hold the computer awake for the length of a block. The block runs even if that fails.

    Args:
        warn: Whether to tell of a failure, on standard error. It is worth telling when a cell depends on us.
    """
    hold = ExitStack()
    try:
        if _may_sleep() and not _take(hold) and warn:
            logging.getLogger(__name__).warning(_NOT_HELD)
        yield
    finally:
        # The hold ends with the process anyway.
        with suppress(Exception):
            hold.close()


def _may_sleep() -> bool:
    """Whether anything here puts an idle computer to sleep. On Linux the desktop does, and it has a session bus."""
    return sys.platform != "linux" or "DBUS_SESSION_BUS_ADDRESS" in os.environ


def _take(hold: ExitStack) -> bool:
    """Ask the system to stay awake until `hold` is closed, and return whether it agreed."""
    try:
        from wakepy import keep

        mode = hold.enter_context(keep.running(on_fail="pass"))
    except Exception:
        return False
    return bool(mode.active)
