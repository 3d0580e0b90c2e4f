"""A cell's strong pulses as arrays. Each is a trial of the intervals before it."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Trials(NamedTuple):
    """Strong pulses in the order given. Each array has a value for each of them.

    Attributes:
        intervals_s: Since the strong pulse before.
        gaps_s: Since the pulse before, weak or strong.
        weak_pulses: How many came within the interval.
        fired: Whether it evoked a spike.
        judged: Whether its response counts. The others are still part of later pulses' histories.
        expected: A model's chance of a spike, to judge only what that model leaves. Without one, it is 0.
    """

    intervals_s: Floats
    gaps_s: Floats
    weak_pulses: Floats
    fired: Mask
    judged: Mask
    expected: Floats

    @classmethod
    def of(cls, gaps_us: Floats, strong: Mask, fired: Mask, judged: Mask) -> Self:
        """Make trials from arrays with a value for every pulse. Weak pulses after the last strong one are dropped."""
        places = np.flatnonzero(strong)
        times_us = np.cumsum(gaps_us)[places]
        return cls(
            intervals_s=np.diff(times_us, prepend=0) / 1e6,
            gaps_s=gaps_us[places] / 1e6,
            weak_pulses=np.diff(places, prepend=-1) - 1.0,
            fired=fired[places],
            judged=judged[places],
            expected=np.zeros(len(places)),
        )

    @classmethod
    def regular(cls, pulses: int, interval_s: float) -> Self:
        """Make trials at one interval, none of which is judged."""
        nothing = np.zeros(pulses, bool)
        return cls.of(np.full(pulses, interval_s * 1e6), strong=~nothing, fired=nothing, judged=nothing)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Put trials end to end."""
        return cls._make(np.concatenate(arrays) for arrays in zip(*parts, strict=True))

    def part(self, start: int, stop: int | None = None) -> Self:
        """Return a copy of a slice."""
        return type(self)._make(array[start:stop].copy() for array in self)
