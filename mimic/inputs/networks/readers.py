"""The table of network formats. A new format is a file in this folder and a row here.

Every row's module is imported whenever an experiment is loaded, so a reader imports heavy libraries inside its
functions.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mimic.errors import BadInput
from mimic.inputs.networks.contract import Edges, FileKeys, Origin, Reader, is_array
from mimic.inputs.networks.from_arrays import from_array_file, from_array_in_memory
from mimic.inputs.networks.from_graph import from_graph, from_graph_file
from mimic.inputs.networks.from_table import from_table_file
from mimic.inputs.networks.rules import settle
from mimic.inputs.table_files import MOST_TABLE_BYTES
from mimic.inputs.text_files import read_bytes


@dataclass(frozen=True, kw_only=True)
class Format:
    """One row of the table: a kind of file, and its reader.

    Attributes:
        suffixes: In lower case, with the dot. No two rows share one.
        read: The function, which follows the contract `Reader`.
        most_bytes: A bigger file is refused before it is read.
        name: What that refusal calls such a file: "the limit for ...".
    """

    suffixes: tuple[str, ...]
    read: Reader
    most_bytes: int
    name: str


TABLE = Format(suffixes=(".csv", ".tsv", ".xlsx"), read=from_table_file, most_bytes=MOST_TABLE_BYTES, name="a table")
"""It also takes any suffix that no row has, because people save tables under all sorts of names."""

FORMATS = (
    TABLE,
    Format(suffixes=(".npy", ".npz", ".mat"), read=from_array_file, most_bytes=250_000_000, name="a file of arrays"),
    Format(suffixes=(".graphml", ".gml", ".xml"), read=from_graph_file, most_bytes=50_000_000, name="GraphML or GML"),
)

_PICKLE_SUFFIXES = (".pkl", ".pickle", ".gpickle", ".joblib", ".pt")


def read_network(keys: FileKeys, graph: Any, has_inhibition: bool) -> Edges:
    """Read the user's network, and apply the rules that hold for every format.

    Args:
        keys: The keys of [network], with the file's name.
        graph: A networkx graph, or a NumPy or SciPy matrix, to take in place of the file, or None.
        has_inhibition: Whether the scheme uses weights, and so can honour negative ones.

    Raises:
        BadInput: If the network is damaged, too big, or could be read in two ways.
    """
    origin: Origin
    if graph is None:
        origin = Path(keys.file or "")
        edges = _read_file(origin, keys)
    elif is_array(graph):
        origin = "The matrix"
        edges = from_array_in_memory(origin, graph, keys)
    else:
        origin = "The graph"
        edges = from_graph(origin, graph, keys)
    return settle(origin, edges, keys, has_inhibition)


def _read_file(path: Path, keys: FileKeys) -> Edges:
    file_format = _format_of(path)
    raw = read_bytes(path, file_format.most_bytes, file_format.name)
    return file_format.read(path, raw, keys)


def _format_of(path: Path) -> Format:
    suffix = path.suffix.lower()
    if suffix in _PICKLE_SUFFIXES:
        raise BadInput(
            f"{path} is a pickle, which could run code and is never loaded. Save it as CSV, .npz or GraphML."
        )
    for file_format in FORMATS:
        if suffix in file_format.suffixes:
            return file_format
    return TABLE
