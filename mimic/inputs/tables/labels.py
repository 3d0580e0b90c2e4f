"""A column of names or words, held as one small number for each row, so that millions of rows cost little."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimic.inputs.tables.words import trimmed, without_apostrophe

Integers = NDArray[np.int64]

# Up to here, a table with an entry for each number is quicker than sorting or hashing.
_HIGHEST_IN_A_TABLE = 4_000_000
# Without a hint, pandas makes room for a different number in every row.
_USUAL_COUNT = 200_000


@dataclass
class Labels:
    """A column's cells. Row `i` holds `texts[codes[i]]`.

    Attributes:
        codes: For each row.
        written: The different cells that came as text, trimmed, in no order. Two may be equal.
        whole_numbers: The different cells that came as numbers. Their codes follow those of `written`.
    """

    codes: NDArray[np.int32]
    written: list[str]
    whole_numbers: Integers

    @cached_property
    def texts(self) -> list[str]:
        """The cell that each code stands for."""
        return self.written + [str(number) for number in self.whole_numbers.tolist()]

    def text_of(self, row: int) -> str:
        """Return one row's cell."""
        return self.texts[int(self.codes[row])]

    def mapped(self, meaning: Callable[[str], Any], dtype: Any) -> NDArray[Any]:
        """Return what a function gives for each row's cell. It is called once for each different cell."""
        meanings: NDArray[Any] = np.array([meaning(text) for text in self.texts], dtype)
        return meanings[self.codes]

    def as_numbers(self) -> Integers:
        """Return each row's cell, in a column that holds only whole numbers."""
        written = np.array([int(text) for text in self.written], np.int64)
        numbers: Integers = np.concatenate([written, self.whole_numbers])[self.codes]
        return numbers

    def first_row(self, test: Callable[[str], object]) -> int | None:
        """Return the first row whose cell passes a test, or None."""
        return self.first_row_of([code for code, text in enumerate(self.texts) if test(text)])

    def first_row_of(self, codes: Sequence[int]) -> int | None:
        """Return the first row that has one of these codes, or None."""
        return int(np.argmax(np.isin(self.codes, codes))) if codes else None


def labels_of(texts: Sequence[str]) -> Labels:
    """Make a column from a cell for each row."""
    column = LabelColumn()
    column.add_texts(texts)
    return column.finished()


class LabelColumn:
    """Collects one column, part after part. A part comes as text, or as whole numbers that pandas has read."""

    def __init__(self) -> None:
        self._code_of_text: defaultdict[Any, int] = defaultdict(count().__next__)
        self._index: Any = ()
        self._parts: list[NDArray[Any]] = []
        self._holds_numbers: list[bool] = []

    def add_texts(self, texts: Sequence[Any]) -> None:
        """Add cells, which may still have their padding."""
        self._parts.append(self._codes_of(texts))
        self._holds_numbers.append(False)

    def add_array_of_texts(self, texts: NDArray[Any]) -> None:
        """Do the same three times quicker, for a long part. pandas looks up the cells that have been seen before."""
        import pandas

        if len(self._code_of_text) > 1.1 * len(self._index) or not len(self._index):
            self._index = pandas.Index(list(self._code_of_text), dtype=object)
        codes = self._index.get_indexer(pandas.Index(texts, dtype=object)).astype(np.int32)
        is_new = codes < 0
        codes[is_new] = self._codes_of(texts[is_new].tolist())
        self._parts.append(codes)
        self._holds_numbers.append(False)

    def _codes_of(self, texts: Sequence[Any]) -> NDArray[np.int32]:
        return np.fromiter(map(self._code_of_text.__getitem__, texts), np.int32, len(texts))

    def add_whole_numbers(self, numbers: NDArray[Any]) -> None:
        """Add cells that are numbers from 0 up."""
        is_small = numbers.max(initial=0) < _HIGHEST_IN_A_TABLE
        self._parts.append(numbers.astype(np.int32 if is_small else np.int64))
        self._holds_numbers.append(True)

    def finished(self) -> Labels:
        """Return the whole column."""
        texts = [without_apostrophe(trimmed(str(text))) for text in self._code_of_text]
        numeric = [index for index, holds_numbers in enumerate(self._holds_numbers) if holds_numbers]
        numbers = np.zeros(0, np.int64)
        if numeric:
            codes, numbers = _coded(np.concatenate([self._parts[index] for index in numeric]))
            codes += len(texts)
            start = 0
            for index in numeric:
                end = start + len(self._parts[index])
                self._parts[index] = codes[start:end]
                start = end
        whole = np.concatenate(self._parts)
        self._parts.clear()
        return Labels(whole, texts, numbers)


def _coded(numbers: NDArray[Any]) -> tuple[NDArray[np.int32], Integers]:
    """Return a code for each number, and the number that each code stands for."""
    if numbers.dtype != np.int32:
        import pandas

        codes, distinct = pandas.factorize(numbers, size_hint=_USUAL_COUNT)
        return codes.astype(np.int32), distinct
    is_present = np.zeros(int(numbers.max(initial=0)) + 1, bool)
    is_present[numbers] = True
    code_of_number = np.cumsum(is_present, dtype=np.int32) - 1
    return code_of_number[numbers], np.flatnonzero(is_present)
