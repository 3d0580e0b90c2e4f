"""The blocks of format 2, each of which holds thousands of rows of a large simulation's table.

A block is a JSON list of rows, so that a view can show it to any SQLite client as a table. Its rows are padded to
one length, so that NumPy can read a column without parsing the JSON.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from mimic.store.number_text import Characters, Integers, digits, lines, numbers_in

ROWS_IN_A_BLOCK = 10_000


def in_arrays(rows: Iterable[Sequence[int]], columns: int) -> Iterator[Integers]:
    """Gather rows into arrays of a block's size, so that a long table is never in memory whole."""
    rest = iter(rows)
    while True:
        values = chain.from_iterable(islice(rest, ROWS_IN_A_BLOCK))
        array = np.fromiter(values, np.int64).reshape(-1, columns)
        if not len(array):
            return
        yield array


def to_json(rows: Integers) -> str:
    """Write a block, which has at least one row.

    Example:
        >>> to_json(np.array([[-500, 3], [20, 14]]))
        '[[-500, 3],[  20,14]]'
    """
    parts: list[Characters | str] = ["["]
    for column in rows.T:
        parts += [digits(column), ","]
    parts[-1] = "],"
    listed = lines(parts).decode().removesuffix(",")
    return f"[{listed}]"


def from_json(block: bytes, columns: Sequence[int] | None = None) -> Integers:
    """Read a block that `to_json` wrote: all its columns, or those with these indexes."""
    row_length = block.index(b"]") + 1
    # After the list's opening bracket, each row is "[", its numbers, "]" and one more character.
    text = np.frombuffer(block, np.uint8, offset=1).reshape(-1, row_length)
    numbers = text[:, 1:-2]
    commas = np.flatnonzero(numbers[0] == ord(",")).tolist()
    starts = [0] + [comma + 1 for comma in commas]
    ends = [*commas, numbers.shape[1]]
    if columns is None:
        columns = range(len(starts))
    return np.array([numbers_in(numbers[:, starts[column] : ends[column]]) for column in columns]).T
