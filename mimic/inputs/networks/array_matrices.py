"""A network from a variable that holds a matrix, perhaps with a second matrix of delays or weights."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.arrays.files import PLAIN_HDF5
from mimic.inputs.arrays.variables import Variable
from mimic.inputs.names import tidy
from mimic.inputs.networks.array_source import (
    DELAY_WORDS,
    ArraySource,
    are_counts,
    is_called,
    is_named_by,
    refuse_rounded_ids,
)
from mimic.inputs.networks.contract import Edges, Floats
from mimic.inputs.networks.matrix_labels import has_numbered_frame, matched_labels
from mimic.inputs.networks.matrix_table import WIDEST_EDGE_LIST
from mimic.inputs.networks.reader_steps import delays_in_ms, from_matrix
from mimic.inputs.tables.columns import split_unit


def is_matrix(source: ArraySource, array: Any) -> bool:
    """Tell a matrix from an array of edges.

    Raises:
        BadInput: If it is a small square that could be either.
    """
    keys = source.keys
    if source.chosen.kind == "sparse" or keys.format is not None:
        return source.chosen.kind == "sparse" or keys.format == "matrix"
    height, width = array.shape
    if height != width or isinstance(keys.source_column, int) or isinstance(keys.target_column, int):
        return False
    numbers_a_column = isinstance(keys.weight_column, int) or isinstance(keys.delay_column, int)
    if 1 < height <= WIDEST_EDGE_LIST and (numbers_a_column or _could_be_edges(array)):
        raise BadInput(
            f'{source.path} could be {height} edges, or a matrix. Set network.format to "edges" or "matrix". '
            "So few edges must have a row each, not a column."
        )
    return True


def _could_be_edges(square: NDArray[Any]) -> bool:
    # Three or four edges would hardly stay among neurons 0 and 1.
    is_binary = len(square) != 2 and np.isin(square, (0, 1)).all()
    if square.dtype.kind == "b" or is_binary:
        return False
    # With a column for each edge, the rows under the ends hold weights or delays, and those are not 0.
    return are_counts(square[:, :2]) or (are_counts(square[:2]) and square[:2].max() > 1 and bool(square[2:].all()))


def from_matrix_variable(source: ArraySource, matrix: Any) -> Edges:
    """Read the chosen variable, whose value is given, as a matrix."""
    keys = source.keys
    chosen = source.chosen
    source.is_matrix = True
    if is_called(chosen, DELAY_WORDS) and keys.matrix_values is None and keys.weight_column != "":
        raise BadInput(
            f'{source.path}: does {chosen.name!r} hold delays? Set network.matrix_values to "delays" or "weights".'
        )
    if keys.matrix_values == "delays":
        keys = keys.model_copy(update={"delay_unit": keys.delay_unit or split_unit(chosen.last_name).unit})

    notes: list[str] = []
    names = None
    places = None
    if _has_frame(source, matrix):
        names, places = _inside_frame(source, matrix, notes)
        matrix = matrix[places]
    edges = from_matrix(source.path, matrix, keys, notes)
    del matrix
    if names is not None:
        edges.names = names
        source.has_names = True
    edges.reading.format = f"{'sparse ' if chosen.kind == 'sparse' else ''}matrix, in {source.format}"
    if len(source.variables) > 1:
        edges.reading.used = {role: f"{part} of {chosen.name}" for role, part in edges.reading.used.items()}
    if source.format == PLAIN_HDF5 and keys.matrix_rows is None and chosen.kind != "sparse":
        notes.append("MATLAB, R and Julia write a matrix to HDF5 transposed, so that its rows are their columns.")
    _add_second_matrices(source, edges, places)
    return edges


def _has_frame(source: ArraySource, matrix: Any) -> bool:
    """Tell whether the first row and column are labels."""
    height, width = matrix.shape
    if source.chosen.kind == "sparse" or height != width or height == 1:
        return False
    if source.keys.matrix_labels is not None:
        return has_numbered_frame(source.path, matrix, source.keys)
    if any(each.kind == "text" and each.size == height for each in source.siblings):
        return False
    above = matrix[0, 1:]
    beside = matrix[1:, 0]
    are_labels = height > WIDEST_EDGE_LIST and are_counts(above) and len(np.unique(above)) == len(above)
    if are_labels and np.any(above != beside) and np.array_equal(np.sort(above), np.sort(beside)):
        raise BadInput(
            f"{source.path}: its first row and column could be labels in two orders, or the connections of its first "
            'neuron. Set network.matrix_labels to "both" or "none".'
        )
    return has_numbered_frame(source.path, matrix, source.keys)


def _inside_frame(source: ArraySource, matrix: NDArray[Any], notes: list[str]) -> tuple[list[str], Any]:
    """Return the labels, and the index that cuts them off and puts the columns in the order of the rows."""
    sides = []
    for side in (matrix[1:, 0], matrix[0, 1:]):
        refuse_rounded_ids(source.path, side)
        sides.append([tidy(str(label)) for label in side.tolist()])
    notes.append("Its first row and column were taken for labels; network.matrix_labels can change that.")
    labels = matched_labels(source.path, sides[0], sides[1], source.keys, notes)
    if set(labels.rows) != set(labels.columns):
        raise BadInput(f"{source.path}: its rows and columns have different labels. Save it as an edge list or as CSV.")
    column_of = {name: column for column, name in enumerate(labels.columns, 1)}
    return labels.rows, np.ix_(range(1, len(matrix)), [column_of[name] for name in labels.rows])


def _add_second_matrices(source: ArraySource, edges: Edges, places: Any) -> None:
    """Take each edge's weight and delay from the same place in other matrices, if there are such."""
    keys = source.keys
    if any(is_named_by(each, keys.sign_column) for each in source.others):
        raise BadInput(
            f"{source.path} is a matrix, so network.sign_column does not apply. "
            "Save the matrix with negative weights where it inhibits."
        )
    weights = _named_matrix(source, keys.weight_column)
    if weights is not None:
        edges.weights = _entries_at(source, weights, edges, places)
        edges.reading.used["weight"] = f"entries of {weights.name}"

    delays = _named_matrix(source, keys.delay_column)
    # A user who names one matrix gets that one alone, and is told of the other.
    if keys.delay_column is None and keys.variable != source.chosen.name and keys.matrix_values != "delays":
        alike = [each for each in source.siblings if _fits(source, each) and is_called(each, DELAY_WORDS)]
        if len(alike) > 1:
            raise BadInput(f'{source.path} has several matrices of delays. Set network.delay_column to one, or to "".')
        delays = alike[0] if alike else None
    if delays is not None:
        unit = keys.delay_unit or split_unit(delays.last_name).unit
        edges.delays_ms = delays_in_ms(source.path, _entries_at(source, delays, edges, places), unit, edges.notes)
        edges.reading.used["delay"] = f"entries of {delays.name}"
        edges.notes.append(f"Its delays were read from the variable {delays.name!r}.")


