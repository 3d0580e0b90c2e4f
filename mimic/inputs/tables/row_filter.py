"""The user's choice of a table's rows, such as `Type=chemical`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.names import tidy
from mimic.inputs.tables.columns import plain
from mimic.inputs.tables.labels import Labels
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import listed


@dataclass(frozen=True)
class RowFilter:
    """Keeps the rows whose cell in one column is, or is not, one of some values.

    Attributes:
        column: Its index.
        values: Tidied and in lower case, so that 1, 01 and 1.0 are the same.
        excludes: Whether the rows with those values are the ones to leave out.
        key: The key or option that gave the condition, and `condition` its text, for messages.
    """

    column: int
    values: frozenset[str]
    excludes: bool
    key: str
    condition: str

    @classmethod
    def of(cls, table: Table, condition: str, key: str) -> "RowFilter":
        """Read COLUMN=VALUE or COLUMN!=VALUE, where several values are joined with |.

        Raises:
            BadInput: If it names no column of the table.
        """
        name, equals_sign, wanted = condition.partition("=")
        column_of = {plain(header): column for column, header in enumerate(table.header) if header}
        by_number = {str(column + 1): column for column in range(len(table.header))}
        column = column_of.get(plain(name), by_number.get(plain(name)))
        if not equals_sign or column is None:
            raise BadInput(
                f'{key} = "{condition}" must be COLUMN=VALUE or COLUMN!=VALUE, with a header or a number from 1. '
                f"{table.path} has {listed(column_of) or 'no headers'}."
            )
        # People also write ==, and put quotes around a value.
        values = frozenset(tidy(value.strip().strip("'\"")).casefold() for value in wanted.lstrip("=").split("|"))
        return cls(column, values, name.endswith("!"), key, condition)

    def keeps(self, text: str) -> bool:
        """Tell whether a row with this cell is kept."""
        return (tidy(text).casefold() in self.values) != self.excludes

    def passing(self, labels: Labels, notes: list[str]) -> NDArray[np.bool_]:
        """Mark the rows that are kept, and add a note with their count.

        Raises:
            BadInput: If no row has any of the values, or none is kept.
        """
        kept = labels.mapped(self.keeps, bool)
        if not kept.any() or (self.excludes and kept.all()):
            found = listed(sorted(set(labels.texts)))
            raise BadInput(
                f'{self.key} = "{self.condition}" keeps all rows or none. That column has {found}. '
                "Join several values with |."
            )
        notes.append(f"{kept.sum():,} of its {len(kept):,} rows pass {self.key}.")
        return kept
