"""From the columns of a table that name neurons, to each neuron's index."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimic.inputs.names import NeuronOrder, has_lost_digits, in_order, is_whole_number, numbers_in_order, tidy
from mimic.inputs.tables.cells import Cells
from mimic.inputs.tables.labels import Labels

_NO_NUMBER = ("nan", "na", "n/a", "none", "null", "<na>")
_HIGHEST_WHOLE_NUMBER = 10**18 - 1


class Neurons(NamedTuple):
    """All the neurons in some columns, and for each column the index of each row's neuron."""

    order: NeuronOrder
    indexes: list[NDArray[np.int64]]


def neurons_in(cells: Cells, columns: Sequence[int], first_number: int | None = None) -> Neurons:
    """Put the neurons of some columns in one order, which does not depend on that of the rows.

    Args:
        cells: With these columns among its labels.
        columns: Their indexes.
        first_number: 0 or 1, if the user has said where the numbering starts.

    Raises:
        BadInput: If a name is missing, or is a long number that has lost digits.
    """
    for column in columns:
        refuse_bad_names(cells, column)
    labels = [cells.labels[column] for column in columns]
    written = [[tidy(text) for text in each.written] for each in labels]
    are_numbers = all(is_whole_number(name) for names in written for name in names)
    if are_numbers and all(each.whole_numbers.max(initial=0) <= _HIGHEST_WHOLE_NUMBER for each in labels):
        return _numbered_neurons(labels, written, first_number)

    names = [tidied + each.texts[len(tidied) :] for each, tidied in zip(labels, written, strict=True)]
    order = in_order({name for of_column in names for name in of_column}, first_number)
    index_of = {name: index for index, name in enumerate(order.names)}
    indexes = [
        np.array([index_of[name] for name in of_column], np.int64)[each.codes]
        for each, of_column in zip(labels, names, strict=True)
    ]
    return Neurons(order, indexes)


def _numbered_neurons(labels: list[Labels], written: list[list[str]], first_number: int | None) -> Neurons:
    """Do the same for names that are all whole numbers, without making text of each."""
    numbers = [
        np.concatenate([np.array([int(name) for name in names], np.int64), each.whole_numbers.astype(np.int64)])
        for each, names in zip(labels, written, strict=True)
    ]
    ascending = np.sort(np.concatenate(numbers))
    order = numbers_in_order(ascending[np.diff(ascending, prepend=-1) > 0], first_number)
    indexes = [
        np.searchsorted(order.all, of_column).astype(np.int64)[each.codes]
        for each, of_column in zip(labels, numbers, strict=True)
    ]
    return Neurons(NeuronOrder(list(map(str, order.all.tolist())), order.first_number), indexes)


def refuse_bad_names(cells: Cells, column: int) -> None:
    """Raise `BadInput` if a column lacks a name, or has one that may stand for several neurons."""
    labels = cells.labels[column]
    heading = cells.table.name_of(column)
    words = [text for text in labels.written if text.casefold() not in _NO_NUMBER]
    # Among names, NA could be one.
    missing = ("", "#n/a", *_NO_NUMBER) if all(is_whole_number(tidy(text)) for text in words if text) else ("", "#n/a")
    row = labels.first_row_of([code for code, text in enumerate(labels.written) if text.casefold() in missing])
    if row is not None:
        shown = repr(labels.text_of(row)) if labels.text_of(row) else "empty"
        raise cells.refuse(row, f"{heading} is {shown}, and must name a neuron. Fill it in, or delete the row.")

    row = labels.first_row_of([code for code, text in enumerate(labels.written) if has_lost_digits(text)])
    if row is not None:
        raise cells.refuse(
            row,
            f"{heading} is {labels.text_of(row)[:40]}, an id that has lost its last digits in a float or a "
            "spreadsheet, so two neurons may have become one. Export the ids again, as text or whole numbers.",
        )
