"""Turns columns of whole numbers into lines of text and back, all rows at once.

Text is held as an array of ASCII codes, with one row for each line. Numbers are aligned to the right.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Characters = NDArray[np.uint8]

_ZERO = ord("0")
_SPACE = ord(" ")
_MINUS = ord("-")


def digits(numbers: Integers, least_digits: int = 1) -> Characters:
    """Write numbers, with zeros in front of those that have too few digits, and spaces in front of that.

    Example:
        >>> lines(["(", digits(np.array([7, -120]), least_digits=2), ")"])
        b'(  07)(-120)'
    """
    rest = np.abs(numbers)
    largest = int(rest.max(initial=0))
    # Small types divide several times faster.
    rest = rest.astype(np.min_scalar_type(largest))
    width = max(least_digits, len(str(largest)))
    # The first column is for a sign, if any number has one.
    is_negative = numbers < 0
    sign_width = int(is_negative.any())
    text = np.full((len(numbers), sign_width + width), _SPACE, np.uint8, order="F")
    for place in range(width):
        higher = rest // 10
        column = text[:, -1 - place]
        column[:] = rest - 10 * higher + _ZERO
        if place >= least_digits:
            column[rest == 0] = _SPACE
        rest = higher
    if sign_width:
        spaces = np.count_nonzero(text[is_negative] == _SPACE, axis=1)
        text[is_negative, spaces - 1] = _MINUS
    return text


def lines(parts: Sequence[Characters | str]) -> bytes:
    """Put columns of text side by side, and join the lines. A string is repeated on every line."""
    count = max(len(part) for part in parts if not isinstance(part, str))
    columns = []
    for part in parts:
        if isinstance(part, str):
            codes = np.frombuffer(part.encode(), np.uint8)
            columns.append(np.broadcast_to(codes, (count, len(codes))))
        else:
            columns.append(part)
    return np.hstack(columns).tobytes()


def numbers_in(text: Characters) -> Integers:
    """Read the numbers that `digits` wrote."""
    by_place = np.ascontiguousarray(text.T)
    numbers = np.zeros(len(text), np.int64)
    # A space and a minus come before "0" in ASCII, so both count as 0.
    for digit in by_place.clip(min=_ZERO) - _ZERO:
        numbers *= 10
        numbers += digit
    is_negative = (by_place == _MINUS).any(axis=0)
    numbers[is_negative] *= -1
    return numbers
