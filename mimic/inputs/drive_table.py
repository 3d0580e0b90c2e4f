"""A table of the stimulations that drive a network from outside."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimic.inputs.input_file import InputFile
from mimic.inputs.tables.cells import read_cells
from mimic.inputs.tables.files import read_table
from mimic.inputs.tables.words import listed
from mimic.inputs.time_columns import MOST_ROWS, TIME_NAMES, Layout, TimeColumns, first_true

_NEURON_WORDS = ("neuron", "node", "unit", "cell", "channel", "electrode", "cluster")
_DRIVE = Layout(
    usual={
        "time": TIME_NAMES | {"spike time", "spike times", "spiketime"},
        "neuron": {*_NEURON_WORDS, *(f"{word} id" for word in _NEURON_WORDS)},
    },
    ways=[("time", "neuron")],
    example="time_ms and neuron",
    option=None,
    rarer={"neuron": lambda name: name in ("sender", "senders")},
)


class DriveTable(NamedTuple):
    """Stimulations, in the order of the file's rows.

    Attributes:
        times_us: Of each.
        codes: For each, the index of its neuron in `names`.
        names: As the file spells them.
        notes: What was done in reading that the user should know.
    """

    times_us: NDArray[np.int64]
    codes: NDArray[np.int32]
    names: list[str]
    notes: list[str]


def read_drive(path: Path) -> DriveTable:
    """Read a table with a row for each stimulation: its time and its neuron.

    Raises:
        BadInput: If a column or its unit is in doubt, or a row cannot be right.
    """
    table = read_table(InputFile(path), MOST_ROWS, sheet_key="a workbook that holds no other sheet")
    columns = TimeColumns(table, _DRIVE, {})
    if not columns.find_header():
        raise columns.no_header()
    time = columns.needed_column("time")
    neuron = columns.needed_column("neuron")
    us_per_unit = columns.us_per_unit("time")
    cells = read_cells(table, names=[neuron], numbers=[time])
    times_us = np.rint(columns.microseconds(cells, cells.numbers[time], us_per_unit)).astype(np.int64)
    labels = cells.labels[neuron]
    nameless = labels.first_row(lambda text: not text)
    if nameless is not None:
        raise cells.refuse(nameless, f"{table.name_of(neuron)} is empty. Fill it in, or delete the row.")
    too_early = first_true(times_us < 0)
    if too_early is not None:
        raise cells.refuse(too_early, "its time is before 0. Count from the start.")
    ignored = [header for column, header in enumerate(table.header) if header and column not in (time, neuron)]
    if ignored:
        table.notes.append(f"These columns were ignored: {listed(ignored)}.")
    return DriveTable(times_us, labels.codes, labels.texts, table.notes)
