"""The parameters that a neuron model declares for itself, which users give as `virtual_neuron.options`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from hardware.endpoint import EndpointRefusal
from hardware.sections import Section
from mimic.experiment.mistakes import mistakes_in
from mimic.experiment.overrides import Table, value_at, with_overrides
from mimic.experiment.problem import Problem
from virtual_neuron.model import EQUATION_1, NeuronParameters, declared_options


def problems(neuron: NeuronParameters, table: str) -> Iterator[Problem]:
    """Yield what is wrong with a neuron's options. `table` is where the user wrote that neuron's keys."""
    key = f"{table}.options"
    model_key = f"{table}.model"
    declared = _declared(neuron.model)
    if declared:
        for problem in mistakes_in(declared, dict(neuron.options or {})):
            yield replace(problem, key=f"{key}.{problem.key}", also=(model_key, key))
    elif neuron.options:
        reason = f"the model {neuron.model} has no options. Remove them, or set {model_key}."
        yield Problem(key, neuron.options, reason, also=(model_key,))


def defaults(given: Table) -> Table:
    """Return the defaults of the model that unchecked settings name, as keys of `[virtual_neuron]`.

    A run stores them, so that it does not change when a later release of the model has others.
    """
    declared = _declared(str(value_at(given, "virtual_neuron", "model") or EQUATION_1))
    if declared is None:
        return {}
    options = declared.model_construct().model_dump(mode="json", exclude_none=True)
    return {"options": options} if options else {}


def unless_model_changes(table: Table, asked: Mapping[str, Any]) -> Table:
    """Return the table, without its options if a later source names another model, for which they were not meant."""
    present = value_at(table, "virtual_neuron", "model")
    if present is None or asked.get("virtual_neuron.model", present) == present:
        return table
    table = with_overrides(table, {"virtual_neuron.options": None})
    del table["virtual_neuron"]["options"]
    return table


def _declared(model: str) -> type[Section] | None:
    try:
        return declared_options(model)
    except EndpointRefusal:
        # That is reported where the model is needed. A run on a living cell never needs it.
        return None
