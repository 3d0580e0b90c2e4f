"""What a reader of spike times is given, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.reading import Reading
from mimic.inputs.tables.columns import US_PER_UNIT

Integers = NDArray[np.int64]

MOST_SPIKES = 20_000_000
LATEST_US = 2**53
"""Up to here a float holds every microsecond. It leaves room for Unix times."""

_HIGHEST_SAMPLE_RATE_HZ = 1e9
_LOWEST_SAMPLE_RATE_HZ = 1e-3


@dataclass(frozen=True)
class Choices:
    """What the user says about a file. The attributes are the arguments of `mimic.analyze`.

    Raises:
        BadInput: If a value is out of range.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    where: str | Sequence[str] = ()
    variable: str | None = None
    time_unit: str | None = None
    sample_rate_hz: float | None = None
    start_s: float | None = None
    duration_s: float | None = None

    def __post_init__(self) -> None:
        """Check the values that do not depend on the file."""
        if self.time_unit is not None and self.time_unit not in US_PER_UNIT:
            raise BadInput(f"--time-unit must be s, ms or us, not {self.time_unit!r}.")
        if self.sample_rate_hz is not None:
            if not _LOWEST_SAMPLE_RATE_HZ <= self.sample_rate_hz <= _HIGHEST_SAMPLE_RATE_HZ:
                raise BadInput(f"--sample-rate-hz must be from 0.001 to 1e9, not {self.sample_rate_hz:g}.")
            if self.time_unit is not None:
                raise BadInput("Times have a unit or are counts of samples. Give --time-unit or --sample-rate-hz.")
        if self.start_s is not None and not abs(self.start_s) * 1e6 < LATEST_US:
            raise BadInput(f"--start-s must be a time in seconds on the file's clock, not {self.start_s:g}.")

    @property
    def conditions(self) -> list[str]:
        """Each COLUMN=VALUE of `where`."""
        return [self.where] if isinstance(self.where, str) else list(self.where or ())


@dataclass
class Spikes:
    """The spikes of many neurons, in the file's order and on its clock.

    Attributes:
        times_us: Of each spike.
        nodes: The neuron of each spike, as an index into `names`.
        names: All the neurons, silent ones too.
        reading: How the file was read.
        notes: What was done in reading that the user should know.
        start_us: When the recording starts, if the file says.
        end_us: When it ends, if the file says.
        virtual: Whether the spikes are a virtual neuron's, if the file says.
        conditions_met: Those of the user's conditions that the reader has applied.
    """

    times_us: Integers
    nodes: Integers
    names: list[str]
    reading: Reading
    notes: list[str] = field(default_factory=list)
    start_us: int | None = None
    end_us: int | None = None
    virtual: bool | None = None
    conditions_met: list[str] = field(default_factory=list)


class Recording(NamedTuple):
    """One recording, ready to be analyzed. What is not described here is as in `Spikes`.

    Attributes:
        times_us: Of each spike, from the recording's start.
        start_us: That start, on the file's clock.
        span_us: The recording's length.
    """

    times_us: Integers
    nodes: Integers
    names: list[str]
    start_us: int
    span_us: int
    virtual: bool | None
    notes: list[str]
    reading: Reading

    @property
    def neurons(self) -> int:
        """How many there are, silent ones included."""
        return len(self.names)


def whole_microseconds(path: Path, times: NDArray[np.float64], us_per_unit: float) -> Integers:
    """Convert spike times.

    Raises:
        BadInput: If one is missing or over the limit.
    """
    if not (np.abs(times) < LATEST_US / us_per_unit).all():
        raise BadInput(f"{path} has spike times that are missing or too long. Check the file, and its unit of time.")
    return np.rint(times * us_per_unit).astype(np.int64)
