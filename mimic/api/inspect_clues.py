"""Clues to what a file is meant to hold, for when its readers leave that in doubt."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.arrays.files import is_array_file, open_arrays
from mimic.inputs.arrays.variables import MOST_BYTES
from mimic.inputs.input_file import InputFile
from mimic.inputs.names import is_whole_number, tidy
from mimic.inputs.networks.contract import Edges
from mimic.inputs.networks.edge_columns import ENDS, SOURCE_WORDS, TARGET_WORDS
from mimic.inputs.recordings.contract import MOST_SPIKES
from mimic.inputs.tables.columns import plain, split_unit
from mimic.inputs.tables.files import read_table
from mimic.inputs.tables.table import texts_in
from mimic.inputs.tables.words import is_number

_SPIKE_SUFFIXES = (".nwb", ".gdf", ".spk", ".spikes")
_TIME_WORDS = {"time", "times", "timestamp", "timestamps", "onset", "spike", "spikes", "spiketimes"}
_PULSE_WORDS = {"latency", "latencies", "nrl", "fired", "strong", "pulse", "stim", "stimulus", "responded"}
_ROWS_LOOKED_AT = 20
_COLUMNS_LOOKED_AT = 5
_NAMES_LOOKED_AT = 1000
_EDGES_LOOKED_AT = 10_000
_BY_POSITION = re.compile(r"(column|row) \d")
# Of the values in a column of times, few are also the number of a neuron.
_MOST_SHARED = 0.2
_FEWEST_TIMES = 8


def likeliest_kind(path: Path, sheet: str | None) -> str:
    """Guess from its words and numbers what a file is that no reader took: "network", "spikes" or "pulses"."""
    if path.suffix.lower() in _SPIKE_SUFFIXES:
        return "spikes"
    try:
        rows = _first_rows(InputFile(path), sheet)
    except BadInput:
        return "network"
    words = set(plain(" ".join(cell for row in rows for cell in row)).split())
    if any(split_unit(cell).name == "t" for row in rows for cell in row):
        words.add("time")
    if words.intersection(SOURCE_WORDS) and words.intersection(TARGET_WORDS):
        return "network"
    if words & _PULSE_WORDS and (words & _TIME_WORDS or "latency" in words):
        return "pulses"
    has_times = any(_are_times(texts_in(rows, column)) for column in range(_COLUMNS_LOOKED_AT))
    # The ends of an edge are never fractions.
    has_fraction_in_a_pair = any(len(row) == 2 and any(map(_is_fraction, row)) for row in rows)
    return "spikes" if words & _TIME_WORDS or has_times or has_fraction_in_a_pair else "network"


def _first_rows(file: InputFile, sheet: str | None) -> list[list[str]]:
    """Return a table's comments and first rows, or the names of a file's arrays."""
    if is_array_file(file.start):
        return [list(open_arrays(file.path, file.read(MOST_BYTES, "a file of arrays")).variables)]
    table = read_table(file, MOST_SPIKES, sheet)
    return [*([comment] for comment in table.comments), *table.rows[:_ROWS_LOOKED_AT]]


def _are_times(texts: list[str]) -> bool:
    """Tell whether a column's numbers rise, and are not all whole."""
    numbers = [float(text.replace(",", ".")) for text in texts if is_number(text)]
    rises = all(earlier < later for earlier, later in pairwise(numbers))
    return len(numbers) >= _FEWEST_TIMES and rises and any(map(_is_fraction, texts))


def could_be_spikes(edges: Edges) -> bool:
    """Tell whether columns without a header, which were read as a network, look like spike times."""
    used = edges.reading.used
    if used.get("source") == "rows":
        return _has_rows_of_times(edges)
    if not all(_BY_POSITION.search(used.get(end, "")) for end in ENDS):
        return False
    # A header with no rows under it passes for one edge.
    is_header_alone = len(edges.names) == 2 and not _TIME_WORDS.isdisjoint(plain(" ".join(edges.names)).split())
    return is_header_alone or _has_times_at_one_end(edges)


def _has_rows_of_times(edges: Edges) -> bool:
    """Tell whether each row of a matrix is filled from the left with rising numbers, as a neuron's spikes would be."""
    if edges.weights is None:
        return False
    first = slice(_EDGES_LOOKED_AT)
    in_one_row = np.diff(edges.sources[first]) == 0
    goes_on = (np.diff(edges.targets[first]) == 1) & (np.diff(edges.weights[first]) > 0)
    return bool(np.count_nonzero(in_one_row) >= _FEWEST_TIMES and goes_on[in_one_row].all())


def _has_times_at_one_end(edges: Edges) -> bool:
    """Both ends of real edges are the same neurons. Times are numbers of their own, and either many or fractions."""
    is_source = np.bincount(edges.sources, minlength=len(edges.names)) > 0
    is_target = np.bincount(edges.targets, minlength=len(edges.names)) > 0
    shared = np.count_nonzero(is_source & is_target)
    for is_time, is_neuron in ((is_source, is_target), (is_target, is_source)):
        times = np.flatnonzero(is_time)
        texts = [edges.names[node] for node in times[:_NAMES_LOOKED_AT]]
        if shared > _MOST_SHARED * len(times) or not all(map(is_number, texts)):
            continue
        are_many = len(times) >= max(_FEWEST_TIMES, 2 * int(np.count_nonzero(is_neuron)))
        if are_many or any(map(_is_fraction, texts)):
            return True
    return False


def _is_fraction(text: str) -> bool:
    return is_number(text) and not is_whole_number(tidy(text))
