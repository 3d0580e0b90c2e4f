"""A network from a NumPy, MATLAB or HDF5 file, or from an array in memory."""

from pathlib import Path
from typing import Any

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.arrays.files import open_arrays
from mimic.inputs.arrays.variables import NUMERIC_KINDS, Variable, of_dtype
from mimic.inputs.networks.array_choice import choose
from mimic.inputs.networks.array_edges import from_edge_array, from_records, from_text_array, from_vectors
from mimic.inputs.networks.array_matrices import from_matrix_variable, is_matrix
from mimic.inputs.networks.array_source import ArraySource
from mimic.inputs.networks.contract import (
    MOST_CONNECTIONS,
    MOST_MATRIX_ENTRIES,
    MOST_NEURONS,
    Edges,
    FileKeys,
    refuse_if_too_many,
)
from mimic.inputs.networks.other_variables import report_unused, take_names
from mimic.inputs.networks.own_copy import from_own_copy, is_own_copy
from mimic.inputs.networks.reader_steps import from_matrix


def from_array_file(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    """Read a .npy, .npz, .mat or HDF5 file. Its first bytes, not its name, tell which it is."""
    file = open_arrays(path, raw)
    if is_own_copy(file, keys):
        return from_own_copy(file, keys)
    source = ArraySource(path, file.format, list(file.variables.values()), choose(file, keys), keys)
    edges = _read(source)
    if len(file.variables) > 1 and not source.chosen.is_vector:
        edges.notes.append(f"It was read from the variable {source.chosen.name!r}.")
    take_names(source, edges)
    report_unused(source, edges)
    return edges


def _read(source: ArraySource) -> Edges:
    chosen = source.chosen
    if chosen.kind == "unreadable":
        chosen.load()
    if len(chosen.shape) > 2:
        raise BadInput(
            f"{source.path}: {chosen.described} has {len(chosen.shape)} dimensions, like a stack of matrices, and a "
            "network is one matrix. Save the one that you want, or their sum."
        )
    if chosen.kind == "records":
        return from_records(source)
    if chosen.kind != "sparse" and chosen.is_vector and (len(source.variables) > 1 or len(chosen.shape) == 1):
        edges = from_vectors(source)
        if edges is not None:
            return edges
    if len(chosen.shape) != 2:
        raise _not_a_network(source.path, chosen.described)
    _refuse_if_too_big(source.path, chosen)
    if chosen.kind in ("text", "cells"):
        return from_text_array(source)
    array = chosen.load()
    return from_matrix_variable(source, array) if is_matrix(source, array) else from_edge_array(source, array)


def _refuse_if_too_big(path: Path, variable: Variable) -> None:
    """Refuse by the shape alone, before any memory is spent."""
    height, width = variable.shape
    if variable.kind == "sparse":
        refuse_if_too_many(path, max(height, width), MOST_NEURONS, "neurons")
    elif not variable.size:
        raise BadInput(f"{path} is empty. Check that it was saved whole.")
    elif height == width:
        refuse_if_too_many(path, variable.size, MOST_MATRIX_ENTRIES, "entries")
    else:
        refuse_if_too_many(path, max(height, width), MOST_CONNECTIONS, "edges")


def _not_a_network(origin: Path | str, described: str) -> BadInput:
    return BadInput(f"{origin} holds {described}. It must be a matrix, or a row for each edge, of numbers.")


def from_array_in_memory(origin: str, array: Any, keys: FileKeys) -> Edges:
    """Read a NumPy array or a SciPy sparse matrix, which is left as it is.

    It is a matrix however small it is, unless `network.format` says that it has a row for each edge.
    """
    if array.ndim != 2 or array.dtype.kind not in NUMERIC_KINDS:
        raise _not_a_network(origin, f"{array.dtype} of shape {array.shape}")
    if isinstance(array, np.ndarray):
        if keys.format != "edges":
            refuse_if_too_many(origin, array.size, MOST_MATRIX_ENTRIES, "entries")
        # A masked entry is no connection, and `np.matrix` is indexed unlike an array.
        array = np.asarray(np.ma.filled(array, 0))
        if keys.format == "edges":
            # The origin stands in the messages where a file's name would.
            variable = of_dtype(Path(origin), "array", array.shape, array.dtype, lambda: array)
            return _read(ArraySource(Path(origin), "an array", [variable], variable, keys))
        values = array
    else:
        refuse_if_too_many(origin, max(array.shape), MOST_NEURONS, "neurons")
        array = array.tocoo(copy=True)
        # To SciPy, an entry that is stored twice is the sum of the two.
        array.sum_duplicates()
        values = array.data
    # In a file, NaN is how an empty cell is saved. In memory it is more often a calculation that went wrong.
    missing = int(np.isnan(values).sum())
    if missing:
        raise BadInput(f"{origin} has NaN in {missing:,} of its entries. Use 0 where there is no connection.")
    edges = from_matrix(origin, array, keys, notes=[])
    edges.reading.format = "matrix, in an array"
    return edges
