"""A lab's own spike times: a table, an NWB file's units, or the HDF5 layout of Eglen et al. (2014)."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.names import in_order, tidy
from mimic.inputs.networks.contract import MOST_NEURONS, refuse_if_too_many
from mimic.inputs.tables.table import Table
from mimic.inputs.time_tables import read_spikes

MOST_SPIKES = 20_000_000

_HDF5_SUFFIXES = (".nwb", ".h5", ".hdf5")
_LATEST_SPIKE_S = 1e9


class Recording(NamedTuple):
    """The spikes of many neurons, in the file's order.

    Attributes:
        times_us: Of each spike.
        nodes: The neuron of each spike, from 0.
        neurons: How many there are, silent ones included.
        span_us: The recording's length, or None where the file does not say.
        virtual: Whether the spikes are a virtual neuron's, or None where the file does not say.
        notes: What was done in reading that the user should know.
    """

    times_us: NDArray[np.int64]
    nodes: NDArray[np.int64]
    neurons: int
    span_us: int | None
    virtual: bool | None
    notes: list[str]


def read_recording(path: Path, columns: Mapping[str, str], sheet: str | None) -> Recording:
    """Read the spikes in an HDF5 file or a table, as its suffix says.

    Args:
        path: The file.
        columns: The user's choice of a table's columns, like {"time_ms": "Onset"}.
        sheet: Which sheet to read, if a workbook has several.

    Raises:
        BadInput: If the file is damaged, too big, or holds no spike times.
    """
    if path.suffix.lower() in _HDF5_SUFFIXES:
        return _from_hdf5(path)
    return _from_table(path, columns, sheet)


def _from_table(path: Path, columns: Mapping[str, str], sheet: str | None) -> Recording:
    spikes = read_spikes(path, columns, sheet)
    names = [tidy(name) for name in spikes.names]
    node_of_name = {name: node for node, name in enumerate(in_order(names).names)}
    return Recording(
        times_us=spikes.times_us,
        nodes=np.array([node_of_name[name] for name in names]),
        neurons=len(node_of_name),
        span_us=None,
        virtual=_marked_virtual(spikes.table),
        notes=spikes.table.notes,
    )


def _marked_virtual(table: Table) -> bool | None:
    """Read the column `virtual`, which our own rasters have."""
    if "virtual" not in table.header:
        return None
    marks = table.first_texts(table.header.index("virtual"))
    return set(marks) == {"1"}


def _from_hdf5(path: Path) -> Recording:
    import h5py

    try:
        with h5py.File(path) as file:
            if "units/spike_times" in file:
                return _from_nwb(path, file)
            if "spikes" in file and "sCount" in file:
                return _from_eglen(path, file)
            raise BadInput(
                f"{path} has neither NWB units with spike times, nor `spikes` and `sCount`. Export the spikes as CSV."
            )
    except (OSError, KeyError, ValueError, TypeError, IndexError) as error:
        reason = "there is no such file" if isinstance(error, FileNotFoundError) else str(error)[:120]
        raise BadInput(f"Cannot read spikes from {path}: {reason}. Check the file, or export them as CSV.") from None


def _from_nwb(path: Path, file: Any) -> Recording:
    times_s, ends = _load(path, file["units/spike_times"], file["units/spike_times_index"])
    # NWB gives the index at which each unit's spikes end.
    counts = np.diff(ends, prepend=0)
    recording = _from_counts(times_s, counts, file.get("units/obs_intervals"))
    if b"VIRTUAL" in file["session_description"][()]:
        return recording._replace(virtual=True)
    return recording


def _from_eglen(path: Path, file: Any) -> Recording:
    times_s, counts = _load(path, file["spikes"], file["sCount"])
    return _from_counts(times_s, counts, file.get("recordingtime"))


def _load(path: Path, times: Any, by_neuron: Any) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Load the dataset of spike times and that with a number for each neuron, once their sizes are checked."""
    refuse_if_too_many(path, times.size, MOST_SPIKES, "spikes")
    refuse_if_too_many(path, by_neuron.size, MOST_NEURONS, "neurons")
    return np.ravel(times[()]).astype(float), np.ravel(by_neuron[()]).astype(np.int64)


def _from_counts(times_s: NDArray[np.float64], counts: NDArray[np.int64], spans_s: Any) -> Recording:
    """Make a recording from spikes that are stored neuron after neuron.

    Args:
        times_s: Of all spikes.
        counts: How many of them each neuron has.
        spans_s: The dataset whose highest value is the recording's end, or None.
    """
    in_range = (times_s >= 0) & (times_s < _LATEST_SPIKE_S)
    if counts.sum() != len(times_s) or not in_range.all():
        raise ValueError("its spike times are negative or missing, or do not add up to its counts")
    span_us = None
    if spans_s is not None and 0 < spans_s.size < MOST_SPIKES:
        span_us = round(float(np.max(spans_s)) * 1e6)
    return Recording(
        times_us=np.rint(times_s * 1e6).astype(np.int64),
        nodes=np.repeat(np.arange(len(counts)), counts),
        neurons=len(counts),
        span_us=span_us,
        virtual=None,
        notes=[],
    )
