"""The variables of MATLAB files from before v7.3.

SciPy reads the values. The head of each variable is read here, because `scipy.io.whosmat` does not say how big a
variable is when it is unpacked, and fails on a file that holds an object.
"""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimic.inputs.arrays.variables import (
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

# These are from MathWorks' "MAT-File Format".
_HEADER_BYTES = 128
_VERSION = slice(124, 128)
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_TAG_BYTES = 8
_VALUE_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}
_ARRAY = 14
_COMPRESSED = 15
_CELL = 1
_STRUCT = 2
_CHAR = 4
_SPARSE = 5
_NUMERIC_CLASSES = range(6, 16)
_PARTS_OF_CLASS = {_CHAR: 4, _SPARSE: 6, **dict.fromkeys(_NUMERIC_CLASSES, 4)}
_OPAQUE = 17
_COMPLEX_FLAG = 0x800
_V4_HEADER_BYTES = 20
_V4_TYPE = re.compile(r"[01]0[0-5][0-2]")
_V4_NAME = re.compile(rb"[A-Za-z]\w*\0")

_HEAD_BYTES = 4096
_COMPLEX = "holds complex numbers. It must be an array of real numbers."


class _Head(NamedTuple):
    """What the start of a variable says about it."""

    name: str
    flags: int
    shape: Shape
    unpacked_bytes: int
    object_class: str = "object"

    @property
    def matlab_class(self) -> int:
        return self.flags & 0xFF


def is_v5(start: bytes) -> bool:
    """Tell the format of MATLAB's `save`, `-v6` and `-v7` by a file's first bytes."""
    return start[_VERSION] in _BYTE_ORDERS


def is_v4(start: bytes) -> bool:
    """Tell the format of `save -v4`. It has no signature, so the head of its first variable must make sense."""
    if len(start) < _V4_HEADER_BYTES:
        return False
    for order in "<>":
        code, _, _, is_complex, name_bytes = struct.unpack_from(f"{order}5I", start)
        has_name = _V4_NAME.fullmatch(start, _V4_HEADER_BYTES, _V4_HEADER_BYTES + name_bytes)
        if has_name and is_complex <= 1 and _V4_TYPE.fullmatch(f"{code:04}"):
            return True
    return False


def v4_variables(path: Path, raw: bytes) -> Iterator[Variable]:
    """Yield the variables of a v4 file, which has no structs and no compression."""
    from scipy.io import whosmat

    kinds: dict[str, Kind] = {"char": "text", "sparse": "sparse"}
    for name, lengths, matlab_class in whosmat(io.BytesIO(raw)):
        shape = tuple(int(length) for length in lengths)
        yield Variable(path, name, kinds.get(matlab_class, "numbers"), shape, partial(_read_plain, raw, name))


def v5_variables(path: Path, raw: bytes) -> Iterator[Variable]:
    """Yield the variables of a file. Only structs and cell arrays are loaded now, to see what they hold."""
    bytes_left = MOST_BYTES
    for head, place in _heads(raw):
        read = partial(_read_alone, raw, place, head.name)
        if head.matlab_class not in (_CELL, _STRUCT):
            yield _plain_variable(path, head, read)
        elif head.unpacked_bytes > bytes_left or math.prod(head.shape) > MOST_CELLS:
            limits = f"{MOST_CELLS:,} cells, and {MOST_BYTES:,} bytes for all of a file's structs and cell arrays"
            yield unreadable(path, head.name, f"is too big; the limit is {limits}. Save only what you need.")
        else:
            bytes_left -= head.unpacked_bytes
            yield from _variables_in(path, head.name, read())


def _heads(raw: bytes) -> Iterator[tuple[_Head, slice]]:
    """Yield the head of each variable, and where the variable lies in the file."""
    order = _BYTE_ORDERS[raw[_VERSION]]
    start = _HEADER_BYTES
    while start < len(raw):
        code, length = struct.unpack_from(f"{order}2I", raw, start)
        end = start + _TAG_BYTES + length
        if end > len(raw):
            raise ValueError("it ends in the middle of a variable")
        beginning = raw[start : min(end, start + _HEAD_BYTES)]
        if code == _COMPRESSED:
            beginning = zlib.decompressobj().decompress(beginning[_TAG_BYTES:], _HEAD_BYTES)
        head = _read_head(beginning, order)
        # MATLAB keeps the insides of its objects in a variable with no name.
        if head.name:
            yield head, slice(start, end)
        start = end


def _read_head(beginning: bytes, order: str) -> _Head:
    _, unpacked_bytes = struct.unpack_from(f"{order}2I", beginning)
    parts = (bytes(part) for _, part in _parts(beginning[_TAG_BYTES:], order))
    (flags,) = struct.unpack_from(f"{order}I", next(parts))
    if flags & 0xFF == _OPAQUE:
        name, _, object_class = (next(parts).decode("latin1") for _ in range(3))
        return _Head(name, flags, (), unpacked_bytes, object_class)
    shape = tuple(np.frombuffer(next(parts), f"{order}u4").tolist())
    return _Head(next(parts).decode("latin1"), flags, shape, unpacked_bytes)


