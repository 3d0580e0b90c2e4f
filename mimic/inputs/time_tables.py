"""A lab's table of the pulses that one cell was given, and of its responses."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hardware.endpoint import Response
from mimic.inputs import pulse_columns
from mimic.inputs.flags import flag_of, read_flags
from mimic.inputs.input_file import InputFile
from mimic.inputs.reading import Reading
from mimic.inputs.tables.cells import Cells, read_cells
from mimic.inputs.tables.files import read_table
from mimic.inputs.tables.words import MISSING, is_number
from mimic.inputs.time_columns import MOST_ROWS, TIME_NAMES, Layout, TimeColumns, first_true

UNREAD = -1
"""The latency of a pulse that the rig could not read. A failure's is NaN."""
UNKNOWN_LATENCY_US = 1
"""Stands for the latency of a spike in a table that says only whether the cell fired. No cell is so quick."""

_LONGEST_LATENCY_MS = 100
_PULSE_WORDS = ("pulse", "stim", "stimulus", "stimulation", "rig")
_STRENGTH_OF_WORD = {"s": True, "strong": True, "w": False, "weak": False}

_PULSES = Layout(
    usual={
        "time": TIME_NAMES | {f"{word} time" for word in _PULSE_WORDS},
        "latency": {"latency", "latencies", "nrl", "l", "response latency", "spike latency"},
        "strong": {"strong", "strength", "is strong"},
        "fired": {"fired", "spike", "spiked", "response", "responded", "evoked", "success"},
    },
    ways=[("time", "latency"), ("time", "fired")],
    example="time_ms and latency_ms (or fired, for 1 and 0)",
    second_example="latency_ms",
)


class PulseTable(NamedTuple):
    """The pulses that one cell was given, and its responses.

    Attributes:
        times_us: Of each pulse, rising.
        strong: Whether each was strong.
        latencies_us: NaN for a failure.
        notes: What was done in reading that the user should know.
        reading: How its file was read, or None if it comes from no table.
    """

    times_us: NDArray[np.float64]
    strong: NDArray[np.bool_]
    latencies_us: NDArray[np.float64]
    notes: list[str]
    reading: Reading | None = None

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


def read_pulses(path: Path, named: Mapping[str, str], sheet: str | None) -> PulseTable:
    """Read a table with a row for each pulse: its time, its latency or whether it fired, and perhaps its strength.

    Args:
        path: A text table or a workbook.
        named: The user's choice of columns, like {"time_ms": "Onset"} or {"latency_us": "2"}.
        sheet: Which sheet to read, if a workbook has several.

    Raises:
        BadInput: If a column or its unit is in doubt, a row cannot be right, or it holds several cells.
    """
    table = read_table(InputFile(path), MOST_ROWS, sheet)
    columns = TimeColumns(table, _PULSES, named)
    if not columns.find_header():
        raise columns.no_header()
    time = columns.needed_column("time")
    us_per_unit = columns.us_per_unit("time")
    has_latency = not columns.is_named("fired") and columns.column("latency") is not None
    role = "latency" if has_latency else "fired"
    response = columns.needed_column(role)
    strong = columns.column("strong")
    reading = table.reading("pulses", {"time": time, role: response, "strong": strong})

    unused = [column for column in range(len(table.header)) if column not in (time, response, strong)]
    watched = pulse_columns.watched(table, unused, columns.candidates("fired"))
    words = watched.all if strong is None else [*watched.all, strong]
    if has_latency and any(flag_of(text) is None for text in set(table.first_texts(response))):
        cells = read_cells(table, numbers=[time], optional_numbers=[response], words=words)
    else:
        cells = read_cells(table, numbers=[time], words=[*words, response])

    pulse_columns.refuse_several_cells(cells, watched)
    times_us = columns.microseconds(cells, cells.numbers[time], us_per_unit)
    latencies_us = _latencies_us(columns, cells, response) if has_latency else _from_flags(cells, response)
    _check_rows(cells, times_us, latencies_us)
    pulse_columns.note_other_flags(cells, watched, fired=latencies_us > 0)
    if strong is None:
        pulse_columns.check_amplitudes(cells, watched)
        are_strong = np.ones(cells.count, bool)
    else:
        are_strong = read_flags(cells, strong, "It must be 1, 0, true, false, strong or weak.", _STRENGTH_OF_WORD)
    return PulseTable(times_us, are_strong, latencies_us, table.notes, reading)


def _latencies_us(columns: TimeColumns, cells: Cells, column: int) -> NDArray[np.float64]:
    """Read the column of latencies, which may turn out to say only whether the cell fired."""
    table = cells.table
    if column in cells.numbers:
        values = cells.numbers[column]
    else:
        labels = cells.labels[column]
        flags = set(map(flag_of, labels.texts))
        if None not in flags and (len(flags) > 1 or not all(map(is_number, labels.texts))):
            table.notes.append(f"{table.name_of(column)} was taken to say whether the cell fired, and not when.")
            return _from_flags(cells, column)
        values = _numbers_in_words(cells, column)
    latencies_us = columns.microseconds(cells, values, columns.us_per_unit("latency"))
    failed = latencies_us <= 0
    if failed.any():
        table.notes.append(f"{np.count_nonzero(failed):,} latencies of 0 or less were taken as failures.")
        latencies_us[failed] = np.nan
    return latencies_us


def _numbers_in_words(cells: Cells, column: int) -> NDArray[np.float64]:
    """Read latencies that were kept as text, because the first of them looked like flags."""
    labels = cells.labels[column]
    heading = cells.table.name_of(column)
    row = labels.first_row(lambda text: not _is_a_latency(text))
    if row is not None:
        raise cells.refuse(row, f"{heading} is {labels.text_of(row)[:40]!r}. It must be a plain number, or empty.")
    numbers: NDArray[np.float64] = labels.mapped(_number_or_nan, float)
    return numbers


def _is_a_latency(text: str) -> bool:
    return is_number(text) or text.casefold() in MISSING


def _number_or_nan(text: str) -> float:
    return float(text.replace(",", ".")) if is_number(text) else np.nan


def _from_flags(cells: Cells, column: int) -> NDArray[np.float64]:
    """Read a column of 1 and 0, or true and false. An empty cell is refused: its pulse may not have been read."""
    advice = (
        "It must be 1 or true for a spike, and 0 or false for a failure. "
        f"If it holds latencies, give their unit like --column latency_ms={column + 1}."
    )
    return np.where(read_flags(cells, column, advice, {}), UNKNOWN_LATENCY_US, np.nan)


def _check_rows(cells: Cells, times_us: NDArray[np.float64], latencies_us: NDArray[np.float64]) -> None:
    step_back = first_true(np.diff(times_us) <= 0)
    if step_back is not None:
        raise cells.refuse(
            step_back + 1, "its time is not after the row before. Sort the rows by time, and keep one recording."
        )
    too_late = first_true(latencies_us > _LONGEST_LATENCY_MS * 1000)
    if too_late is not None:
        latency_ms = latencies_us[too_late] / 1000
        raise cells.refuse(
            too_late, f"a latency of {latency_ms:g} ms is over {_LONGEST_LATENCY_MS}. Check the column's unit."
        )
