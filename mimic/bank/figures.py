"""What a run says of its banks: their checks, how well they covered it, and how far their size leaves it uncertain."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mimic.analysis.method import words
from mimic.analysis.method.effects import SURE_Z
from mimic.analysis.method.verdicts import DRIFT, WANDER
from mimic.bank.bank import Bank, bank_of, judge
from mimic.bank.library import Library
from mimic.bank.tree import Floats, Integers
from mimic.inputs.bank_source import BankSource
from mimic.store.run_state import StoredBank
from mimic.summaries.bank import BankSummary, BankUse
from mimic.summaries.warning_codes import Code

# The rate follows a change in the chance of a spike the more, the less that chance depends on the intervals. This
# bounds the factor, for a cell on which they hardly bear.
_LEAST_ELASTICITY = 0.2

# A recording is cut into so many parts, whose differences show how much its cell wandered.
_PARTS = 6
# Student's t for that many parts, over the 1.96 of a normal distribution.
_FEW_PARTS_FACTOR = 2.57 / 1.96

# The groups are too coarse if histories within them still predict this share of what all histories predict.
_MOST_LOST_SHARE = 0.15


def stored_bank(source: BankSource, number: int, least_memory: int) -> StoredBank:
    """Judge a bank, and return all that a run keeps of it but its pulses."""
    matching, sums, verdicts = judge(source, least_memory)
    bank = bank_of(source, matching)
    table = source.table
    figures: BankSummary = {
        "bank": number,
        "path": source.origin.path,
        "virtual": source.origin.virtual,
        "device": source.origin.device,
        "pulses": len(table.times_us),
        "usable_pulses": len(bank.rows),
        "rig_time_s": float(table.times_us[-1] - table.times_us[0]) / 1e6,
        "matched_intervals": matching.memory,
        "matches_own_spikes": matching.own_spikes,
        "matches_weak_pulses": matching.weak_pulses,
    }
    checks = words.checks_of_bank(verdicts, sums, number)
    warnings = [*source.origin.doubts, *_coarse_warning(bank, source.origin.path)]
    return StoredBank(source.origin, matching, dict(figures), [dict(check) for check in checks], warnings)


def _coarse_warning(bank: Bank, path: str) -> Iterator[tuple[str, str]]:
    """Warn of a cell so steep that the pulses of one group still differ much in their chance of a spike."""
    groups = bank.tree.groups()
    fired = (bank.latencies_us > 0).astype(float)
    within = _less_group_mean(fired, groups)
    histories = np.column_stack([_less_group_mean(column, groups) for column in bank.histories.T[bank.weights > 0]])
    weights, *_ = np.linalg.lstsq(histories, within, rcond=None)
    noise = within.var() * len(fired) / (len(fired) - groups.max() - 1)
    lost = np.var(histories @ weights) - noise * (len(weights) + SURE_Z * math.sqrt(2 * len(weights))) / len(fired)
    if lost > _MOST_LOST_SHARE * max(fired.var() - noise, 0.01):
        yield (
            Code.BANK_COARSE.value,
            f"{path} has too few pulses to follow how its cell's responses depend on their histories, so the raster is "
            "blurred. Record for longer.",
        )


def _less_group_mean(values: Floats, groups: Integers) -> Floats:
    deviations: Floats = values - (np.bincount(groups, values) / np.bincount(groups))[groups]
    return deviations


def use_of(library: Library, banks: Sequence[Bank], kept: Sequence[StoredBank]) -> BankUse | None:
    """Sum up what has been drawn from the banks so far. None before the first probe."""
    probes = int(library.uses.sum())
    if not probes:
        return None
    used = library.uses[library.uses > 0]
    spikes = max(int(library.uses[library.latencies_us > 0].sum()), 1)
    ends = np.cumsum([len(bank.rows) for bank in banks])

    bank_variance = 0.0
    draw_variance = 0.0
    for bank, stored, uses in zip(banks, kept, np.split(library.uses, ends[:-1]), strict=True):
        if uses.any():
            of_bank, of_draws = _variances_of_spikes(bank, uses, is_unsteady=_is_unsteady(stored))
            bank_variance += of_bank
            draw_variance += of_draws
    total_mismatch, far = library.mismatches.tolist()
    return {
        "coverage": {"mean_mismatch": round(total_mismatch / probes, 4), "far_share": round(far / probes, 4)},
        "reuse": {"pulses_used": len(used), "mean_uses": round(float(used.mean()), 2), "most_uses": int(used.max())},
        "bank_error": round(math.sqrt(bank_variance) / spikes, 5),
        "draw_error": round(math.sqrt(draw_variance) / spikes, 5),
    }


def _is_unsteady(bank: StoredBank) -> bool:
    return any(check["name"] in (WANDER, DRIFT) and check["holds"] is False for check in bank.checks)


def _variances_of_spikes(bank: Bank, uses: Integers, *, is_unsteady: bool) -> tuple[float, float]:
    """Return the variance of the run's count of spikes that comes from this bank's size, and that from the draws."""
    groups = bank.tree.groups()
    sizes = np.bincount(groups)
    fired = (bank.latencies_us > 0).astype(float)
    residuals = _less_group_mean(fired, groups)
    variances = np.bincount(groups, residuals**2) / np.maximum(sizes - 1, 1)
    group_uses = np.bincount(groups, uses)
    expected_uses = (group_uses / sizes)[groups]

    of_draws = float(group_uses @ variances)
    of_bank = float((group_uses**2 / sizes) @ variances)
    if is_unsteady:
        of_bank = max(of_bank, _wander_variance(bank.rows, residuals, expected_uses))
    # More spikes bring more stimulations, each of which is less likely to fire its node.
    feedback = 1 / max(_elasticity(bank, fired, expected_uses), _LEAST_ELASTICITY)
    return feedback**2 * of_bank, feedback**2 * of_draws


def _wander_variance(rows: Integers, residuals: Floats, uses: Floats) -> float:
    """Return the variance of the count of spikes, for a cell whose excitability wanders.

    Such a cell also wanders more slowly than the recording can show, and by about as much as on the slowest scale that
    it does show (Gal et al. 2010). So the whole recording is taken to be as far off as one part is from the whole.
    """
    parts = np.argsort(np.argsort(rows)) * _PARTS // len(rows)
    uses_of_parts = np.maximum(np.bincount(parts, uses), 1e-9)
    excesses = np.bincount(parts, uses * residuals) / uses_of_parts
    return float((_FEW_PARTS_FACTOR * uses.sum()) ** 2 * excesses.var(ddof=1))


def _elasticity(bank: Bank, fired: Floats, uses: Floats) -> float:
    """Return by what share the chance of a spike rises, for each share by which a whole history is stretched."""
    logs = np.log(np.maximum(bank.histories[:, bank.weights > 0], 1))
    columns = np.column_stack([np.ones(len(fired)), logs])
    scales = np.sqrt(uses)
    slopes, *_ = np.linalg.lstsq(columns * scales[:, None], fired * scales, rcond=None)
    mean_chance = max(float(uses @ fired / uses.sum()), 1e-9)
    return float(slopes[1:].sum()) / mean_chance
