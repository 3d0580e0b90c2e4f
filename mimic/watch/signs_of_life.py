"""Tells whether a run is going on from its files alone. Trying the folder's lock could turn a resume away."""

import time
from contextlib import suppress
from pathlib import Path

from mimic.store.folder import JOURNAL

_HEARTBEAT = ".heartbeat"
# A run rewrites its heartbeat every second. That of an earlier release has none, and one train can be long.
_SILENT_WITH_HEARTBEAT_S = 5
_SILENT_WITHOUT_S = 30


class SignsOfLife:
    """Follows when a run last wrote anything."""

    def __init__(self) -> None:
        self._signs: object = None
        self._changed_at = 0.0

    def silence_s(self, folder: Path, position: object) -> float | None:
        """Return how long the run has written nothing, or None if that is no longer than a live run's silences.

        Args:
            folder: The run's folder.
            position: Anything that changes as the run goes on. Windows may not renew the time of a file that is open.
        """
        written_at = {}
        for name in (JOURNAL, f"{JOURNAL}-wal", _HEARTBEAT):
            with suppress(OSError):
                written_at[name] = (folder / name).stat().st_mtime
        signs = (written_at, position)
        if self._signs is None:
            age_s = max(0.0, time.time() - max(written_at.values(), default=0.0))
            self._changed_at = time.monotonic() - age_s
        elif signs != self._signs:
            self._changed_at = time.monotonic()
        self._signs = signs
        silent_s = time.monotonic() - self._changed_at
        allowed_s = _SILENT_WITH_HEARTBEAT_S if _HEARTBEAT in written_at else _SILENT_WITHOUT_S
        return silent_s if silent_s > allowed_s else None
