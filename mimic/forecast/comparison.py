"""Compares mimicked figures with simulated ones, over seeds: each one's difference, its uncertainty, and a verdict.

Finding no significant difference would prove nothing, because few seeds never show one. So a figure agrees only if the
whole 95% interval of its difference is within a tolerance, and differs only if all of it is beyond. In between, the
seeds cannot tell.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mimic.analysis.method.verdicts import Z_95
from mimic.analysis.seed_figures import Figures
from mimic.experiment.keys import CellSettings
from mimic.forecast.confidence import margin_of_mean
from mimic.summaries.forecast import ComparedFigure


class _Criterion(NamedTuple):
    """How near a mimicked figure must be to the simulated one.

    Attributes:
        tolerance: A share of the simulated figure.
        least_scale_hz: If the simulated figure is smaller, the share is taken of this instead.
    """

    tolerance: float
    least_scale_hz: float = 1e-3


_CRITERIA = {
    "mean_rate_hz": _Criterion(tolerance=0.05),
    "slow_peak_hz": _Criterion(tolerance=0.2),
    "fast_peak_hz": _Criterion(tolerance=0.05),
    # Rarer bursts than this are too few to compare as a ratio.
    "burst_rate_hz": _Criterion(tolerance=0.3, least_scale_hz=1.0),
    # It is a square: this is 30% in the size of the slow swings, as for the bursts.
    "slow_band_power": _Criterion(tolerance=0.7),
}
_INTERVAL_TOLERANCE = 0.08

# A peak may show in some seeds and not in others. A side lacks it if it shows in no more than this share of them.
_ABSENT_SHARE = 1 / 3
# Only one side has it if their shares are further apart than this; but to say so takes some seeds.
_ONE_SIDED_GAP = 2 / 3
_FEWEST_SEEDS_FOR_ONE_SIDED = 4

# Twenty minutes give the size of a cell's fault to about a quarter. So its twin must differ by this many tolerances.
_CLEAR_TOLERANCES = 1.25

# An uncertainty needs two.
_FEWEST_PAIRS = 2


class _Pair(NamedTuple):
    """One seed's value of a figure, on both sides."""

    mimicked: float
    simulated: float


def compare(mimicked: Sequence[Figures], simulated: Sequence[Figures]) -> dict[str, ComparedFigure]:
    """Compare every figure. Both lists have the same seeds, in the same order."""
    compared = {}
    for name, criterion in _CRITERIA.items():
        mimicked_values = [seed.values[name] for seed in mimicked]
        simulated_values = [seed.values[name] for seed in simulated]
        compared[name] = _compare_values(mimicked_values, simulated_values, criterion)
    compared["mean_rate_hz"] = _with_shared_error(compared["mean_rate_hz"], mimicked[0].shared_error)
    compared["interval_distribution"] = _compare_intervals(mimicked, simulated)
    return compared


def verdict(figures: Mapping[str, ComparedFigure]) -> bool | None:
    """Say whether mimicking is faithful: true if every figure agrees, false if any differs, and otherwise None."""
    rate = figures["mean_rate_hz"]
    if not rate["mimicked"] and not rate["simulated"]:
        # Two silent networks agree in everything, and show nothing.
        return None
    agreements = [figure["agrees"] for figure in figures.values()]
    if False in agreements:
        return False
    if None in agreements:
        return None
    return True


def verdict_on_cell(figures: Mapping[str, ComparedFigure], cell: CellSettings) -> bool | None:
    """Say what a twin's figures show of the measured cell that it stands for."""
    on_twin = verdict(figures)
    if cell.twin_fit == "poor":
        return None
    has_failed = cell.method_holds is False or cell.short_memory is False
    if on_twin and (has_failed or cell.twin_fit == "unproven"):
        return None
    if on_twin is False and has_failed and not any(map(_differs_clearly, figures.values())):
        return None
    return on_twin


def _differs_clearly(figure: ComparedFigure) -> bool:
    if figure["agrees"] is not False:
        return False
    if figure["difference_ci"] is None:
        return True
    nearest_end = min(abs(end) for end in figure["difference_ci"])
    return nearest_end > _CLEAR_TOLERANCES * figure["tolerance"]


