"""Puts into words the events that someone who looks after a run must hear of."""

from collections.abc import Mapping
from typing import Any

from hardware.endpoint import GONE, HALT_UNCONFIRMED, LINK_LOST, LINK_RESTORED, RESTED
from mimic.store import event_kinds

_SENTENCES = {
    event_kinds.SUSPENDED: "Cell {cell} was suspended, because {reason}. Answers taken back: {retracted}.",
    event_kinds.RETIRED: "Cell {cell} was given up, and the others go on. {reason}",
    RESTED: "Cell {cell} went without pulses, and needs preconditioning again.",
    GONE: "Cell {cell} is out of reach. {reason}",
    LINK_LOST: "The rig stopped answering.",
    LINK_RESTORED: "The rig answers again.",
    HALT_UNCONFIRMED: "The rig did not confirm that it has stopped stimulating. Check it.",
}


def trouble_in_words(kind: str, detail: Mapping[str, Any]) -> str | None:
    """Say what happened in an event, or return None if it is routine.

    Example:
        >>> trouble_in_words("rested", {"cell": 0})
        'Cell 0 went without pulses, and needs preconditioning again.'
    """
    if kind not in _SENTENCES:
        return None
    try:
        return _SENTENCES[kind].format_map(detail)
    except KeyError:
        # A lab's own endpoint may use one of our kinds, with other details.
        return kind
