"""A small file that says what a run is doing, and so also when a run that was killed was last alive.

The journal cannot tell that. Its responses have no time of day, and its file's date changes when it is read or copied.
No result depends on this file, so a failure to write it is no error.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

HEARTBEAT = ".heartbeat"

_EVERY_S = 1.0
# The file keeps one size and is written over in place. So it survives a power cut, and can tell of a full disk.
_BYTES = 4096
_LONGEST_REASON = 600

# Every system can show a time within these years.
_Time = Annotated[AwareDatetime, Field(gt=datetime(1971, 1, 1, tzinfo=UTC), lt=datetime(2999, 1, 1, tzinfo=UTC))]


class Activity(BaseModel):
    """What a run is doing. The fields are those of `Progress`."""

    model_config = ConfigDict(allow_inf_nan=False)

    phase: str
    wait_left_s: float | None = None
    time_left_s: float | None = None


class Beat(BaseModel):
    """The file's contents.

    Attributes:
        since: When the run was last started or resumed.
        at: When this was written.
        cause: Why the run stopped, once it has: `INTERRUPTED` or `FAILED` of `mimic.summaries.run`.
        reason: The same in words.
    """

    since: _Time
    at: _Time
    activity: Activity
    cause: str | None = None
    reason: str = ""


def last_beat(folder: Path) -> Beat | None:
    """Read a run's heartbeat. Return None if it has none, or it cannot be read."""
    try:
        with (folder / HEARTBEAT).open("rb") as file:
            return Beat.model_validate_json(file.read(_BYTES))
    except (OSError, ValidationError):
        return None


def _now() -> datetime:
    """Return the time in whole milliseconds, as the journal's events have it."""
    now = datetime.now(UTC)
    return now.replace(microsecond=now.microsecond // 1000 * 1000)


class Heartbeat:
    """Writes the file every second, from a thread of its own so that a slow disk cannot hold up the cell.

    Args:
        folder: The run's folder, which the caller has locked.
        activity: Says what the run is doing. It is called on that thread.
    """

    def __init__(self, folder: Path, activity: Callable[[], Activity]) -> None:
        self._path = folder / HEARTBEAT
        self._activity = activity
        self._since = _now()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._keep_beating, name="mimic heartbeat", daemon=True)

    def start(self) -> None:
        """Put a new file in the place of any earlier one, and begin to beat."""
        self._since = _now()
        with suppress(OSError):
            self._path.unlink(missing_ok=True)
            self._path.touch(exist_ok=False)
        self._write()
        self._thread.start()

    def end(self, cause: str, reason: str) -> None:
        """Stop beating, and leave the reason why the run stopped. Only the first call after `start` does anything."""
        if self._stop_thread():
            self._write(cause, reason[:_LONGEST_REASON])

    def remove(self) -> None:
        """Stop beating, and remove the file. A finished run needs none."""
        self._stop_thread()
        with suppress(OSError):
            self._path.unlink()

    def _stop_thread(self) -> bool:
        """Return whether it was beating."""
        if not self._thread.is_alive():
            return False
        self._ended.set()
        self._thread.join()
        return True

    def _keep_beating(self) -> None:
        while not self._ended.wait(_EVERY_S):
            self._write()

    def _write(self, cause: str | None = None, reason: str = "") -> None:
        # A path in the reason may have bytes that are no text.
        reason = reason.encode(errors="replace").decode()
        beat = Beat(since=self._since, at=_now(), activity=self._activity(), cause=cause, reason=reason)
        with suppress(OSError), self._path.open("r+b") as file:
            file.write(beat.model_dump_json().encode().ljust(_BYTES))
