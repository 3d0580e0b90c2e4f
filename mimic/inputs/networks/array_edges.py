"""A network from variables that list its edges. Each kind becomes columns, which are read as those of any table."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.arrays.variables import MOST_BYTES, NUMERIC_KINDS, Variable
from mimic.inputs.networks.array_choice import own_names
from mimic.inputs.networks.array_source import (
    DELAY_WORDS,
    NAME_WORDS,
    SIGN_WORDS,
    WEIGHT_WORDS,
    ArraySource,
    are_counts,
    column_of,
    ends_among,
    is_called,
    is_column,
    is_named_by,
    refuse_rounded_ids,
)
from mimic.inputs.networks.contract import MOST_CONNECTIONS, Edges, FileKeys, refuse_if_too_many
from mimic.inputs.networks.edge_columns import ENDS, edge_columns, with_ends
from mimic.inputs.networks.edge_list import read_edge_list
from mimic.inputs.networks.from_table import from_table
from mimic.inputs.networks.matrix_table import WIDEST_EDGE_LIST
from mimic.inputs.tables.array_tables import table_of_arrays
from mimic.inputs.tables.columns import Columns, plain
from mimic.inputs.tables.words import listed

# What the entries of a matrix are called beside their rows and columns.
_ENTRY_NAMES = ("data", "val", "vals", "values", "v", "s")
# A table reads higher floats one by one, which is slow.
_HIGHEST_QUICK_FLOAT = 9_999_999
_MOST_COLUMNS_OF_FEW_EDGES = 8

_Column = NDArray[Any]


def from_edge_array(source: ArraySource, array: NDArray[Any]) -> Edges:
    """Read an array of numbers that has a row for each edge, or a column for each."""
    keys = source.keys
    if keys.format == "adjacency":
        return from_table(table_of_arrays(source.path, list(array.T), source.format), keys)
    is_transposed = _has_a_column_for_each_edge(array, keys)
    part = "row" if is_transposed else "column"
    columns = list(array if is_transposed else array.T)
    if len(columns) < 2:
        raise BadInput(f"{source.path} has one column. It must be a matrix, or a row for each edge.")
    if is_transposed and keys.format is None and array[:2].max() <= 1:
        raise BadInput(
            f"{source.path} has {len(array)} rows of {array.shape[1]:,} values, and a matrix must be square. "
            'If it has a column for each edge between neurons 0 and 1, set network.format = "edges".'
        )
    if len(columns) > 2 and not _names_a_column(keys):
        raise _third_column_in_doubt(source, array, part)

    header = [""] * len(columns)
    beside = [each for each in source.siblings if is_column(each) and _has_a_role(each, keys)]
    _add_vectors(source, [each for each in beside if each.size == len(columns[0])], header, columns)
    finder = with_ends(edge_columns(own_names(keys, beside)), 0, 1)
    edges = _from_columns(source, header, columns, finder)
    ends = [finder.named[end] for end in ENDS]
    edges.notes.insert(0, f"Sources were read from {part} {ends[0]}, and targets from {part} {ends[1]}.")
    if is_transposed:
        reading = edges.reading
        reading.used = {role: name.replace("column ", "row ") for role, name in reading.used.items()}
        reading.ignored = [name.replace("column ", "row ") for name in reading.ignored]
    return edges


def _has_a_column_for_each_edge(array: NDArray[Any], keys: FileKeys) -> bool:
    """Tell an array like PyTorch Geometric's `edge_index`, whose first two rows are the sources and targets."""
    height, width = array.shape
    if not 2 <= height <= WIDEST_EDGE_LIST < width:
        return False
    numbers = [choice for key, choice in keys if key.endswith("_column") and isinstance(choice, int)]
    if max(numbers, default=0) > height:
        return False
    # A few long rows are edges too, if the user says so and they begin with two neurons.
    is_said_of_rows = keys.format == "edges" and _names_a_column(keys) and width <= _MOST_COLUMNS_OF_FEW_EDGES
    return not (is_said_of_rows and are_counts(array[:, :2]))


