"""Whether a cell is still in the intermittent phase: three cumulative-sum tests on its responses.

Each test adds up the evidence for one sign of trouble, pulse by pulse, and never lets it fall below zero. So a well
cell keeps returning to zero, and the last time that it did so is when the trouble can have begun.

What is expected of a cell starts from eq. 1. A sound cell of another shape may fire, or fail, far less than that after
some histories. So the watch learns from the first pulses of each kind of history, and expects no more than it saw.
"""

import math
from bisect import bisect
from collections.abc import Sequence
from statistics import fmean, pstdev
from typing import NamedTuple

from hardware.endpoint import Response
from mimic.store.run_state import Watch

# The signs of trouble. A run's state holds its evidence under these words.
SILENT = "the cell fired far too little"
NO_FAILURES = "the cell stopped failing"
LOW_LATENCY = "the cell's latency fell"

PROOF = 15.0
"""So much evidence suspends a cell: 30 spikes (or failures) expected and none seen, or 15 low latencies."""
SUSPICION = 4.0
"""So much is enough to retract a cell's last answers, when no more responses will come to clear them."""

# The weight of the newest interval in the running mean of Vardi et al. 2015, eq. 1.
_ALPHA = 1.4
_NEWEST_SHARE = -math.expm1(-_ALPHA)
# Near a probability of 1, a small error in fc would be a large one in the failures expected.
_LEAST_EXPECTED_FAILURE = 0.3

# Histories are of one kind if their last intervals lie between the same two of these multiples of the
# preconditioning's interval, and their earlier intervals are on the same side of it.
_KINDS_OF_INTERVAL = (0.1, 0.2, 0.4, 0.6, 0.8, 1.2, 1.6, 2.4)
_SAME_INTERVAL = 0.02
# Learning ends after so many pulses of a kind, so that a slow decline is not learnt too.
_MOST_LEARNT_PULSES = 200
# Eq. 1 counts for as much as so many pulses.
_PULSES_OF_EQUATION = 4

# A latency is low when it is below the mean by so many standard deviations, and by this share of the mean.
_LOW_LATENCY_SDS = 3
_LOW_LATENCY_SHARE = 0.15
# A latency so far from the low mark is one whole piece of evidence, for or against. None counts for more.
_LATENCY_STEP_US = 250


class _Expected(NamedTuple):
    """The least chances of a spike and of a failure that a well cell has, at one pulse."""

    spikes: float
    failures: float


def start_watch(critical_frequency_hz: float, latencies_us: Sequence[int], regular_s: float) -> Watch:
    """Begin to watch a cell that has just been preconditioned at the interval `regular_s`, with these latencies."""
    mean_us = fmean(latencies_us)
    margin_us = max(_LOW_LATENCY_SDS * pstdev(latencies_us), _LOW_LATENCY_SHARE * mean_us)
    return Watch(
        critical_frequency_hz, low_latency_us=mean_us - margin_us, mean_interval_s=regular_s, regular_s=regular_s
    )


def observe(watch: Watch, number: int, response: Response) -> str | None:
    """Take the response of this number, and return the sign of trouble that is now proved, if any."""
    last_strong_us = response.start_us - watch.since_strong_us
    for index, time_us in enumerate(response.times_us):
        if not response.strong[index]:
            continue
        interval_s = (time_us - last_strong_us) / 1e6
        earlier_s = watch.mean_interval_s
        watch.mean_interval_s += _NEWEST_SHARE * (interval_s - earlier_s)
        last_strong_us = time_us
        if index not in response.unread:
            latency_us = response.latencies_us[index]
            expected = _expect_and_learn(watch, interval_s, earlier_s, fired=latency_us is not None)
            _weigh_pulse(watch, number, expected, latency_us)
    watch.since_strong_us = response.end_us - last_strong_us
    return worst_sign(watch, at_least=PROOF)


def worst_sign(watch: Watch, at_least: float) -> str | None:
    """Return the sign of trouble with the most evidence, if it has at least so much."""
    if not watch.evidence:
        return None
    sign = max(watch.evidence, key=lambda each: watch.evidence[each])
    return sign if watch.evidence[sign] >= at_least else None


def vouches_for(watch: Watch, number: int) -> bool:
    """Whether the cell has been free of each sign of trouble at some time after this response."""
    return all(since > number for since in watch.since.values())


def _expect_and_learn(watch: Watch, interval_s: float, earlier_s: float, *, fired: bool) -> _Expected:
    """Return what is expected of a pulse, from its interval and the mean of the earlier ones. Then learn from it."""
    frequency_hz = watch.critical_frequency_hz
    regular_s = watch.regular_s or 0.5 / frequency_hz
    last = interval_s / regular_s
    earlier = earlier_s / regular_s
    kind = f"{bisect(_KINDS_OF_INTERVAL, last)}{'-' if earlier < 1 else '+'}"
    pulses, spikes = watch.learnt.get(kind, (0, 0))
    if pulses < _MOST_LEARNT_PULSES:
        watch.learnt[kind] = (pulses + 1, spikes + int(fired))

    by_equation = min(1.0, watch.mean_interval_s * frequency_hz)
    as_learnt = (spikes + _PULSES_OF_EQUATION * by_equation) / (pulses + _PULSES_OF_EQUATION)
    lowest = min(by_equation, as_learnt)
    highest = max(by_equation, as_learnt)

    # Whatever its shape, a cell fires no less after longer intervals than it did in preconditioning, and no more
    # after shorter ones. Without these bounds, one that fell ill at once would be learnt as it is.
    in_preconditioning = min(1.0, regular_s * frequency_hz)
    if min(last, earlier) > 1 - _SAME_INTERVAL:
        lowest = max(lowest, min(by_equation, in_preconditioning))
    if max(last, earlier) < 1 + _SAME_INTERVAL:
        highest = min(highest, max(by_equation, in_preconditioning))
    return _Expected(spikes=lowest, failures=1 - highest)


def _weigh_pulse(watch: Watch, number: int, expected: _Expected, latency_us: int | None) -> None:
    """Add one strong pulse to the tests. Those of spikes and failures gain half of what is expected, less what came."""
    expected_spikes, expected_failures = expected
    if expected_failures < _LEAST_EXPECTED_FAILURE:
        expected_failures = 0.0

    if latency_us is None:
        _add_evidence(watch, number, SILENT, expected_spikes / 2)
        _add_evidence(watch, number, NO_FAILURES, expected_failures / 2 - 1)
        return
    _add_evidence(watch, number, SILENT, expected_spikes / 2 - 1)
    _add_evidence(watch, number, NO_FAILURES, expected_failures / 2)
    steps_too_low = (watch.low_latency_us - latency_us) / _LATENCY_STEP_US
    _add_evidence(watch, number, LOW_LATENCY, max(-1.0, min(steps_too_low, 1.0)))


def _add_evidence(watch: Watch, number: int, sign: str, step: float) -> None:
    before = watch.evidence.get(sign, 0.0)
    after = max(0.0, before + step)
    watch.evidence[sign] = after
    if before == 0 or after == 0:
        watch.since[sign] = number
