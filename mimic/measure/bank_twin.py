"""The virtual neuron with which `fidelity` compares the runs on a bank."""

import tomllib
from typing import Any

from mimic.errors import BadInput
from mimic.experiment.keys import Experiment
from mimic.experiment.overrides import by_dotted_key
from mimic.inputs.bank_source import BankSource
from mimic.inputs.time_tables import PulseTable
from mimic.measure.cell_fit import fit_cell
from mimic.measure.estimates.phase_fit import MOST_PULSES
from mimic.measure.twin_file import twin_toml
from virtual_neuron.model import NeuronParameters


def describes_a_neuron(experiment: Experiment) -> bool:
    """Tell whether an experiment's `[virtual_neuron]` is other than the default for its fc."""
    usual = NeuronParameters(critical_frequency_hz=experiment.cell.critical_frequency_hz)
    return experiment.virtual_neuron.model_dump(exclude={"count"}) != usual.model_dump()


def keys_of_twin(banks: list[BankSource]) -> dict[str, Any]:
    """Return, by dotted key, the virtual neuron that the one bank was recorded from, or else one fitted to it.

    Raises:
        BadInput: There are several banks.
    """
    if len(banks) > 1:
        raise BadInput(
            "Several banks need the neurons to compare them with. Give one --cell for each, and add "
            "--set planner.cells=typed."
        )
    (bank,) = banks
    if bank.origin.neuron:
        return by_dotted_key({"virtual_neuron": bank.origin.neuron})
    times_us, strong, latencies_us, *_ = bank.table
    first = PulseTable(times_us[:MOST_PULSES], strong[:MOST_PULSES], latencies_us[:MOST_PULSES], notes=[])
    figures = fit_cell(first, bank.origin.path).figures
    return by_dotted_key(tomllib.loads(twin_toml(figures, bank.origin.path)))
