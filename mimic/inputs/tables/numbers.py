"""Reads a column of text cells as numbers."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import MISSING, is_number

_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_TYPESET_MINUS = "\u2212"


@dataclass
class NumberColumn:
    """Reads one column, part after part. What its commas mean is judged at the end, from all of it.

    Attributes:
        table: For messages.
        heading: What they call the column.
        may_be_missing: Whether an empty cell, or a word like "n/a", gives NaN in place of an error.
        has_points: Whether a number with a decimal point has been seen.
        has_decimal_commas: Whether a comma has been seen that cannot mark thousands.
        first_comma: The line and the text of the first number with a comma.
    """

    table: Table
    heading: str
    may_be_missing: bool
    has_points: bool = False
    has_decimal_commas: bool = False
    first_comma: tuple[int, str] | None = None

    def read(self, texts: Sequence[str], lines: Sequence[int]) -> NDArray[np.float64]:
        """Return the numbers in some cells.

        Raises:
            BadInput: If one is no finite number.
        """
        value_of: dict[str, float] = {}
        for row, text in enumerate(texts):
            if text not in value_of:
                value_of[text] = self._value(text.replace(_TYPESET_MINUS, "-"), lines[row])
        return np.array([value_of[text] for text in texts], float)

    def refuse_ambiguous_commas(self) -> None:
        """Raise `BadInput` if the commas that were read could mark decimals or thousands."""
        if self.first_comma is not None and (self.has_points or not self.has_decimal_commas):
            line, text = self.first_comma
            raise self.table.refuse_line(
                line,
                f"the comma in {text} ({self.heading}) could mark decimals or thousands. "
                "Save the column with decimal points and no thousands separator.",
            )

    def _value(self, text: str, line: int) -> float:
        value = math.nan
        if is_number(text):
            value = float(text.replace(",", "."))
            self._note_its_mark(text, line)
        if math.isfinite(value) or (self.may_be_missing and text.casefold() in MISSING):
            return value
        shown = repr(text[:40]) if text else "empty"
        raise self.table.refuse_line(
            line,
            f"{self.heading} is {shown}. It must be a plain number, with no unit or thousands "
            "separator. Correct it, or delete the row.",
        )

    def _note_its_mark(self, text: str, line: int) -> None:
        if "." in text:
            self.has_points = True
        elif "," in text:
            self.first_comma = self.first_comma or (line, text)
            if not _COULD_BE_THOUSANDS.fullmatch(text):
                self.has_decimal_commas = True
