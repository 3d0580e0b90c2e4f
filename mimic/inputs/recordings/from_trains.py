"""Spikes from a vector of times for each neuron: a cell array, a struct array, or a group of variables."""

import re
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.arrays.variables import Variable
from mimic.inputs.names import in_order, tidy
from mimic.inputs.networks.contract import refuse_if_too_many
from mimic.inputs.reading import Reading
from mimic.inputs.recordings.conditions import column_in, filter_of, several
from mimic.inputs.recordings.contract import MOST_SPIKES, Choices, Spikes, whole_microseconds
from mimic.inputs.recordings.identity import CHANNEL_NAMES, NEURON_NAMES
from mimic.inputs.recordings.one_recording import CULTURE_NAMES, TRIAL_NAMES
from mimic.inputs.recordings.time_units import us_per_unit
from mimic.inputs.tables.columns import plain, split_unit
from mimic.inputs.tables.labels import labels_of
from mimic.inputs.tables.table import Table

_NAME_NAMES = NEURON_NAMES | CHANNEL_NAMES | {"name", "names", "label", "labels", "id", "ids"}
_TRIAL_WORD = re.compile(r"\b(trial|sweep|session|well)s?(\b|\d)")


def unit_in_name(name: str) -> str | None:
    """Return the unit of time in a variable's dotted name, or in that of the struct or group that holds it."""
    units = (split_unit(part).unit for part in reversed(name.split(".")))
    return next((unit for unit in units if unit), None)


def vector_of(variable: Variable) -> NDArray[Any]:
    """Load a variable with one number or text in each entry. Any other entry of a cell array is left empty."""
    values: NDArray[Any] = variable.load().ravel()
    if variable.kind != "cells":
        return values
    return np.array([str(np.ravel(cell)[0]) if cell is not None and np.size(cell) == 1 else "" for cell in values])


def are_trains(variables: list[Variable]) -> bool:
    """Tell whether some variables are named alike, as unit_1 and unit_2 are, and each holds rising numbers."""
    are_vectors = all(each.kind == "numbers" and (each.is_vector or each.size <= 1) for each in variables)
    patterns = {re.sub(r"[A-Z]?\d+[a-zA-Z]?", "", each.name) for each in variables}
    if len(variables) < 2 or not are_vectors or len(patterns) > 1:
        return False
    return all((np.diff(each.load().ravel().astype(float)) > 0).all() for each in variables)


def from_vectors(path: Path, described: str, variables: list[Variable], choices: Choices) -> Spikes:
    """Read variables that `are_trains`."""
    by_name = {each.name: each for each in variables}
    # A file's own order may put unit_10 before unit_2.
    ordered = [by_name[name] for name in in_order(by_name).names if name in by_name]
    names = [each.last_name for each in ordered]
    if len(set(names)) < len(names):
        names = [each.name for each in ordered]
    spikes = _from_trains(path, ordered[0].name, [each.load() for each in ordered], names, choices)
    spikes.reading = Reading(f"spikes with a vector for each neuron, in {described}", {"time": f"{names[0]}, ..."})
    return spikes


def from_cells(
    path: Path, described: str, times: Variable, beside: list[Variable], choices: Choices
) -> tuple[Spikes, list[Variable]]:
    """Read a cell array, or one field of a struct array. Return the spikes, and the variables that were used.

    Args:
        path: The file, for messages.
        described: Its format, in words.
        times: With a cell for each neuron.
        beside: The other variables with an entry for each neuron.
        choices: Its conditions can name those variables.
    """
    if choices.columns:
        raise BadInput(f"{path}: {times.name!r} has no columns. Leave out --column; --time-unit gives its unit.")
    if not times.is_vector:
        raise BadInput(
            f"{path}: {times.described} has both rows and columns, perhaps for neurons and trials. "
            "Save one recording, as one row of cells with a vector of times for each neuron."
        )
    texts_of = {each.last_name: [tidy(str(value)) for value in vector_of(each).tolist()] for each in beside}
    conditions = [each for each in choices.conditions if column_in(each) in map(plain, texts_of)]
    kept = _kept_cells(path, times.size, texts_of, conditions)

    # MATLAB counts from 1.
    names = [str(number) for number in range(1, times.size + 1)]
    used = [times]
    for each in beside:
        texts = texts_of[each.last_name]
        if plain(each.last_name) in _NAME_NAMES and len(set(texts)) == len(texts) and len(used) == 1:
            names = texts
            used.append(each)
    trains = list(compress(times.load().ravel(), kept))
    spikes = _from_trains(path, times.name, trains, list(compress(names, kept)), choices)
    spikes.conditions_met = conditions
    roles = {role: each.name for role, each in zip(("time", "neuron"), used, strict=False)}
    spikes.reading = Reading(f"spikes with a vector for each neuron, in {described}", roles)
    return spikes, used


def _kept_cells(path: Path, count: int, texts_of: dict[str, list[str]], conditions: list[str]) -> NDArray[np.bool_]:
    """Mark the cells that meet the conditions, and refuse if they are of several wells or trials."""
    headers = Table(path, [], [], "", header=list(texts_of))
    kept = np.ones(count, bool)
    for condition in conditions:
        chosen = filter_of(headers, condition)
        kept &= chosen.passing(labels_of(texts_of[headers.header[chosen.column]]), notes=[])
    if not kept.any():
        raise BadInput(f"No neuron of {path} meets all the conditions of --where. Leave one out.")
    for name, texts in texts_of.items():
        values = sorted(set(compress(texts, kept)))
        if plain(name) in CULTURE_NAMES | TRIAL_NAMES and len(values) > 1:
            raise several(path, name, values, "Each is a recording of its own.")
    return kept


def _from_trains(path: Path, name: str, trains: list[Any], names: list[str], choices: Choices) -> Spikes:
    """Join each neuron's times. `name` is that of the variable, which may give their unit."""
    if _TRIAL_WORD.search(plain(name.rpartition(".")[2])) or (
        choices.variable is None and _TRIAL_WORD.search(plain(name))
    ):
        raise BadInput(
            f"{path}: by its name, {name!r} may be one of several trials or wells. If each vector of times is one "
            "neuron of one recording, name their group with --variable, or save them under another name."
        )
    for neuron, train in zip(names, trains, strict=True):
        if not isinstance(train, np.ndarray) or (train.size and train.size != max(train.shape, default=1)):
            raise BadInput(f"{path}: the entry {neuron[:40]} of {name!r} must be a vector of spike times, or empty.")
    refuse_if_too_many(path, sum(train.size for train in trains), MOST_SPIKES, "spikes")
    unit_us = us_per_unit(path, repr(name), unit_in_name(name), choices)
    vectors = [train.ravel().astype(float) for train in trains]
    for neuron, vector in zip(names, vectors, strict=True):
        if 2 * np.count_nonzero(np.diff(vector) <= 0) > max(len(vector) // 2, 2):
            raise BadInput(
                f"{path}: the entry {neuron[:40]} of {name!r} does not rise, as a neuron's spike times do. "
                "Name the spike times with --variable, or sort them."
            )
    nodes = np.repeat(np.arange(len(vectors)), [len(vector) for vector in vectors])
    times_us = whole_microseconds(path, np.concatenate([np.zeros(0), *vectors]), unit_us)
    notes = [f"Each of its {len(vectors):,} vectors was taken for the spike times of one neuron."]
    if ((np.diff(times_us) < 0) & (np.diff(nodes) == 0)).any():
        notes.append("Some neurons' times start again, as if trials were joined. They were read as one recording.")
    return Spikes(times_us, nodes, names, Reading(), notes)
