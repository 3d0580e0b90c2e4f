"""Judges a run on the fake MEA2100 by the fake's own record of what its cell received and did."""

import json
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from tests.support.runs import rows

_JUDGED_PULSES = 100


class Judgement(NamedTuple):
    """What a run's journal and the fake's record say together.

    Attributes:
        journal_is_true: The journal has each pulse that the array got, once, with its time and strength, and no other.
        worst_interval_us: The largest error in an interval of a sound train.
        short_rests: How many sound trains with a first pulse of their own came before their rest was over.
        misread: How many spikes were read as failures, or the reverse.
        holding_ms: The interval before each holding pulse.
        busy: The share of the time of mimicking that went to the intervals of sound trains.
        failure_shares: For each 100 strong pulses while mimicking, the share that failed,
        latencies_ms: and the mean latency of the others.
    """

    journal_is_true: bool
    worst_interval_us: int
    short_rests: int
    misread: int
    holding_ms: list[float]
    busy: float
    failure_shares: list[float]
    latencies_ms: list[float]


def judge(folder, fake):
    given_us = [pulse.time_us for pulse in fake.pulses]
    position = {time_us: index for index, time_us in enumerate(given_us)}
    given = [(pulse.time_us, {-800: "S", -300: "w"}[pulse.shape[0].amplitude]) for pulse in fake.pulses]

    errors_us = []
    short_rests = 0
    sound_trains = """
        SELECT end_us, intervals_us, rest_us, pulses FROM responses JOIN trains ON train = trains.id
        WHERE fault IS NULL"""
    for end_us, text, rest_us, pulses in rows(folder, sound_trains):
        planned_us = json.loads(text)
        first = position[end_us] - len(planned_us)
        spans_us = pairwise(given_us[first : position[end_us] + 1])
        errors_us += [abs(end - start - us) for (start, end), us in zip(spans_us, planned_us, strict=True)]
        if first and pulses > len(planned_us) and given_us[first] - given_us[first - 1] < rest_us:
            short_rests += 1

    holds = [position[end_us] for (end_us,) in rows(folder, "SELECT end_us FROM responses WHERE train IS NULL")]
    from_us, until_us, busy_us = _mimicking_us(folder)
    true_latencies_us = [
        latency_us
        for (time_us, letter), latency_us in zip(given, fake.array.latencies_us, strict=True)
        if letter == "S" and from_us < time_us <= until_us
    ]
    starts = range(0, len(true_latencies_us) - _JUDGED_PULSES + 1, _JUDGED_PULSES)
    groups = [true_latencies_us[start : start + _JUDGED_PULSES] for start in starts]
    return Judgement(
        journal_is_true=_journaled_pulses(folder) == given,
        worst_interval_us=max(errors_us),
        short_rests=short_rests,
        misread=_misread(folder, dict(zip(given_us, fake.array.latencies_us, strict=True))),
        holding_ms=[(given_us[index] - given_us[index - 1]) / 1000 for index in holds],
        busy=busy_us / (until_us - from_us),
        failure_shares=[group.count(None) / len(group) for group in groups],
        latencies_ms=[fmean(filter(None, group)) / 1000 for group in groups],
    )


def _journaled_pulses(folder):
    return [
        (start_us + offset_us, letter)
        for start_us, offsets, letters in rows(folder, "SELECT start_us, offsets_us, strengths FROM responses")
        for offset_us, letter in zip(json.loads(offsets), letters, strict=True)
    ]


def _mimicking_us(folder):
    """When mimicking began and ended, and the sum of its sound trains' intervals."""
    query = """
        SELECT start_us, end_us, intervals_us FROM responses JOIN trains ON train = trains.id
        WHERE trains.purpose IN ('probe', 'stock') AND fault IS NULL ORDER BY responses.id"""
    trains = rows(folder, query)
    return trains[0][0], trains[-1][1], sum(sum(json.loads(intervals)) for *_, intervals in trains)


def _misread(folder, true_latencies_us):
    query = "SELECT start_us, offsets_us, pulse, latency_us FROM probes JOIN responses ON response = id"
    return sum(
        (true_latencies_us[start_us + json.loads(offsets)[pulse]] is None) != (latency_us is None)
        for start_us, offsets, pulse, latency_us in rows(folder, query)
    )
