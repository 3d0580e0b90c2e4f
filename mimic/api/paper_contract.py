"""A paper computes its results on a workspace, draws them there, and compares each with what was published."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from mimic.plots.style import heading, paper_figure
from mimic.store.folder import replacing
from mimic.summaries.studies import EvidenceClass

PAPERS = "mimic.papers"
"""The group of entry points under which papers are registered."""

LIVING: EvidenceClass = "living"
"""The paper measured it on living cells, and neither our model nor its settings were taken from that measurement."""
SIMULATION: EvidenceClass = "simulation"
"""The paper computed it from its own model. Agreement shows that we built that model, not that cells obey it."""
CONSISTENCY: EvidenceClass = "consistency"
"""It can hardly fail: it follows from what was put in, or the paper states no such result. It guards our code."""
UNCLASSED: EvidenceClass = "unclassed"
"""The default, so that a paper's plug-in claims no class by accident."""


@dataclass(frozen=True)
class Comparison:
    """One of our results beside the published one. `near` and `within` make these.

    Attributes:
        figure: The paper's figure, table or equation, like "4A".
        quantity: What was measured, with its unit.
        ours: None where there was nothing to measure.
        paper: The published number, or the paper's words.
        tolerance: What counts as agreement, as it is printed.
        agrees: Whether ours is within the tolerance.
        cause: What is known of why the two may differ. It is shown when they do.
        evidence: Its class: `LIVING`, `SIMULATION` or `CONSISTENCY`.
        bound_after_result: Whether the tolerance may have been set after a result was seen.
    """

    figure: str
    quantity: str
    ours: float | None
    paper: float | str
    tolerance: str
    agrees: bool
    cause: str = ""
    evidence: EvidenceClass = UNCLASSED
    bound_after_result: bool = True


def near(
    figure: str,
    quantity: str,
    ours: float | None,
    paper: float,
    share: float,
    cause: str = "",
    *,
    evidence: EvidenceClass = UNCLASSED,
) -> Comparison:
    """Compare our result with a published number. The tolerance is ours, so it counts as set after the result.

    Args:
        figure: The paper's figure, table or equation.
        quantity: What was measured, with its unit.
        ours: In that unit. None, for nothing to measure, never agrees.
        paper: The published number, in that unit.
        share: How far ours may lie from it, as a share of it.
        cause: What is known of why the two may differ.
        evidence: The comparison's class.

    Example:
        >>> comparison = near("4D", "mean rate, Hz", 5.4, paper=5, share=0.15)
        >>> comparison.agrees, comparison.tolerance
        (True, '15%')
    """
    agrees = ours is not None and abs(ours - paper) <= share * abs(paper)
    return Comparison(
        figure, quantity, ours, paper, tolerance=f"{share:.0%}", agrees=bool(agrees), cause=cause, evidence=evidence
    )


def within(
    figure: str,
    quantity: str,
    ours: float | None,
    paper: float | str,
    *,
    above: float | None = None,
    below: float | None = None,
    cause: str = "",
    evidence: EvidenceClass = UNCLASSED,
    papers_bound: bool = False,
) -> Comparison:
    """Compare our result with bounds, for what the paper states in words or as a bound.

    Args:
        figure: The paper's figure, table or equation.
        quantity: What was measured, with its unit.
        ours: In that unit. None, for nothing to measure, never agrees.
        paper: What the paper says. It is only shown.
        above: Ours must be greater than this.
        below: Ours must be less than this.
        cause: What is known of why the two may differ.
        evidence: The comparison's class.
        papers_bound: Whether the paper itself states the bound, as in "falls" or "under 0.01". Any other bound
            counts as set after the result.

    Example:
        >>> comparison = within("5", "slow peak, Hz", 9.0, paper="bursts", above=0.5, below=8)
        >>> comparison.agrees, comparison.tolerance
        (False, '> 0.5, < 8')
    """
    high_enough = ours is not None and (above is None or ours > above)
    low_enough = ours is not None and (below is None or ours < below)
    agrees = bool(high_enough and low_enough)
    bounds = []
    if above is not None:
        bounds.append(f"> {above:g}")
    if below is not None:
        bounds.append(f"< {below:g}")
    return Comparison(
        figure,
        quantity,
        ours,
        paper,
        tolerance=", ".join(bounds),
        agrees=agrees,
        cause=cause,
        evidence=evidence,
        bound_after_result=not papers_bound,
    )


@dataclass(frozen=True)
class Workspace:
    """What a paper is given to work with.

    Attributes:
        folder: Where it puts its pictures and runs. It exists already.
        seed: Every random draw must follow from it.
        full: Whether to take the long setting, where a paper has one.
        workers: How many processes it may use. None leaves that to the number of cores.
        log: Takes a line of progress for the user.
    """

    folder: Path
    seed: int
    full: bool
    workers: int | None
    log: Callable[[str], None]

    @contextmanager
    def figure(self, name: str, height_in: float, title: str, facts: str) -> Iterator[Figure]:
        """Give a figure with a heading, and save it in the folder when the `with` block ends.

        Args:
            name: Of the file, without ".png".
            height_in: In inches. All figures have the same width.
            title: The heading's first line.
            facts: Its second line, which follows the word "Virtual".
        """
        with replacing(self.folder / f"{name}.png") as file, paper_figure(file, height_in, dpi=200) as figure:
            heading(figure, title, f"Virtual. {facts}")
            yield figure


Paper = Callable[[Workspace], Iterable[Comparison]]
"""A function that is registered under `PAPERS`. The first line of its docstring says what it covers.

It raises `BadInput` if it cannot run here, as when it lacks an extra. `reproduce all` then skips it.
"""
