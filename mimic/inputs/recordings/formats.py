"""The table of the formats that hold spike times. A file's contents, not its name, choose the reader."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from mimic.inputs.arrays.files import is_array_file
from mimic.inputs.input_file import InputFile
from mimic.inputs.networks.contract import MOST_NEURONS, refuse_if_too_many
from mimic.inputs.recordings.conditions import keep_chosen_neurons
from mimic.inputs.recordings.contract import MOST_SPIKES, Choices, Recording, Spikes
from mimic.inputs.recordings.from_arrays import from_array_file
from mimic.inputs.recordings.from_hdf5 import from_eglen, from_nwb, is_eglen, is_nwb
from mimic.inputs.recordings.from_table import from_table_file
from mimic.inputs.recordings.span import recording_of


class Format(NamedTuple):
    """A test of a file's signature, and the reader for a file that passes it."""

    fits: Callable[[InputFile], bool]
    read: Callable[[InputFile, Choices], Spikes]


FORMATS = (
    Format(is_nwb, from_nwb),
    Format(is_eglen, from_eglen),
    Format(lambda file: is_array_file(file.start), from_array_file),
)
"""The first that fits is used. A file that fits none is read as a table."""


def read_recording(path: Path, choices: Choices) -> Recording:
    """Read one recording of one culture.

    Raises:
        BadInput: If the file is damaged or too big, holds no spike times, or could be read in two ways.
    """
    file = InputFile(path)
    read = next((each.read for each in FORMATS if each.fits(file)), from_table_file)
    spikes = read(file, choices)
    refuse_if_too_many(path, len(spikes.times_us), MOST_SPIKES, "spikes")
    refuse_if_too_many(path, len(spikes.names), MOST_NEURONS, "neurons")
    keep_chosen_neurons(path, spikes, choices.conditions)
    return recording_of(path, spikes, choices)
