"""Spikes from a table with a row for each."""

import re

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.flags import flag_of
from mimic.inputs.input_file import InputFile
from mimic.inputs.recordings import identity, one_recording
from mimic.inputs.recordings.conditions import column_in, filter_of
from mimic.inputs.recordings.contract import LATEST_US, MOST_SPIKES, Choices, Spikes
from mimic.inputs.recordings.from_wide_table import from_rows, from_wide_table, has_a_row_for_each_neuron, is_wide
from mimic.inputs.recordings.kept_rows import KeptRows
from mimic.inputs.recordings.time_units import us_per_unit
from mimic.inputs.tables.cells import read_cells
from mimic.inputs.tables.columns import plain
from mimic.inputs.tables.files import read_table
from mimic.inputs.tables.row_filter import RowFilter
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import is_number, listed
from mimic.inputs.time_columns import TIME_NAMES, Layout, TimeColumns, columns_named

_SAMPLES = r"(sample|frame|tick|step)s?( index| idx| number)?"
_RARER_TIME = re.compile(
    rf"(spike )?((time|times|timestamps?|time stamps?) (in )?)?{_SAMPLES}|time stamps?|spiketimes|ts"
)
_ROLE_OF_WORD = {"unit": "neuron", "electrode": "channel"}
_NEST_SUFFIXES = (".gdf", ".spk")

SPIKES = Layout(
    usual={
        "time": TIME_NAMES | {"spike time", "spike times", "spiketime"},
        "neuron": identity.NEURON_NAMES,
        "channel": identity.CHANNEL_NAMES,
    },
    ways=[("time", "neuron"), ("time", "channel")],
    example="time_ms and neuron, with a row for each spike",
    longest_us=LATEST_US,
    rarer={"time": lambda name: bool(_RARER_TIME.fullmatch(name))},
)


def from_table_file(file: InputFile, choices: Choices) -> Spikes:
    """Read text or a workbook."""
    if choices.variable is not None:
        raise BadInput(f"{file.path} is a table, and has no variables. Name a column with --column, not --variable.")
    table = read_table(file, MOST_SPIKES, choices.sheet)
    if file.suffix in _NEST_SUFFIXES and not choices.columns and _is_from_nest(table):
        table.rows.insert(0, ["sender", "time_ms"])
        table.lines.insert(0, 0)
        table.notes.append("It has no header, and was read as NEST writes it: the neuron, then the time in ms.")
    if has_a_row_for_each_neuron(table):
        return from_rows(table, choices)
    return from_table(table, choices)


def _is_from_nest(table: Table) -> bool:
    return all(len(row) == 2 and row[0].isdigit() and is_number(row[1]) for row in table.rows)


def from_table(table: Table, choices: Choices) -> Spikes:
    """Read a table whose header has not been taken yet.

    Raises:
        BadInput: If a column or its unit is in doubt, a row cannot be right, or it holds several recordings.
    """
    named = {_ROLE_OF_WORD.get(key, key): column for key, column in choices.columns.items()}
    columns = TimeColumns(table, SPIKES, named)
    if not columns.find_header():
        if not choices.columns and is_wide(table):
            return from_wide_table(table, choices)
        raise BadInput(
            f"{columns.no_header()} A table with a column for each neuron needs a header of names, "
            "and under each only rising times and then empty cells."
        )
    if columns_named(table, {"sender"}) and columns_named(table, {"v m"}):
        raise BadInput(f"{table.path} holds the voltages of a NEST multimeter. Give the file of a spike recorder.")
    time = columns.needed_column("time")
    unit_us = us_per_unit(table.path, table.name_of(time), columns.stated_unit("time"), choices)
    of_neurons = identity.identity_columns(columns)
    taken = [time, *of_neurons.units, *of_neurons.places]
    cultures = [column for column in columns_named(table, one_recording.CULTURE_NAMES) if column not in taken]
    trials = [column for column in columns_named(table, one_recording.TRIAL_NAMES) if column not in taken]
    marks = columns_named(table, {"virtual"})
    filters = _filters(table, choices.conditions, cultures)

    words = {*taken[1:], *cultures, *trials, *marks, *(each.column for each in filters.values())}
    first_filter = next(iter(filters.values()), None)
    cells = read_cells(table, names=taken[1:2], words=words, numbers=[time], row_filter=first_filter)
    rows = KeptRows(cells, list(filters.values()))
    pooled_wells = one_recording.check_cultures(rows, cultures)
    times_us = np.rint(rows.of(columns.microseconds(cells, cells.numbers.pop(time), unit_us))).astype(np.int64)
    one_recording.check_trials(rows, trials, times_us)
    neurons, used = identity.neurons_of(rows, of_neurons, pooled_wells)
    pools_on_purpose = of_neurons.unit_alone and bool(of_neurons.places or _has_other_units(table, of_neurons.units))
    one_recording.check_order(rows, neurons, times_us, may_refuse=not pools_on_purpose)

    roles = {"time": time, **used, **{f"where {text}": each.column for text, each in filters.items()}}
    if marks:
        roles["virtual"] = marks[0]
    spikes = Spikes(times_us, neurons.indexes, neurons.names, table.reading("spikes", roles), table.notes)
    spikes.conditions_met = list(filters)
    if marks:
        spikes.virtual = all(map(flag_of, cells.labels[marks[0]].texts))
    if _is_our_raster(table):
        spikes.start_us = 0
    else:
        _note_what_is_unseen(table, spikes, checked={time, *words})
    return spikes


def _is_our_raster(table: Table) -> bool:
    """Tell a run's raster or its export, which starts at 0 however late its first spike is."""
    return table.header[:2] == ["time_ms", "neuron"] and (table.path.name == "raster.csv" or "virtual" in table.header)


def _filters(table: Table, conditions: list[str], cultures: list[int]) -> dict[str, RowFilter]:
    """Return the filter for each condition on a column. One on `well` or `neuron` may be left for the names."""
    headers = [plain(header) for header in table.header]
    wells = [headers[column] for column in cultures if headers[column].startswith("well")]
    filters = {}
    for condition in conditions:
        name = column_in(condition)
        if name == "well" and name not in headers and wells:
            header = "well label" if "well label" in wells else wells[0]
            filters[condition] = filter_of(table, re.sub("(?i)well", header, condition, count=1))
        elif name in headers or name not in ("well", "neuron"):
            filters[condition] = filter_of(table, condition)
    return filters


def _has_other_units(table: Table, chosen: list[int]) -> bool:
    return any(column not in chosen for column in columns_named(table, identity.NEURON_NAMES))


def _note_what_is_unseen(table: Table, spikes: Spikes, checked: set[int]) -> None:
    """Note the columns that were not looked at, and the neurons that no row names."""
    # Among headers, a column without one is an index.
    unchecked = [column for column in range(len(table.header)) if column not in checked]
    ignored = [table.heading_of(column) for column in unchecked if table.header[column] or not any(table.header)]
    if ignored:
        spikes.notes.append(f"These columns were ignored: {listed(ignored)}.")
    silent = np.count_nonzero(np.bincount(spikes.nodes, minlength=len(spikes.names)) == 0)
    if silent:
        spikes.notes.append(f"Gaps in the numbering of its neurons were counted as silent neurons: {silent:,} in all.")
