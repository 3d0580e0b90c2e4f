"""The driver contract: all that the rig service needs of a device. docs/drivers.md explains it.

Times are integer microseconds on the device's clock. Every call comes from one thread.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from hardware.sections import Section

DRIVERS = "mimic.drivers"

Unit = Literal["mV", "uA"]


class DriverError(Exception):
    """The device cannot go on. The message is for the user."""


class DriverRefusal(DriverError):
    """The device cannot do what the rig file asks."""


class Phase(NamedTuple):
    width_us: int
    amplitude: float
    """In the driver's unit."""


Shape = tuple[Phase, ...]


class Pulse(NamedTuple):
    time_us: int
    electrode: int
    shape: Shape


class Delivered(NamedTuple):
    """A pulse as the device reports it, never as it was planned."""

    time_us: int
    electrode: int


class Trace(NamedTuple):
    start_us: int
    """The time of the first sample."""
    microvolts: NDArray[np.float32]
    """NaN for a sample that was lost."""


@dataclass(frozen=True)
class Capabilities:
    description: str
    virtual: bool
    """True when no living cell is on the array."""
    sample_us: int
    grid_us: int
    shortest_gap_us: int
    """From the start of one pulse on an electrode to the start of the next."""
    lead_us: int
    """How long before its time a pulse must be scheduled."""
    sources: tuple[int, ...]
    """The electrodes that can stimulate."""
    targets: tuple[int, ...]
    """The electrodes that can record."""
    pulses_ahead: int = 1000
    """How many pulses may be scheduled and not yet reported."""
    in_order: bool = False
    """No pulse may be scheduled before one that already is, even on another electrode."""
    downloads: bool = False
    """It takes a whole block of pulses while idle, and starts it at an inexact time."""
    real_time: bool = True
    """False for a simulated clock that moves only in `advance`."""
    most_cells: int = 64


class Driver(Protocol):
    """Registered under `mimic.drivers`, and built as `factory(options)` without touching the device."""

    unit: ClassVar[Unit]
    Options: ClassVar[type[Section]]
    """The `[device]` table of the rig file."""
    defaults: ClassVar[Mapping[str, Any]]
    """Its own defaults for the other tables."""

    def open(self) -> Capabilities:
        """Connect and start sampling. Gives no pulse."""

    def check(self, shape: Shape) -> None:
        """Raise DriverRefusal if the device cannot give exactly this shape."""

    def record(self, electrodes: Sequence[int]) -> None:
        """From now on, keep at least the last two seconds of these."""

    def now_us(self) -> int: ...

    def schedule(self, pulses: Sequence[Pulse]) -> int:
        """Queue pulses, given in time order. Skip any that is overdue: it must never fire late.

        Returns 0; or, with `downloads`, how much later than asked the block began.
        """

    def advance(self, until_us: int) -> tuple[int, Sequence[Delivered]]:
        """Wait for the clock, but no longer than about 0.1 s.

        Returns the time up to which samples and pulses are known, and the pulses not yet reported.
        """

    def samples(self, electrode: int, start_us: int, end_us: int) -> Trace:
        """Those from `start_us` up to, not including, `end_us`."""

    def stop(self) -> None:
        """Withdraw every scheduled pulse, at once."""

    def close(self) -> None:
        """Stop, and let go of the device. Safe to call twice, or after a failed `open`."""


@runtime_checkable
class Rehearses(Protocol):
    """A virtual driver whose cells can become the experiment's own virtual neuron."""

    def rehearse(self, neurons: Sequence[Mapping[str, Any]]) -> None:
        """The parameters of each cell in turn. The last serves for any more."""
