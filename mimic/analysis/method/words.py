"""Puts the verdicts into a summary's `checks` and warnings: what was found, what it does, and what to do."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from mimic.analysis.method.effects import Estimate
from mimic.analysis.method.sums import Sums
from mimic.analysis.method.verdicts import (
    DRIFT,
    OLDER_INTERVALS,
    OWN_SPIKES,
    WANDER,
    Z_95,
    Verdict,
    memory_needed,
)
from mimic.experiment.scheme_keys import MOST_MEMORY
from mimic.summaries.method import MethodCheck, in_sentences
from mimic.summaries.warning_codes import Code, CodedWarning

LOOK_BACK_KEY = "scheme.look_back_ms"
LONGEST_SHORT_MEMORY = 15
"""In intervals. A cell that needs more has a long memory: replaying it all would take too much of its life."""

_CONSEQUENCES = {
    OLDER_INTERVALS: "Each answer is coloured by the nodes played before it, which biases the rate and the rhythms.",
    OWN_SPIKES: "A node's own spikes cannot be replayed, so the intervals between its spikes come out wrong.",
    WANDER: "All nodes share the cell's ups and downs, which the raster shows as slow rhythms of the network.",
    DRIFT: "The change in the cell passes for a change in the network, and biases the mean rate.",
}
_ADVICE = {
    OLDER_INTERVALS: "Use another cell.",
    OWN_SPIKES: "A bank (`mimic bank record`) mends this, if only the time since its last spike matters.",
    WANDER: "A bank (`mimic bank record`) mends this, since it draws each answer from any time of its recording.",
    DRIFT: 'Check the medium and the temperature, or shorten the run with planner.kind = "economy".',
}
_CONSEQUENCES_IN_A_BANK = {
    OLDER_INTERVALS: "A bank cannot match so long a history, which biases the rate and the rhythms.",
    OWN_SPIKES: "A bank matches only the time since the last spike, so the intervals between spikes come out wrong.",
    WANDER: "A bank adds no false rhythm, but its nodes do not wander, and its rate is only that of the recorded time.",
    DRIFT: "A bank adds no false trend, but its nodes are a blend of the early cell and the late one.",
}
_RELY_ON_THE_INTERVAL = "The rate's interval is widened for that."
_ADVICE_FOR_A_BANK = {
    OLDER_INTERVALS: "Use another cell.",
    OWN_SPIKES: "Use another cell, or rely on the mean rate only.",
    WANDER: _RELY_ON_THE_INTERVAL,
    DRIFT: _RELY_ON_THE_INTERVAL,
}
_CODES = {
    OLDER_INTERVALS: Code.LONG_MEMORY,
    OWN_SPIKES: Code.OWN_SPIKES_MATTER,
    WANDER: Code.EXCITABILITY_WANDERS,
    DRIFT: Code.CELL_DRIFTS,
}


class Doubt(NamedTuple):
    """A reason why older intervals may matter to a run's answers, even if the cell's memory is short."""

    consequence: str
    advice: str


def checks_of(
    found: Mapping[str, Verdict], sums: Sums | None, *, cell: int, memory_key: str, doubt: Doubt | None = None
) -> list[MethodCheck]:
    """Put one cell's verdicts into words. `memory_key` is the key that sets how much of a history is replayed."""
    checks = {name: _check(name, verdict, sums, cell) for name, verdict in found.items()}

    older = checks[OLDER_INTERVALS]
    needed = memory_needed(found, sums.memory) if sums else None
    if sums and needed and needed <= MOST_MEMORY:
        older["memory_needed"] = needed
        older["advice"] = _advice_on_memory(needed, sums, memory_key)
    if doubt and older["holds"] is not False:
        older["holds"] = None
        older["consequence"] = doubt.consequence
        older["advice"] = doubt.advice
    return list(checks.values())


