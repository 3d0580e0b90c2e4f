"""Spikes from a table with a column of times for each neuron, as NeuroExplorer and spreadsheets have them."""

import re
from itertools import pairwise

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.reading import Reading
from mimic.inputs.recordings.contract import Choices, Spikes, whole_microseconds
from mimic.inputs.recordings.time_units import us_per_unit
from mimic.inputs.tables.cells import read_cells
from mimic.inputs.tables.columns import split_unit
from mimic.inputs.tables.headers import counts_up, take_first_row_as_header
from mimic.inputs.tables.table import Table, texts_in
from mimic.inputs.tables.words import MISSING, is_number, listed
from mimic.inputs.time_columns import first_true


def is_wide(table: Table) -> bool:
    """Tell whether the first row names neurons, and each column under it holds rising times."""
    header = table.rows[0]
    columns = _named_columns(header)
    names = [header[column] for column in columns]
    are_names = not any(map(is_number, names)) or (header[0] == "" and counts_up(names))
    if len(columns) < 2 or not are_names or table.width > len(header):
        return False
    lengths = set()
    for column in columns:
        texts = [text for text in texts_in(table.rows[1:], column) if text.casefold() not in MISSING]
        if not all(map(is_number, texts)) or (counts_up(texts[:50]) and len(texts) > 2):
            return False
        if any(earlier > later for earlier, later in pairwise(float(text.replace(",", ".")) for text in texts)):
            return False
        lengths.add(len(texts))
    # Columns such as `start` and `end` rise too, but they are equally long and their names are not alike.
    are_alike = len({re.sub(r"\d+[a-z]?", "", name) for name in names}) == 1
    return max(lengths) > 0 and (are_alike or len(lengths) > 1)


def _named_columns(header: list[str]) -> list[int]:
    """Return every column but the index that pandas and R write."""
    return list(range(0 if header[0] else 1, len(header)))


def from_wide_table(table: Table, choices: Choices) -> Spikes:
    """Read a table that `is_wide`.

    Raises:
        BadInput: If its unit is in doubt, or a column's times do not rise.
    """
    take_first_row_as_header(table)
    columns = _named_columns(table.header)
    names = [table.heading_of(column) for column in columns]
    if table.delimiter == " " and any(len(row) != len(table.header) for row in table.rows):
        raise BadInput(
            f"{table.path} has a column for each neuron, and spaces do not show which cells are empty. Save it as CSV."
        )
    units = {split_unit(name).unit for name in names}
    if len(units) > 1:
        raise BadInput(f"{table.path} has a column for each neuron, in different units: {listed(names)}. Use one unit.")
    unit_us = us_per_unit(table.path, "the column for each neuron", units.pop(), choices)
    cells = read_cells(table, optional_numbers=columns)
    trains = []
    for column in columns:
        rows = np.flatnonzero(~np.isnan(cells.numbers[column]))
        train = cells.numbers.pop(column)[rows]
        step_back = first_true(np.diff(train) <= 0)
        if step_back is not None:
            raise cells.refuse(
                int(rows[step_back + 1]),
                f"{table.name_of(column)} does not rise, as the spike times in a column for each neuron must. "
                "Leave the cells under a neuron's last spike empty.",
            )
        trains.append(train)
    table.notes.append(f"Each of its {len(columns):,} columns was taken for the spike times of one neuron.")
    return Spikes(
        times_us=whole_microseconds(table.path, np.concatenate(trains), unit_us),
        nodes=np.repeat(np.arange(len(trains)), [len(train) for train in trains]),
        names=names,
        reading=Reading(f"spikes with a column for each neuron, in {table.format}", {"time": listed(names)}),
        notes=table.notes,
    )
