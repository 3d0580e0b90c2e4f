"""Spikes from a table with a column of times for each neuron, as in NeuroExplorer, or a row, as in PySpike."""

import re
from itertools import pairwise

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.networks.contract import refuse_if_too_many
from mimic.inputs.reading import Reading
from mimic.inputs.recordings.contract import MOST_SPIKES, Choices, Spikes, whole_microseconds
from mimic.inputs.recordings.time_units import us_per_unit
from mimic.inputs.tables.cells import read_cells
from mimic.inputs.tables.columns import plain, split_unit
from mimic.inputs.tables.headers import counts_up, take_first_row_as_header
from mimic.inputs.tables.table import Table, texts_in
from mimic.inputs.tables.words import MISSING, is_number, listed
from mimic.inputs.time_columns import first_true

# NeuroExplorer writes its events and intervals beside the neurons.
_EVENT_WORD = re.compile(r"\b(start|stop|end|all ?file|events?|stim|stimulus|trigger|trial|sweep|markers?)\d*\b")
_MOST_CELLS_FOR_A_SPIKE = 3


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
    """Return every column but those of events, and the index that pandas and R write."""
    columns = range(0 if header[0] else 1, len(header))
    return [column for column in columns if not _EVENT_WORD.search(plain(header[column]))]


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
        steps = np.diff(train)
        # A time may repeat now and then, but a column of counts does so all the time.
        step_back = first_true(steps < 0 if 2 * np.count_nonzero(steps) > len(steps) else steps <= 0)
        if step_back is not None:
            raise cells.refuse(
                int(rows[step_back + 1]),
                f"{table.name_of(column)} does not rise, as the spike times in a column for each neuron must. "
                "Leave the cells under a neuron's last spike empty.",
            )
        trains.append(train)
    table.notes.append(f"Each of its {len(columns):,} columns was taken for the spike times of one neuron.")
    events = [header for header in table.header if header and header not in names]
    if events:
        table.notes.append(f"These columns were taken for events, and ignored: {listed(events)}.")
    described = f"spikes with a column for each neuron, in {table.format}"
    return Spikes(
        times_us=whole_microseconds(table.path, np.concatenate(trains), unit_us),
        nodes=np.repeat(np.arange(len(trains)), [len(train) for train in trains]),
        names=names,
        reading=Reading(described, {"time": listed(names)}, events),
        notes=table.notes,
    )


def has_a_row_for_each_neuron(table: Table) -> bool:
    """Tell whether the rows differ in length, and each holds rising times."""
    if table.width <= _MOST_CELLS_FOR_A_SPIKE or len(set(map(len, table.rows))) < 2:
        return False
    lengths = [len(row) for row in table.rows]
    if table.delimiter != " " and lengths == sorted(lengths, reverse=True):
        # A column for each neuron, under no header, looks the same.
        return False
    # Rows that all start with a whole number may start with the neuron's.
    return all(map(_is_a_train, table.rows)) and not all(row[0].isdigit() for row in table.rows)


def _is_a_train(cells: list[str]) -> bool:
    are_plain = all(is_number(cell) and "," not in cell for cell in cells)
    return are_plain and all(earlier <= later for earlier, later in pairwise(map(float, cells)))


def from_rows(table: Table, choices: Choices) -> Spikes:
    """Read a table that `has_a_row_for_each_neuron`.

    Raises:
        BadInput: If its unit is in doubt, or a row's times do not rise.
    """
    if choices.columns:
        raise BadInput(f"{table.path} has a row of times for each neuron. Give --time-unit in place of --column.")
    unit_us = us_per_unit(table.path, "the row for each neuron", None, choices)
    table.read_to_end(MOST_SPIKES)
    counts = [len(row) for row in table.rows]
    refuse_if_too_many(table.path, sum(counts), MOST_SPIKES, "spikes or more")
    for index, row in enumerate(table.rows):
        if not _is_a_train(row):
            raise table.refuse(index, "it must hold one neuron's rising spike times, as the rows above it do.")
    times = np.array([float(cell) for row in table.rows for cell in row])
    table.notes.append(f"Each of its {len(counts):,} rows was taken for one neuron. An empty line counts as none.")
    return Spikes(
        times_us=whole_microseconds(table.path, times, unit_us),
        nodes=np.repeat(np.arange(len(counts)), counts),
        names=[str(number) for number in range(1, len(counts) + 1)],
        reading=Reading(f"spikes with a row for each neuron, in {table.format}"),
        notes=table.notes,
    )
