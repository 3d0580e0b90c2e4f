"""Tables whose columns are times with a unit: a lab's pulses and latencies, its spikes, or an external drive."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hardware.endpoint import Response
from mimic.errors import BadInput
from mimic.inputs.input_file import InputFile
from mimic.inputs.tables.columns import US_PER_UNIT, Columns, split_unit
from mimic.inputs.tables.files import read_table
from mimic.inputs.tables.headers import take_first_row_as_header, take_header, use_blank_header
from mimic.inputs.tables.numbers import NumberColumn
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import listed

UNREAD = -1
"""The latency of a pulse that the rig could not read. A failure's is NaN."""
UNKNOWN_LATENCY_US = 1
"""Stands for the latency of a spike in a table that says only whether the cell fired. No cell is so quick."""

_LONGEST_TIME_US = 1e15
_LONGEST_LATENCY_MS = 100

_TIME_NAMES = {"time", "times", "t", "timestamp", "timestamps", "onset"}
_PULSE_WORDS = ("pulse", "stim", "stimulus", "stimulation", "rig")
_NEURON_WORDS = ("neuron", "node", "unit", "cell", "channel", "electrode", "cluster")
_STRONG_WORDS = ("1", "true", "s", "strong", "yes")
_WEAK_WORDS = ("0", "false", "w", "weak", "no")
_SPIKE_WORDS = ("1", "1.0", "1,0", "true", "yes")
_FAILURE_WORDS = ("0", "0.0", "0,0", "false", "no")


class _Layout(NamedTuple):
    """The columns of one kind of table.

    Attributes:
        usual: For each role, the plain names that people give its column.
        needed: The two roles that it must have.
        example: Headers for those two, to suggest in a message.
        instead: A role that will do in place of the second.
    """

    usual: Mapping[str, Collection[str]]
    needed: tuple[str, str]
    example: str
    instead: str | None = None

    @property
    def ways(self) -> list[tuple[str, str]]:
        """Each pair of roles that is enough."""
        if self.instead is None:
            return [self.needed]
        return [self.needed, (self.needed[0], self.instead)]


_PULSES = _Layout(
    usual={
        "time": _TIME_NAMES | {f"{word} time" for word in _PULSE_WORDS},
        "latency": {"latency", "latencies", "nrl", "l", "response latency", "spike latency"},
        "strong": {"strong", "strength"},
        "fired": {"fired", "spike", "spiked", "response", "responded", "evoked", "success"},
    },
    needed=("time", "latency"),
    example="time_ms and latency_ms (or fired, for 1 and 0)",
    instead="fired",
)
_SPIKES = _Layout(
    usual={
        "time": _TIME_NAMES | {"spike time", "spike times", "spiketime"},
        "neuron": set(_NEURON_WORDS) | {f"{word} id" for word in _NEURON_WORDS},
    },
    needed=("time", "neuron"),
    example="time_ms and neuron",
)


class PulseTable(NamedTuple):
    """The pulses that one cell was given, and its responses.

    Attributes:
        times_us: Of each pulse, rising.
        strong: Whether each was strong.
        latencies_us: NaN for a failure.
        notes: What was done in reading that the user should know.
    """

    times_us: NDArray[np.float64]
    strong: NDArray[np.bool_]
    latencies_us: NDArray[np.float64]
    notes: list[str]

    @classmethod
    def of_responses(cls, responses: Iterable[Response]) -> Self:
        """List the pulses at their true times, so that a train which was off its plan is as good as any."""
        times_us: list[int] = []
        strong: list[bool] = []
        latencies_us: list[int | None] = []
        for response in responses:
            for index, time_us in enumerate(response.times_us):
                times_us.append(time_us)
                strong.append(response.strong[index])
                latencies_us.append(UNREAD if index in response.unread else response.latencies_us[index])
        # NumPy turns None, a failure, into NaN.
        return cls(np.array(times_us, float), np.array(strong, bool), np.array(latencies_us, float), notes=[])

    @property
    def has_latencies(self) -> bool:
        """Whether it says when the cell fired, and not only whether."""
        return bool((self.latencies_us > UNKNOWN_LATENCY_US).any())