def _parts(variable: bytes | memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each part. Each has a tag that gives them, and is padded to 8 bytes."""
    view = memoryview(variable)
    start = 0
    while start < len(view):
        code, length = struct.unpack_from(f"{order}2I", view, start)
        start += _TAG_BYTES
        # A part of up to 4 bytes lies in the second half of its tag.
        small_length = code >> 16
        if small_length:
            yield code & 0xFFFF, view[start - 4 : start - 4 + small_length]
        else:
            yield code, view[start : start + length]
            start += math.ceil(length / _TAG_BYTES) * _TAG_BYTES


def _check_parts(variable: memoryview, order: str) -> None:
    """Refuse a variable whose values are missing or of no known type, since SciPy would crash on it."""
    codes: list[int] = []
    flags = 0
    for code, part in _parts(variable, order):
        if not codes:
            (flags,) = struct.unpack_from(f"{order}I", part)
        codes.append(code)
        if code == _ARRAY:
            _check_parts(part, order)
    needed = _PARTS_OF_CLASS.get(flags & 0xFF)
    if needed is None:
        return
    if flags & _COMPLEX_FLAG:
        needed += 1
    if len(codes) < needed or not _VALUE_TYPES.issuperset(codes):
        raise ValueError("the values of a variable are damaged")


def _plain_variable(path: Path, head: _Head, read: partial[Any]) -> Variable:
    if head.flags & _COMPLEX_FLAG:
        return unreadable(path, head.name, _COMPLEX)
    if head.matlab_class in _NUMERIC_CLASSES:
        return Variable(path, head.name, "numbers", head.shape, read, head.unpacked_bytes)
    if head.matlab_class == _SPARSE:
        return Variable(path, head.name, "sparse", head.shape, read, head.unpacked_bytes)
    if head.matlab_class == _CHAR:
        letters = math.prod(head.shape)
        return Variable(path, head.name, "text", head.shape[:-1] if letters else (0,), read, 4 * letters)
    return matlab_object(path, head.name, head.object_class)


def _read_alone(raw: bytes, place: slice, name: str) -> Any:
    """Give SciPy a file of one variable, so that the others can neither fail it nor cost time."""
    order = _BYTE_ORDERS[raw[_VERSION]]
    code, variable = next(_parts(memoryview(raw)[place], order))
    if code == _ARRAY:
        _check_parts(variable, order)
    is_only_one = place == slice(_HEADER_BYTES, len(raw))
    return _read_plain(raw if is_only_one else b"".join([raw[:_HEADER_BYTES], memoryview(raw)[place]]), name)


def _read_plain(raw: bytes, name: str) -> Any:
    from scipy.io import loadmat

    value = loadmat(io.BytesIO(raw), variable_names=[name])[name]
    if value.dtype.kind == "c":
        raise ValueError(f"{name} holds complex numbers")
    if value.dtype.kind == "U":
        # A char matrix pads its rows with spaces.
        return np.char.rstrip(value)
    return checked_sparse(value).astype(value.dtype.newbyteorder("="), copy=False) if _is_plain(value) else value


def _is_plain(value: Any) -> bool:
    return value.dtype.kind in NUMERIC_KINDS


def _variables_in(path: Path, name: str, value: Any) -> Iterator[Variable]:
    """Yield a loaded value as a variable, or each of its fields if it is a struct."""
    from scipy.io import matlab

    if isinstance(value, matlab.MatlabOpaque | matlab.MatlabObject | matlab.MatlabFunction):
        yield matlab_object(path, name, _class_of(value))
    elif value.dtype.kind == "c":
        yield unreadable(path, name, _COMPLEX)
    elif hasattr(value, "tocoo"):
        yield Variable(path, name, "sparse", value.shape, partial(checked_sparse, value))
    elif value.dtype.names:
        for field in value.dtype.names:
            inner = value[field].item() if value.size == 1 else value[field]
            yield from _variables_in(path, f"{name}.{field}", inner)
    elif value.dtype.kind == "U":
        yield Variable(path, name, "text", value.shape, partial(np.char.rstrip, value))
    elif value.dtype.kind != "O":
        yield of_dtype(path, name, value.shape, value.dtype, lambda: value)
    elif value.size == 1 and hasattr(value.item(), "dtype") and value.item().dtype.names:
        yield from _variables_in(path, name, value.item())
    else:
        yield _cell_array(path, name, value)


def _class_of(value: Any) -> str:
    """Return the class of an object, which is its last text in every version of SciPy."""
    fields = value.ravel()[0].tolist() if value.dtype.names and value.size else ()
    texts = [field for field in fields if isinstance(field, str | bytes)]
    if not texts:
        return "object"
    return texts[-1].decode("latin1") if isinstance(texts[-1], bytes) else texts[-1]


def _cell_array(path: Path, name: str, value: NDArray[np.object_]) -> Variable:
    if value.size > MOST_CELLS:
        return unreadable(path, name, f"has {value.size:,} cells; the limit is {MOST_CELLS:,}. Save plain arrays.")
    cells = np.empty(value.shape, object)
    for place, cell in np.ndenumerate(value):
        cells[place] = _cell(cell)
    if cells.size and all(isinstance(cell, str) for cell in cells.flat):
        longest = max(len(cell) for cell in cells.flat)
        return Variable(path, name, "text", cells.shape, lambda: cells.astype(str), 4 * longest * cells.size)
    return Variable(path, name, "cells", cells.shape, lambda: cells)


def _cell(value: Any) -> str | NDArray[Any] | None:
    if not isinstance(value, np.ndarray):
        return None
    if value.dtype.kind == "O" and value.size == 1:
        return _cell(value.item())
    if value.dtype.kind == "U" and value.size <= 1:
        return str(value.item()) if value.size else ""
    return value if _is_plain(value) else None
