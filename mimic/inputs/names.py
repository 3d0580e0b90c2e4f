"""From the names or numbers that a file gives its neurons, to indexes from 0."""

import re
import unicodedata
from collections.abc import Iterable

_WHOLE = re.compile(r"\+?(\d{1,18})([.,]0*)?", re.ASCII)
_SCIENTIFIC = re.compile(r"\d\.\d+e\+\d\d", re.ASCII | re.IGNORECASE)


def tidy(name: str) -> str:
    """7, 07 and 7.0 are one neuron. So is the 7.000000e+00 that NumPy and MATLAB write."""
    if whole := _WHOLE.fullmatch(name):
        return str(int(whole[1]))
    if _SCIENTIFIC.fullmatch(name) and (value := float(name)).is_integer() and value < 1e7:
        return str(int(value))
    # An accent can be stored in two ways.
    return unicodedata.normalize("NFC", name)


def in_order(names: Iterable[str], first_number: int | None = None) -> tuple[list[str], int | None]:
    """All the neurons, and the first number if they are a numbering. Its gaps are neurons too.

    The order does not depend on that of the file's rows.
    """
    distinct = set(names)
    if distinct and all(name.isascii() and name.isdigit() and len(name) < 19 for name in distinct):
        numbers = sorted(map(int, distinct))
        first = numbers[0] if first_number is None else first_number
        # Sparse numbers are identifiers, not places in a row.
        if first <= min(1, numbers[0]) and numbers[-1] < (2 * len(numbers) + 10 if first_number is None else 10**6 + 1):
            return [str(number) for number in range(first, numbers[-1] + 1)], first
    return sorted(distinct, key=_naturally), None


def _naturally(name: str) -> tuple[list[str], str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name
