"""The user's choice of spikes with `--where`, and the wells that the names of electrodes give."""

import re
from collections.abc import Collection
from itertools import compress
from pathlib import Path

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.recordings.contract import Spikes
from mimic.inputs.recordings.span import NEAR_ZERO_US
from mimic.inputs.tables.columns import plain
from mimic.inputs.tables.labels import labels_of
from mimic.inputs.tables.row_filter import RowFilter
from mimic.inputs.tables.table import Table
from mimic.inputs.tables.words import listed

# Axion's A1_11 is the electrode 11 of the well A1.
_WELL_IN_A_NAME = re.compile(r"(?:well[ _]?)?([A-H]\d{1,2})[_-]\d\d(?!\d)", re.IGNORECASE)


def filter_of(table: Table, condition: str) -> RowFilter:
    """Read one condition on a table's column."""
    return RowFilter.of(table, condition, "--where")


def column_in(condition: str) -> str:
    """Return the plain name of the column that a condition is about."""
    return plain(condition.partition("=")[0])


def several(path: Path, heading: str, values: Collection[str], problem: str) -> BadInput:
    """Make the error for a file that holds several recordings, which a column tells apart."""
    first = next(iter(values))
    return BadInput(
        f"{path} has {len(values):,} values of {heading!r}: {listed(values)}. {problem} "
        f'Choose one, like --where "{heading[:40]}={first[:40]}".'
    )


def keep_chosen_neurons(path: Path, spikes: Spikes, conditions: list[str]) -> None:
    """Apply the conditions that the reader has not. They can name a neuron, or the well in its name.

    Raises:
        BadInput: If a condition names something else, or electrodes of several wells are left unasked.
    """
    wells = _wells_in(spikes.names)
    texts_of = {"neuron": spikes.names, "well": wells} if any(wells) else {"neuron": spikes.names}
    headers = Table(path, [], [], "", header=list(texts_of))
    kept = np.ones(len(spikes.names), bool)
    wells_are_listed = False
    for condition in conditions:
        if condition not in spikes.conditions_met and spikes.names:
            chosen = filter_of(headers, condition)
            heading = headers.header[chosen.column]
            kept &= chosen.passing(labels_of(texts_of[heading]), notes=[])
            wells_are_listed |= heading == "well" and not chosen.excludes

    left = sorted({well for well in compress(wells, kept) if well})
    if len(left) > 1:
        if not wells_are_listed:
            raise several(path, "well", left, "Each well is a culture of its own.")
        spikes.notes.append(f"The wells {listed(left)} were pooled, as --where asks.")
    if not kept.all():
        spikes.notes.append(f"{kept.sum():,} of its {len(kept):,} neurons pass --where.")
        if spikes.start_us is None and len(spikes.times_us) and 0 <= spikes.times_us.min() <= NEAR_ZERO_US:
            # The other neurons show that the recording had begun, however long these stay silent.
            spikes.start_us = 0
        of_kept = kept[spikes.nodes]
        spikes.times_us = spikes.times_us[of_kept]
        spikes.nodes = (np.cumsum(kept) - 1)[spikes.nodes[of_kept]]
        spikes.names = list(compress(spikes.names, kept))


def _wells_in(names: list[str]) -> list[str]:
    """Return the well in each name. All are empty unless most names have one."""
    matches = map(_WELL_IN_A_NAME.match, names)
    wells = [match[1].upper() if match else "" for match in matches]
    return wells if 2 * wells.count("") < len(wells) else [""] * len(wells)
