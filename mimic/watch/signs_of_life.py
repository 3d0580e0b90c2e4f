"""Tells whether a run is going on from its heartbeat and its journal. Trying its lock could turn a resume away."""

import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mimic.analysis.whereabouts import whereabouts
from mimic.store.folder import JOURNAL
from mimic.store.heartbeat import Beat, last_beat
from mimic.summaries.run import VANISHED, Event, Now, Stop

# A run rewrites its heartbeat every second. That of an earlier release has none, and one train can be long.
_SILENT_WITH_HEARTBEAT_S = 5
_SILENT_WITHOUT_S = 30


class Life(NamedTuple):
    """How an unfinished run stands. At most one of these is given.

    Attributes:
        now: What it says that it is doing.
        stop: When and why it said that it stopped.
        silence_s: How long it has written nothing, if that is too long for a run that is going on.
    """

    now: Now | None = None
    stop: Stop | None = None
    silence_s: float | None = None


class SignsOfLife:
    """Follows when a run last wrote anything, by this computer's clock."""

    def __init__(self) -> None:
        self._signs: object = None
        self._changed_at = 0.0

    def look(self, folder: Path, events: list[Event], position: object) -> Life:
        """Judge an unfinished run. `position` is anything that changes as its journal grows."""
        stop = whereabouts(folder, "interrupted", events)["stop"]
        if stop and stop["cause"] != VANISHED:
            return Life(stop=stop)

        beat = last_beat(folder)
        signs = (beat, position)
        if self._signs is None:
            self._changed_at = time.monotonic() - _age_s(folder, beat)
        elif signs != self._signs:
            self._changed_at = time.monotonic()
        self._signs = signs
        silence_s = time.monotonic() - self._changed_at
        if silence_s > (_SILENT_WITH_HEARTBEAT_S if beat else _SILENT_WITHOUT_S):
            return Life(silence_s=silence_s)
        return Life(now=whereabouts(folder, "running", events)["now"])


def _age_s(folder: Path, beat: Beat | None) -> float:
    """Return how long ago the run last wrote. A file's date is the last resort, because a copy has a new one."""
    if beat:
        return max(0.0, time.time() - beat.at.timestamp())
    written_at = 0.0
    for name in (JOURNAL, f"{JOURNAL}-wal"):
        with suppress(OSError):
            written_at = max(written_at, (folder / name).stat().st_mtime)
    return max(0.0, time.time() - written_at)
