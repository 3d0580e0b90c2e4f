"""The results of `sweep` and `reproduce` in words."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from mimic.cli.text_parts import AGREEMENT, aligned
from mimic.summaries.run import BANK
from mimic.summaries.studies import (
    ClassTally,
    ComparisonRow,
    EvidenceClass,
    PaperSummary,
    ReproductionSummary,
    SweepSummary,
)

_NOTE_WIDTH = 110
_CLASS_NAMES: dict[EvidenceClass, str] = {
    "living": "Living-cell measurements",
    "simulation": "The papers' own simulations",
    "consistency": "Consistency checks, which can hardly fail",
    "unclassed": "Not classed",
}
_AFTER_RESULT = "(a)"


def sweep_line(summary: SweepSummary) -> str:
    """Say how far a sweep is, and where its results are."""
    outcome = f"{summary['status']}, {summary['failed']:,} failed"
    runs = "virtual runs" if summary["virtual"] else "runs"
    # An earlier release's summary has no source.
    if summary.get("source") == BANK:
        runs += " on a bank"
    return f"sweep of {summary['runs']:,} {runs}: {outcome}. See sweep.csv and sweep.png."


def reproduction_lines(summary: ReproductionSummary) -> Iterator[str]:
    """Yield a table for each class of each paper, what is known of each difference, and the totals by class."""
    seeds = _seed_words(summary["seeds"])
    for name, paper in summary["papers"].items():
        yield f"{name} (virtual, {seeds})"
        for evidence, counts in paper["classes"].items():
            yield f"  {_class_line(evidence, counts)}"
            rows = [row for row in paper["comparisons"] if row["evidence"] == evidence]
            header = ["Figure", "Quantity", "Ours", "Paper", "Tolerance", "Verdict"]
            for line in aligned([header, *map(_table_row, rows)]):
                yield f"    {line}"
        for note in _notes(paper):
            yield textwrap.fill(note, _NOTE_WIDTH, initial_indent="  * ", subsequent_indent="    ")
        yield ""
    if summary["classes"]:
        yield from _total_lines(summary["classes"], seeds)


def _seed_words(seeds: Sequence[int]) -> str:
    return f"seed {seeds[0]}" if len(seeds) == 1 else f"seeds {seeds[0]} to {seeds[-1]}"


def _total_lines(classes: Mapping[EvidenceClass, ClassTally], seeds: str) -> Iterator[str]:
    yield f"In all (virtual, {seeds})"
    for evidence, counts in classes.items():
        yield f"  {_class_line(evidence, counts)}; {counts['bounds_after_result']} marked {_AFTER_RESULT}"
    yield f"{_AFTER_RESULT} The bound is ours, and may have been set after a result was seen."


def _class_line(evidence: EvidenceClass, counts: ClassTally) -> str:
    always = counts["agree_with_every_seed"]
    line = f"{_CLASS_NAMES[evidence]}: {always} of {counts['rows']} agree"
    if len(counts["agree_by_seed"]) == 1:
        return line
    never = counts["agree_with_no_seed"]
    return f"{line} with every seed, {counts['rows'] - always - never} with some, {never} with none"


def _table_row(row: ComparisonRow) -> list[str]:
    tolerance = f"{row['tolerance']} {_AFTER_RESULT}" if row["bound_after_result"] else row["tolerance"]
    return [row["figure"], row["quantity"], _ours(row["ours_by_seed"]), str(row["paper"]), tolerance, _verdict(row)]


def _ours(by_seed: Sequence[float | None]) -> str:
    """Write our value, or its range over the seeds."""
    values = [value for value in by_seed if value is not None]
    if not values:
        return "none"
    lowest = _number(min(values))
    highest = _number(max(values))
    words = lowest if lowest == highest else f"{lowest} to {highest}"
    return words if len(values) == len(by_seed) else f"{words}, or none"


def _number(value: float) -> str:
    """Write three digits, but no power of ten for a rig time."""
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _verdict(row: ComparisonRow) -> str:
    seeds = len(row["agrees_by_seed"])
    verdict = AGREEMENT[all(row["agrees_by_seed"])]
    return verdict if seeds == 1 else f"{verdict} ({row['seeds_agreeing']} of {seeds} seeds agree)"


def _notes(paper: PaperSummary) -> Iterator[str]:
    """Yield each cause of a difference once, after the figures that it explains."""
    figures_by_cause: dict[str, list[str]] = defaultdict(list)
    for row in paper["comparisons"]:
        if not all(row["agrees_by_seed"]):
            figures_by_cause[row["cause"] or "We know no cause."].append(row["figure"])
    for cause, figures in figures_by_cause.items():
        yield f"{', '.join(dict.fromkeys(figures))}: {cause}"
    if paper["skipped"]:
        yield f"Skipped: {paper['skipped']}"
