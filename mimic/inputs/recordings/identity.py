"""Tells which neuron each row of a table belongs to, when that takes more than one column."""

import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.recordings.kept_rows import KeptRows, Named, without_unused
from mimic.inputs.tables.columns import plain
from mimic.inputs.tables.words import is_number, listed
from mimic.inputs.time_columns import TimeColumns, columns_named, id_names

_SORTED_UNIT_NAMES = id_names("unit", "cluster", "cell", "sort code", "sortcode", "sorted unit")
NEURON_NAMES = _SORTED_UNIT_NAMES | id_names("neuron", "node", "sender", "gid", "spike cluster", "spike unit")
CHANNEL_NAMES = id_names("channel", "electrode", "tetrode", "chan", "ch")
# No neuron is in two of these, as it can be on two channels.
_SEPARATE_GROUP_NAMES = id_names("probe", "shank", "population", "pop")
_GROUP_NAMES = _SEPARATE_GROUP_NAMES | id_names("area", "region", "layer", "group", "channel group")
_FEWEST_MEASUREMENTS = 5
_UNSORTED = ("0", "-1", "255", "unsorted", "noise")


class IdentityColumns(NamedTuple):
    """The indexes of the columns that may tell neurons apart.

    Attributes:
        units: Those that name a neuron or a sorted unit.
        places: Those that name a channel or a group, within which the numbers of the units may start again.
        unit_alone: Whether the user has named the neuron's column, and no channel's.
        both_named: Whether the user has named both.
    """

    units: list[int]
    places: list[int]
    unit_alone: bool
    both_named: bool


def identity_columns(columns: TimeColumns) -> IdentityColumns:
    """Find those columns in the header."""
    time = columns.needed_column("time")
    channels = [column for column in columns.candidates("channel") if column != time]
    units = [column for column in columns.candidates("neuron") if column != time]
    if columns.is_named("channel") and not columns.is_named("neuron"):
        units = [column for column in units if column not in channels]
    if not (units or channels):
        raise BadInput(f"{columns.table.path}: one column cannot be both time and neuron. Check --column.")
    places = dict.fromkeys((*channels, *columns_named(columns.table, _GROUP_NAMES)))
    return IdentityColumns(
        units=units,
        places=[column for column in places if column not in (*units, time)],
        unit_alone=columns.is_named("neuron") and not columns.is_named("channel"),
        both_named=columns.is_named("neuron") and columns.is_named("channel"),
    )


def neurons_of(rows: KeptRows, columns: IdentityColumns, pooled_wells: list[int]) -> tuple[Named, dict[str, int]]:
    """Return the neuron of each row, and the column of each role that was used.

    Raises:
        BadInput: If a name is missing, or the columns could be read in two ways.
    """
    table = rows.table
    main = _main_column(rows, columns)
    used = {"neuron": main}
    numbered = rows.neurons(main)
    own = without_unused(numbered)
    _refuse_measurements(rows, main, own)
    neurons = own
    others = {column: rows.values(column) for column in (*columns.places, *pooled_wells) if column != main}
    for column in sorted(others, key=lambda column: -len(others[column].names)):
        if others[column].names == [""]:
            table.notes.append(f"{table.name_of(column)} is empty, so it tells no neurons apart.")
        pairs = _pairs(others[column], neurons)
        if len(pairs.names) == len(neurons.names):
            continue
        both = f"{table.name_of(column)} and {table.name_of(main)}"
        if columns.unit_alone and column not in pooled_wells:
            table.notes.append(
                f"Spikes that differ in {table.name_of(column)} were pooled, as --column neuron asks. "
                f"With --column channel={column + 1} too, a neuron is each pair of {both}."
            )
            continue
        # An empty cell would make a neuron of its own.
        rows.neurons(column)
        is_separate = column in pooled_wells or plain(table.header[column]) in _SEPARATE_GROUP_NAMES
        is_settled = columns.both_named or is_separate or not columns.units
        if not (is_settled or _starts_again(plain(table.header[main]), others[column], own)):
            raise BadInput(
                f"{table.path}: one {table.name_of(main)} has spikes in more than one {table.name_of(column)}. "
                f"If that is one neuron, give --column neuron={main + 1}. "
                f"If a neuron is each pair of {both}, give --column channel={column + 1} as well."
            )
        table.notes.append(f"A neuron was taken to be each pair of {both}.")
        used["channel" if "channel" not in used else f"group {len(used) - 1}"] = column
        neurons = pairs

    _note_near_names(rows, neurons.names)
    if columns.units and columns.places:
        _note_unsorted(rows, main, own, is_paired=neurons is not own)
    # A gap in the numbers is no silent neuron if a filter made it, or if Phy has merged or split that cluster.
    has_false_gaps = rows.filters or plain(table.header[main]) == "spike clusters"
    return (numbered if neurons is own and not has_false_gaps else neurons), used


