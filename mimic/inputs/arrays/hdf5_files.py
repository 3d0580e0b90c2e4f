"""The variables of an HDF5 file. MATLAB's v7.3 is one, whose arrays are stored transposed and marked with a class."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimic.inputs.arrays.variables import (
    DEEPEST_NESTING,
    MOST_BYTES,
    MOST_CELLS,
    NUMERIC_KINDS,
    Kind,
    Shape,
    Variable,
    checked_sparse,
    matlab_object,
    of_dtype,
    unreadable,
)

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER_BYTES = 512
_SIGNATURE_PLACES = (0, _MATLAB_HEADER_BYTES, 1024, 2048, 4096)
_MATLAB_OWN_GROUPS = ("#refs#", "#subsystem#")
_SPARSE_PARTS = ("data", "indices", "indptr")
# The attributes that mark layouts whose arrays mean something else when they are taken one by one.
_FOREIGN_LAYOUTS = {
    "pandas_type": "was written by pandas' to_hdf, which uses pickles. Save it with to_csv.",
    "OCTAVE_NEW_FORMAT": "is in Octave's own layout. Save it with save -v7.",
}


def is_hdf5(start: bytes) -> bool:
    """Tell an HDF5 file by its first bytes."""
    return any(start.startswith(_SIGNATURE, place) for place in _SIGNATURE_PLACES)


def is_matlab_v73(start: bytes) -> bool:
    """Tell the format of MATLAB's `save -v7.3` by a file's first bytes."""
    return start.startswith(_SIGNATURE, _MATLAB_HEADER_BYTES) and not start.startswith(_SIGNATURE)


def hdf5_variables(path: Path, raw: bytes) -> Iterator[Variable]:
    """Yield the datasets of a file, each under its dotted path. No link or dataset may lead out of the file."""
    import h5py

    with h5py.File(io.BytesIO(raw)) as file:
        yield from _Walk(path, raw, is_matlab_v73(raw)).members(file, [])


@dataclass
class _Walk:
    """A walk through the groups of one file."""

    path: Path
    raw: bytes
    is_matlab: bool
    seen: set[Any] = field(default_factory=set)

    def members(self, group: Any, names: list[str]) -> Iterator[Variable]:
        import h5py

        # A group may hold itself.
        if group.id in self.seen or len(names) > DEEPEST_NESTING:
            return
        self.seen.add(group.id)
        for key in group:
            if key in _MATLAB_OWN_GROUPS or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            item = group[key]
            name = ".".join([*names, key])
            if isinstance(item, h5py.Dataset):
                yield self._dataset(name, item)
            elif isinstance(item, h5py.Group):
                whole = self._whole_group(name, item)
                yield from [whole] if whole else self.members(item, [*names, key])

    def _whole_group(self, name: str, group: Any) -> Variable | None:
        """Return the one variable that a group is, or None if each of its members is one."""
        for mark, problem in _FOREIGN_LAYOUTS.items():
            if mark in group.attrs:
                return unreadable(self.path, name, problem)
        if "MATLAB_sparse" in group.attrs:
            shape = (int(group.attrs["MATLAB_sparse"]), len(_part(group, "jc")) - 1)
            return self._sparse(name, group, shape, ("data", "ir", "jc"), "csc")
        # AnnData and h5sparse mark a SciPy matrix in these ways.
        layout = (_attribute(group, "encoding-type") or _attribute(group, "h5sparse_format"))[:3]
        if layout in ("csr", "csc"):
            lengths = group.attrs.get("shape", group.attrs.get("h5sparse_shape"))
            return self._sparse(name, group, (int(lengths[0]), int(lengths[1])), _SPARSE_PARTS, layout)
        if _attribute(group, "MATLAB_class") not in ("", "struct"):
            return matlab_object(self.path, name, _attribute(group, "MATLAB_class"))
        return None

    def _sparse(self, name: str, group: Any, shape: Shape, parts: tuple[str, ...], layout: str) -> Variable:
        size = sum(_part(group, part).nbytes for part in parts if part in group)
        return self._variable(name, group, "sparse", shape, partial(_read_sparse, shape, parts, layout), size)

    def _dataset(self, name: str, item: Any) -> Variable:
        import h5py

        matlab_class = _attribute(item, "MATLAB_class")
        if not _is_inside(item):
            return unreadable(self.path, name, "keeps its values in another file. Save them in this one.")
        if "MATLAB_object_decode" in item.attrs:
            return matlab_object(self.path, name, matlab_class)
        if item.shape is None or item.attrs.get("MATLAB_empty"):
            return Variable(self.path, name, "numbers", (0, 0), lambda: np.empty((0, 0)))
        is_transposed = self.is_matlab or bool(matlab_class)
        shape = item.shape[::-1] if is_transposed else item.shape
        if matlab_class == "char":
            return self._variable(name, item, "text", shape[:1], _read_chars, 2 * item.nbytes)
        if is_transposed and h5py.check_ref_dtype(item.dtype):
            return self._cell_array(name, item, shape)
        if is_transposed and item.dtype.names == ("real", "imag"):
            return unreadable(self.path, name, "holds complex numbers. It must be an array of real numbers.")
        if h5py.check_string_dtype(item.dtype) and item.dtype.hasobject:
            return self._variable(name, item, "text", shape, _read_strings, item.nbytes)
        if h5py.check_vlen_dtype(item.dtype):
            return self._variable(name, item, "cells", shape, lambda dataset: dataset[...], item.nbytes)
        if item.dtype.names and item.dtype.hasobject:
            return self._variable(name, item, "records", shape, _read_records, item.nbytes)
        read = _read_transposed if is_transposed else _read_plain
        variable = of_dtype(self.path, name, shape, item.dtype, partial(_read_again, self.raw, item.name, read))
        return replace(variable, unit=_attribute(item, "units") or _attribute(item, "unit"))

    def _cell_array(self, name: str, item: Any, shape: Shape) -> Variable:
        """Make a variable of a cell array, or of one field of a struct array. Each cell is a dataset of its own."""
        if 0 < item.size <= MOST_CELLS:
            classes = (_attribute(item.file[reference], "MATLAB_class") for reference in item[...].flat)
            if all(matlab_class == "char" for matlab_class in classes):
                return self._variable(name, item, "text", shape, _read_cells_of_text, item.nbytes)
        return self._variable(name, item, "cells", shape, _read_cells, item.nbytes)

    def _variable(
        self, name: str, item: Any, kind: Kind, shape: Shape, read: Callable[[Any], Any], size: int
    ) -> Variable:
        return Variable(self.path, name, kind, shape, partial(_read_again, self.raw, item.name, read), size)


def _read_again(raw: bytes, place: str, read: Callable[[Any], Any]) -> Any:
    """Open the file anew to read one item, so that nothing has to be closed later."""
    import h5py

    with h5py.File(io.BytesIO(raw)) as file:
        return read(file[place])


def _attribute(item: Any, name: str) -> str:
    value = item.attrs.get(name, "")
    return value.decode("latin1") if isinstance(value, bytes) else str(value)


def _is_inside(dataset: Any) -> bool:
    return not dataset.external and not dataset.is_virtual


def _part(group: Any, name: str) -> Any:
    """Return one dataset of a sparse matrix."""
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink) or not _is_inside(group[name]):
        raise ValueError(f"a sparse matrix lacks its {name}")
    return group[name]


def _read_plain(dataset: Any) -> NDArray[Any]:
    return np.asarray(dataset[...], dataset.dtype.newbyteorder("="))


def _read_transposed(dataset: Any) -> NDArray[Any]:
    return _read_plain(dataset).T


def _read_strings(dataset: Any) -> NDArray[np.str_]:
    return np.array(dataset.asstr("utf-8", "backslashreplace")[...], dtype=str)


def _read_records(dataset: Any) -> NDArray[Any]:
    """Read records that have text of any length, which h5py gives as objects."""
    records = dataset[...]
    columns = [records[name] for name in records.dtype.names]
    columns = [column.astype(bytes) if column.dtype.hasobject else column for column in columns]
    fields = [(name, column.dtype) for name, column in zip(records.dtype.names, columns, strict=True)]
    return np.asarray(np.rec.fromarrays(columns, dtype=fields))


def _read_chars(dataset: Any) -> NDArray[np.str_]:
    """Read each row of a char matrix. MATLAB stores UTF-16, and pads the rows with spaces."""
    rows = np.atleast_2d(dataset[...].T).astype("<u2")
    return np.array([row.tobytes().decode("utf-16-le", "backslashreplace").rstrip() for row in rows])


def _read_sparse(shape: Shape, parts: tuple[str, ...], layout: str, group: Any) -> Any:
    from scipy import sparse

    make = sparse.csc_array if layout == "csc" else sparse.csr_array
    # MATLAB leaves out the values of a matrix that has none.
    if parts[0] not in group:
        return sparse.coo_array(shape)
    return checked_sparse(make(tuple(_read_plain(_part(group, part)) for part in parts), shape))


def _read_cells(dataset: Any) -> NDArray[np.object_]:
    import h5py

    references = dataset[...].T
    file = dataset.file
    cells = np.empty(references.shape, object)
    size = 0
    for place, reference in np.ndenumerate(references):
        item = file[reference]
        if isinstance(item, h5py.Dataset) and item.dtype.kind in NUMERIC_KINDS and _is_inside(item):
            size += item.nbytes
            if size > MOST_BYTES:
                raise ValueError(f"a cell array is over the limit of {MOST_BYTES:,} bytes")
            cells[place] = _read_cell(item)
    return cells


def _read_cell(dataset: Any) -> str | NDArray[Any] | None:
    is_text = _attribute(dataset, "MATLAB_class") == "char"
    if "MATLAB_object_decode" in dataset.attrs:
        return None
    # An empty array holds its shape in place of values.
    if dataset.attrs.get("MATLAB_empty"):
        return "" if is_text else np.empty((0, 0))
    if not is_text:
        return _read_transposed(dataset)
    rows = _read_chars(dataset)
    return str(rows[0]) if len(rows) == 1 else None


def _read_cells_of_text(dataset: Any) -> NDArray[np.str_]:
    cells = _read_cells(dataset)
    if any(cell is None for cell in cells.flat):
        raise ValueError("a cell holds several rows of text")
    return cells.astype(str)
