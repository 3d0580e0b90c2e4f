"""The endpoint contract: trains go to a cell, responses come back. Times are integer us of rig time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

CANCELLED = "cancelled"
"""The fault of a train that was withdrawn before any of its pulses."""


class EndpointError(Exception):
    """The endpoint cannot go on. The message is for the user."""


class EndpointRefusal(EndpointError):
    """The endpoint cannot do what this address or experiment asks; trying again will not help."""


@dataclass(frozen=True, slots=True)
class Train:
    id: int
    """Rises through a run. An endpoint plays each id at most once, however often it is submitted."""
    intervals_us: tuple[int, ...]
    strong: tuple[bool, ...]
    """One for each pulse, so one more than the intervals."""
    chained: bool
    """The previous train's last pulse stands in for the first one, unless there was a break."""
    rest_us: int
    """The least silence before the first pulse, when the train brings its own."""
    cell: int = 0


@dataclass(frozen=True, slots=True)
class Response:
    """The pulses that were delivered. In a sound response they are the train's last ones."""

    train: int | None
    """None for pulses that the endpoint gave by itself, to hold the cell."""
    start_us: int
    """The time of the cell's previous pulse, or of the first one here if the cell was at rest."""
    times_us: tuple[int, ...]
    strong: tuple[bool, ...]
    latencies_us: tuple[int | None, ...]
    """None where no spike was seen."""
    fault: str | None = None
    """Why this response must answer no probe."""
    cell: int = 0

    @property
    def end_us(self) -> int:
        return self.times_us[-1] if self.times_us else self.start_us


@dataclass(frozen=True, slots=True)
class Event:
    kind: str
    detail: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Delivery:
    responses: Sequence[Response]
    checkpoint: Mapping[str, Any]
    """JSON that is journaled with these responses. A resumed run's endpoint carries on from it."""
    events: Sequence[Event] = ()


@dataclass(frozen=True, slots=True)
class Session:
    """What an endpoint is told of the run."""

    run_id: str
    seed: int
    critical_frequency_hz: float
    detection_window_us: tuple[int, int]
    grid_us: int
    shortest_interval_us: int
    checkpoint: Mapping[str, Any] | None
    """From the last journaled delivery; None in a new run."""


@dataclass(frozen=True, slots=True)
class EndpointInfo:
    description: str
    virtual: bool
    """True when no living cell answers."""
    queue_trains: int
    """How many trains may await their responses at once."""
    cells: int = 1


class Endpoint(Protocol):
    """Registered under `mimic.endpoints` by URL scheme, and built as `factory(url, options)`."""

    async def open(self, session: Session) -> EndpointInfo:
        """Connect and check the session. No pulse may follow until a train is submitted."""

    async def submit(self, trains: Sequence[Train]) -> None:
        """Queue trains, to be played in order. Each gets exactly one response."""

    async def receive(self) -> Delivery:
        """The next responses, in the order played. Returns within about 0.1 s, with none if need be."""

    async def acknowledge(self) -> None:
        """The last delivery is journaled, so the endpoint may forget it."""

    async def cancel(self) -> None:
        """Withdraw the trains that have not begun. They come back with the fault `CANCELLED`."""

    async def close(self) -> None:
        """Stop all stimulation. Called on every way out, also when `open` failed."""
