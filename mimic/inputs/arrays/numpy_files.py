"""The variables of NumPy's .npy and .npz files, and of SciPy's sparse .npz."""

import io
import math
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from mimic.inputs.arrays.variables import Shape, Variable, checked_sparse, of_dtype, unreadable

_NPY_START = b"\x93NUMPY"
_ZIP_START = b"PK\x03\x04"
# Where a zip file has the length of its first member's name, and that name.
_NAME_LENGTH = slice(26, 28)
_NAME_START = 30
_SCIPY_SPARSE_ARRAYS = {"format", "shape", "data"}


def is_npy(start: bytes) -> bool:
    """Tell a .npy file by its first bytes."""
    return start.startswith(_NPY_START)


def is_npz(start: bytes) -> bool:
    """Tell a .npz file from other zip files, such as a workbook, by the name of its first member."""
    name_end = _NAME_START + int.from_bytes(start[_NAME_LENGTH], "little")
    return start.startswith(_ZIP_START) and start[_NAME_START:name_end].endswith(b".npy")


def npy_variables(path: Path, raw: bytes) -> Iterator[Variable]:
    """Yield the one array of a .npy file. It shares the file's bytes, which saves their memory."""
    stream = io.BytesIO(raw)
    shape, is_fortran, dtype = _read_header(stream)
    start = stream.tell()
    end = start + math.prod(shape) * dtype.itemsize

    def read() -> Any:
        if raw.startswith(_NPY_START, end):
            raise ValueError("several arrays were saved into it, one after another; use numpy.savez")
        values = np.frombuffer(raw, dtype, math.prod(shape), start)
        return _checked(values.reshape(shape, order="F" if is_fortran else "C"))

    yield of_dtype(path, "array", shape, dtype, read)


def npz_variables(path: Path, raw: bytes) -> Iterator[Variable]:
    """Yield the arrays of a .npz file, or the one matrix that `scipy.sparse.save_npz` has split among them."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = (_member(path, raw, archive, member) for member in archive.namelist())
        if not _SCIPY_SPARSE_ARRAYS.issubset(member.removesuffix(".npy") for member in archive.namelist()):
            yield from members
            return
        parts = {variable.name: variable for variable in members}
    shape = tuple(int(length) for length in parts["shape"].load()[:3])
    size = sum(part.unpacked_bytes for part in parts.values())
    yield Variable(path, "matrix", "sparse", shape, partial(_read_sparse, raw), size)
    own_names = _SCIPY_SPARSE_ARRAYS | {"indices", "indptr", "row", "col", "coords", "offsets", "_is_array"}
    yield from (part for part in parts.values() if part.name not in own_names)


def _member(path: Path, raw: bytes, archive: zipfile.ZipFile, member: str) -> Variable:
    if not member.endswith(".npy"):
        return unreadable(path, member, "is not an array. Save plain arrays.")
    with archive.open(member) as stream:
        shape, _, dtype = _read_header(stream)
    return of_dtype(path, member.removesuffix(".npy"), shape, dtype, partial(_read_member, raw, member))


def _read_header(stream: IO[bytes]) -> tuple[Shape, bool, np.dtype[Any]]:
    if np.lib.format.read_magic(stream) == (1, 0):
        header = np.lib.format.read_array_header_1_0(stream)
    else:
        header = np.lib.format.read_array_header_2_0(stream)
    if any(length < 0 for length in header[0]):
        raise ValueError("an array has a negative length")
    return header


def _read_member(raw: bytes, member: str) -> Any:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive, archive.open(member) as stream:
        return _checked(np.lib.format.read_array(stream, allow_pickle=False))


def _read_sparse(raw: bytes) -> Any:
    from scipy import sparse

    return checked_sparse(sparse.load_npz(io.BytesIO(raw)))


def _checked(array: Any) -> Any:
    """Swap the bytes of a big-endian array, which pandas would refuse, and check that its text is text."""
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    for values in [array[name] for name in array.dtype.names or ()] or [array]:
        if values.dtype.kind == "U":
            # NumPy makes a string of any bytes, and Python fails on it later.
            values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes().decode("utf-32-le")
    return array