class SpikeTable(NamedTuple):
    """Spikes or stimulations, in the order of the file's rows.

    Attributes:
        times_us: Of each.
        names: The neuron of each, as the file spells it.
        table: The whole table, for its notes and its other columns.
    """

    times_us: NDArray[np.int64]
    names: list[str]
    table: Table


def read_pulses(path: Path, named: Mapping[str, str], sheet: str | None) -> PulseTable:
    """Read a table with a row for each pulse: its time, its latency or whether it fired, and perhaps its strength.

    Args:
        path: A text table or a workbook.
        named: The user's choice of columns, like {"time_ms": "Onset"} or {"latency_us": "2"}.
        sheet: Which sheet to read, if a workbook has several.

    Raises:
        BadInput: If a column or its unit is in doubt, or a row cannot be right.
    """
    timed = _TimeTable(path, _PULSES, named, sheet)
    table = timed.table
    times_us = timed.microseconds("time")
    latencies_us = _latencies_us(timed)
    strong = _strengths(table, timed.column("strong"))

    failed = latencies_us <= 0
    if failed.any():
        table.notes.append(f"{np.count_nonzero(failed):,} latencies of 0 or less were taken as failures.")
        latencies_us[failed] = np.nan
    step_back = _first_true(np.diff(times_us) <= 0)
    if step_back is not None:
        raise table.refuse(
            step_back + 1, "its time is not after the row before. Sort the rows by time, and keep one recording."
        )
    too_late = _first_true(latencies_us > _LONGEST_LATENCY_MS * 1000)
    if too_late is not None:
        latency_ms = latencies_us[too_late] / 1000
        raise table.refuse(
            too_late, f"a latency of {latency_ms:g} ms is over {_LONGEST_LATENCY_MS}. Check the column's unit."
        )
    return PulseTable(times_us, strong, latencies_us, table.notes)


def read_spikes(path: Path, named: Mapping[str, str], sheet: str | None) -> SpikeTable:
    """Read a table with a row for each spike: its time and its neuron. The arguments are those of `read_pulses`."""
    timed = _TimeTable(path, _SPIKES, named, sheet)
    table = timed.table
    times_us = np.rint(timed.microseconds("time")).astype(np.int64)
    column = timed.needed_column("neuron")
    names = table.first_texts(column)
    if "" in names:
        raise table.refuse(names.index(""), f"{table.name_of(column)} is empty. Fill it in, or delete the row.")
    too_early = _first_true(times_us < 0)
    if too_early is not None:
        raise table.refuse(too_early, "its time is before 0. Count from the start.")
    return SpikeTable(times_us, names, table)


