"""The setting to change when mimicking is not faithful."""

from mimic.experiment.keys import PlannerSettings, SchemeSettings
from mimic.summaries.measurement import MemoryFigures

# In intervals, for a cell whose memory could not be measured. The published neuron has this one.
_USUAL_MEMORY = 3


def advice(
    faithful: bool | None,
    *,
    scheme: SchemeSettings,
    planner: PlannerSettings,
    cell: MemoryFigures,
    critical_frequency_hz: float,
    nodes_differ: bool,
) -> str:
    """Name the likeliest cause, and the setting that mends it.

    Args:
        faithful: False if mimicking differs from simulation, or None if the seeds could not tell.
        scheme: The experiment's `[scheme]`.
        planner: The experiment's `[planner]`.
        cell: The memory of the experiment's virtual neuron, as measured.
        critical_frequency_hz: That neuron's fc.
        nodes_differ: The simulation draws an fc for each node.
    """
    if cell["short_memory"] is False:
        return "This cell has a long memory, and no setting mends that. Use another cell."

    # A cell's memory counts the tested interval, as scheme.memory does, so nothing is added as it is to the paper's M.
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
