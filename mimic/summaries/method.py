"""Whether the method holds for a cell. docs/does-it-hold.md explains each check."""

from typing import TypedDict


class MethodCheck(TypedDict):
    """One check of one cell.

    Attributes:
        name: "older-intervals", "own-spikes", "wander" or "drift".
        holds: False if the effect is there and matters, True if it is surely small, and otherwise None.
        effect: Its size, or None if there were too few pulses. `effect_ci` is its 95% interval.
        finding: The effect in words.
        consequence: What it does to the raster.
        advice: What to do.
        memory_needed: The number of intervals that would do, if the cell merely remembers more than were replayed.
    """

    name: str
    cell: int
    holds: bool | None
    effect: float | None
    effect_ci: list[float] | None
    finding: str
    consequence: str
    advice: str
    memory_needed: int | None


class MethodFigures(TypedDict):
    """`method_holds` is False if any check fails, True if all hold, and otherwise None."""

    method_holds: bool | None
    checks: list[MethodCheck]


def in_sentences(check: MethodCheck) -> str:
    """Return a check's finding, its consequence and its advice as one text."""
    return f"{check['finding']} {check['consequence']} {check['advice']}"


def verdict_in_words(figures: MethodFigures) -> str:
    """Say in a few words whether the method holds, and name the checks that are the reason."""
    holds = figures["method_holds"]
    if holds:
        return "holds"
    names = dict.fromkeys(check["name"] for check in figures["checks"] if check["holds"] is holds)
    verdict = "DOES NOT HOLD" if holds is False else "cannot tell"
    return f"{verdict} ({', '.join(names)})" if names else verdict
