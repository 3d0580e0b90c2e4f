"""The setting to change when mimicking is not faithful."""

from mimic.experiment.keys import CellSettings, PlannerSettings, SchemeSettings
from mimic.summaries.measurement import AssumptionFigures
from mimic.summaries.method import in_sentences

# In intervals, for a cell whose memory could not be measured. The published neuron has this one.
_USUAL_MEMORY = 3


def doubt_about_twin(cell: CellSettings, on_twin: bool | None) -> str | None:
    """Say why a twin's own verdict is not its cell's, or return None if it is."""
    if on_twin is None and cell.twin_fit != "poor":
        return None
    if cell.twin_fit == "poor":
        reason = "The twin does not explain its cell's responses, so these figures say little about that cell."
    elif cell.method_holds is False or cell.short_memory is False:
        reason = (
            "The twin's cell failed a check of the method, and a measurement gives the size of its fault only roughly."
        )
    else:
        reason = "The twin is faithful, but its cell's record was too short to rule out drift or a slow memory."
    return f"{reason} A run checks the method on the cell itself, and warns as soon as it can tell."


def advice_on_bank(faithful: bool | None) -> str:
    """Say what to do when runs on a bank differ from the simulations, or cannot be told from them."""
    if faithful is None:
        return "To tell, use more --seeds, a longer duration_ms, or a longer bank."
    return (
        "Either the bank does not follow its cell, or the virtual neuron is not that cell. A run on the bank shows its "
        "coverage and its checks; if those are good, check --cell."
    )


def advice(
    faithful: bool | None,
    *,
    scheme: SchemeSettings,
    planner: PlannerSettings,
    cell: AssumptionFigures,
    critical_frequency_hz: float,
    nodes_differ: bool,
) -> str:
    """Name the likeliest cause, and the setting that mends it.

    Args:
        faithful: False if mimicking differs from simulation, or None if the seeds could not tell.
        scheme: The experiment's `[scheme]`.
        planner: The experiment's `[planner]`.
        cell: The experiment's virtual neuron, as measured.
        critical_frequency_hz: That neuron's fc.
        nodes_differ: The simulation draws an fc for each node.
    """
    if cell["short_memory"] is False:
        return "This cell has a long memory, and no setting mends that. Use another cell."

    # A cell's memory counts the tested interval, as scheme.memory does, so nothing is added as it is to the paper's M.
    for check in cell["checks"]:
        if check["holds"] is False:
            return f"The method does not hold for this cell. {in_sentences(check)}"

    memory = cell["memory"] or _USUAL_MEMORY
    if scheme.weak_pulses_fill_memory:
        return f"Weak pulses fill the memory. Use --set scheme.memory_counts=strong --set scheme.memory={memory}."
    if scheme.memory and scheme.memory < memory:
        return f"This cell remembers {memory} intervals. Use --set scheme.memory={memory}."

    # A critical period for each interval that it remembers, and one more, to the nearest 100 ms.
    needed_ms = round(1000 * (memory + 1) / critical_frequency_hz, -2)
    if scheme.look_back_ms and scheme.look_back_ms < needed_ms:
        return f"The look-back is shorter than the cell's memory. Use --set scheme.look_back_ms={needed_ms:g}."

    histories_may_differ = planner.row.keeps_responses and planner.tolerance > 0
    if histories_may_differ and faithful is False:
        return f"Histories may differ too much. Use --set planner.tolerance={planner.tolerance / 2:g}."
    if nodes_differ:
        return "The simulated neurons differ in fc, and one cell has only one. Use typed cells instead."
    if faithful is None:
        return "To tell, use more --seeds, or a longer duration_ms."
    return "`mimic plan` tells whether the cell stays in the intermittent phase. If it does, raise scheme.memory."
