"""All that a table of pulses and latencies says about a cell. Each step has its own file in estimates/."""

from collections.abc import Iterator
from dataclasses import dataclass

from mimic.analysis.method.verdicts import OLDER_INTERVALS, OWN_SPIKES, WANDER, all_hold
from mimic.analysis.method.words import warnings_of_checks
from mimic.inputs.time_tables import PulseTable
from mimic.measure.cell_checks import CheckedCell, check_cell
from mimic.measure.estimates.independence import independence_figures
from mimic.measure.estimates.latency_profile import NO_LATENCIES, latency_figures
from mimic.measure.estimates.likelihood import Equation, Floats
from mimic.measure.estimates.memory import UNKNOWN_ALPHA, can_show_alpha, memory_by_equation, memory_figures
from mimic.measure.estimates.phase_fit import fit_in_phase, strong_pulses
from mimic.measure.estimates.response_table import response_figures
from mimic.measure.estimates.twin_terms import Twin
from mimic.measure.estimates.weak_pulses import weak_pulse_figures
from mimic.summaries.measurement import CellEstimates, CellFigures, IndependenceFigures, ResponseFigures
from mimic.summaries.warning_codes import Code, CodedWarning, warning_keys
from virtual_neuron.model import NeuronParameters
from virtual_neuron.twin import TwinOptions

# A few spikes after weak pulses may be spontaneous.
_MOST_WEAK_SPIKE_SHARE = 0.02


@dataclass(frozen=True)
class CellFit:
    """A cell's figures, and what its picture shows beside them.

    Attributes:
        figures: As keys of the summary.
        table: The pulses that were fitted.
        residuals: 1 for a spike or 0 for a failure, minus its chance, for the judged pulses in order.
    """

    figures: CellFigures
    table: PulseTable
    residuals: Floats


def fit_cell(table: PulseTable, source: str) -> CellFit:
    """Estimate a cell's fc, memory and latencies, and test the assumptions on which mimicking rests.

    Raises:
        BadInput: The table is too small or too large to fit. The message calls it `source`.
    """
    pulses = strong_pulses(table, source)
    fit = fit_in_phase(pulses)

    intervals_s = pulses.intervals_s[fit.judged]
    fired = pulses.fired[fit.judged]
    responses = response_figures(intervals_s, fired, fit.chances[fit.judged])

    alpha_is_known = can_show_alpha(intervals_s)
    equation = fit.equation if alpha_is_known else fit.equation._replace(alpha=UNKNOWN_ALPHA)
    frequency_hz, alpha = equation
    by_equation = memory_by_equation(alpha)

    plain_twins = _plain_twins(equation, responses)
    checked = check_cell(table, pulses, fit.judged, plain_twins, by_equation["memory"])
    chances = plain_twins[0].chances(pulses)[fit.judged]
    residuals = fired.astype(float) - chances
    independence = _as_checked(independence_figures(residuals, chances), checked)
    memory = memory_figures(
        by_equation,
        judged_with=checked.memory,
        older_holds=checked.holds[OLDER_INTERVALS],
        self_regulating=independence["self_regulating"],
    )
    latencies = latency_figures(pulses, fit.in_phase, frequency_hz.value) if table.has_latencies else NO_LATENCIES

    estimates: CellEstimates = {
        "critical_frequency_hz": round(frequency_hz.value, 3),
        "critical_frequency_ci_hz": [round(frequency_hz.low, 3), round(frequency_hz.high, 3)],
        "alpha": round(alpha.value, 3) if alpha_is_known else None,
        "alpha_ci": [round(alpha.low, 3), round(alpha.high, 3)],
        **checked.figures,
        **memory,
        **independence,
        **weak_pulse_figures(table, fit.in_phase & pulses.disturbed, equation),
        **latencies,
        **responses,
        "twin": checked.twin.as_keys(),
        "twin_explains": checked.twin_explains,
        "pulses": len(table.times_us),
        "silent_pulses": int(pulses.silent.sum()),
        "judged_pulses": int(fit.judged.sum()),
    }
    notes = [CodedWarning(Code.FILE_NOTE, note) for note in table.notes]
    figures: CellFigures = {**estimates, **warning_keys([*notes, *_warnings(estimates)])}
    return CellFit(figures, table, residuals)


def _plain_twins(equation: Equation, responses: ResponseFigures) -> list[Twin]:
    """Make the twins that know only intervals, the likelier first: eq. 1, and the measured table."""
    # Unchecked, because it is for the twin's file to refuse an fc that no experiment could use.
    neuron = NeuronParameters.model_construct(
        critical_frequency_hz=round(equation.frequency_hz.value, 3), alpha=round(equation.alpha.value, 3)
    )
    by_equation = Twin(neuron, TwinOptions())
    table = [[row["interval_ms"], row["probability"]] for row in responses["response_table"]]
    by_table = by_equation.with_values({"response_table": table})
    return [by_equation, by_table] if responses["equation_fits"] else [by_table, by_equation]


def _as_checked(independence: IndependenceFigures, checked: CheckedCell) -> IndependenceFigures:
    """Let the checks decide where they can. A pattern in a formula's residuals may be the formula's own fault."""
    is_independent = all_hold([checked.holds[OWN_SPIKES], checked.holds[WANDER]])
    if is_independent is None:
        return independence
    self_regulating = independence["self_regulating"] and not is_independent
    return {**independence, "failures_independent": is_independent, "self_regulating": self_regulating}


def _warnings(estimates: CellEstimates) -> Iterator[CodedWarning]:
    failed_checks = list(warnings_of_checks(estimates["checks"]))
    yield from failed_checks
    if estimates["short_memory"] is False:
        if Code.LONG_MEMORY not in [warning.code for warning in failed_checks]:
            yield CodedWarning(
                Code.LONG_MEMORY,
                "Mimicking does not hold for this cell: it remembers far more than its last few stimulations.",
            )
    elif estimates["short_memory"] is None:
        yield CodedWarning(
            Code.MEMORY_UNKNOWN,
            "These pulses cannot tell how long the cell's memory is. That needs more of them, at varied intervals.",
        )
    elif not estimates["failures_independent"]:
        yield CodedWarning(
            Code.FAILURES_DEPENDENT,
            "Its failures are not independent, so something besides the intervals is at work.",
        )
    if "response_table" in estimates["twin"]:
        yield CodedWarning(
            Code.POOR_FIT, "Eq. 1 fits it poorly, so its twin uses the measured table of p(spike | last interval)."
        )
    if estimates["twin_explains"] is False:
        yield CodedWarning(
            Code.POOR_TWIN,
            "Its twin does not explain all its responses, so `mimic fidelity` cannot speak for it. "
            "A run checks the method on the cell itself.",
        )
    if estimates["silent_pulses"]:
        yield CodedWarning(
            Code.CELL_SILENT,
            f"The cell was silent through {estimates['silent_pulses']:,} pulses, which were left out. Is it alive?",
        )
    weak_spike_share = estimates["weak_pulse_spikes"]
    if weak_spike_share is not None and weak_spike_share > _MOST_WEAK_SPIKE_SHARE:
        yield CodedWarning(
            Code.WEAK_PULSES_FIRE, f"{weak_spike_share:.0%} of the weak pulses evoked a spike. Lower their amplitude."
        )
