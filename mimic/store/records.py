"""What the runner hands to the journal."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hardware.endpoint import Train


class Planned(NamedTuple):
    train: Train
    purpose: str
    probe: tuple[int, int] | None = None
    """The network time and node that it was planned for."""
    repeats: int | None = None
    """An earlier train for the same probe, whose pulses the cell may have received."""


class Answered(NamedTuple):
    time_us: int
    node: int
    response: int
    pulse: int
    latency_us: int | None
    spike_us: int | None


@dataclass
class RunState:
    """Saved with every change, so that it always agrees with the journal's tables."""

    run_id: str
    preconditioning_left: int
    endpoint: str
    """The URL last used."""
    virtual: bool
    checkpoint: dict[str, Any] | None = None
    settled_us: int = 0
    """The raster is complete before this network time."""
    written_us: int = 0
    """The duration for which the final files were last written."""
    counts: dict[str, int] = field(default_factory=dict)