def _compare_values(
    mimicked: Sequence[float | None], simulated: Sequence[float | None], criterion: _Criterion
) -> ComparedFigure:
    """Compare one figure, given its value for each seed, or None where the seed did not show it."""
    mimicked_shown = _shown(mimicked)
    simulated_shown = _shown(simulated)
    return {
        "mimicked": _rounded_mean(mimicked_shown),
        "mimicked_margin": _rounded_margin(mimicked_shown),
        "mimicked_seeds": len(mimicked_shown),
        "simulated": _rounded_mean(simulated_shown),
        "simulated_margin": _rounded_margin(simulated_shown),
        "simulated_seeds": len(simulated_shown),
        **_agreement(mimicked, simulated, criterion),
    }


def _agreement(
    mimicked: Sequence[float | None], simulated: Sequence[float | None], criterion: _Criterion
) -> ComparedFigure:
    """Judge first whether both sides have the figure at all, and only then its size."""
    seeds = len(mimicked)
    rarer_share, commoner_share = sorted(len(_shown(side)) / seeds for side in (mimicked, simulated))
    if commoner_share <= _ABSENT_SHARE:
        return _without_difference(criterion.tolerance, agrees=True)
    if commoner_share - rarer_share > _ONE_SIDED_GAP:
        enough_seeds = seeds >= _FEWEST_SEEDS_FOR_ONE_SIDED
        return _without_difference(criterion.tolerance, agrees=False if enough_seeds else None)

    # The two sides of a seed share its network and its noise, so a difference within a pair is free of both.
    pairs = [
        _Pair(mimicked_value, simulated_value)
        for mimicked_value, simulated_value in zip(mimicked, simulated, strict=True)
        if mimicked_value is not None and simulated_value is not None
    ]
    if len(pairs) < max(_FEWEST_PAIRS, seeds / 2):
        return _without_difference(criterion.tolerance, agrees=None)
    simulated_mean_hz = float(np.mean([pair.simulated for pair in pairs]))
    scale_hz = max(simulated_mean_hz, criterion.least_scale_hz)
    differences = [(pair.mimicked - pair.simulated) / scale_hz for pair in pairs]
    return _judged(float(np.mean(differences)), margin_of_mean(differences), criterion.tolerance)


def _with_shared_error(rate: ComparedFigure, error: float) -> ComparedFigure:
    """Widen the rate's interval by a standard error that more seeds do not shrink."""
    if not error or rate["difference"] is None or rate["difference_ci"] is None:
        return rate
    low, high = rate["difference_ci"]
    margin = math.hypot((high - low) / 2, Z_95 * error)
    return {**rate, **_judged(rate["difference"], margin, rate["tolerance"])}


def _compare_intervals(mimicked: Sequence[Figures], simulated: Sequence[Figures]) -> ComparedFigure:
    """Compare the intervals between spikes, by the largest gap between the two cumulative distributions."""
    gaps_by_seed = [
        mimicked_seed.interval_shares - simulated_seed.interval_shares
        for mimicked_seed, simulated_seed in zip(mimicked, simulated, strict=True)
        if mimicked_seed.interval_shares is not None and simulated_seed.interval_shares is not None
    ]
    if len(gaps_by_seed) < _FEWEST_PAIRS:
        return _without_difference(_INTERVAL_TOLERANCE, agrees=None)
    # A row for each seed, and a column for each length of interval.
    gaps = np.array(gaps_by_seed)
    widest_column = np.abs(gaps.mean(axis=0)).argmax()
    widest_gaps = gaps[:, widest_column]
    return _judged(float(widest_gaps.mean()), margin_of_mean(widest_gaps), _INTERVAL_TOLERANCE)


def _judged(difference: float, margin: float, tolerance: float) -> ComparedFigure:
    """Judge a difference by its whole 95% interval, which reaches `margin` to each side."""
    if abs(difference) + margin <= tolerance:
        agrees = True
    elif abs(difference) - margin > tolerance:
        agrees = False
    else:
        agrees = None
    return {
        "difference": round(difference, 4),
        "difference_ci": [round(difference - margin, 4), round(difference + margin, 4)],
        "tolerance": tolerance,
        "agrees": agrees,
    }


def _without_difference(tolerance: float, *, agrees: bool | None) -> ComparedFigure:
    return {"difference": None, "difference_ci": None, "tolerance": tolerance, "agrees": agrees}


def _shown(values: Sequence[float | None]) -> list[float]:
    return [value for value in values if value is not None]


def _rounded_mean(values: Sequence[float]) -> float | None:
    return round(float(np.mean(values)), 3) if values else None


def _rounded_margin(values: Sequence[float]) -> float | None:
    return round(margin_of_mean(values), 3) if len(values) > 1 else None
