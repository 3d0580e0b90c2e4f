"""Finds a table's columns by their headers, and reads the unit of time that a header gives."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from mimic.errors import BadInput
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import listed

US_PER_UNIT = {"s": 1e6, "ms": 1e3, "us": 1.0}

_UNIT_OF_WORD = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), "s"),
    **dict.fromkeys(("ms", "msec", "milliseconds"), "ms"),
    **dict.fromkeys(("us", "usec", "\u03bcs", "microseconds"), "us"),
}
_CAMEL_CASE_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])")
_WORD = re.compile(r"[^\W_]+")


class Heading(NamedTuple):
    """A column's plain name, and its unit: a key of `US_PER_UNIT`, or None."""

    name: str
    unit: str | None


def plain(header: str) -> str:
    """Strip a header of its case, spacing and punctuation: "Time (ms)" gives "time ms"."""
    normal = unicodedata.normalize("NFKC", header)
    spaced = _CAMEL_CASE_JOINT.sub(" ", normal)
    return " ".join(_WORD.findall(spaced.casefold()))


def split_unit(header: str) -> Heading:
    """Part a header from the unit of time at its end: "Delay in msec" gives "delay" and "ms"."""
    whole = plain(header)
    name, _, last_word = whole.rpartition(" ")
    if name and last_word in _UNIT_OF_WORD:
        return Heading(name.removesuffix(" in"), _UNIT_OF_WORD[last_word])
    return Heading(whole, None)


@dataclass(frozen=True)
class Columns:
    """Finds the column that plays a role, such as "time" or "source".

    Attributes:
        usual: For each role, the plain names that people give its column.
        named: For some roles, the user's own choice: a header, or a number from 1. It overrides the usual names.
        rarer: For some roles, a test of a plain name. It is tried only if no column has a usual name.
    """

    usual: Mapping[str, Collection[str]]
    named: Mapping[str, str]
    rarer: Mapping[str, Callable[[str], bool]] = field(default_factory=dict)

    def find(self, header: list[str], role: str) -> list[int]:
        """Return the index of every column that could play this role."""
        wanted = self.named.get(role)
        if not wanted:
            names = [split_unit(name).name for name in header]
            found = [index for index, name in enumerate(names) if name in self.usual[role]]
            if found or role not in self.rarer:
                return found
            return [index for index, name in enumerate(names) if self.rarer[role](name)]
        wanted_name = plain(wanted)
        by_name = [index for index, name in enumerate(header) if plain(name) == wanted_name]
        if wanted_name and by_name:
            return by_name
        return [index for index in range(len(header)) if str(index + 1) == wanted]

    def has_all(self, header: list[str], roles: Collection[str]) -> bool:
        """Tell whether a row, taken as the header, has a column for each of these roles."""
        return all(self.find(header, role) for role in roles)

    def one(self, table: Table, role: str, how_to_name: str) -> int | None:
        """Return the index of the column that plays this role, or None if the table has none.

        Args:
            table: A table whose header has been taken.
            role: A key of `usual`.
            how_to_name: The key or option with which the user names this column, for the message.

        Raises:
            BadInput: If several columns could, or the one that the user named is not there.
        """
        found = self.find(table.header, role)
        if len(found) == 1:
            return found[0]
        if found:
            problem = "More than one column could be"
        elif self.named.get(role):
            problem = f"No column {self.named[role]!r} is there to be"
        else:
            return None
        raise BadInput(
            f"{table.path}: {problem} the {role}. It has {listed(table.header)}. Name one with {how_to_name}."
        )