def _main_column(rows: KeptRows, columns: IdentityColumns) -> int:
    """Choose among columns such as `Channel ID` and `Channel Label`."""
    table = rows.table
    candidates = columns.units or [
        column for column in columns.places if plain(table.header[column]) not in _GROUP_NAMES
    ]
    candidates = candidates or columns.places
    if len(candidates) == 1:
        return candidates[0]
    values = {column: rows.values(column) for column in candidates}
    # The column with the most values says the most. Among equals, a label is what people know.
    main = max(candidates, key=lambda column: (len(values[column].names), "label" in plain(table.header[column])))
    splits_it = any(len(_pairs(other, values[main]).names) > len(values[main].names) for other in values.values())
    # Of `cell` and `cluster`, either could be the neuron.
    if columns.units and (splits_it or len({len(each.names) for each in values.values()}) > 1):
        headers = listed([table.header[column] for column in candidates])
        raise BadInput(
            f"{table.path}: More than one column could be the neuron: {headers}. Name one with --column neuron=NAME."
        )
    return main


def _refuse_measurements(rows: KeptRows, column: int, neurons: Named) -> None:
    """Refuse a column of neurons in which most rows have a fraction of their own, as times do."""
    fractions = [name for name in neurons.names if is_number(name) and not name.lstrip("-").isdigit()]
    if len(fractions) > max(_FEWEST_MEASUREMENTS, len(neurons.indexes) / 2):
        raise BadInput(
            f"{rows.table.path}: {rows.table.name_of(column)} has {listed(fractions[:3])} and so on, which look like "
            "times and not like neurons. Check the order of the columns, and name them with --column."
        )


def _pairs(outer: Named, inner: Named) -> Named:
    """Give each pair of values a name, such as 12/1."""
    import pandas

    count = len(inner.names)
    indexes, keys = pandas.factorize(outer.indexes * count + inner.indexes, sort=True)
    names = [f"{outer.names[key // count]}/{inner.names[key % count]}" for key in keys.tolist()]
    return Named(names, indexes.astype(np.int64))


def _starts_again(header: str, places: Named, units: Named) -> bool:
    """Tell whether units are numbered within each place, and are not neurons that drift across a few channels."""
    import pandas

    if header not in _SORTED_UNIT_NAMES:
        return False
    count = len(units.names)
    keys = pandas.unique(places.indexes * count + units.indexes)
    places_of_commonest = max(Counter((keys % count).tolist()).values())
    return 2 * places_of_commonest > len(places.names)


def _note_near_names(rows: KeptRows, names: list[str]) -> None:
    """Note two names that may be one neuron's, typed in two ways."""
    name_of_key: dict[str, str] = {}
    for name in names:
        key = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        if key in name_of_key:
            rows.table.notes.append(f"{listed([name_of_key[key], name])} look alike, but were taken for two neurons.")
            return
        name_of_key[key] = name


def _note_unsorted(rows: KeptRows, column: int, units: Named, *, is_paired: bool) -> None:
    """Note the unit in which spike sorters leave what they could not sort."""
    heading = rows.table.heading_of(column)
    if plain(heading) not in _SORTED_UNIT_NAMES:
        return
    for name in units.names:
        # Ids that are unique across channels often just count from 0.
        if name.casefold() in _UNSORTED and (is_paired or len(units.names) == 1 or not name.isdigit()):
            rows.table.notes.append(
                f"{heading} {name} often holds unsorted spikes, and was counted as a neuron. "
                f'--where "{heading}!={name}" leaves it out.'
            )