def _names_a_column(keys: FileKeys) -> bool:
    choices = (keys.source_column, keys.target_column, keys.weight_column, keys.delay_column, keys.sign_column)
    return any(choice is not None for choice in choices)


def _third_column_in_doubt(source: ArraySource, array: NDArray[Any], part: str) -> BadInput:
    height, width = array.shape
    each = "column" if part == "row" else "row"
    advice = ""
    if min(height, width) > WIDEST_EDGE_LIST:
        advice = " If it is a matrix, it must be square."
    elif height <= width <= WIDEST_EDGE_LIST:
        advice = " If it has a column for each edge, save it transposed."
    return BadInput(
        f"{source.path} has {height:,} rows of {width:,} values. If it has a {each} for each edge, its {part} 3 could "
        "hold weights or delays. Set network.weight_column = 3 or network.delay_column = 3, and "
        f"network.source_column and network.target_column unless they are 1 and 2.{advice}"
    )


def _has_a_role(variable: Variable, keys: FileKeys) -> bool:
    """Tell a vector beside an edge list that its name, or a key, gives to the edges."""
    roles = ((DELAY_WORDS, keys.delay_column), (WEIGHT_WORDS, keys.weight_column), (SIGN_WORDS, keys.sign_column))
    for words, choice in roles:
        if is_named_by(variable, choice) or (choice is None and is_called(variable, words)):
            return True
    return plain((keys.where or "").partition("=")[0]) == plain(variable.last_name)


def from_vectors(source: ArraySource) -> Edges | None:
    """Read vectors such as `pre`, `post` and `weight`. Return None if the chosen one is not among such."""
    chosen = source.chosen
    vectors = [each for each in source.variables if each.parent == chosen.parent and is_column(each)]
    keys = own_names(source.keys, vectors)
    places = ends_among([each.last_name for each in vectors], keys)
    if places is None or chosen not in (vectors[places[0]], vectors[places[1]]):
        return None
    sources, targets = (vectors[place] for place in places)
    if sources.size != targets.size:
        raise BadInput(f"{source.path}: {sources.described} and {targets.described} must be equally long.")
    refuse_if_too_many(source.path, sources.size, MOST_CONNECTIONS, "edges")

    header: list[str] = []
    columns: list[_Column] = []
    # There may happen to be as many neurons as edges.
    wanted = [each for each in vectors if each in (sources, targets) or not _names_neurons(each, keys)]
    _add_vectors(source, [each for each in wanted if each.size == sources.size], header, columns)
    for end in (sources, targets):
        if end.last_name not in header:
            raise BadInput(f"{source.path}: each cell of {end.name!r} must hold one neuron. Give each edge its own.")
    return _from_named_columns(source, header, columns, keys)


def _names_neurons(variable: Variable, keys: FileKeys) -> bool:
    return is_called(variable, NAME_WORDS) and not _has_a_role(variable, keys)


def _add_vectors(source: ArraySource, vectors: list[Variable], header: list[str], columns: list[_Column]) -> None:
    refuse_if_too_many(source.path, sum(each.unpacked_bytes for each in vectors), MOST_BYTES, "bytes in its vectors")
    for variable in vectors:
        column = column_of(variable.load())
        if column is not None:
            header.append(variable.last_name)
            columns.append(column)
            source.taken.add(variable.name)


def from_records(source: ArraySource) -> Edges:
    """Read an array whose items have named fields."""
    refuse_if_too_many(source.path, source.chosen.size, MOST_CONNECTIONS, "edges")
    records = source.chosen.load().reshape(-1)
    header = [name for name in records.dtype.names if _is_plain_field(records[name])]
    edges = _from_named_columns(source, header, [records[name] for name in header], source.keys)
    left = [name for name in records.dtype.names if name not in header]
    if left:
        edges.reading.ignored += left
        edges.notes.append(f"These fields hold no single number or text, and were ignored: {listed(left)}.")
    return edges


