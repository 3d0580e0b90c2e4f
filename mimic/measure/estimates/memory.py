"""Tells how many intervals a cell remembers. Mimicking holds only if they are few."""

import math

import numpy as np

from mimic.analysis.method.verdicts import USUAL_MEMORY
from mimic.measure.estimates.likelihood import HIGHEST_ALPHA, LOWEST_ALPHA, Estimate, Floats
from mimic.summaries.measurement import MemoryFigures

UNKNOWN_ALPHA = Estimate(value=1.4, low=LOWEST_ALPHA, high=HIGHEST_ALPHA)
"""Stands in when the pulses cannot show alpha: the value of Vardi et al. (2015), with no bounds."""

# M intervals are enough when all before them hold under this share of the running mean.
_FORGOTTEN_SHARE = 0.05
# This makes a memory of 15 intervals.
_LEAST_SHORT_ALPHA = 0.2
# The s.d. of the intervals' logarithms, so about 5% of their length.
_LEAST_SPREAD = 0.05

_LONG: MemoryFigures = {"short_memory": False, "memory": None, "memory_ci": None}
_UNKNOWN: MemoryFigures = {"short_memory": None, "memory": None, "memory_ci": None}


def can_show_alpha(intervals_s: Floats) -> bool:
    """Tell whether the intervals vary enough to show alpha.

    Intervals that hardly vary say nothing about memory, though their jitter would seem to.
    """
    return bool(np.std(np.log(intervals_s)) > _LEAST_SPREAD)


def memory_by_equation(alpha: Estimate) -> MemoryFigures:
    """Judge by eq. 1 whether the memory is short, which alpha's whole interval must support, and give its length."""
    if alpha.high < _LEAST_SHORT_ALPHA:
        return _LONG
    if alpha.low < _LEAST_SHORT_ALPHA:
        return _UNKNOWN
    return {
        "short_memory": True,
        "memory": _intervals_remembered(alpha.value),
        "memory_ci": [_intervals_remembered(alpha.high), _intervals_remembered(alpha.low)],
    }


def memory_figures(
    by_equation: MemoryFigures, *, judged_with: int, older_holds: bool | None, self_regulating: bool
) -> MemoryFigures:
    """Give the cell's memory. The check of older intervals assumes no formula, so it overrules eq. 1.

    Args:
        by_equation: What eq. 1 says.
        judged_with: The number of intervals that the check allowed the cell.
        older_holds: Whether it found the intervals before those not to matter.
        self_regulating: Whether the cell makes up for its failures over hundreds of pulses, and so remembers them.
    """
    if older_holds is False or (self_regulating and not older_holds):
        return _LONG
    is_longer = judged_with > max(by_equation["memory"] or 0, USUAL_MEMORY)
    if is_longer or (older_holds and not by_equation["short_memory"]):
        return {"short_memory": True, "memory": judged_with, "memory_ci": None}
    return by_equation


def _intervals_remembered(alpha: float) -> int:
    """Return the least M for which older intervals, whose share is exp(-alpha * M), count as forgotten."""
    return math.ceil(-math.log(_FORGOTTEN_SHARE) / alpha)