def checks_of_bank(found: Mapping[str, Verdict], sums: Sums | None, cell: int) -> list[MethodCheck]:
    """Put the verdicts on a bank's cell into words. A bank has matched all that it can, so no setting is named."""
    checks = [_check(name, verdict, sums, cell) for name, verdict in found.items()]
    for check in checks:
        if check["holds"] is False:
            check["consequence"] = _CONSEQUENCES_IN_A_BANK[check["name"]]
            check["advice"] = _ADVICE_FOR_A_BANK[check["name"]]
    return checks


def warnings_of_checks(checks: Sequence[MethodCheck]) -> Iterator[CodedWarning]:
    """Yield a warning for each check that failed."""
    several_cells = len({check["cell"] for check in checks}) > 1
    for check in checks:
        if check["holds"] is not False:
            continue
        needed = check["memory_needed"]
        is_mendable = needed is not None and needed <= LONGEST_SHORT_MEMORY
        who = f"cell {check['cell']}" if several_cells else "this cell"
        yield CodedWarning(
            Code.MEMORY_TOO_SHORT if is_mendable else _CODES[check["name"]],
            f"The method does not hold for {who}. {in_sentences(check)}",
        )


def _check(name: str, verdict: Verdict, sums: Sums | None, cell: int) -> MethodCheck:
    check: MethodCheck = {
        "name": name,
        "cell": cell,
        "holds": verdict.holds,
        "effect": None,
        "effect_ci": None,
        "finding": "There were too few spikes and failures to estimate it.",
        "consequence": f"It cannot be ruled out. If it is there: {_CONSEQUENCES[name]}",
        "advice": "A longer record would tell.",
        "memory_needed": None,
    }
    if sums and verdict.estimate:
        value, low, high = _with_interval(name, verdict.estimate)
        check["effect"] = round(value, 4)
        check["effect_ci"] = [round(low, 4), round(high, 4)]
        check["finding"] = _finding(name, verdict.estimate, sums)
    if verdict.holds is True:
        check["consequence"] = "It is too small to matter."
        check["advice"] = "Nothing needs doing."
    elif verdict.holds is False:
        check["consequence"] = _CONSEQUENCES[name]
        check["advice"] = _ADVICE[name]
    return check


def _with_interval(name: str, estimate: Estimate) -> list[float]:
    """Return an effect and the ends of its 95% interval. Wander is estimated as a variance, and shown as an s.d."""
    margin = Z_95 * estimate.error
    values = [estimate.value, estimate.value - margin, estimate.value + margin]
    if name == WANDER:
        return [math.sqrt(max(variance, 0)) for variance in values]
    return values


def _finding(name: str, estimate: Estimate, sums: Sums) -> str:
    value, low, high = _with_interval(name, estimate)
    if name == OLDER_INTERVALS:
        return (
            f"Intervals before the last {sums.memory} change its chance of a spike: when they are 10% longer, "
            f"by {value / 10:+.1%} ({low / 10:+.1%} to {high / 10:+.1%})."
        )
    if name == OWN_SPIKES:
        pulses = "pulse" if estimate.pulses == 1 else f"{estimate.pulses:g} pulses"
        return f"Each of its own spikes adds {value:+.2f} spikes ({low:+.2f} to {high:+.2f}) to the next {pulses}."
    if name == WANDER:
        seconds = float(f"{estimate.pulses * sums.mean_interval_s:.1g}")
        return f"Its chance of a spike wanders by {value:.0%} ({low:.0%} to {high:.0%}), for {seconds:g} s or more."
    minutes = 60 * sums.hours
    return f"Its excitability changed by {value:+.0%} ({low:+.0%} to {high:+.0%}) in {minutes:,.0f} min."


def _advice_on_memory(needed: int, sums: Sums, memory_key: str) -> str:
    setting = f"{memory_key} = {needed}"
    if memory_key == LOOK_BACK_KEY:
        # To the next 100 ms, which lies on any usual grid.
        setting = f"{memory_key} = {100 * math.ceil(10 * needed * sums.mean_interval_s)}"
    if needed <= LONGEST_SHORT_MEMORY:
        return f"It remembers about {needed} intervals, so {setting} would do."
    return (
        f"It remembers about {needed} intervals. {setting} would do, at some {needed / sums.memory:.0f} times the "
        "rig time. Otherwise use another cell."
    )
