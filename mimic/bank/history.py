"""The numbers that describe a history of stimulations, and how far apart two histories are.

A history is a plain sequence of floats, in microseconds, and these functions use nothing but arithmetic. So the
compiled simulation runs the very same functions. Numba's cache does not notice a change here, so touch
simulation/kernel.py after one.
"""

from typing import Any

# What is matched.
LAST = 0  # the interval that ends at the tested pulse
SECOND = 1  # the one before it
THIRD = 2
OLDER = 3  # a running mean of all before those
SINCE_SPIKE = 4  # from the last pulse that fired the cell
PARTLY_WEAK = 5  # eq. 1's running mean, if a weak pulse left part of a strong one's trace
FULLY_WEAK = 6  # and if it left all of it
MATCHED = 7

# What else must be remembered.
STRONG_AT = 7
PULSE_AT = 8
SPIKE_AT = 9
CARRIED = 10  # the part of the present interval that weak pulses have not cut off
LENGTH = 11

# No paper says what a weak pulse does. The running means are those of eq. 1 at an alpha of 1.4.
_PARTLY = 0.3
_NEWEST_SHARE = 0.75

History = Any
"""A list, or a row of an array."""


def begin(history: History, time_us: float, usual_us: float) -> None:
    """Give a history the past of a preconditioned cell, whose last pulse came one usual interval before this time."""
    for place in range(MATCHED):
        history[place] = usual_us
    history[STRONG_AT] = time_us - usual_us
    history[PULSE_AT] = time_us - usual_us
    history[SPIKE_AT] = time_us - usual_us
    history[CARRIED] = 0.0


def take_pulse(history: History, time_us: float, strong: bool, kept_share: float, longest_us: float) -> None:
    """Add a pulse to a history.

    Args:
        kept_share: How much of the running mean of the older intervals each new one leaves.
        longest_us: An interval counts as no longer than this.
    """
    gap_us = min(time_us - history[PULSE_AT], longest_us)
    history[PULSE_AT] = time_us
    history[FULLY_WEAK] += _NEWEST_SHARE * (gap_us - history[FULLY_WEAK])
    weight = 1.0 if strong else _PARTLY
    uncut_us = history[CARRIED] + gap_us
    history[PARTLY_WEAK] += weight * _NEWEST_SHARE * (uncut_us - history[PARTLY_WEAK])
    history[CARRIED] = (1 - weight) * uncut_us
    if not strong:
        return

    history[OLDER] = kept_share * history[OLDER] + (1 - kept_share) * history[THIRD]
    history[THIRD] = history[SECOND]
    history[SECOND] = history[LAST]
    history[LAST] = min(time_us - history[STRONG_AT], longest_us)
    history[SINCE_SPIKE] = min(time_us - history[SPIKE_AT], longest_us)
    history[STRONG_AT] = time_us


def assume_spike_before(history: History) -> None:
    """Take it that the strong pulse before the last one fired. An initial history has no answers, and about half do."""
    history[SPIKE_AT] = history[STRONG_AT] - history[LAST]


def mismatch(wanted: History, recorded: History, weights: History) -> float:
    """Return the weighted sum of the differences between two histories, as a share of the two's mean weighted sum."""
    difference = 0.0
    size = 0.0
    for place in range(MATCHED):
        difference += weights[place] * abs(wanted[place] - recorded[place])
        size += weights[place] * (wanted[place] + recorded[place])
    return 2 * difference / size


def find_group(history: History, branch: int, places: Any, limits: Any, lower: Any, upper: Any) -> int:
    """Go down a tree from its root `branch`, and return the leaf to which a history belongs. tree.py has the arrays."""
    while places[branch] >= 0:
        branch = lower[branch] if history[places[branch]] < limits[branch] else upper[branch]
    return branch
