"""Judges a finished run against the device's own log. docs/benchmarks.md defines each violation."""

from benchmarks.soak.device import Given
from benchmarks.soak.evidence import Evidence
from benchmarks.soak.pulse_judge import has_pattern, judge_limits, judge_pulses
from benchmarks.soak.verdict import LOST, REPEATED, WRONG, Verdict
from hardware import endpoint
from mimic.store.records import Answered, Planned
from schemes.contract import Probe

ANSWERS = "answers"
MISREAD = "answers that the detector misread"

# A spike that is timed worse than this may be another unit's.
_SAME_SPIKE_US = 200
# A suspension also voids the trains that are queued, whose responses come within so many more.
_QUEUED_RESPONSES = 64


def judge(evidence: Evidence) -> Verdict:
    """Return all that is found in a run."""
    verdict = Verdict()
    judge_limits(evidence, verdict)
    judge_pulses(evidence, verdict)
    _judge_answers(evidence, verdict)
    _judge_memory(evidence, verdict)
    _judge_second_trains(evidence, verdict)
    if evidence.raster != evidence.spikes:
        verdict.fail(WRONG, "raster.csv is not what follows from the answers")
    return verdict


def _judge_answers(evidence: Evidence, verdict: Verdict) -> None:
    """Check that each probe has an answer, from a pulse of its own in the device's log."""
    places = {pulse.time_us: place for place, pulse in enumerate(evidence.given)}
    answers = {(answer.time_us, answer.node): answer for answer in evidence.answers}
    spent = set()
    for probe in evidence.probes:
        answer = answers.pop(probe.key, None)
        if answer is None:
            verdict.fail(LOST, f"probe {probe.key} has no answer")
            continue
        verdict.counts[ANSWERS] += 1
        response = evidence.responses[answer.response]
        place = places.get(response.times_us[answer.pulse])
        if place is None or place in spent:
            verdict.fail(WRONG, f"the answer to probe {probe.key} has no pulse of its own")
            continue
        spent.add(place)
        flaw = _flaw(evidence, probe, answer, place)
        if flaw:
            verdict.fail(WRONG, f"the answer to probe {probe.key} {flaw}")
        elif _is_misread(answer, evidence.given[place]):
            verdict.counts[MISREAD] += 1
    for key in answers:
        verdict.fail(WRONG, f"probe {key} has an answer, and the network never asks it")


def _flaw(evidence: Evidence, probe: Probe, answer: Answered, place: int) -> str | None:
    """Return what is wrong with an answer from the pulse at this place in the log, or None if nothing is."""
    pulse = evidence.given[place]
    history = evidence.given[max(0, place + 1 - len(probe.times_us)) : place + 1]
    intervals_us = [probe.times_us[index] - probe.times_us[index - 1] for index in range(1, len(probe.times_us))]
    if not has_pattern(evidence, history, intervals_us, probe.strong):
        return "is from a pulse with another history"
    earlier = place - evidence.preconditioning_pulses
    if earlier < 0 or evidence.given[earlier].start != pulse.start:
        return "is from a cell that was not preconditioned after the rig's start"
    if pulse.time_us not in evidence.readings or evidence.readings[pulse.time_us] != answer.latency_us:
        return "is not what the detector read"
    return None


def _is_misread(answer: Answered, pulse: Given) -> bool:
    if answer.latency_us is None or pulse.latency_us is None:
        return answer.latency_us != pulse.latency_us
    return abs(answer.latency_us - pulse.latency_us) > _SAME_SPIKE_US


def _judge_memory(evidence: Evidence, verdict: Verdict) -> None:
    """Check that each answer that was journaled at a kill is still there, unless it was openly retracted."""
    verdict.counts["suspensions"] += len(evidence.retractions)
    for answer in evidence.seen.answers - set(evidence.answers):
        if not _is_retracted(evidence, answer.after_response):
            verdict.fail(LOST, f"the answer to probe {answer.time_us, answer.node} was journaled, and is gone")


def _is_retracted(evidence: Evidence, response: int, margin: int = 0) -> bool:
    return any(first <= response <= last + margin for first, last in evidence.retractions)


def _judge_second_trains(evidence: Evidence, verdict: Verdict) -> None:
    """Check that a probe is played again only for a reason that the journal gives."""
    numbers = {response.train: number for number, response in evidence.responses.items()}
    earlier_responses: dict[tuple[int, int], int] = {}
    for train, planned in evidence.trains.items():
        number = numbers.get(train)
        if planned.probe is None or number is None or evidence.responses[number].fault == endpoint.CANCELLED:
            continue
        if planned.probe in earlier_responses:
            reason = _reason_to_repeat(evidence, planned, earlier_responses[planned.probe])
            if reason:
                verdict.counts[f"probes played again after {reason}"] += 1
            else:
                verdict.fail(REPEATED, f"train {train} plays probe {planned.probe} again without a reason")
        earlier_responses[planned.probe] = number


def _reason_to_repeat(evidence: Evidence, planned: Planned, earlier_number: int) -> str | None:
    earlier = evidence.responses[earlier_number]
    if planned.repeats == earlier.train and earlier.fault:
        return f"the fault `{earlier.fault}`"
    if _is_retracted(evidence, earlier_number, margin=_QUEUED_RESPONSES):
        return "a suspension"
    if planned.repeats == earlier.train and evidence.overlaps:
        return "a break in the economy planner's overlap"
    return None
