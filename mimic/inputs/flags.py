"""Reads yes or no as programs write it: 1, 1.0, True, or the TRUE of R and Excel."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from mimic.inputs.tables.cells import Cells
from mimic.inputs.tables.words import is_number

# Excel writes its own language's words into a CSV file.
_FLAG_OF_WORD = {
    **dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "f", "no", "n", "falsch", "faux", "falso"), False),
}
_FLAG_OF_NUMBER = {1.0: True, 0.0: False}


def flag_of(text: str) -> bool | None:
    """Return what a cell says, or None if it is no flag."""
    if is_number(text):
        return _FLAG_OF_NUMBER.get(float(text.replace(",", ".")))
    return _FLAG_OF_WORD.get(text.casefold())


def read_flags(cells: Cells, column: int, advice: str, more_words: Mapping[str, bool]) -> NDArray[np.bool_]:
    """Read a column of flags.

    Args:
        cells: With this column among its labels.
        column: Its index.
        advice: What a message says is allowed.
        more_words: What other words mean in this column, in lower case.

    Raises:
        BadInput: If a cell is no flag.
    """

    def meaning(text: str) -> bool | None:
        return more_words.get(text.casefold(), flag_of(text))

    labels = cells.labels[column]
    row = labels.first_row(lambda text: meaning(text) is None)
    if row is not None:
        shown = repr(labels.text_of(row)[:40]) if labels.text_of(row) else "empty"
        raise cells.refuse(row, f"{cells.table.name_of(column)} is {shown}. {advice}")
    return labels.mapped(meaning, bool)
