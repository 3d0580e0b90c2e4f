"""Finds the header, the columns and the unit of time in a table of pulses, spikes or stimulations."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.tables.cells import Cells
from mimic.inputs.tables.columns import US_PER_UNIT, Columns, plain, split_unit
from mimic.inputs.tables.headers import counts_up, take_first_row_as_header, take_header, use_blank_header
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import is_number, listed

MOST_ROWS = 20_000_000
TIME_NAMES = frozenset(("time", "times", "t", "timestamp", "timestamps", "onset"))

_ID_WORDS = ("id", "ids", "label", "name", "number", "num", "no", "nr", "index", "idx")


def id_names(*words: str) -> frozenset[str]:
    """Return the plain headers of a column that tells such things apart: "well" gives "well id" and more."""
    endings = ["", "s", "id", *(f" {word}" for word in _ID_WORDS)]
    return frozenset(word + ending for word in words for ending in endings)


def columns_named(table: Table, names: Collection[str]) -> list[int]:
    """Return the index of each column whose plain header is one of these."""
    return [column for column, header in enumerate(table.header) if plain(header) in names]


def first_true(flags: NDArray[np.bool_]) -> int | None:
    """Return the index of the first true value, or None."""
    return int(flags.argmax()) if flags.any() else None


class Layout(NamedTuple):
    """The columns of one kind of table.

    Attributes:
        usual: For each role, the plain names that people give its column.
        ways: Each pair of roles that is enough. A message asks for the first.
        example: Headers to suggest in a message.
        longest_us: The limit of a time.
        option: With which the user names a column, or None if only the file can be changed.
        second_example: How a message names the second column with that option.
        rarer: For some roles, a test of a plain name. It is tried only if no column has a usual name.
    """

    usual: Mapping[str, Collection[str]]
    ways: list[tuple[str, str]]
    example: str
    longest_us: float = 1e15
    option: str | None = "--column"
    second_example: str = "neuron"
    rarer: Mapping[str, Callable[[str], bool]] = {}


class TimeColumns:
    """A table whose columns are asked for by role.

    Args:
        table: Its header has not been taken yet.
        layout: What kind of table it should be.
        named: The user's choice of columns, like {"time_ms": "Onset"} or {"latency_us": "2"}.

    Raises:
        BadInput: If the user names a role that the layout lacks.
    """

    def __init__(self, table: Table, layout: Layout, named: Mapping[str, str]) -> None:
        self.table = table
        self._layout = layout
        self._unit_of_role: dict[str, str | None] = {}
        column_of_role = {}
        for key, column in named.items():
            role, unit = split_unit(key)
            if role not in layout.usual:
                roles = ", ".join(layout.usual)
                raise BadInput(
                    f"{layout.option} {key} is not known here. Use {roles}, with a unit for a time: time_ms."
                )
            self._unit_of_role[role] = unit
            column_of_role[role] = str(column)
        self._columns = Columns(layout.usual, column_of_role, layout.rarer)

    def find_header(self) -> bool:
        """Take the table's header, and return whether it has the columns that are needed."""
        ways = self._layout.ways
        if any(self._are_named_by_number(roles) for roles in ways):
            _take_any_header(self.table)
        elif not take_header(
            self.table,
            lambda row: any(self._columns.has_all(row, roles) for roles in ways),
            self._layout.option or f"headers like {self._layout.example}",
        ):
            return False
        self.table.refuse_if_no_rows()
        return True

    def _are_named_by_number(self, roles: Collection[str]) -> bool:
        return all(self._columns.named.get(role, "").isdigit() for role in roles)

    def no_header(self) -> BadInput:
        """Make the error for a table in which `find_header` found none."""
        layout = self._layout
        advice = f"Head the columns like {layout.example}"
        if layout.option:
            example = f"{layout.option} time_ms=1 {layout.option} {layout.second_example}=2"
            advice += f", or name them, by header or by number, like {example}"
            if "channel" in layout.usual and self.table.width > 2:
                advice += f". For units that are numbered within each channel, add {layout.option} channel=NUMBER"
        needed = " and a ".join(layout.ways[0])
        return BadInput(
            f"{self.table.path} has no header with a {needed}; it begins with {listed(self.table.rows[0])}. {advice}."
        )

    def is_named(self, role: str) -> bool:
        """Return whether the user has chosen this role's column."""
        return role in self._columns.named

    def candidates(self, role: str) -> list[int]:
        """Return the index of every column that could play a role. One that the user chose must be there."""
        if self.is_named(role):
            return [self.needed_column(role)]
        return self._columns.find(self.table.header, role)

    def column(self, role: str) -> int | None:
        """Return the index of a role's column, or None if the table has none."""
        option = self._layout.option
        how_to_name = f"{option} {role}=NAME" if option else "that header, and rename the others"
        return self._columns.one(self.table, role, how_to_name)

    def needed_column(self, role: str) -> int:
        """Return the index of a column that the header was chosen for, or that the user named."""
        column = self.column(role)
        assert column is not None, "The header was chosen for having it."
        return column

    def stated_unit(self, role: str) -> str | None:
        """Return the unit of time that the user or else the header gives a role's column."""
        return self._unit_of_role.get(role) or split_unit(self.table.header[self.needed_column(role)]).unit

    def us_per_unit(self, role: str) -> float:
        """Return the microseconds in the unit of a role's column.

        Raises:
            BadInput: If it has no unit.
        """
        unit = self.stated_unit(role)
        if unit is not None:
            return US_PER_UNIT[unit]
        column = self.needed_column(role)
        advice = f"Head it {role}_s, {role}_ms or {role}_us"
        if self._layout.option:
            advice += f", or give the unit like {self._layout.option} {role}_ms={column + 1}"
        raise BadInput(f"{self.table.path}: {self.table.name_of(column)} has no unit. {advice}.")

    def microseconds(self, cells: Cells, values: NDArray[np.float64], us_per_unit: float) -> NDArray[np.float64]:
        """Convert a column of times.

        Raises:
            BadInput: If one is over the limit.
        """
        too_long = first_true(np.abs(values) > self._layout.longest_us / us_per_unit)
        if too_long is not None:
            raise cells.refuse(
                too_long, f"{values[too_long]:g} is too long a time. Check its unit, or count from the start."
            )
        return values * us_per_unit


def _take_any_header(table: Table) -> None:
    """Tell whether the first row is a header, in a table whose columns the user gave by number."""
    first_row = table.rows[0]
    is_from_pandas = first_row[0] == "" and counts_up(first_row[1:])
    if is_from_pandas or not any(cell[:1].isdigit() or is_number(cell) for cell in first_row):
        take_first_row_as_header(table)
        return
    if first_row[0] == "0" and counts_up(first_row):
        table.notes.append(f"Its first row, {listed(first_row)}, was taken for data. Delete it if it is a header.")
    use_blank_header(table)
