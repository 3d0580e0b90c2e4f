"""The trouble at the top of the page, in words. What needs the user now comes first."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from hardware import diagnosis
from hardware.diagnosis import Tally
from hardware.endpoint import CONNECTED, LOST
from mimic.analysis.method.words import warnings_of_checks
from mimic.analysis.run_warnings import recording_warnings
from mimic.analysis.signal_quality import UNCHECKED
from mimic.engine.faults import advice_on
from mimic.store import event_kinds
from mimic.store.derived_files import DerivedFiles
from mimic.store.folder import SUMMARY, quoted
from mimic.store.journal import Journal
from mimic.store.run_state import CellState
from mimic.store.schema import SIGNAL_SPOILT
from mimic.summaries.method import MethodCheck
from mimic.summaries.run import INTERRUPTED, Event
from mimic.watch.cell_record import CellRecord
from mimic.watch.follower import Follower
from mimic.watch.signs_of_life import Life

ALARM = "alarm"
WARNING = "warning"

_BEGINNINGS = (event_kinds.STARTED, event_kinds.RESUMED)
_LINK_LOST = "link lost"
_LINK_RESTORED = "link restored"
# An invalid train is played again, so a few are no alarm.
_ALARMING_FAULTS = 10
_RECENT_BLOCKS = 5
_FEWEST_CHECKED_PULSES = 50


class Trouble(NamedTuple):
    """Something that the user should know. Its level is `ALARM` or `WARNING`."""

    level: str
    text: str


def troubles(journal: Journal, follower: Follower, checks: Sequence[MethodCheck], life: Life) -> list[Trouble]:
    """List the trouble of a run. That of a finished one is the warnings of its summary."""
    folder = journal.database.path.parent
    final_warnings = _final_warnings(folder) if journal.finished else None
    if final_warnings is not None:
        return [Trouble(WARNING, text) for text in final_warnings]

    found: list[Trouble] = []
    if not journal.finished:
        found += _of_the_session(folder, follower.events, life)
        found += _of_suspensions(follower.events, journal.state.cells)
    # The latest trains are not yet known while earlier ones are being read.
    if not follower.is_behind:
        for cell, record in sorted(follower.cells.items()):
            who = f"Cell {cell}: " if len(follower.cells) > 1 else ""
            of_cell = [*_of_faults(record), *_of_signal(journal, follower, cell)]
            found += [Trouble(level, who + text) for level, text in of_cell]
    found += [Trouble(ALARM, warning.text) for warning in warnings_of_checks(checks)]
    # A spoilt signal is the reason of a stop or a retirement, and is said there.
    events = [event for event in follower.events if event["kind"] != SIGNAL_SPOILT]
    found += [Trouble(WARNING, warning.text) for warning in recording_warnings(journal, [], events)]
    found += [Trouble(WARNING, text) for bank in journal.state.banks for _, text in bank.warnings]
    return sorted(found, key=lambda trouble: trouble.level != ALARM)


def local_time(at: str) -> str:
    """Write a time of the journal's in this computer's time zone."""
    return f"{datetime.fromisoformat(at).astimezone():%Y-%m-%d %H:%M:%S}"


def duration(seconds: float) -> str:
    """Write a duration roughly.

    Example:
        >>> duration(42.4), duration(600), duration(36_000)
        ('42 s', '10 min', '10.0 h')
    """
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def recent_signal(journal: Journal, follower: Follower, cell: int) -> Tally:
    """Sum the latest blocks of a cell's signal, and the one that is still open."""
    tallies = [tally for _, tally in follower.cells[cell].signal[-_RECENT_BLOCKS:]]
    states = journal.state.cells
    watch = states[cell].signal if cell < len(states) else None
    if watch:
        tallies.append(watch.block)
    return Tally.of(tallies)


def _latest(events: Sequence[Event], *kinds: str) -> Event | None:
    return next((event for event in reversed(events) if event["kind"] in kinds), None)


def _final_warnings(folder: Path) -> list[str] | None:
    """Return a finished run's own warnings, which judge the whole of it. None if its summary cannot be read."""
    try:
        summary = json.loads(DerivedFiles(folder).current(SUMMARY).read_bytes())
        return [str(text) for text in summary["warnings"]]
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _of_the_session(folder: Path, events: Sequence[Event], life: Life) -> Iterator[Trouble]:
    resume = f"`mimic resume {quoted(folder)}` carries it on."
    link = _latest(events, _LINK_LOST, _LINK_RESTORED, *_BEGINNINGS)
    if life.stop:
        at = local_time(str(life.stop["at"]))
        if life.stop["cause"] == INTERRUPTED:
            yield Trouble(WARNING, f"The run was interrupted at {at}. {resume}")
        else:
            yield Trouble(ALARM, f"The run stopped at {at}. {life.stop['reason']}")
    elif life.silence_s is not None:
        silence = duration(life.silence_s)
        yield Trouble(ALARM, f"The run has written nothing for {silence}. If its process is gone, {resume}")
    elif link and link["kind"] == _LINK_LOST:
        yield Trouble(ALARM, f"The rig has been out of touch since {local_time(link['at'])}. Check it and the network.")


def _of_suspensions(events: Sequence[Event], cells: Sequence[CellState]) -> Iterator[Trouble]:
    """Yield each suspension from which its cell has not yet come back."""
    standing = {}
    for event in events:
        if event["kind"] == event_kinds.SUSPENDED:
            standing[event["cell"]] = event
        elif event["kind"] in (event_kinds.IN_PHASE, event_kinds.RETIRED):
            standing.pop(event["cell"], None)
    for cell, event in standing.items():
        # A resumed run may have other cells, or virtual ones that are not judged.
        if cell >= len(cells) or not cells[cell].preconditioning_left:
            continue
        yield Trouble(
            ALARM,
            f"Cell {cell} has been suspended since {local_time(event['at'])}: {event['reason']}. "
            "It must be preconditioned again before it answers.",
        )


def _of_faults(record: CellRecord) -> Iterator[Trouble]:
    for fault, count in Counter(filter(None, record.recent_faults)).most_common():
        text = f"Invalid trains: {count} of the last {len(record.recent_faults)} ({fault})."
        if count >= _ALARMING_FAULTS and fault != LOST:
            yield Trouble(ALARM, f"{text} {advice_on(fault)}")
        else:
            yield Trouble(WARNING, f"{text} No answer is taken from an invalid train.")


def _of_signal(journal: Journal, follower: Follower, cell: int) -> Iterator[Trouble]:
    states = journal.state.cells
    if cell >= len(states) or states[cell].retired:
        return
    if states[cell].signal is None:
        if follower.cells[cell].was_ready and _latest(follower.events, CONNECTED):
            yield Trouble(WARNING, UNCHECKED)
        return
    tally = recent_signal(journal, follower, cell)
    if tally.checked >= _FEWEST_CHECKED_PULSES:
        level = ALARM if tally.wrong_share > diagnosis.STOPPING_SHARE else WARNING
        for _, text in diagnosis.doubts(tally):
            yield Trouble(level, text)
