"""A network from NumPy's or MATLAB's files. Nothing is ever unpickled."""

import io
import math
import warnings
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat, whosmat

from mimic.errors import BadInput
from mimic.inputs.networks.contract import MOST_MATRIX_ENTRIES, MOST_NEURONS, Edges, FileKeys, refuse_if_too_many
from mimic.inputs.networks.from_table import from_table
from mimic.inputs.networks.rules import from_matrix
from mimic.inputs.tables import Table, listed

Shapes = Mapping[str, tuple[int, ...]]

_NAME_VARIABLES = ("names", "labels")


def from_arrays(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    try:
        with warnings.catch_warnings(action="ignore"):
            if raw.startswith(b"\x93NUMPY"):
                _shape(path, io.BytesIO(raw))
                return _from_array(path, np.load(io.BytesIO(raw), allow_pickle=False), keys)
            if raw.startswith(b"PK"):
                return _from_npz(path, raw, keys)
            return _from_hdf5(path, raw, keys) if raw[512:516] == b"\x89HDF" else _from_mat(path, raw, keys)
    except BadInput:
        raise
    except Exception as error:  # These readers raise whatever the damage happens to cause.
        raise BadInput(f"{path} is not a readable {path.suffix} file ({str(error)[:100]}). Save it again.") from None


def _shape(path: Path, file: Any) -> tuple[int, ...]:
    """From the header, before any memory is taken."""
    version = np.lib.format.read_magic(file)
    shape, _, kind = (
        np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    )(file)
    if kind.hasobject:
        raise BadInput(f"{path} holds Python objects, which could run code and are never loaded. Save plain arrays.")
    refuse_if_too_many(path, math.prod(shape) * max(1, kind.itemsize // 8 // 16), MOST_MATRIX_ENTRIES, "entries")
    return shape


def _from_npz(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        shapes = {name.removesuffix(".npy"): _shape(path, archive.open(name)) for name in archive.namelist()}
    arrays = np.load(io.BytesIO(raw), allow_pickle=False)
    if {"format", "shape", "data"} <= shapes.keys():
        refuse_if_too_many(path, int(max(arrays["shape"])), MOST_NEURONS, "neurons")
        return _from_array(path, sparse.load_npz(io.BytesIO(raw)), keys)
    if {"sources", "targets", "names"} <= shapes.keys() and keys.variable is None:
        return _from_own_copy(path, arrays)
    return _from_variables(path, shapes, arrays.__getitem__, keys)


def _from_own_copy(path: Path, arrays: Any) -> Edges:
    """As a run keeps it."""
    delays_ms, weights = (arrays[name].astype(float) if name in arrays else None for name in ("delays_ms", "weights"))
    edges = Edges(
        list(map(str, arrays["names"])),
        arrays["sources"].astype(np.int64),
        arrays["targets"].astype(np.int64),
        delays_ms,
        weights,
    )
    ends = np.stack([edges.sources, edges.targets])
    if (
        ends.ndim != 2
        or ((ends < 0) | (ends >= len(edges.names))).any()
        or any(each is not None and each.shape != edges.sources.shape for each in (delays_ms, weights))
    ):
        raise BadInput(
            f"{path}: sources and targets must be indexes into names, with a delay and weight for each, if any."
        )
    return edges


def _from_mat(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    listing = whosmat(io.BytesIO(raw))
    shapes = {
        name: shape
        for name, shape, kind in listing
        if kind not in ("struct", "object", "function") and (kind not in ("cell", "char") or name in _NAME_VARIABLES)
    }

    def load(name: str) -> Any:
        if (name, shapes[name], "sparse") not in listing:
            refuse_if_too_many(path, math.prod(shapes[name]), MOST_MATRIX_ENTRIES, "entries")
        return loadmat(io.BytesIO(raw), variable_names=[name])[name]

    return _from_variables(path, shapes, load, keys)


def _from_hdf5(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    """MATLAB's v7.3, which stores a matrix transposed."""
    import h5py

    with h5py.File(io.BytesIO(raw)) as file:
        items = {name: file[name] for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)}
        shapes = {
            name: item.shape[::-1]
            for name, item in items.items()
            if isinstance(item, h5py.Dataset)
            and item.dtype.kind in "biuf"
            and item.attrs.get("MATLAB_class") != b"char"
        }
        shapes |= {
            name: (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
            for name, item in items.items()
            if "MATLAB_sparse" in item.attrs
        }

        def load(name: str) -> Any:
            if isinstance(item := items[name], h5py.Dataset):
                refuse_if_too_many(path, item.size, MOST_MATRIX_ENTRIES, "entries")
                return item[()].T
            refuse_if_too_many(path, len(item["data"]), MOST_MATRIX_ENTRIES, "entries")
            matrix = sparse.csc_array((item["data"][()], item["ir"][()], item["jc"][()]), shapes[name])
            matrix.check_format(full_check=True)
            return matrix

        return _from_variables(path, shapes, load, keys)


def _from_variables(path: Path, shapes: Shapes, load: Callable[[str], Any], keys: FileKeys) -> Edges:
    tables = [
        name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1 and name not in _NAME_VARIABLES
    ]
    chosen = tables if keys.variable is None else [name for name in shapes if name == keys.variable]
    if len(chosen) != 1:
        raise BadInput(
            f"{path} has these arrays: {listed(shapes) or 'none'}. Name the matrix or edge list with network.variable."
        )
    edges = _from_array(path, load(chosen[0]), keys)
    edges.notes += [f"It was read from the variable {chosen[0]!r}."] * (len(shapes) > 1)
    for variable in (name for name in _NAME_VARIABLES if name in shapes):
        names = [str(np.ravel(each)[0]).strip() for each in np.ravel(load(variable)) if np.size(each)]
        if len(set(names)) == len(names) == len(edges.names):
            edges.names = names
        else:
            edges.notes.append(f"{variable!r} does not name each neuron once, so it was ignored.")
    return edges


def _from_array(path: Path, array: Any, keys: FileKeys) -> Edges:
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise BadInput(
            f"{path} holds {array.dtype} of shape {array.shape}. It must be a matrix, or a row for each edge, "
            "of numbers."
        )
    if sparse.issparse(array) or keys.format == "matrix" or (keys.format is None and array.shape[1] > 4):
        return from_matrix(path, array, keys, [])
    # So narrow an array is judged as a table would be.
    rows = [[repr(value) for value in row] for row in array.astype(float).tolist()]
    if not (rows and rows[0]):
        raise BadInput(f"{path} is empty. Check that it was saved whole.")
    return from_table(Table(path, rows, list(range(1, len(rows) + 1))), keys)
