"""What a run is doing now, or when and why it stopped, from its events and its heartbeat."""

from datetime import UTC, datetime
from pathlib import Path

from mimic.store import event_kinds
from mimic.store.heartbeat import Beat, last_beat
from mimic.summaries.run import ASKED_TO_STOP, FAILED, INTERRUPTED, VANISHED, Event, Now, Stop, Whereabouts

_BEGINNINGS = (event_kinds.STARTED, event_kinds.RESUMED)
_ENDINGS = (event_kinds.INTERRUPTED, event_kinds.STOPPED)
_NO_WORD = "It left no reason. Its process may have been killed, or its computer gone down."


def whereabouts(folder: Path, status: str, events: list[Event]) -> Whereabouts:
    """Give the keys `now` and `stop` of a summary with this `status` and these `events`."""
    if status == "running":
        return {"now": _now(last_beat(folder)), "stop": None}
    if status == "interrupted":
        return {"now": None, "stop": _stop(last_beat(folder), events)}
    return {"now": None, "stop": None}


def _now(beat: Beat | None) -> Now | None:
    if beat is None or beat.cause:
        return None
    return {
        "at": _as_in_events(beat.at),
        "phase": beat.activity.phase,
        "wait_left_s": beat.activity.wait_left_s,
        "time_left_s": beat.activity.time_left_s,
    }


def _stop(beat: Beat | None, events: list[Event]) -> Stop:
    """Tell how the run's latest sitting ended. An earlier one's ending says nothing of that."""
    turns = [event for event in events if event["kind"] in (*_BEGINNINGS, *_ENDINGS)]
    last_turn_at = turns[-1]["at"] if turns else ""
    if turns and turns[-1]["kind"] in _ENDINGS and (beat is None or last_turn_at >= _as_in_events(beat.since)):
        return _stop_of_event(turns[-1])

    signs_of_life = [event["at"] for event in events]
    if beat:
        beat_at = _as_in_events(beat.at)
        # An earlier release may have resumed the run since, and left the heartbeat as it was.
        if beat.cause and beat_at >= last_turn_at:
            return {"at": beat_at, "cause": beat.cause, "reason": beat.reason}
        signs_of_life.append(beat_at)
    return {"at": max(signs_of_life, default=None), "cause": VANISHED, "reason": _NO_WORD}


def _stop_of_event(event: Event) -> Stop:
    if event["kind"] == event_kinds.STOPPED:
        return {"at": event["at"], "cause": FAILED, "reason": event["reason"]}
    return {"at": event["at"], "cause": INTERRUPTED, "reason": ASKED_TO_STOP}


def _as_in_events(time: datetime) -> str:
    """Write a time as the journal does. Times in this form sort as text."""
    return time.astimezone(UTC).isoformat(timespec="milliseconds")
