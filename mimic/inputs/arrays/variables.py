"""One named array of a file, whatever the file's format, and the limits on its size."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput

MOST_BYTES = 450_000_000
"""Of a file, and of one variable when it is unpacked."""
MOST_ENTRIES = 50_000_000
MOST_CELLS = 1_000_000
MOST_VARIABLES = 10_000
DEEPEST_NESTING = 20
NUMERIC_KINDS = "biuf"
"""NumPy's codes for booleans, signed and unsigned integers, and floats."""

Kind = Literal["numbers", "text", "sparse", "records", "cells", "unreadable"]
Shape = tuple[int, ...]


@dataclass(frozen=True)
class Variable:
    """An array that is in a file, and need not be in memory yet.

    Attributes:
        path: The file, for messages.
        name: A field of a struct, or a member of a group, has a dotted path: `net.W`.
        kind: What `load` gives. "numbers" (booleans too), "text" (of `str`) and "records" (with named fields) are
            NumPy arrays. "sparse" is a SciPy matrix. "cells" is an array of objects, each a `str`, an array of
            numbers, or None for anything else. "unreadable" gives a refusal.
        shape: As its author saw it. A char matrix has an entry for each row.
        read: Gives its value, with no check. Call `load`.
        unpacked_bytes: What `read` would take, as far as the file says.
        problem: Why it is unreadable, and what to do: the end of a sentence that begins with its name.
        unit: Its attribute `units` or `unit` in HDF5, as written.
    """

    path: Path
    name: str
    kind: Kind
    shape: Shape
    read: Callable[[], Any]
    unpacked_bytes: int = 0
    problem: str = ""
    unit: str = ""

    @property
    def size(self) -> int:
        """The number of its entries."""
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        """Whether it is one row or one column. MATLAB gives every vector two dimensions."""
        return bool(self.shape) and self.size == max(self.shape)

    @property
    def last_name(self) -> str:
        """Its name without those of the structs that hold it."""
        return self.name.rpartition(".")[2]

    @property
    def parent(self) -> str:
        """The name of the struct or group that holds it, or "" if none does."""
        return self.name.rpartition(".")[0]

    @property
    def described(self) -> str:
        """Its name, shape and kind, for messages: `net.W (7 x 7 numbers)`."""
        if self.kind == "unreadable":
            return f"{self.name} (unreadable)"
        lengths = " x ".join(str(length) for length in self.shape) or "1"
        return f"{self.name} ({lengths} {self.kind})"

    def load(self) -> Any:
        """Return its value, which may be read-only.

        Raises:
            BadInput: If it is unreadable, damaged, or over a limit.
        """
        if self.kind == "unreadable":
            raise BadInput(f"{self.path}: {self.name!r} {self.problem}")
        if self.kind != "sparse":
            self._refuse_if_over(self.size, MOST_CELLS if self.kind == "cells" else MOST_ENTRIES, "entries")
        self._refuse_if_over(self.unpacked_bytes, MOST_BYTES, "bytes when unpacked")
        with refusal_of_damage(self.path):
            return self.read()

    def _refuse_if_over(self, count: int, most: int, what: str) -> None:
        if count > most:
            raise BadInput(f"{self.path}: {self.name!r} has {count:,} {what}; the limit is {most:,}. Use a part of it.")


@contextmanager
def refusal_of_damage(path: Path) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into `BadInput`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except BadInput:
        raise
    except Exception as error:  # These libraries raise whatever the damage happens to cause.
        cause = str(error)[:100] or type(error).__name__
        raise BadInput(f"{path} is not a readable {path.suffix or 'array'} file ({cause}). Save it again.") from None


def unreadable(path: Path, name: str, problem: str) -> Variable:
    """Make a variable that is refused only if someone asks for it."""
    return Variable(path, name, "unreadable", (), lambda: None, problem=problem)


def matlab_object(path: Path, name: str, matlab_class: str) -> Variable:
    """Make a variable of an object that only MATLAB can read. Its refusal says what to save."""
    advice = {
        "table": "Write it with writetable(T, 'table.csv'), or save table2struct(T, 'ToScalar', true).",
        "string": "Save cellstr(...) of it.",
        "categorical": "Save cellstr(...) of it.",
        "digraph": "Save W = adjacency(G, 'weighted') and names = G.Nodes.Name.",
        "graph": "Save W = adjacency(G, 'weighted') and names = G.Nodes.Name.",
    }.get(matlab_class, "Save what it holds as plain arrays.")
    return unreadable(path, name, f"is a MATLAB {matlab_class}, which only MATLAB can read. {advice}")


def of_dtype(path: Path, name: str, shape: Shape, dtype: np.dtype[Any], read: Callable[[], Any]) -> Variable:
    """Make a variable of a NumPy array whose shape and type are known."""
    size = math.prod(shape) * dtype.itemsize
    if dtype.hasobject:
        problem = "holds Python objects, which could run code and are never loaded. Save plain arrays."
        return unreadable(path, name, problem)
    if dtype.names:
        return Variable(path, name, "records", shape, read, size)
    if dtype.kind in NUMERIC_KINDS:
        return Variable(path, name, "numbers", shape, read, size)
    if dtype.kind == "U":
        return Variable(path, name, "text", shape, read, size)
    if dtype.kind == "S":
        # NumPy's text takes four bytes a letter.
        return Variable(path, name, "text", shape, lambda: decoded(read()), 4 * size)
    return unreadable(path, name, f"holds {dtype} of shape {shape}. It must be an array of numbers or text.")


def decoded(array: NDArray[Any]) -> NDArray[np.str_]:
    """Turn an array of bytes into one of text."""
    return np.char.decode(array, "utf-8", "backslashreplace")


def checked_sparse(matrix: Any) -> Any:
    """Return a SciPy matrix whose indexes lie inside it. SciPy would trust them, and could crash."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix
