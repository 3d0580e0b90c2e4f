"""Judges the device's log: each pulse keeps the limits, and the journal accounts for it exactly once."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from benchmarks.soak.device import Given
from benchmarks.soak.evidence import Evidence
from benchmarks.soak.verdict import LOST, PAST_A_LIMIT, REPEATED, WRONG, Verdict
from hardware import endpoint
from hardware.endpoint import Train


def judge_limits(evidence: Evidence, verdict: Verdict) -> None:
    """Hold the whole log to the rig file's limits. The cell is the same after a restart, so they hold across one."""
    limits = evidence.settings.limits
    for pulse in evidence.given:
        if pulse.electrode not in evidence.settings.allowed_electrodes:
            verdict.fail(PAST_A_LIMIT, f"the pulse at {pulse.time_us} us is on electrode {pulse.electrode}")
        if abs(pulse.amplitude_mv) > limits.amplitude_mv or pulse.width_us > limits.width_us:
            verdict.fail(PAST_A_LIMIT, f"the pulse at {pulse.time_us} us is too large or too wide")

    times_us = [pulse.time_us for pulse in evidence.given]
    for earlier_us, later_us in pairwise(times_us):
        if later_us - earlier_us < limits.shortest_gap_ms * 1000:
            verdict.fail(PAST_A_LIMIT, f"the pulse at {later_us} us is {later_us - earlier_us} us after the last")
    most_pulses = int(limits.sustained_rate_hz * limits.sustained_over_s)
    span_us = round(limits.sustained_over_s * 1e6)
    for earlier_us, later_us in zip(times_us, times_us[most_pulses:], strict=False):
        if later_us - earlier_us < span_us:
            verdict.fail(PAST_A_LIMIT, f"the pulse at {later_us} us is past the sustained rate")
        elif later_us - earlier_us == span_us:
            verdict.counts["pulses exactly at the limit of the sustained rate"] += 1


def is_strong(evidence: Evidence, pulse: Given) -> bool:
    """Return whether a pulse had the rig file's strong amplitude."""
    return [pulse.amplitude_mv] == evidence.settings.pulses.strong_mv


def has_pattern(
    evidence: Evidence, pulses: Sequence[Given], intervals_us: Sequence[int], strong: Sequence[bool]
) -> bool:
    """Return whether these pulses had exactly these intervals and strengths.

    The first may be strong in place of weak, because in the method the last train's test pulse stands in for it.
    """
    given_intervals_us = [later.time_us - earlier.time_us for earlier, later in pairwise(pulses)]
    given_strong = [is_strong(evidence, pulse) for pulse in pulses]
    first_fits = given_strong[0] or not strong[0]
    return first_fits and given_intervals_us == list(intervals_us) and given_strong[1:] == list(strong[1:])


def judge_pulses(evidence: Evidence, verdict: Verdict) -> None:
    """Match the journal's responses with the log, and explain each pulse that is left over."""
    verdict.counts["pulses"] += len(evidence.given)
    journaled_us = _match_responses(evidence, verdict)
    cut = _cut_trains(evidence, verdict)

    first = 0
    for _, group in groupby(evidence.given, key=lambda pulse: pulse.start):
        pulses = list(group)
        end = first + len(pulses)
        # Only a start's last pulses can have been under way when it was killed.
        tail = end
        while tail > first and evidence.given[tail - 1].time_us not in journaled_us:
            tail -= 1
        for pulse in evidence.given[first:tail]:
            if pulse.time_us not in journaled_us:
                verdict.fail(REPEATED, f"the pulse at {pulse.time_us} us is in no response")
        left = _explain(evidence, tail, end, cut)
        if left is None:
            verdict.fail(REPEATED, f"the pulses from {evidence.given[tail].time_us} us are of no train that was cut")
        else:
            cut = left
            verdict.counts["pulses whose response died with the rig"] += end - tail
        first = end


def _match_responses(evidence: Evidence, verdict: Verdict) -> set[int]:
    """Check that the device gave each journaled pulse, and that one response has it. Return their times."""
    by_time = {pulse.time_us: pulse for pulse in evidence.given}
    journaled_us: set[int] = set()
    for number, response in evidence.responses.items():
        for time_us, strong in zip(response.times_us, response.strong, strict=True):
            if time_us not in by_time or is_strong(evidence, by_time[time_us]) != strong:
                verdict.fail(WRONG, f"response {number} has a pulse at {time_us} us that the device did not give")
            if time_us in journaled_us:
                verdict.fail(WRONG, f"response {number} has the pulse at {time_us} us, and so has another")
            journaled_us.add(time_us)
        most_pulses = 1
        if response.train is not None:
            most_pulses = len(evidence.trains[response.train].train.strong)
        if len(response.times_us) > most_pulses:
            verdict.fail(REPEATED, f"response {number} has more pulses than were asked for")
    return journaled_us


def _cut_trains(evidence: Evidence, verdict: Verdict) -> list[Train]:
    """Return the trains that the cell may have had without a record: those journaled as lost, or left at the end."""
    faults = {response.train: response.fault for response in evidence.responses.values()}
    cut = []
    for number, planned in evidence.trains.items():
        if number not in faults:
            cut.append(planned.train)
        elif faults[number] == endpoint.LOST:
            cut.append(planned.train)
            verdict.counts["trains journaled as lost"] += 1
            if number not in evidence.seen.owed:
                verdict.fail(LOST, f"train {number} is journaled as lost, but no rig was killed while it owed it")
    return cut


def _explain(evidence: Evidence, first: int, end: int, cut: list[Train]) -> list[Train] | None:
    """Explain the log from `first` up to `end` by holding pulses, and by cut trains, in order and each at most once.

    Returns:
        The cut trains after the last that was needed, or None if there is no explanation.
    """
    # For each place in the log that can be reached, the fewest cut trains that must be passed to get there.
    passed = {first: 0}
    for place in range(first, end):
        if place not in passed:
            continue
        for reached, trains in _steps(evidence, place, end, cut, passed[place]):
            passed[reached] = min(trains, passed.get(reached, trains))
    return cut[passed[end] :] if end in passed else None


def _steps(evidence: Evidence, place: int, end: int, cut: list[Train], passed: int) -> Iterator[tuple[int, int]]:
    """Yield where one holding pulse or one cut train leads from this place, and how many trains are then passed."""
    given = evidence.given
    if place > 0 and is_strong(evidence, given[place]):
        gap_us = given[place].time_us - given[place - 1].time_us
        if given[place].start == given[place - 1].start and gap_us >= evidence.hold_interval_us:
            yield place + 1, passed
    for index in range(passed, len(cut)):
        train = cut[index]
        # A train that chained began with the pulse before.
        beginnings = [place, place - 1] if train.chained and place > 0 else [place]
        for beginning in beginnings:
            pulses = given[beginning : min(end, beginning + len(train.strong))]
            if has_pattern(evidence, pulses, train.intervals_us[: len(pulses) - 1], train.strong[: len(pulses)]):
                yield beginning + len(pulses), index + 1
