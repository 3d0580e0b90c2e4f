"""Joins a paper's comparisons over the seeds, and counts them by class."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import get_args

from mimic.api.paper_contract import Comparison
from mimic.summaries.studies import ClassTally, ComparisonRow, EvidenceClass


def rows_over_seeds(by_seed: Sequence[Sequence[Comparison]]) -> list[ComparisonRow]:
    """Return a row for each figure and quantity. A seed that did not give it has no value, and does not agree."""
    found: dict[tuple[str, str, int], list[Comparison | None]] = {}
    for place, comparisons in enumerate(by_seed):
        # A paper may give two rows one name.
        repeats: Counter[tuple[str, str]] = Counter()
        for comparison in comparisons:
            name = (comparison.figure, comparison.quantity)
            repeats[name] += 1
            seeds = found.setdefault((*name, repeats[name]), [None] * len(by_seed))
            seeds[place] = comparison
    return [_row(seeds) for seeds in found.values()]


def tally(rows: Sequence[ComparisonRow]) -> dict[EvidenceClass, ClassTally]:
    """Count the rows of each class that has any, the strongest evidence first."""
    classes = {}
    for evidence in get_args(EvidenceClass):
        members = [row for row in rows if row["evidence"] == evidence]
        if members:
            classes[evidence] = _class_tally(members)
    return classes


def _class_tally(rows: Sequence[ComparisonRow]) -> ClassTally:
    verdicts_by_row = [row["agrees_by_seed"] for row in rows]
    verdicts_by_seed = zip(*verdicts_by_row, strict=True)
    return ClassTally(
        rows=len(rows),
        agree_by_seed=[verdicts.count(True) for verdicts in verdicts_by_seed],
        agree_with_every_seed=len([verdicts for verdicts in verdicts_by_row if all(verdicts)]),
        agree_with_no_seed=len([verdicts for verdicts in verdicts_by_row if not any(verdicts)]),
        bounds_after_result=len([row for row in rows if row["bound_after_result"]]),
    )


def _row(seeds: Sequence[Comparison | None]) -> ComparisonRow:
    given = [each for each in seeds if each]
    first = given[0]
    # A cause can depend on the result, so it is taken from a seed that differs.
    differing = [each for each in given if not each.agrees]
    ours = [_to_four_digits(each.ours) if each else None for each in seeds]
    agrees = [bool(each and each.agrees) for each in seeds]
    return ComparisonRow(
        figure=first.figure,
        quantity=first.quantity,
        ours=ours[0],
        paper=first.paper,
        tolerance=first.tolerance,
        agrees=agrees[0],
        cause=differing[0].cause if differing else first.cause,
        evidence=first.evidence,
        bound_after_result=first.bound_after_result,
        ours_by_seed=ours,
        agrees_by_seed=agrees,
        seeds_agreeing=agrees.count(True),
    )


def _to_four_digits(value: float | None) -> float | None:
    """Round a result. NaN becomes None, since JSON lacks it."""
    if value is None or math.isnan(value):
        return None
    return float(f"{value:.4g}")
