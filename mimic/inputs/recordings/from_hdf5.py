"""Spikes from the units of an NWB file, or from the HDF5 layout of Eglen et al. (2014)."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.input_file import InputFile
from mimic.inputs.networks.contract import MOST_NEURONS, refuse_if_too_many
from mimic.inputs.reading import Reading
from mimic.inputs.recordings.contract import MOST_SPIKES, Choices, Integers, Spikes, whole_microseconds
from mimic.inputs.recordings.time_units import us_per_unit

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The signature may follow a block of the writer's own.
_SIGNATURE_OFFSETS = (0, 512, 1024, 2048, 4096)
_LEAST_OBSERVED_SHARE = 0.99


def is_nwb(file: InputFile) -> bool:
    """Tell whether a file is NWB, whatever its name."""
    if not _is_hdf5(file):
        return False
    with _opened(file) as root:
        return "units/spike_times" in root or "nwb_version" in root.attrs


def is_eglen(file: InputFile) -> bool:
    """Tell whether a file is HDF5 with `spikes` and `sCount`."""
    if not _is_hdf5(file):
        return False
    with _opened(file) as root:
        return "spikes" in root and "sCount" in root


def _is_hdf5(file: InputFile) -> bool:
    return any(file.start.startswith(_SIGNATURE, offset) for offset in _SIGNATURE_OFFSETS)


@contextmanager
def _opened(file: InputFile) -> Iterator[Any]:
    import h5py

    with file.opened() as stream:
        try:
            with h5py.File(stream) as root:
                yield root
        except BadInput:
            raise
        except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError, OverflowError) as error:
            raise BadInput(
                f"Cannot read spikes from {file.path}: {str(error)[:120]}. Check the file, or export them as CSV."
            ) from None


def from_nwb(file: InputFile, choices: Choices) -> Spikes:
    """Read the table of units."""
    with _opened(file) as root:
        if "units/spike_times" not in root:
            raise BadInput(f"{file.path} is an NWB file without units that have spike times. Sort its spikes first.")
        units = root["units"]
        # NWB gives the index at which each unit's spikes end.
        counts = np.diff(_for_each_neuron(file.path, units["spike_times_index"]), prepend=0)
        names = "neuron_name" if "neuron_name" in units else "id"
        spikes = _from_counts(file.path, units["spike_times"], counts, units.get(names), choices)
        used = {"time": "spike_times", "neuron": names}
        if _take_span(spikes, units.get("obs_intervals")):
            used["span"] = "obs_intervals"
            _note_unobserved_time(spikes, units["obs_intervals"])
        ignored = [name for name in units if name not in used.values() and not name.endswith("_index")]
        spikes.reading = Reading("spikes, in the units of an NWB file", used, ignored)
        if "session_description" in root and b"VIRTUAL" in root["session_description"][()]:
            spikes.virtual = True
        return spikes


def from_eglen(file: InputFile, choices: Choices) -> Spikes:
    """Read `spikes`, which are stored neuron after neuron, and `sCount`, which says how many each has."""
    with _opened(file) as root:
        counts = _for_each_neuron(file.path, root["sCount"])
        spikes = _from_counts(file.path, root["spikes"], counts, root.get("names"), choices)
        used = {"time": "spikes", "count": "sCount"}
        if "names" in root:
            used["neuron"] = "names"
        if _take_span(spikes, root.get("recordingtime")):
            used["span"] = "recordingtime"
        ignored = [name for name in root if name not in used.values()]
        spikes.reading = Reading("spikes, in HDF5 as Eglen et al. (2014) store them", used, ignored)
        return spikes


def _for_each_neuron(path: Path, dataset: Any) -> Integers:
    refuse_if_too_many(path, dataset.size, MOST_NEURONS, "neurons")
    return np.ravel(dataset[()]).astype(np.int64)


def _from_counts(path: Path, times: Any, counts: Integers, names: Any, choices: Choices) -> Spikes:
    """Make spikes from the dataset of times in seconds, each neuron's count, and the dataset of names or None."""
    if choices.columns or choices.variable is not None:
        raise BadInput(f"The format of {path} says where its spikes are. Leave out --column and --variable.")
    refuse_if_too_many(path, times.size, MOST_SPIKES, "spikes")
    if counts.sum() != times.size or (counts < 0).any():
        raise ValueError("its spike times do not add up to its counts")
    unit_us = us_per_unit(path, "each spike time of this format", "s", choices)
    times_us = whole_microseconds(path, np.ravel(times[()]).astype(float), unit_us)
    written = range(len(counts)) if names is None or names.size != len(counts) else np.ravel(names[()]).tolist()
    texts = [name.decode(errors="replace") if isinstance(name, bytes) else str(name) for name in written]
    return Spikes(times_us, np.repeat(np.arange(len(counts)), counts), texts, Reading())


def _take_span(spikes: Spikes, bounds: Any) -> bool:
    """Take the start and the end from a dataset of times in seconds, if there is one. Return whether it was."""
    if bounds is None or not 0 < bounds.size < MOST_SPIKES:
        return False
    bounds_s = np.ravel(bounds[()]).astype(float)
    spikes.end_us = round(bounds_s.max() * 1e6)
    if len(bounds_s) > 1:
        spikes.start_us = round(bounds_s.min() * 1e6)
    return True


def _note_unobserved_time(spikes: Spikes, intervals: Any) -> None:
    bounds_s = np.reshape(intervals[()], (-1, 2))
    observed_s = (bounds_s[:, 1] - bounds_s[:, 0]).sum()
    whole_s = np.ptp(bounds_s) * len(spikes.names)
    if observed_s < _LEAST_OBSERVED_SHARE * whole_s:
        spikes.notes.append(
            f"Its units were observed for only {observed_s / whole_s:.0%} of the recording. "
            "The rest counts as silence, so the rates are too low."
        )
