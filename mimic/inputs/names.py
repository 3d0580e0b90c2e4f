"""From the names or numbers that a file gives its neurons, to indexes from 0."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MOST_DIGITS = 18
_WHOLE = re.compile(rf"\+?(\d{{1,{_MOST_DIGITS}}})([.,]0*)?", re.ASCII)
_SCIENTIFIC = re.compile(r"\d\.\d+e\+\d\d", re.ASCII | re.IGNORECASE)
# Scientific notation usually has seven digits, so from here on it may have lost some.
_EXACT_BELOW = 1e7
_FLOAT = re.compile(r"\d+([.,](?P<decimals>\d+))?(e(?P<plus>\+?)(?P<power>\d{1,3}))?", re.ASCII | re.IGNORECASE)
_FLOATS_EXACT_BELOW = 2**53
_DIGITS = re.compile(r"(\d+)")
_HIGHEST_NUMBER = 1_000_000


class NeuronOrder(NamedTuple):
    """A file's neurons, each at its index.

    Attributes:
        names: All the neurons. The gaps in a numbering are neurons too.
        first_number: The number at which the file starts to count, or None if its names are no numbering.
    """

    names: list[str]
    first_number: int | None


def tidy(name: str) -> str:
    """Return the one spelling that we use for a neuron's name.

    7, 07 and 7.0 are one neuron. So is the 7.000000e+00 that NumPy and MATLAB write.
    """
    # Most names are tidy already, and there may be millions.
    if name.isascii() and (name[:1].isalpha() or (name.isdigit() and name[0] != "0")):
        return name
    whole = _WHOLE.fullmatch(name)
    if whole:
        return str(int(whole[1]))
    if _SCIENTIFIC.fullmatch(name):
        value = float(name)
        if value.is_integer() and value < _EXACT_BELOW:
            return str(int(value))
    # An accent can be stored in two ways.
    return unicodedata.normalize("NFC", name)


def in_order(names: Iterable[str], first_number: int | None = None) -> NeuronOrder:
    """Put a file's neurons in an order that does not depend on that of its rows.

    Args:
        names: Tidied names, which may repeat.
        first_number: 0 or 1, if the user has said where the numbering starts.
    """
    distinct = set(names)
    if distinct and all(map(is_whole_number, distinct)):
        numbers = numbers_in_order(np.array(sorted(map(int, distinct))), first_number)
        return NeuronOrder([str(number) for number in numbers.all.tolist()], numbers.first_number)
    return NeuronOrder(sorted(distinct, key=_natural_sort_key), None)


class NumberOrder(NamedTuple):
    """Like `NeuronOrder`, for neurons whose names are all whole numbers."""

    all: NDArray[np.int64]
    first_number: int | None


def numbers_in_order(numbers: NDArray[np.int64], first_number: int | None) -> NumberOrder:
    """Fill the gaps in some sorted and different numbers, if they are part of a count from 0 or 1."""
    lowest = int(numbers[0])
    highest = int(numbers[-1])
    if first_number is None:
        first = lowest
        # Sparse numbers are identifiers, not places in a row.
        fits = highest < 2 * len(numbers) + 10
    else:
        first = first_number
        fits = highest <= _HIGHEST_NUMBER
    if fits and first <= min(1, lowest):
        return NumberOrder(np.arange(first, highest + 1, dtype=np.int64), first)
    return NumberOrder(numbers, None)


def has_lost_digits(name: str) -> bool:
    """Tell whether a name is a long number that has been through a float or a spreadsheet, like 7.20576E+17."""
    found = _FLOAT.fullmatch(name) if name[:1].isdigit() else None
    if found is None or (found["decimals"] is None and not found["plus"]):
        return False
    value = float(name.replace(",", "."))
    if found["power"] is None:
        return value >= _FLOATS_EXACT_BELOW
    has_every_digit = len(found["decimals"] or "") >= int(found["power"])
    return value >= _FLOATS_EXACT_BELOW or (value >= _EXACT_BELOW and not has_every_digit)


def is_whole_number(name: str) -> bool:
    """Tell whether a tidied name is a number from 0 up, which fits in 64 bits."""
    return name.isascii() and name.isdigit() and len(name) <= _MOST_DIGITS


def _natural_sort_key(name: str) -> str:
    """Sort n2 before n10, by padding each run of digits with zeros."""
    parts = _DIGITS.split(name)
    parts[1::2] = [digits.zfill(20) for digits in parts[1::2]]
    # No name has a NUL, so this sorts as the list of parts would, and then by the name itself.
    return "\0".join(parts) + "\0\0\0" + name
