"""A network from NumPy's or MATLAB's files, or from an array in memory. Nothing is ever unpickled."""

import io
import math
import warnings
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.networks.contract import MOST_MATRIX_ENTRIES, MOST_NEURONS, Edges, FileKeys, refuse_if_too_many
from mimic.inputs.networks.from_table import from_table
from mimic.inputs.networks.matrix_table import WIDEST_EDGE_LIST
from mimic.inputs.networks.reader_steps import from_matrix
from mimic.inputs.tables.array_tables import table_of_arrays
from mimic.inputs.tables.words import listed

_Shape = tuple[int, ...]

_NPY_START = b"\x93NUMPY"
_ZIP_START = b"PK"
_HDF5_START = b"\x89HDF"
_MATLAB_HEADER_BYTES = 512
# NumPy's codes for booleans, signed and unsigned integers, and floats.
_NUMERIC_KINDS = "biuf"
# A longer item, such as a long name, counts as several entries.
_BYTES_PER_ENTRY = 128
_NAME_VARIABLES = ("names", "labels")
_SCIPY_SPARSE_ARRAYS = {"format", "shape", "data"}
_OWN_COPY_ARRAYS = {"sources", "targets", "names"}


def from_array_file(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    """Read a .npy, .npz or .mat file. Its first bytes, not its name, tell which it is."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if raw.startswith(_NPY_START):
                return _from_npy(path, raw, keys)
            if raw.startswith(_ZIP_START):
                return _from_npz(path, raw, keys)
            if raw.startswith(_HDF5_START, _MATLAB_HEADER_BYTES):
                return _from_mat_v73(path, raw, keys)
            return _from_mat(path, raw, keys)
    except BadInput:
        raise
    except Exception as error:  # These readers raise whatever the damage happens to cause.
        raise BadInput(f"{path} is not a readable {path.suffix} file ({str(error)[:100]}). Save it again.") from None


def from_array_in_memory(origin: str, array: Any, keys: FileKeys) -> Edges:
    """Read a NumPy array or a SciPy sparse matrix, which is left as it is.

    It is a matrix however small it is, unless `network.format` says that it has a row for each edge.
    """
    # It stands in the messages where a file's name would.
    name = Path(origin)
    _require_table_of_numbers(name, array)
    if isinstance(array, np.ndarray):
        _refuse_if_too_big(name, array.size)
        # A masked entry is no connection, and `np.matrix` is indexed unlike an array.
        array = np.asarray(np.ma.filled(array, 0))
        if keys.format == "edges":
            return _from_array(name, array, keys)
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
    return from_matrix(origin, array, keys, notes=[])


def _require_table_of_numbers(path: Path, array: Any) -> None:
    if array.ndim != 2 or array.dtype.kind not in _NUMERIC_KINDS:
        raise BadInput(
            f"{path} holds {array.dtype} of shape {array.shape}. It must be a matrix, or a row for each edge, "
            "of numbers."
        )


def _from_npy(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    _check_npy_header(path, io.BytesIO(raw))
    return _from_array(path, np.load(io.BytesIO(raw), allow_pickle=False), keys)


def _check_npy_header(path: Path, file: IO[bytes]) -> _Shape:
    """Refuse an array that is unsafe or too big, before any memory is taken. Return its shape."""
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.hasobject:
        raise BadInput(f"{path} holds Python objects, which could run code and are never loaded. Save plain arrays.")
    entries_per_item = max(1, dtype.itemsize // _BYTES_PER_ENTRY)
    _refuse_if_too_big(path, math.prod(shape) * entries_per_item)
    return shape


def _refuse_if_too_big(path: Path, entries: int) -> None:
    refuse_if_too_many(path, entries, MOST_MATRIX_ENTRIES, "entries")


def _from_npz(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    from scipy import sparse

    shapes = {}
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        for member in archive.namelist():
            shapes[member.removesuffix(".npy")] = _check_npy_header(path, archive.open(member))
    arrays = np.load(io.BytesIO(raw), allow_pickle=False)
    if _SCIPY_SPARSE_ARRAYS.issubset(shapes):
        refuse_if_too_many(path, int(max(arrays["shape"])), MOST_NEURONS, "neurons")
        return _from_array(path, sparse.load_npz(io.BytesIO(raw)), keys)
    if _OWN_COPY_ARRAYS.issubset(shapes) and keys.variable is None:
        return _from_own_copy(path, arrays)
    return _from_variables(path, shapes, lambda name: arrays[name], keys)


def _from_own_copy(path: Path, arrays: Any) -> Edges:
    """Read the network.npz that a run keeps in its folder."""
    delays_ms = arrays["delays_ms"].astype(float) if "delays_ms" in arrays else None
    weights = arrays["weights"].astype(float) if "weights" in arrays else None
    edges = Edges(
        names=[str(name) for name in arrays["names"]],
        sources=arrays["sources"].astype(np.int64),
        targets=arrays["targets"].astype(np.int64),
        delays_ms=delays_ms,
        weights=weights,
    )
    ends = np.stack([edges.sources, edges.targets])
    ends_are_indexes = ends.ndim == 2 and ((ends >= 0) & (ends < len(edges.names))).all()
    one_for_each_edge = all(values is None or values.shape == edges.sources.shape for values in (delays_ms, weights))
    if not (ends_are_indexes and one_for_each_edge):
        raise BadInput(
            f"{path}: sources and targets must be indexes into names, with a delay and weight for each, if any."
        )
    return edges


def _from_mat(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    """Read a MATLAB file from before v7.3."""
    from scipy.io import loadmat, whosmat

    shapes = {}
    classes = {}
    for name, shape, matlab_class in whosmat(io.BytesIO(raw)):
        if _is_usable_in_mat(name, matlab_class):
            shapes[name] = shape
            classes[name] = matlab_class

    def load(name: str) -> Any:
        if classes[name] != "sparse":
            _refuse_if_too_big(path, math.prod(shapes[name]))
        return loadmat(io.BytesIO(raw), variable_names=[name])[name]

    return _from_variables(path, shapes, load, keys)


def _is_usable_in_mat(name: str, matlab_class: str) -> bool:
    """Tell whether a variable could be the network, or the names of its neurons."""
    if matlab_class in ("cell", "char"):
        return name in _NAME_VARIABLES
    return matlab_class not in ("struct", "object", "function")


def _from_mat_v73(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    """Read a MATLAB v7.3 file. It is HDF5, and stores a dense matrix transposed."""
    import h5py
    from scipy import sparse

    with h5py.File(io.BytesIO(raw)) as file:
        # Other links could lead out of the file.
        items = {name: file[name] for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)}
        shapes = {}
        for name, item in items.items():
            is_numeric = isinstance(item, h5py.Dataset) and item.dtype.kind in _NUMERIC_KINDS
            if is_numeric and item.attrs.get("MATLAB_class") != b"char":
                shapes[name] = item.shape[::-1]
        # A sparse matrix is a group: its values in `data`, their rows in `ir`, and where each column starts in `jc`.
        for name, item in items.items():
            if "MATLAB_sparse" in item.attrs:
                height = int(item.attrs["MATLAB_sparse"])
                shapes[name] = (height, len(item["jc"]) - 1)

        def load(name: str) -> Any:
            item = items[name]
            if isinstance(item, h5py.Dataset):
                _refuse_if_too_big(path, item.size)
                return item[()].T
            _refuse_if_too_big(path, len(item["data"]))
            matrix = sparse.csc_array((item["data"][()], item["ir"][()], item["jc"][()]), shapes[name])
            matrix.check_format(full_check=True)
            return matrix

        return _from_variables(path, shapes, load, keys)


def _from_variables(path: Path, shapes: Mapping[str, _Shape], load: Callable[[str], Any], keys: FileKeys) -> Edges:
    """Read the network, and its names if any, from a file of several variables.

    Args:
        path: The file, for messages.
        shapes: Of each variable, by name.
        load: Gives the array of the variable with that name.
        keys: The user's keys.
    """
    chosen = _choose_variable(path, shapes, keys.variable)
    edges = _from_array(path, load(chosen), keys)
    if len(shapes) > 1:
        edges.notes.append(f"It was read from the variable {chosen!r}.")
    for variable in _NAME_VARIABLES:
        if variable in shapes:
            _take_names(edges, variable, load(variable))
    return edges


def _choose_variable(path: Path, shapes: Mapping[str, _Shape], named: str | None) -> str:
    """Return the variable that the user named, or else the only one with several rows and columns."""
    if named is None:
        two_dimensional = [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
        candidates = [name for name in two_dimensional if name not in _NAME_VARIABLES]
        if len(candidates) == 1:
            return candidates[0]
    elif named in shapes:
        return named
    raise BadInput(
        f"{path} has these arrays: {listed(shapes) or 'none'}. Name the matrix or edge list with network.variable."
    )


def _take_names(edges: Edges, variable: str, array: Any) -> None:
    # MATLAB wraps each name of a cell array in an array of its own.
    names = [str(np.ravel(item)[0]).strip() for item in np.ravel(array) if np.size(item)]
    if len(set(names)) == len(names) == len(edges.names):
        edges.names = names
    else:
        edges.notes.append(f"{variable!r} does not name each neuron once, so it was ignored.")


def _from_array(path: Path, array: Any, keys: FileKeys) -> Edges:
    """Read one dense or sparse array, which is a matrix or has a row for each edge."""
    from scipy import sparse

    _require_table_of_numbers(path, array)
    looks_like_matrix = keys.format is None and array.shape[1] > WIDEST_EDGE_LIST
    if sparse.issparse(array) or keys.format == "matrix" or looks_like_matrix:
        return from_matrix(path, array, keys, notes=[])
    if not array.size:
        raise BadInput(f"{path} is empty. Check that it was saved whole.")
    # So narrow an array is judged as a table would be.
    columns = array.astype(np.uint8).T if array.dtype.kind == "b" else array.T
    return from_table(table_of_arrays(path, list(columns), "an array"), keys)