def _fits(source: ArraySource, variable: Variable) -> bool:
    return variable.kind in ("numbers", "sparse") and variable.shape == source.chosen.shape


def _named_matrix(source: ArraySource, choice: str | int | None) -> Variable | None:
    """Return the second matrix that a key names, or None if it names none."""
    if not isinstance(choice, str) or not choice or is_named_by(source.chosen, choice):
        return None
    for variable in source.siblings + source.others:
        if is_named_by(variable, choice) and _fits(source, variable):
            return variable
    if not any(is_named_by(each, choice) or _fits(source, each) for each in source.others):
        # The key is meant for an edge list, and a matrix alone has no use for it.
        return None
    raise BadInput(
        f"{source.path} has no matrix {choice!r} of the same shape as {source.chosen.described}. "
        "Check network.weight_column and network.delay_column."
    )


def _entries_at(source: ArraySource, variable: Variable, edges: Edges, places: Any) -> Floats:
    source.taken.add(variable.name)
    if not len(edges.sources):
        return np.zeros(0)
    matrix = variable.load()
    if variable.kind == "sparse":
        matrix = matrix.tocsr()
    if places is not None:
        matrix = matrix[places]
    ends = (edges.targets, edges.sources) if source.keys.matrix_rows == "targets" else (edges.sources, edges.targets)
    values = np.asarray(matrix[ends], float).ravel()
    if np.isinf(values).any():
        raise BadInput(f"{source.path}: {variable.name!r} has an infinite value where there is an edge. Correct it.")
    return values
