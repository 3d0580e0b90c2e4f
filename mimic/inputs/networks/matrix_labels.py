"""Decides which neuron each row and column of a labelled matrix belongs to."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.names import has_lost_digits
from mimic.inputs.networks.contract import FileKeys, Origin
from mimic.inputs.tables.columns import plain
from mimic.inputs.tables.headers import counts_up
from mimic.inputs.tables.words import listed

_NOT_NEURONS = ("total", "totals", "sum", "mean", "")
_AUTOMATIC_NAME = re.compile(r"(V|X|Var|column_|Column)\d+")
_FEWEST_NUMBERED = 3


class MatrixLabels(NamedTuple):
    """The neuron of each row and of each column. Both are empty if the matrix has no labels."""

    rows: list[str]
    columns: list[str]


def has_numbered_frame(origin: Origin, square: NDArray[Any], keys: FileKeys) -> bool:
    """Tell whether the first row and column of a square of numbers are labels, with a number in the corner.

    Raises:
        BadInput: If they could as well be a neuron's connections.
    """
    if keys.matrix_labels is not None:
        return keys.matrix_labels != "none"
    top = square[0, 1:]
    if len(top) < _FEWEST_NUMBERED or not np.array_equal(top, square[1:, 0]):
        return False
    if len(np.unique(top)) < len(top) or np.any(top != np.floor(top)) or top.min() < 0:
        return False
    inner = np.nan_to_num(square[1:, 1:])
    if np.isin(inner, (0, 1)).all():
        return True
    rises = bool(np.all(top[1:] > top[:-1]))
    is_symmetric = np.array_equal(inner, inner.T)
    if not is_symmetric and (rises or len(top) > _FEWEST_NUMBERED):
        return True
    # In a symmetric matrix the first row is like the first column anyway.
    if rises or not is_symmetric or top.min() > inner.max():
        raise BadInput(
            f"{origin}: its first row and column could be labels, or the connections of its first neuron. "
            'Set network.matrix_labels to "both" or "none".'
        )
    return False


def matched_labels(
    origin: Origin, beside: list[str], above: list[str], keys: FileKeys, notes: list[str]
) -> MatrixLabels:
    """Pair the labels beside the rows with those above the columns. Labels on one side alone serve for both.

    Raises:
        BadInput: If a label is no neuron, or the two sides could be the same neurons or different ones.
    """
    if keys.matrix_labels == "none":
        return MatrixLabels([], [])
    if keys.matrix_labels == "rows":
        above = []
    if keys.matrix_labels == "columns":
        beside = []
    rows = beside or above
    columns = _spelt_like_rows(above or beside, rows)
    if keys.matrix_labels is None and set(rows) != set(columns):
        rows, columns = _without_an_index(origin, rows, columns, notes)
    _check_labels(origin, rows, columns, notes)
    return MatrixLabels(rows, columns)


def _spelt_like_rows(columns: list[str], rows: list[str]) -> list[str]:
    """Give each column its row's spelling, where only its case differs or R has rewritten it: X7 for 7, a.b for a-b."""
    for respell in (_as_r_writes, str.casefold):
        spelling = {respell(name): name for name in rows}
        if len(spelling) == len(rows):
            known = set(rows)
            columns = [name if name in known else spelling.get(respell(name), name) for name in columns]
    return columns


def _as_r_writes(name: str) -> str:
    return re.sub(r"[^\w.]", ".", name if name[:1].isalpha() else f"X{name}")


def _without_an_index(origin: Origin, rows: list[str], columns: list[str], notes: list[str]) -> MatrixLabels:
    """Let one side name both, where the other only counts: 1, 2, 3 or V1, V2, V3."""
    are_unrelated = set(rows).isdisjoint(columns)
    if len(rows) == len(columns):
        if _only_counts(columns) and (are_unrelated or _only_counts(rows)):
            notes.append("The labels above it only count its columns, so those beside it name the neurons.")
            return MatrixLabels(rows, rows)
        if _only_counts(rows) and are_unrelated:
            notes.append("The labels beside it only count its rows, so those above it name the neurons.")
            return MatrixLabels(columns, columns)
        if are_unrelated:
            raise BadInput(
                f"{origin}: its rows, {listed(rows[:3])}, and its columns, {listed(columns[:3])}, have no label in "
                'common. If they are the same neurons, set network.matrix_labels to "rows" or "columns", whichever '
                'names them. If they are two populations, set it to "both".'
            )
    elif _only_counts(rows) and (are_unrelated or _only_counts(columns)):
        raise BadInput(
            f"{origin} has {len(rows)} rows of {len(columns)} values after a column that counts them. If that is the "
            "index of an edge list, set network.source_column and network.target_column. If the numbers are labels "
            'of a matrix, set network.matrix_labels = "both".'
        )
    return MatrixLabels(rows, columns)


def _only_counts(labels: list[str]) -> bool:
    return counts_up([re.sub(r"^\D+", "", name) if _AUTOMATIC_NAME.fullmatch(name) else name for name in labels])


def _check_labels(origin: Origin, rows: list[str], columns: list[str], notes: list[str]) -> None:
    """Refuse totals and labels that are empty, repeated or rounded. Note those that are on one side only."""
    on_both_sides = set(rows) & set(columns)
    one_sided = [name for name in rows + columns if name not in on_both_sides]
    for name in rows + columns:
        is_total = plain(name) in _NOT_NEURONS and (name not in on_both_sides or name == rows[-1] == columns[-1])
        if is_total and (plain(name) or name not in on_both_sides):
            raise BadInput(f"{origin}: the row or column {name!r} is not a neuron. Delete it.")
        if has_lost_digits(name):
            raise BadInput(f"{origin}: the label {name} is an id that has lost digits. Export the ids again, as text.")
    if one_sided:
        notes.append(f"These head only a row, or only a column: {listed(one_sided)}.")
    for labels in (rows, columns):
        for name, times in Counter(labels).items():
            if times > 1 or not name:
                raise BadInput(f"{origin}: the label {name!r} is empty or given twice. Give each neuron its own.")
