"""What the soak finds: violations, which fail it, and counts, which do not."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

LOST = "lost"
WRONG = "wrong"
REPEATED = "repeated"
PAST_A_LIMIT = "past a limit"
BROKE_DOWN = "broke down"
KINDS = (LOST, WRONG, REPEATED, PAST_A_LIMIT, BROKE_DOWN)


class Violation(NamedTuple):
    """One of `KINDS`, and what happened."""

    kind: str
    words: str


@dataclass
class Verdict:
    """The findings on one run, or on many."""

    violations: list[Violation] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def fail(self, kind: str, words: str) -> None:
        """Note a violation."""
        self.violations.append(Violation(kind, words))

    def add(self, other: "Verdict") -> None:
        """Take in another's findings."""
        self.violations += other.violations
        self.counts.update(other.counts)
