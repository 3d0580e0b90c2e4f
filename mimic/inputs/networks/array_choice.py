"""Which of a file's variables holds the network."""

from collections import defaultdict

from mimic.errors import BadInput
from mimic.inputs.arrays.files import PLAIN_HDF5, ArrayFile
from mimic.inputs.arrays.variables import Variable
from mimic.inputs.networks.array_source import (
    DELAY_WORDS,
    NAME_WORDS,
    OWN_ARRAYS,
    are_counts,
    ends_among,
    is_called,
    is_column,
    is_named_by,
)
from mimic.inputs.networks.contract import FileKeys
from mimic.inputs.networks.matrix_table import WIDEST_EDGE_LIST

_EDGE_WORDS = ("edge", "edges", "edgelist", "conn", "conns", "connections", "synapses", "links", "pairs")
_PLACE_WORDS = ("pos", "position", "positions", "coor", "coord", "coords", "coordinates", "xy", "xyz", "locations")
_MOST_ENTRIES_LOOKED_AT = 1_000_000
_MOST_ARRAYS_LOOKED_AT = 20
_MOST_PROBLEMS_TOLD = 3


def choose(file: ArrayFile, keys: FileKeys) -> Variable:
    """Return the matrix or edge list, or the sources if the edges are in several vectors.

    Raises:
        BadInput: If no variable could be the network, or several could.
    """
    among = list(file.variables.values()) if keys.variable is None else file.under(keys.variable)
    if len(among) == 1:
        return among[0]
    if not among and keys.variable is not None:
        raise _in_doubt(file, f"has no variable {keys.variable!r}", [])

    if keys.variable is None and "NumPy" in file.format and OWN_ARRAYS.issubset(file.variables):
        return file.variables["sources"]
    vectors = _vectors_of_sources(among, keys)
    if len(vectors) == 1 and isinstance(keys.source_column, str):
        return vectors[0]
    arrays = [each for each in among if _has_rows_and_columns(each)]
    candidates = _likeliest(file, arrays + vectors, keys)
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        names = ", ".join(repr(each.name) for each in candidates[:_MOST_ARRAYS_LOOKED_AT])
        raise _in_doubt(file, f"has several variables that could be the network: {names}", [])
    stacks = [each for each in among if len(each.shape) > 2]
    if len(stacks) == 1:
        # Its reader says why it is refused.
        return stacks[0]
    raise _in_doubt(file, "has no matrix or edge list that is plain to see", among)


def _in_doubt(file: ArrayFile, problem: str, suspects: list[Variable]) -> BadInput:
    causes = [f" {each.name!r} {each.problem}" for each in suspects if each.problem]
    return BadInput(
        f"{file.path} {problem}. It has these arrays: {file.contents}. Name the matrix or edge list with "
        "network.variable, or two vectors with network.source_column and network.target_column."
        + "".join(causes[:_MOST_PROBLEMS_TOLD])
    )


def _has_rows_and_columns(variable: Variable) -> bool:
    if variable.kind == "records":
        return True
    is_names = variable.kind != "numbers" and is_called(variable, NAME_WORDS) and not is_called(variable, _EDGE_WORDS)
    if variable.name in NAME_WORDS or is_names:
        return False
    return len(variable.shape) == 2 and min(variable.shape) > 1


def _vectors_of_sources(among: list[Variable], keys: FileKeys) -> list[Variable]:
    """Return the vector of sources of each struct or group that has one of targets too."""
    by_parent = defaultdict(list)
    for variable in filter(is_column, among):
        by_parent[variable.parent].append(variable)
    found = []
    for vectors in by_parent.values():
        ends = ends_among([each.last_name for each in vectors], own_names(keys, vectors))
        if ends is not None:
            found.append(vectors[ends[0]])
    return found


def own_names(keys: FileKeys, variables: list[Variable]) -> FileKeys:
    """Return the keys with each dotted path to one of these variables cut to its last name."""
    last_names = {each.name: each.last_name for each in variables}
    columns = {key: value for key, value in keys if key.endswith("_column") and value in last_names}
    return keys.model_copy(update={key: last_names[value] for key, value in columns.items()})


def _likeliest(file: ArrayFile, candidates: list[Variable], keys: FileKeys) -> list[Variable]:
    """Leave out the candidates that there is a reason to leave out, as long as others remain."""
    sides = {each.shape[0] for each in candidates if _is_square(each)}
    plain_arrays = [each for each in candidates if _is_plain_array(file, each)]
    only_plain = plain_arrays[0] if len(plain_arrays) == 1 else None
    candidates = [each for each in candidates if not _describes_neurons(each, set() if each is only_plain else sides)]
    if 1 < len(candidates) <= _MOST_ARRAYS_LOOKED_AT:
        candidates = [each for each in candidates if _could_be_a_network(each)] or candidates
    if only_plain is not None and only_plain in candidates and _comes_first(only_plain, candidates, sides):
        return [only_plain]
    return [each for each in candidates if not _goes_with_another(each, candidates, keys)] or candidates


def _comes_first(plain_array: Variable, candidates: list[Variable], sides: set[int]) -> bool:
    """Prefer a file's only plain array to its structs, cells and vectors, unless it may have a row for each neuron."""
    if _is_square(plain_array) or is_called(plain_array, _EDGE_WORDS):
        return True
    length = max(plain_array.shape)
    return length not in sides and all(each.size <= length for each in candidates if is_column(each))


def _is_square(variable: Variable) -> bool:
    return variable.kind in ("numbers", "sparse") and len(variable.shape) == 2 and len(set(variable.shape)) == 1


def _is_plain_array(file: ArrayFile, variable: Variable) -> bool:
    is_in_a_struct = bool(variable.parent) and "NumPy" not in file.format
    is_numeric = variable.kind in ("numbers", "sparse") and not variable.is_vector
    return is_numeric and not is_in_a_struct and file.format != PLAIN_HDF5


def _describes_neurons(variable: Variable, sides: set[int]) -> bool:
    """Tell an array with a row for each neuron, such as their positions, by its name or by a matrix of its length."""
    if _is_square(variable) or is_called(variable, _EDGE_WORDS) or (variable.is_vector and variable.kind != "records"):
        return False
    return is_called(variable, _PLACE_WORDS) or max(variable.shape, default=0) in sides


def _could_be_a_network(variable: Variable) -> bool:
    if _is_square(variable) or variable.is_vector or is_called(variable, _EDGE_WORDS):
        return True
    if variable.kind != "numbers" or variable.size > _MOST_ENTRIES_LOOKED_AT:
        return variable.kind != "sparse"
    array = variable.load()
    return are_counts(array[:, :2]) or (len(array) <= WIDEST_EDGE_LIST and are_counts(array[:2]))


def _goes_with_another(variable: Variable, candidates: list[Variable], keys: FileKeys) -> bool:
    """Tell a matrix of delays or weights that belongs to another of its shape."""
    is_named = is_named_by(variable, keys.delay_column) or is_named_by(variable, keys.weight_column)
    holds_delays = is_called(variable, DELAY_WORDS) and keys.matrix_values != "delays"
    if not (_is_square(variable) and (is_named or holds_delays)):
        return False
    others = [each for each in candidates if each.shape == variable.shape and each is not variable]
    return any(not is_called(each, DELAY_WORDS) and not is_named_by(each, keys.delay_column) for each in others)
