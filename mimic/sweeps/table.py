"""sweep.csv: a row for each point."""

from collections.abc import Sequence
from typing import BinaryIO

from mimic.inputs.tables.words import as_text
from mimic.store.files import write_csv
from mimic.summaries.studies import SweepRow, value_label

# These follow the varied keys.
_COLUMNS = (
    "seed",
    "virtual",
    "status",
    "mean_rate_hz",
    "slow_peak_hz",
    "fast_peak_hz",
    "spikes",
    "probes",
    "pulses",
    "rig_time_s",
    "note",
)


def write_table(file: BinaryIO, varied_keys: Sequence[str], rows: Sequence[SweepRow]) -> None:
    """Write the table. A figure that a point lacks is left empty."""
    columns = [*varied_keys, *_COLUMNS]
    header = [as_text(column) for column in columns]
    write_csv(file, header, ([_entry(row.get(column)) for column in columns] for row in rows))


def _entry(value: object) -> object:
    if value is None:
        return ""
    # By exact type, because True is an int too.
    if type(value) in (int, float):
        return value
    return as_text(value_label(value))