def _is_plain_field(values: _Column) -> bool:
    return values.ndim == 1 and values.dtype.kind in NUMERIC_KINDS + "SU"


def _from_named_columns(source: ArraySource, header: list[str], columns: list[_Column], keys: FileKeys) -> Edges:
    ends = ends_among(header, keys)
    if ends is None:
        raise BadInput(
            f"{source.path}: cannot tell source from target in {listed(header)}. "
            "Set network.source_column and network.target_column."
        )
    finder = edge_columns(keys)
    if finder.has_all(header, ENDS):
        return _from_columns(source, header, columns, finder)

    finder = with_ends(finder, *ends)
    entries = [name for name in header if name.casefold() in _ENTRY_NAMES and name != keys.delay_column]
    if len(entries) == 1 and keys.weight_column is None and not finder.find(header, "weight"):
        finder = replace(finder, named={**finder.named, "weight": entries[0]})
    edges = _from_columns(source, header, columns, finder)
    edges.notes.append(
        f"Sources were read from {header[ends[0]]!r}, and targets from {header[ends[1]]!r}; "
        "network.source_column and network.target_column can change that."
    )
    return edges


def _from_columns(source: ArraySource, header: list[str], columns: list[_Column], finder: Columns) -> Edges:
    if not len(columns[0]):
        raise BadInput(f"{source.path} has no edges. Check that it was saved whole.")
    columns = [_as_cells(column) for column in columns]
    for end in ENDS:
        for place in finder.find(header, end):
            columns[place] = _as_ids(source, columns[place])
            source.has_names |= columns[place].dtype.kind == "U"
    table = table_of_arrays(source.path, columns, source.format)
    table.header = header
    return read_edge_list(table, finder, source.keys)


def _as_cells(column: _Column) -> _Column:
    if column.dtype.kind == "S":
        return np.char.decode(column, "utf-8", "backslashreplace")
    return column.astype(np.uint8) if column.dtype.kind == "b" else column


def _as_ids(source: ArraySource, column: _Column) -> _Column:
    """Check the numbers of a column of sources or targets."""
    if column.dtype.kind not in NUMERIC_KINDS:
        return column
    if not np.isfinite(column).all():
        row = int(np.argmin(np.isfinite(column)))
        raise BadInput(f"{source.path}: edge {row + 1:,} has {column[row]} for a neuron. Correct it, or delete it.")
    refuse_rounded_ids(source.path, column)
    if are_counts(column):
        is_slow = column.dtype.kind == "f" and float(column.max()) > _HIGHEST_QUICK_FLOAT
        return column.astype(np.int64) if is_slow or column.dtype == np.float16 else column
    if source.keys.format != "edges":
        raise BadInput(
            f"{source.path}: its sources or targets would be fractions or negative numbers, so it seems to be no edge "
            "list, and it is no square matrix. Check network.source_column and network.target_column, or set "
            'network.format = "edges" if these do name neurons.'
        )
    return column


def from_text_array(source: ArraySource) -> Edges:
    """Read a cell array or an array of text as a sheet would be read: it may have a header, or be a matrix."""
    array = source.chosen.load()
    is_transposed = len(array) == 2 and array.shape[1] > WIDEST_EDGE_LIST and source.keys.format is None
    columns = []
    for cells in array if is_transposed else array.T:
        column = column_of(cells)
        if column is None:
            raise BadInput(
                f"{source.path}: a cell of {source.chosen.name!r} holds more than one name or number. "
                "Save a matrix, or a row for each edge."
            )
        columns.append(column)
    edges = from_table(table_of_arrays(source.path, columns, source.format), source.keys)
    if is_transposed:
        edges.notes.append("It has two rows, so it was transposed to give a row for each edge.")
    source.has_names = not all(name.isdigit() for name in edges.names)
    source.is_matrix = edges.reading.format.startswith("matrix")
    return edges
