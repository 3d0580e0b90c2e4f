"""The paper's claims. Most are in words, so the bounds that stand for them are ours."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.stats import spearmanr

from mimic.analysis.network_spikes import BURST_GAP_S
from mimic.api.paper_contract import CONSISTENCY, SIMULATION, Comparison, near, within
from mimic.papers.masquelier.intervals import LEAST_POINTS, Intervals, Regularity, fit_refractory
from mimic.summaries.studies import EvidenceClass

SHORT_INTERVAL_S = 1.5
REFRACTORY_PER_ADAPTATION = 4
"""The paper's refractory period of bursts, in time constants of the adaptation."""

_FEW_BURSTS = "The short setting has only some 10 to 30 bursts for each W0, which leaves a CV uncertain by about 0.1."
_OUR_WEIGHTS = "The text does not list its values of W0, so ours may cover another range."
_LONG_TAIL = "The short mode has a tail: a late network spike of a burst can follow the last by 2 s or more."
_NO_ONE_PERIOD = "The most regular points weigh most, and they share no one period: a high W0 shortens it."


def bursts(baseline: Intervals) -> Iterator[Comparison]:
    """Check Fig. 3c: network spikes come in quick series, tens of seconds apart.

    The words describe cultures too, but the authors fitted their model to those, so this is no test against life.
    """
    yield within(
        "3c",
        "share of bursts with several network spikes",
        baseline.share_in_series,
        paper="most",
        above=0.5,
        evidence=SIMULATION,
        papers_bound=True,
    )

    short_s = baseline.within_bursts_s
    median_s = float(np.median(short_s)) if len(short_s) else None
    yield within(
        "3c",
        "median interval within bursts, s",
        median_s,
        paper="about 1 or less",
        below=SHORT_INTERVAL_S,
        evidence=SIMULATION,
    )

    # Bursts are over 6 s apart by definition. What can fail is that the intervals avoid the range below that.
    in_a_mode = (baseline.all_s < SHORT_INTERVAL_S) | (baseline.all_s > BURST_GAP_S)
    share_in_modes = float(np.mean(in_a_mode)) if len(in_a_mode) else None
    quantity = f"share of intervals under {SHORT_INTERVAL_S:g} s or over {BURST_GAP_S:g} s"
    yield within("3c", quantity, share_in_modes, paper="two modes", above=0.9, cause=_LONG_TAIL, evidence=SIMULATION)

    regularity = baseline.regularity
    mean_s = regularity.mean_s if regularity else None
    yield within(
        "3c", "mean interval between bursts, s", mean_s, paper="tens", above=10, below=100, evidence=SIMULATION
    )


def controls(slow_depression: Intervals, fixed_use: Intervals) -> Iterator[Comparison]:
    """Check Table 2: where facilitation has no effect, a network spike stays alone."""
    yield _no_series("depression outlasts facilitation", slow_depression, paper="none", evidence=SIMULATION)
    # The paper has no such control.
    yield _no_series("no facilitation", fixed_use, paper="none (implied)", evidence=CONSISTENCY)


def _no_series(control: str, intervals: Intervals, paper: str, evidence: EvidenceClass) -> Comparison:
    quantity = f"{control}: share of bursts with several network spikes"
    cause = "The text does not give the parameters that it searched."
    return within(
        "Table 2", quantity, intervals.share_in_series, paper=paper, below=0.05, cause=cause, evidence=evidence
    )


def working_point(sweep: Mapping[float, Regularity | None], adaptation_s: float, full: bool) -> Iterator[Comparison]:
    """Check Fig. 6: as W0 rises, bursts go from a Poisson process with a refractory period to a rhythm.

    Args:
        sweep: By W0. None where there were too few bursts.
        adaptation_s: The networks' time constant of adaptation.
        full: Whether they were simulated at the long setting.
    """
    cause = _OUR_WEIGHTS if full else f"{_FEW_BURSTS} {_OUR_WEIGHTS}"
    points = {weight: point for weight, point in sweep.items() if point}
    means_s = {weight: point.mean_s for weight, point in points.items()}
    cvs = {weight: point.cv for weight, point in points.items()}
    for name, values in (("mean interval between bursts", means_s), ("CV", cvs)):
        trend = _rank_correlation(values)
        yield within(
            "6",
            f"rank correlation of {name} with W0",
            trend,
            paper="falls",
            below=-0.85,
            cause=cause,
            evidence=SIMULATION,
        )

    strongest = max(sweep)
    weakest = min(sweep)
    yield within(
        "6", f"CV at W0 {strongest:g}", cvs.get(strongest), paper="near 0", below=0.2, cause=cause, evidence=SIMULATION
    )
    yield within(
        "6",
        f"CV at W0 {weakest:g}",
        cvs.get(weakest),
        paper="towards 1",
        above=0.6,
        below=1.2,
        cause=cause,
        evidence=SIMULATION,
    )

    fit = fit_refractory(list(points.values()))
    refractory_s = fit.refractory_s if fit else None
    r_squared = fit.r_squared if fit else None
    published_s = REFRACTORY_PER_ADAPTATION * adaptation_s
    cause = f"{cause} {_NO_ONE_PERIOD}"
    yield near(
        "6",
        "fitted refractory period, s",
        refractory_s,
        paper=published_s,
        share=0.25,
        cause=cause,
        evidence=SIMULATION,
    )
    yield within(
        "6",
        "R squared of that fit",
        r_squared,
        paper="0.93 or more",
        above=0.93,
        cause=cause,
        evidence=SIMULATION,
        papers_bound=True,
    )


def _rank_correlation(by_weight: Mapping[float, float]) -> float | None:
    if len(by_weight) < LEAST_POINTS:
        return None
    return float(spearmanr(list(by_weight), list(by_weight.values())).statistic)
