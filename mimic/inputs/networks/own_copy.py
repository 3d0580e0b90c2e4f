"""The network.npz that a run keeps in its folder."""

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.arrays.files import ArrayFile
from mimic.inputs.networks.array_source import OWN_ARRAYS, are_counts
from mimic.inputs.networks.contract import MOST_CONNECTIONS, MOST_NEURONS, Edges, FileKeys, Floats, refuse_if_too_many
from mimic.inputs.reading import Reading

_KINDS = {"names": "text", "sources": "numbers", "targets": "numbers", "delays_ms": "numbers", "weights": "numbers"}
_ROLES = {"sources": "source", "targets": "target", "delays_ms": "delay", "weights": "weight", "names": "names"}


def is_own_copy(file: ArrayFile, keys: FileKeys) -> bool:
    """Tell whether a file has just the arrays that a run saves, and no key asks for them to be read otherwise."""
    choices = (keys.source_column, keys.target_column, keys.delay_column, keys.weight_column, keys.sign_column)
    if any(choices) or keys.variable is not None or keys.where is not None or keys.first_number:
        return False
    are_own = all(_KINDS.get(name) == each.kind and len(each.shape) == 1 for name, each in file.variables.items())
    return are_own and "NumPy" in file.format and OWN_ARRAYS.issubset(file.variables)


def from_own_copy(file: ArrayFile, keys: FileKeys) -> Edges:
    """Read a run's network.npz. Its sources and targets are indexes into its names."""
    variables = file.variables
    count = variables["sources"].size
    refuse_if_too_many(file.path, variables["names"].size, MOST_NEURONS, "neurons")
    refuse_if_too_many(file.path, count, MOST_CONNECTIONS, "edges")
    if any(each.size != count for name, each in variables.items() if name != "names"):
        raise _is_out_of_step(file)
    names = variables["names"].load().tolist()
    if len(set(names)) < len(names):
        raise BadInput(f"{file.path}: 'names' does not name each neuron once. Give each its own name.")
    sources = variables["sources"].load()
    targets = variables["targets"].load()
    if not all(are_counts(ends) and ends.max(initial=0) < max(len(names), 1) for ends in (sources, targets)):
        raise _is_out_of_step(file)

    choices = {"delays_ms": keys.delay_column, "weights": keys.weight_column}
    ignored = [name for name in variables if choices.get(name) == ""]
    used = {role: name for name, role in _ROLES.items() if name in variables and name not in ignored}
    return Edges(
        names=names,
        sources=sources.astype(np.int64, copy=False),
        targets=targets.astype(np.int64, copy=False),
        delays_ms=_floats(file, "delays_ms") if "delay" in used else None,
        weights=_floats(file, "weights") if "weight" in used else None,
        reading=Reading(format=f"edge list with names, in {file.format}", used=used, ignored=ignored),
    )


def _floats(file: ArrayFile, name: str) -> Floats:
    values: Floats = file.variables[name].load().astype(float, copy=False)
    if np.isinf(values).any() or (name == "delays_ms" and (values < 0).any()):
        raise BadInput(f"{file.path}: {name!r} has an infinite value, or a delay below 0. Correct it.")
    return values


def _is_out_of_step(file: ArrayFile) -> BadInput:
    return BadInput(
        f"{file.path}: sources and targets must be indexes into names, with a delay and weight for each, if any. "
        "If they count from 1, set network.first_number = 1."
    )
