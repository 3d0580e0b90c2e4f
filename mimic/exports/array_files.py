"""CSV, NumPy and MATLAB files."""

import json
import math
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from mimic.experiment.keys import Experiment
from mimic.exports.tables import TABLES, Columns
from mimic.inputs.tables.words import as_text
from mimic.store import queries
from mimic.store.files import write_csv
from mimic.store.journal import Journal
from mimic.store.schema import PRECONDITIONING
from mimic.summaries.run import RunSummary

_ROWS_AT_ONCE = 50_000
# For each column of neurons' numbers, the column that gives their names.
_NAME_COLUMNS = {"neuron": "name", "source": "source_name", "target": "target_name"}


def write_table(file: BinaryIO, journal: Journal, what: str) -> None:
    """Write one of `TABLES` as CSV. Every row says whether it is virtual, and names its neurons if a file did."""
    columns = TABLES[what](journal)
    names = queries.names(journal)
    if journal.experiment.network.file is not None:
        texts = np.array([as_text(name) for name in names], object)
        for numbers, label in _NAME_COLUMNS.items():
            if numbers in columns:
                columns[label] = texts[columns[numbers]]
    if journal.state.banks:
        columns["from_bank"] = np.full(_row_count(columns), True)
    if journal.state.stated_virtual is not None:
        columns["virtual"] = np.full(_row_count(columns), journal.state.virtual)
    write_csv(file, list(columns), _csv_rows(columns), mark_encoding=not all(map(str.isascii, names)))


def _row_count(columns: Columns) -> int:
    first_column = next(iter(columns.values()))
    return len(first_column)


def _csv_rows(columns: Columns) -> Iterator[tuple[object, ...]]:
    for first in range(0, _row_count(columns), _ROWS_AT_ONCE):
        parts = [_csv_values(column[first : first + _ROWS_AT_ONCE]) for column in columns.values()]
        yield from zip(*parts, strict=True)


def _csv_values(column: NDArray[Any]) -> list[object]:
    """Write booleans as 0 and 1, and NaN as nothing."""
    if column.dtype == float:
        return ["" if math.isnan(value) else f"{value:.15g}" for value in column.tolist()]
    if column.dtype == bool:
        column = column.astype(int)
    return list(column.tolist())


def _facts(experiment: Experiment, summary: RunSummary) -> dict[str, bool | float | str]:
    """Return the variables that say which run a file holds."""
    return {
        # NaN where a lab's table does not say.
        "virtual": math.nan if summary["virtual"] is None else summary["virtual"],
        "source": summary["source"],
        "status": summary["status"],
        "neurons": summary["neurons"],
        "network_time_ms": summary["network_time_ms"],
        "summary_json": json.dumps(summary),
        "experiment_json": experiment.model_dump_json(exclude_none=True),
    }


def write_npz(file: BinaryIO, journal: Journal, summary: RunSummary) -> None:
    """Write every column of every table as an array, such as `spikes_time_ms`."""
    arrays: dict[str, Any] = {"names": np.array(queries.names(journal))}
    for table, read in TABLES.items():
        for name, column in read(journal).items():
            # An array of objects would need pickle.
            arrays[f"{table}_{name}"] = column.astype(str) if column.dtype == object else column
    arrays |= _facts(journal.experiment, summary)
    np.savez_compressed(file, **arrays)


def write_mat(file: BinaryIO, journal: Journal, summary: RunSummary) -> None:
    """Write a MATLAB struct of columns for each table, such as `spikes.time_ms`."""
    from scipy.io import savemat

    note = "Neurons, cells and pulses count from 0, so neuron n is names{n + 1}."
    if journal.state.banks:
        note += " The pulses are those of the recorded BANK; no cell was stimulated during the run."
    variables: dict[str, object] = {
        "names": np.array(queries.names(journal), object),
        **_facts(journal.experiment, summary),
        # MATLAB would round whatever is calculated from an integer, such as a rate.
        "neurons": float(summary["neurons"]),
        "network_time_ms": float(summary["network_time_ms"]),
        "note": note,
    }
    for table, read in TABLES.items():
        variables[table] = _for_matlab(read(journal))
    savemat(file, variables, oned_as="column", do_compression=True)


def _for_matlab(columns: Columns) -> Columns:
    """Make every column logical or double, since MATLAB's integers saturate in sums."""
    struct = {}
    for name, column in columns.items():
        if name == "purpose":
            struct["preconditioning"] = column == PRECONDITIONING
        elif column.dtype == bool:
            struct[name] = column
        else:
            struct[name] = column.astype(float)
    return struct
