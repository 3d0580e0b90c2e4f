"""Spikes from NumPy, MATLAB or plain HDF5: finds the variable that holds them, and reads it by its shape."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.arrays.files import ArrayFile, open_arrays
from mimic.inputs.arrays.variables import MOST_BYTES, Variable
from mimic.inputs.input_file import InputFile
from mimic.inputs.networks.contract import refuse_if_too_many
from mimic.inputs.recordings.contract import MOST_SPIKES, Choices, Spikes
from mimic.inputs.recordings.from_table import SPIKES, from_table
from mimic.inputs.recordings.from_trains import are_trains, from_cells, from_vectors, unit_in_name, vector_of
from mimic.inputs.tables.array_tables import table_of_arrays
from mimic.inputs.tables.columns import Columns, plain, split_unit

_TIME_WORD = re.compile(r"\b(t|ts|times?|timestamps?|spiketimes?|samples?)\b")
_SPIKE_WORD = re.compile(r"\b(spikes?|spk|trains?|spiketrains?|raster)\b")
_NOT_SPIKE_WORD = re.compile(r"\b(stim|stimulus|trials?|bursts?|start|stop|end|waveforms?|amplitudes?|rate)\b")
# Beside a vector of times, these are the neurons. Brian calls them i.
_SHORT_NEURON_NAMES = ("i", "id", "ids", "indices", "labels", "clu", "spike ids", "spike indices")
_UNNAMED = re.compile(r"arr_\d+")
_PHY_CLUSTERS = "spike_clusters.npy"
_MOST_COLUMNS = 20
_FLOAT32_EXACT_BELOW = 2**24


def from_array_file(file: InputFile, choices: Choices) -> Spikes:
    """Read pairs of vectors, an array with a column of times, records, or a vector of times for each neuron."""
    path = file.path
    arrays = open_arrays(path, file.read(MOST_BYTES, "a file of arrays"))
    if path.name == "spike_times.npy" and path.with_name(_PHY_CLUSTERS).is_file():
        return _from_phy(path, arrays, choices)
    scope = list(arrays.variables.values()) if choices.variable is None else arrays.under(choices.variable)
    if not scope:
        raise BadInput(f"{path} has no variable {choices.variable or 'at all'!r}. It holds {arrays.contents}.")

    if are_trains(scope) and not choices.columns:
        spikes, used = from_vectors(path, arrays.format, scope, choices), scope
    elif _are_an_unnamed_pair(scope):
        spikes, used = _from_unnamed(path, arrays.format, [vector_of(each) for each in scope], "", choices), scope
    else:
        spikes, used = _from_variable(path, arrays, _holder_of_times(path, arrays, scope, choices), choices)
    used_names = {variable.name for variable in used}
    spikes.reading.ignored += [name for name in arrays.variables if name not in used_names]
    return spikes


def _from_phy(path: Path, arrays: ArrayFile, choices: Choices) -> Spikes:
    """Read the times of Kilosort and Phy, with the clusters that they keep in a second file."""
    second = InputFile(path.with_name(_PHY_CLUSTERS))
    of_clusters = open_arrays(second.path, second.read(MOST_BYTES, "a file of arrays"))
    times = next(iter(arrays.variables.values()))
    clusters = next(iter(of_clusters.variables.values()))
    if not (times.is_vector and clusters.is_vector and times.size == clusters.size):
        raise BadInput(f"{path} and {_PHY_CLUSTERS} must be vectors of one length. Take both from the same sorting.")
    values = vector_of(times)
    columns = {"spike_times" if values.dtype.kind == "f" else "sample": values, "spike_clusters": vector_of(clusters)}
    spikes = _from_columns(path, "the NumPy files of Kilosort and Phy", columns, choices)
    spikes.notes.append(f"Its neurons are all the clusters in {_PHY_CLUSTERS}, even those that were marked as noise.")
    return spikes


def _are_an_unnamed_pair(scope: list[Variable]) -> bool:
    """Tell what `numpy.savez(file, times, neurons)` writes."""
    are_vectors = all(each.is_vector and _UNNAMED.fullmatch(each.name) for each in scope)
    return are_vectors and len(scope) == 2 and scope[0].size == scope[1].size


def _holder_of_times(path: Path, arrays: ArrayFile, scope: list[Variable], choices: Choices) -> Variable:
    """Return the only variable that could hold the spike times, or the only one that is named so."""
    if len(scope) == 1:
        return scope[0]
    named = [plain(str(name)) for key, name in choices.columns.items() if split_unit(key).name == "time"]
    found = [each for each in scope if plain(each.last_name) in named]
    if not found:
        possible = [each for each in scope if each.kind != "text" and (each.kind != "numbers" or each.size > 1)]
        plausible = [each for each in possible if not _NOT_SPIKE_WORD.search(plain(each.last_name))]
        found = [each for each in plausible if _is_named_like_times(each)]
        if not found and len(possible) == 1:
            found = possible
    if len(found) != 1:
        raise BadInput(f"{path} holds {arrays.contents}. Name the one that has the spike times with --variable.")
    return found[0]


def _is_named_like_times(variable: Variable) -> bool:
    name = plain(variable.last_name)
    if variable.kind == "numbers" and variable.is_vector:
        return bool(_TIME_WORD.search(name)) or split_unit(name).name in ("spikes", "spk")
    return bool(_TIME_WORD.search(name) or _SPIKE_WORD.search(name))


def _from_variable(path: Path, arrays: ArrayFile, times: Variable, choices: Choices) -> tuple[Spikes, list[Variable]]:
    """Read the spikes, and return them with the variables that were looked at."""
    beside = [
        each
        for each in arrays.variables.values()
        if each is not times and each.parent == times.parent and each.size == times.size and each.is_vector
    ]
    beside = [each for each in beside if each.kind in ("numbers", "text", "cells")]
    if times.kind == "records":
        records = times.load().ravel()
        fields = [name for name in records.dtype.names if records[name].ndim == 1]
        return _from_columns(path, arrays.format, {name: records[name] for name in fields}, choices), [times]
    if times.kind == "cells" and not _has_a_cell_for_each_spike(times, beside):
        return from_cells(path, arrays.format, times, beside, choices)
    if times.kind in ("numbers", "cells") and times.is_vector:
        return _from_parallel_vectors(path, arrays, times, beside, choices), [times, *beside]

    values = times.load()
    if times.kind != "numbers" or values.ndim != 2 or min(values.shape) > _MOST_COLUMNS:
        raise BadInput(
            f"{path}: {times.described} is no list of spikes. Save two vectors, time_s and neuron, with an entry for "
            "each spike, or a cell array with a vector of times for each neuron."
        )
    columns = list(values.T if values.shape[0] >= values.shape[1] else values)
    return _from_unnamed(path, arrays.format, columns, times.name, choices), [times]


def _has_a_cell_for_each_spike(times: Variable, beside: list[Variable]) -> bool:
    """Tell a struct array with an element for each spike from one with an element for each neuron."""
    header = [each.last_name for each in beside]
    has_neurons = any(Columns(SPIKES.usual, {}).find(header, role) for role in ("neuron", "channel"))
    return has_neurons and all(np.size(cell) == 1 for cell in times.load().ravel())


def _from_parallel_vectors(
    path: Path, arrays: ArrayFile, times: Variable, beside: list[Variable], choices: Choices
) -> Spikes:
    if not beside:
        raise BadInput(
            f"{path} has no vector as long as {times.name!r} to say whose spike each time is; it holds "
            f"{arrays.contents}. Save both in one file, as with numpy.savez(FILE, time_s=times, neuron=neurons)."
        )
    refuse_if_too_many(path, times.size, MOST_SPIKES, "spikes")
    header = [each.last_name for each in beside]
    named = dict(choices.columns)
    roles = [split_unit(key).name for key in named]
    if "time" not in roles:
        unit = unit_in_name(times.name) or split_unit(f"time {times.unit}").unit
        named["time" if unit is None else f"time_{unit}"] = times.last_name
    has_neurons = Columns(SPIKES.usual, {}).find(header, "neuron")
    short = [name for name in header if plain(name) in _SHORT_NEURON_NAMES]
    columns = {each.last_name: vector_of(each) for each in (times, *beside)}
    if not has_neurons and {"neuron", "unit"}.isdisjoint(roles) and len(short) == 1:
        if Columns(SPIKES.usual, {}).find(header, "channel"):
            # To name the column would be to say that its channel does not matter.
            columns["unit"] = columns.pop(short[0])
        else:
            named["neuron"] = short[0]
    return _from_columns(path, arrays.format, columns, replace(choices, columns=named))


def _from_unnamed(path: Path, described: str, columns: list[NDArray[Any]], name: str, choices: Choices) -> Spikes:
    """Read columns without names. Of two, one that has fractions is the time if the other has none."""
    named = dict(choices.columns)
    numbers = {split_unit(key).name: str(number) for key, number in named.items()}
    notes = []
    time = None if named else _column_of_times(columns)
    if time is not None:
        numbers["time"] = str(time + 1)
        named["time"] = numbers["time"]
        notes.append(
            f"Its column {numbers['time']} was taken for the times, and that of whole numbers for the neurons."
        )
    if len(columns) == 2 and list(numbers) == ["time"]:
        named["neuron"] = "2" if numbers["time"] == "1" else "1"
    if len(named) < 2:
        raise BadInput(
            f"{path} has {len(columns)} columns without names. If it lists a time and a neuron for each spike, say "
            "which they are, like --column time_s=1 --column neuron=2. A matrix of counts, or one with a row of "
            "times for each neuron, is not read: save it as two vectors, time_s and neuron."
        )
    unit = unit_in_name(name)
    if "time" in named and unit is not None:
        named[f"time_{unit}"] = named.pop("time")
    by_header = {f"column {number}": column for number, column in enumerate(columns, 1)}
    spikes = _from_columns(path, described, by_header, replace(choices, columns=named))
    spikes.notes[:0] = notes
    return spikes


def _column_of_times(columns: list[NDArray[Any]]) -> int | None:
    """Return which of two columns has fractions, if the other has whole numbers that repeat, as neurons do."""
    if len(columns) != 2 or len(columns[0]) <= 2:
        return None
    are_whole = [column.dtype.kind != "f" or bool((np.floor(column) == column).all()) for column in columns]
    if are_whole.count(True) != 1:
        return None
    neurons = columns[are_whole.index(True)]
    return are_whole.index(False) if len(np.unique(neurons)) < len(neurons) else None


def _from_columns(path: Path, described: str, columns: dict[str, NDArray[Any]], choices: Choices) -> Spikes:
    if not any(map(len, columns.values())):
        raise BadInput(f"{path} holds no spikes. Check that it was saved whole.")
    for name, column in columns.items():
        refuse_if_too_many(path, len(column), MOST_SPIKES, "spikes")
        if column.dtype == np.float32 and (np.abs(column) > _FLOAT32_EXACT_BELOW).any():
            raise BadInput(
                f"{path}: {name!r} has numbers too long for single precision, so they have lost digits. "
                "Save them again from their source, as doubles or whole numbers."
            )
    return from_table(table_of_arrays(path, list(columns.values()), described, list(columns)), choices)
