"""The keys and the warnings that banks add to a run's summary. They were worked out as it ran; see mimic/bank."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from mimic.analysis.activity import Activity
from mimic.analysis.method.verdicts import Z_95, all_hold
from mimic.store.run_state import RunState
from mimic.summaries.bank import BankFigures, BankSummary, BankUse, Coverage
from mimic.summaries.method import MethodCheck, MethodFigures
from mimic.summaries.warning_codes import Code, CodedWarning

# A run warns if more than this share of its probes got a pulse of a far history.
_MOST_FAR_SHARE = 0.08
_MOST_LOG_FACTOR = 10


def bank_figures(state: RunState, activity: Activity) -> BankFigures:
    """Return the keys. In a run without banks they are empty or None."""
    banks = [cast(BankSummary, bank.figures) for bank in state.banks]
    if state.bank_use is None:
        return {"banks": banks, "coverage": None, "reuse": None, "bank_error": None, "mean_rate_ci_hz": None}
    use = cast(BankUse, state.bank_use)
    mean_rate_hz = activity.mean_rate_hz
    interval_hz = None
    if mean_rate_hz:
        error = math.hypot(use["bank_error"], use["draw_error"], _error_of_ending(activity))
        # As a factor, so that a wide interval stays above 0.
        factor = math.exp(min(Z_95 * error, _MOST_LOG_FACTOR))
        interval_hz = [round(mean_rate_hz / factor, 3), round(mean_rate_hz * factor, 3)]
    return {
        "banks": banks,
        "coverage": use["coverage"],
        "reuse": use["reuse"],
        "bank_error": use["bank_error"],
        "mean_rate_ci_hz": interval_hz,
    }


def _error_of_ending(activity: Activity) -> float:
    """Return by what share a run's count of spikes depends on where in a burst or a cycle it happens to end."""
    ahead_of_mean = np.cumsum(activity.counts - activity.counts.mean())
    return float(ahead_of_mean.std()) / activity.spikes


def checks_of_banks(state: RunState) -> MethodFigures:
    """Return the checks of the method that were made on the banks' pulses."""
    checks = [cast(MethodCheck, check) for bank in state.banks for check in bank.checks]
    return {"method_holds": all_hold(check["holds"] for check in checks), "checks": checks}


def bank_warnings(state: RunState, coverage: Coverage | None) -> Iterator[CodedWarning]:
    """Yield the doubts about each bank, and about how well they covered the run."""
    for bank in state.banks:
        yield from (CodedWarning(Code(code), text) for code, text in bank.warnings)
    if coverage and coverage["far_share"] > _MOST_FAR_SHARE:
        yield CodedWarning(
            Code.BANK_COVERAGE,
            f"{coverage['far_share']:.0%} of the probes got a recorded pulse whose history was far from theirs, which "
            "may bias the raster. Record a bank for this experiment, or a longer one.",
        )
