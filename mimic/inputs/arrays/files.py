"""Tell a file of arrays by its first bytes, and list its variables."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from mimic.errors import BadInput
from mimic.inputs.arrays import hdf5_files, matlab_files, numpy_files
from mimic.inputs.arrays.variables import MOST_VARIABLES, Variable, refusal_of_damage

PLAIN_HDF5 = "an HDF5 file"


@dataclass(frozen=True)
class ArrayFile:
    """The variables of a file.

    Attributes:
        path: For messages.
        format: In words: "a NumPy .npz file".
        variables: By name, in the file's order. The one array of a .npy file is called "array".
    """

    path: Path
    format: str
    variables: dict[str, Variable]

    @property
    def contents(self) -> str:
        """Its first variables with their shapes, for messages."""
        shown = [variable.described for variable in islice(self.variables.values(), 20)]
        if len(self.variables) > len(shown):
            shown.append(f"and {len(self.variables) - len(shown):,} more")
        return ", ".join(shown) or "none"

    def under(self, name: str) -> list[Variable]:
        """Return the variable of this name, or else all in the struct or group of this name, or else none."""
        if name in self.variables:
            return [self.variables[name]]
        # HDF5's own tools write a path with slashes.
        dotted = name.strip("/").replace("/", ".")
        return [each for each in self.variables.values() if f"{each.name}.".startswith(f"{dotted}.")]


class _Format(NamedTuple):
    name: str
    signature: Callable[[bytes], bool]
    variables: Callable[[Path, bytes], Iterator[Variable]]


_FORMATS = (
    _Format("a NumPy .npy file", numpy_files.is_npy, numpy_files.npy_variables),
    _Format("a NumPy .npz file", numpy_files.is_npz, numpy_files.npz_variables),
    _Format("a MATLAB v7.3 file", hdf5_files.is_matlab_v73, hdf5_files.hdf5_variables),
    _Format(PLAIN_HDF5, hdf5_files.is_hdf5, hdf5_files.hdf5_variables),
    _Format("a MATLAB file", matlab_files.is_v5, matlab_files.v5_variables),
    _Format("a MATLAB v4 file", matlab_files.is_v4, matlab_files.v4_variables),
)


def is_array_file(start: bytes) -> bool:
    """Tell by a file's first bytes whether `open_arrays` knows its format."""
    return any(each.signature(start) for each in _FORMATS)


def open_arrays(path: Path, raw: bytes) -> ArrayFile:
    """List the variables of a .npy, .npz, .mat or HDF5 file, whatever its name.

    Args:
        path: The file, for messages.
        raw: All its bytes.

    Raises:
        BadInput: If it is none of those, is damaged, or has too many variables.
    """
    found = next((each for each in _FORMATS if each.signature(raw)), None)
    if found is None:
        raise BadInput(
            f"{path} is not a readable {path.suffix or 'array'} file: it does not begin as a NumPy, MATLAB or HDF5 "
            "file does. Save it again, or, if it is a table in text, end its name in .txt."
        )
    with refusal_of_damage(path):
        variables = list(islice(found.variables(path, raw), MOST_VARIABLES + 1))
    if len(variables) > MOST_VARIABLES:
        raise BadInput(f"{path} has over {MOST_VARIABLES:,} variables, which is the limit. Save only those you need.")
    by_name = {variable.name: variable for variable in variables}
    if len(by_name) < len(variables):
        raise BadInput(f"{path} has two variables of one name. Save it again, with a name for each.")
    return ArrayFile(path, found.name, by_name)