class _TimeTable:
    """A table whose header has been found, and whose columns are asked for by role."""

    def __init__(self, path: Path, layout: _Layout, named: Mapping[str, str], sheet: str | None) -> None:
        self._unit_of_role: dict[str, str | None] = {}
        column_of_role = {}
        for key, column in named.items():
            role, unit = split_unit(key)
            if role not in layout.usual:
                raise BadInput(
                    f"--column {key} is not known here. Use {', '.join(layout.usual)}, with a unit for a time: time_ms."
                )
            self._unit_of_role[role] = unit
            column_of_role[role] = str(column)
        self._columns = Columns(layout.usual, column_of_role)
        self.table = read_table(InputFile(path), 20_000_000, sheet)
        self.table.read_to_end(100_000_000)
        self._find_header(layout)
        self.table.refuse_if_no_rows()

    def _find_header(self, layout: _Layout) -> None:
        table = self.table
        first_row = table.rows[0]
        if any(self._are_named_by_number(roles) for roles in layout.ways):
            if any(cell[:1].isdigit() for cell in first_row):
                use_blank_header(table)
            else:
                take_first_row_as_header(table)
        elif not take_header(
            table, lambda row: any(self._columns.has_all(row, roles) for roles in layout.ways), "--column"
        ):
            needed = " and a ".join(layout.needed)
            raise BadInput(
                f"{table.path} has no header with a {needed}; it begins with {listed(first_row)}. "
                f"Head the columns like {layout.example}, or name them, "
                "by header or by number, like --column time_ms=1."
            )

    def _are_named_by_number(self, roles: Collection[str]) -> bool:
        return all(self._columns.named.get(role, "").isdigit() for role in roles)

    def is_named(self, role: str) -> bool:
        """Return whether the user has chosen this role's column."""
        return role in self._columns.named

    def column(self, role: str) -> int | None:
        """Return the index of a role's column, or None if the table has none."""
        return self._columns.one(self.table, role, f"--column {role}=NAME")

    def needed_column(self, role: str) -> int:
        """Return the index of a column that the layout needs."""
        column = self.column(role)
        assert column is not None, "The header was chosen for having it."
        return column

    def microseconds(self, role: str, *, may_be_missing: bool = False) -> NDArray[np.float64]:
        """Read a column of times, in the unit that the user or else the header gives."""
        table = self.table
        column = self.needed_column(role)
        unit = self._unit_of_role.get(role) or split_unit(table.header[column]).unit
        if unit is None:
            raise BadInput(
                f"{table.path}: {table.name_of(column)} has no unit. Head it {role}_s, {role}_ms or {role}_us, "
                f"or give the unit like --column {role}_ms={column + 1}."
            )
        reader = NumberColumn(table, table.name_of(column), may_be_missing)
        values = reader.read(table.first_texts(column), table.lines)
        reader.refuse_ambiguous_commas()
        too_long = _first_true(np.abs(values) > _LONGEST_TIME_US / US_PER_UNIT[unit])
        if too_long is not None:
            raise table.refuse(
                too_long, f"{values[too_long]:g} {unit} is too long a time. Count from the recording's start."
            )
        return values * US_PER_UNIT[unit]


def _latencies_us(timed: _TimeTable) -> NDArray[np.float64]:
    """Read the latencies. Without them, or if the user names it, read the column that says whether the cell fired."""
    table = timed.table
    column = None if timed.is_named("fired") else timed.column("latency")
    if column is None:
        return _from_flags(table, timed.needed_column("fired"))
    words = {text.casefold() for text in table.first_texts(column)}
    has_only_flags = words <= {*_SPIKE_WORDS, *_FAILURE_WORDS}
    if has_only_flags and len(words) > 1:
        table.notes.append(f"{table.name_of(column)} was taken to say whether the cell fired, and not when.")
        return _from_flags(table, column)
    return timed.microseconds("latency", may_be_missing=True)


def _from_flags(table: Table, column: int) -> NDArray[np.float64]:
    """Read a column of 1 and 0, or true and false. An empty cell is refused: its pulse may not have been read."""
    latencies_us = np.full(len(table.rows), np.nan)
    for row, text in enumerate(table.first_texts(column)):
        word = text.casefold()
        if word in _SPIKE_WORDS:
            latencies_us[row] = UNKNOWN_LATENCY_US
        elif word not in _FAILURE_WORDS:
            shown = repr(text[:40]) if text else "empty"
            raise table.refuse(
                row,
                f"{table.name_of(column)} is {shown}. It must be 1 or true for a spike, and 0 or false for a failure. "
                f"If it holds latencies, give their unit like --column latency_ms={column + 1}.",
            )
    return latencies_us


def _strengths(table: Table, column: int | None) -> NDArray[np.bool_]:
    """Read whether each pulse was strong. Without such a column, all were."""
    strong = np.ones(len(table.rows), bool)
    if column is None:
        return strong
    for row, text in enumerate(table.first_texts(column)):
        word = text.casefold()
        if word in _WEAK_WORDS:
            strong[row] = False
        elif word not in _STRONG_WORDS:
            raise table.refuse(row, f"{table.name_of(column)} is {text[:40]!r}. It must be 1, 0, strong or weak.")
    return strong


def _first_true(flags: NDArray[np.bool_]) -> int | None:
    indexes = np.flatnonzero(flags)
    return int(indexes[0]) if len(indexes) else None
