"""The summaries of `sweep` and `reproduce`, which each make many runs."""

import json
from typing import Any, Literal, TypedDict

from mimic.summaries.warning_codes import Warnings

SweepRow = dict[str, Any]
"""A row of sweep.csv. Its keys include those that were varied."""


class SweepSummary(Warnings):
    """summary.json of a sweep."""

    status: str
    kind: str
    source: str
    virtual: bool | None
    runs: int
    failed: int
    rows: list[SweepRow]


EvidenceClass = Literal["living", "simulation", "consistency", "unclassed"]
"""The class of a comparison. mimic/api/paper_contract.py defines each."""


class ComparisonRow(TypedDict):
    """One of our figures beside the paper's. `ours` and `agrees` are those of the first seed."""

    figure: str
    quantity: str
    ours: float | None
    paper: float | str
    tolerance: str
    agrees: bool
    cause: str
    evidence: EvidenceClass
    bound_after_result: bool
    ours_by_seed: list[float | None]
    agrees_by_seed: list[bool]
    seeds_agreeing: int


class ClassTally(TypedDict):
    """How many rows of one class there are, and how many of them agree."""

    rows: int
    agree_by_seed: list[int]
    agree_with_every_seed: int
    agree_with_no_seed: int
    bounds_after_result: int


class PaperSummary(TypedDict):
    """One paper's comparisons, or why it was skipped."""

    comparisons: list[ComparisonRow]
    classes: dict[EvidenceClass, ClassTally]
    skipped: str | None
    seconds: float


class ReproductionSummary(TypedDict):
    """reproduction.json. `seed` is the first of `seeds`, and `classes` counts the rows of all papers."""

    virtual: bool
    version: str
    seed: int
    seeds: list[int]
    full: bool
    classes: dict[EvidenceClass, ClassTally]
    papers: dict[str, PaperSummary]
    finished: bool


def value_label(value: object) -> str:
    """Write a value that a sweep varied as text, for its table and its picture."""
    return value if isinstance(value, str) else json.dumps(value)
