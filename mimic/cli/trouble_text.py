"""The words for latency, faults, waits and stops, which the live view and `status` share."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from mimic.cli.text_parts import clock
from mimic.progress import WAITING_FOR_RIG
from mimic.summaries.run import VANISHED, Now, Stop

# A run tells what it is doing every second.
_STALE_AFTER_S = 10


def one_line(text: str) -> str:
    """Join a text's lines, and drop what a terminal would take for a command. A rig's words may hold anything."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return " ".join(printable.split())


def local_time(at: datetime | str) -> str:
    """Write a moment as this computer's date and time of day. A text is read as ISO 8601."""
    if isinstance(at, str):
        at = datetime.fromisoformat(at)
    return f"{at.astimezone():%Y-%m-%d %H:%M:%S}"


def latency_words(latencies_ms: Iterable[float | None]) -> str:
    """Give a cell's recent latency, or the range of several cells'. With no spike to go by, return nothing.

    Example:
        >>> latency_words([4.26]), latency_words([4.26, None, 6.0]), latency_words([None])
        ('4.26 ms', '4.26 to 6.00 ms, by cell', '')
    """
    known_ms = [latency_ms for latency_ms in latencies_ms if latency_ms is not None]
    if not known_ms:
        return ""
    if len(known_ms) == 1:
        return f"{known_ms[0]:.2f} ms"
    return f"{min(known_ms):.2f} to {max(known_ms):.2f} ms, by cell"


def fault_words(faults: Sequence[tuple[str, int]]) -> str:
    """Count the invalid trains by their fault. With none, return nothing.

    Example:
        >>> fault_words([("lost", 1), ("saturated", 3)])
        '4 invalid trains: saturated (3), lost (1)'
    """
    if not faults:
        return ""
    total = sum(trains for _, trains in faults)
    commonest_first = sorted(faults, key=lambda each: -each[1])
    kinds = ", ".join(f"{one_line(fault)} ({trains:,})" for fault, trains in commonest_first)
    noun = "invalid train" if total == 1 else "invalid trains"
    return f"{total:,} {noun}: {kinds}"


def wait_words(phase: str, wait_left_s: float | None) -> str:
    """Give the countdown of a phase that is a wait. For any other, return nothing."""
    if wait_left_s is None:
        return ""
    if phase == WAITING_FOR_RIG:
        return f"the silent rig is given up in {clock(wait_left_s)}"
    return f"{clock(wait_left_s)} until the cell is judged"


def now_words(now: Now) -> str:
    """Say what a run is doing, and how long it has to go."""
    parts = [one_line(now["phase"]), wait_words(now["phase"], now["wait_left_s"])]
    if now["time_left_s"] is not None:
        parts.append(f"time left {clock(now['time_left_s'])}")
    if _seconds_since(now["at"]) > _STALE_AFTER_S:
        parts.append(f"NOT HEARD OF since {local_time(now['at'])}")
    return "; ".join(filter(None, parts))


def stop_rows(stop: Stop) -> dict[str, str]:
    """Give the labelled rows that say when and why a run stopped."""
    label = "Last heard of" if stop["cause"] == VANISHED else "Stopped"
    when = "unknown"
    if stop["at"]:
        when = f"{local_time(stop['at'])} ({clock(max(0, _seconds_since(stop['at'])))} ago)"
    return {label: when, "Reason": one_line(stop["reason"])}


def stop_in_brief(stop: Stop) -> str:
    """Say when and how a run stopped, in a few words for a table."""
    if not stop["at"]:
        return ""
    how = "last heard of" if stop["cause"] == VANISHED else one_line(stop["cause"])
    return f"{how} {local_time(stop['at'])}"


def _seconds_since(at: str) -> float:
    return (datetime.now(UTC) - datetime.fromisoformat(at)).total_seconds()
