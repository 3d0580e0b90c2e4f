"""Turns a cell's effects into verdicts.

A check fails only if its effect is both beyond chance and large enough to matter, since a long run would prove any
trifle. It holds only if the effect is surely small, since a short run proves nothing. In between, it cannot tell.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from mimic.analysis.method.effects import SURE_Z, Effect, Effects, Estimate
from mimic.analysis.method.sums import Sums

OLDER_INTERVALS = "older-intervals"
OWN_SPIKES = "own-spikes"
WANDER = "wander"
DRIFT = "drift"
NAMES = (OLDER_INTERVALS, OWN_SPIKES, WANDER, DRIFT)

USUAL_MEMORY = 4
"""In intervals. A recorded cell is judged with at least the memory that the presets replay."""
Z_95 = 1.96

# With fewer spikes or failures than this, there is nothing to predict.
_FEWEST_OF_EACH = 50
# M intervals are enough when all before them have no more than this effect.
_FORGOTTEN = 0.05


class _Bounds(NamedTuple):
    """What an effect is held against.

    Attributes:
        matters: A check can fail only with an estimate of at least this.
        small: It can hold only if the whole 95% interval is within this.
        suspicious_z: An estimate that matters, and is this far from chance, keeps it from holding.
    """

    matters: float
    small: float
    suspicious_z: float = 3.0


# Those of wander are variances: the squares of 5% and 10%. Drift has one scale only, so less makes it suspicious.
_BOUNDS = {
    OLDER_INTERVALS: _Bounds(matters=0.12, small=0.25),
    OWN_SPIKES: _Bounds(matters=0.08, small=0.16),
    WANDER: _Bounds(matters=0.05**2, small=0.1**2),
    DRIFT: _Bounds(matters=0.08, small=0.2, suspicious_z=2.3),
}


class Verdict(NamedTuple):
    """One check's outcome, and the estimate that it rests on. With too few pulses, both are None."""

    holds: bool | None
    estimate: Estimate | None


def verdicts(sums: Sums | None, sure_z: float = SURE_Z) -> dict[str, Verdict]:
    """Make every check of one cell."""
    if sums is None or min(sums.spikes, sums.trials - sums.spikes) < _FEWEST_OF_EACH:
        return dict.fromkeys(NAMES, Verdict(None, None))
    effects = Effects(sums)
    by_name = {
        OLDER_INTERVALS: effects.older_intervals(),
        OWN_SPIKES: effects.own_spikes(),
        WANDER: effects.wander(),
        DRIFT: effects.drift(),
    }
    return {name: _verdict(effect, _BOUNDS[name], sure_z) for name, effect in by_name.items()}


def drift_verdict(change: Estimate, hours: float) -> Verdict:
    """Judge a measurement's drift for the run that is to follow it, which is taken to last at least an hour."""
    bounds = _BOUNDS[DRIFT]
    return _verdict(Effect([change], change), bounds._replace(matters=bounds.matters * min(hours, 1)), SURE_Z)


def _verdict(effect: Effect, bounds: _Bounds, sure_z: float) -> Verdict:
    large = [estimate for estimate in effect.tried if abs(estimate.value) >= bounds.matters]
    if large:
        clearest = max(large, key=lambda estimate: estimate.z)
        if clearest.z >= sure_z:
            return Verdict(False, clearest)
        if clearest.z >= bounds.suspicious_z:
            return Verdict(None, clearest)
    usual = effect.usual
    is_small = abs(usual.value) + Z_95 * usual.error <= bounds.small
    return Verdict(True if is_small else None, usual)


def all_hold(outcomes: Iterable[bool | None]) -> bool | None:
    """Return False if any is False, True if there are some and all are True, and otherwise None."""
    found = set(outcomes)
    if False in found:
        return False
    return True if found == {True} else None


def memory_needed(found: Mapping[str, Verdict], memory: int) -> int | None:
    """Return the M that would do, if older intervals are the cell's only fault. `memory` is the M that was judged."""
    failed = [name for name, verdict in found.items() if verdict.holds is False]
    estimate = found[OLDER_INTERVALS].estimate
    if failed != [OLDER_INTERVALS] or estimate is None:
        return None
    # What is not replayed falls by a factor of e with each `estimate.pulses` more.
    further = estimate.pulses * math.log(abs(estimate.value) / _FORGOTTEN)
    return memory + math.ceil(further)
