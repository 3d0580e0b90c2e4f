"""What the readers of a file's variables share: the one that was chosen, those beside it, and what names suggest."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.arrays.variables import Variable
from mimic.inputs.networks.contract import FileKeys
from mimic.inputs.networks.edge_columns import ENDS, edge_columns
from mimic.inputs.tables.columns import plain

DELAY_WORDS = frozenset(("delay", "delays", "latency", "latencies"))
WEIGHT_WORDS = frozenset(("w", "weight", "weights", "strength", "strengths"))
SIGN_WORDS = frozenset(("sign", "signs", "polarity"))
NAME_WORDS = frozenset(("name", "names", "label", "labels"))
OWN_ARRAYS = frozenset(("sources", "targets", "names"))
"""What the network.npz of every run has."""
ROW_AND_COLUMN = (("row", "col"), ("rows", "cols"), ("row", "column"), ("rows", "columns"), ("i", "j"))
"""What SciPy, MATLAB and Brian call the places of a matrix's entries."""


@dataclass
class ArraySource:
    """A network that is being read from variables.

    Attributes:
        path: The file, for messages.
        format: The file's, in words.
        variables: All of the file's.
        chosen: The matrix or edge list, or the vector of sources.
        keys: The user's keys.
        taken: The names of the other variables that a reader has dealt with.
        is_matrix: Whether it was read as a matrix.
        has_names: Whether the neurons have been named already.
    """

    path: Path
    format: str
    variables: list[Variable]
    chosen: Variable
    keys: FileKeys
    taken: set[str] = field(default_factory=set)
    is_matrix: bool = False
    has_names: bool = False

    @property
    def others(self) -> list[Variable]:
        """The variables that have not been dealt with."""
        return [each for each in self.variables if each is not self.chosen and each.name not in self.taken]

    @property
    def siblings(self) -> list[Variable]:
        """Those of `others` that are in the same struct or group as the chosen one."""
        return [each for each in self.others if each.parent == self.chosen.parent]


def is_called(variable: Variable, words: Collection[str]) -> bool:
    """Tell whether a variable's own name has one of these words."""
    return any(word in words for word in plain(variable.last_name).split())


def is_named_by(variable: Variable, choice: str | int | None) -> bool:
    """Tell whether a key such as `network.delay_column` names this variable."""
    return choice in (variable.name, variable.last_name)


def is_column(variable: Variable) -> bool:
    """Tell whether a variable could have one value for each edge, or for each neuron."""
    return variable.kind in ("numbers", "text", "cells") and variable.is_vector


def ends_among(names: Sequence[str], keys: FileKeys) -> tuple[int, int] | None:
    """Return the places of the first source and the first target among some names, or None if one is lacking."""
    columns = edge_columns(keys)
    sources, targets = (columns.find(list(names), end) for end in ENDS)
    if sources and targets:
        return sources[0], targets[0]
    lower = [name.casefold() for name in names]
    for row, column in ROW_AND_COLUMN:
        if row in lower and column in lower and keys.source_column is None and keys.target_column is None:
            places = (lower.index(row), lower.index(column))
            return places[::-1] if keys.matrix_rows == "targets" else places
    return None


def column_of(values: NDArray[Any]) -> NDArray[Any] | None:
    """Return a vector as a column of numbers or text, or None if one of its cells holds several values."""
    values = values.reshape(-1)
    if not values.dtype.hasobject:
        return values
    if any(cell is None or np.size(cell) > 1 for cell in values):
        return None
    if len(values) and all(isinstance(cell, np.ndarray) and cell.size for cell in values):
        return np.concatenate([cell.reshape(1) for cell in values])
    return np.array([str(np.ravel(cell).item()) if np.size(cell) else "" for cell in values], str)


def are_counts(values: NDArray[Any]) -> bool:
    """Tell whether all of some numbers are whole and from 0 up, as the numbers of neurons are."""
    is_whole = values.dtype.kind != "f" or np.array_equal(values, np.floor(values))
    return bool(is_whole and values.min(initial=0) >= 0)


def refuse_rounded_ids(path: Path, ids: NDArray[Any]) -> None:
    """Raise `BadInput` if floats are too big for every whole number near them to have a float of its own."""
    if ids.dtype.kind != "f":
        return
    exact_below = 2 ** (min(np.finfo(ids.dtype).nmant, np.finfo(float).nmant) + 1)
    highest = float(np.fmax.reduce(ids, initial=0))
    if highest >= exact_below:
        raise BadInput(
            f"{path} has the id {highest:.0f} in {ids.dtype}, which is exact only below {exact_below:,}. It may have "
            "lost its last digits, so two neurons may have become one. Export the ids again, as int64 or as text."
        )
