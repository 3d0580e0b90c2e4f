"""The table of network formats. A new format is a file in this folder and a row here.

Every row's module is imported whenever an experiment is loaded, so a reader imports heavy libraries inside its
functions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mimic.errors import BadInput
from mimic.inputs.arrays.files import is_array_file
from mimic.inputs.arrays.variables import MOST_BYTES
from mimic.inputs.input_file import InputFile
from mimic.inputs.networks.contract import Edges, FileKeys, Origin, Reader, is_array
from mimic.inputs.networks.from_arrays import from_array_file, from_array_in_memory
from mimic.inputs.networks.from_dictionaries import from_dictionaries_file, has_dictionaries
from mimic.inputs.networks.from_gml import from_gml_file, is_gml
from mimic.inputs.networks.from_graph import from_graph
from mimic.inputs.networks.from_json import from_json_file, is_json
from mimic.inputs.networks.from_matrix_market import from_matrix_market_file, is_matrix_market
from mimic.inputs.networks.from_pajek import from_pajek_file, is_pajek
from mimic.inputs.networks.from_table import from_table_file
from mimic.inputs.networks.from_xml import from_graph_file, is_xml
from mimic.inputs.networks.rules import settle
from mimic.inputs.networks.unread_formats import UNREAD_SUFFIXES, is_unread_format, refuse_unread_format


@dataclass(frozen=True, kw_only=True)
class Format:
    """One row of the table: a kind of file, and its reader.

    Attributes:
        signature: Tells the format by a file's first bytes, whatever its name.
        suffixes: For a file that has no row's signature. In lower case, with the dot. No two rows share one.
        read: The function, which follows the contract `Reader`.
        most_bytes: A bigger file is refused before it is read.
        name: What that refusal calls such a file: "the limit for ...".
    """

    signature: Callable[[bytes], bool] | None = None
    suffixes: tuple[str, ...]
    read: Reader
    most_bytes: int
    name: str


FORMATS = (
    Format(
        signature=is_array_file,
        suffixes=(".npy", ".npz", ".mat", ".h5", ".hdf5"),
        read=from_array_file,
        most_bytes=MOST_BYTES,
        name="a file of arrays",
    ),
    Format(
        signature=is_xml,
        suffixes=(".graphml", ".gml", ".gexf", ".xml"),
        read=from_graph_file,
        most_bytes=50_000_000,
        name="GraphML, GEXF or GML",
    ),
    Format(signature=is_gml, suffixes=(), read=from_gml_file, most_bytes=50_000_000, name="GML"),
    Format(signature=is_json, suffixes=(), read=from_json_file, most_bytes=50_000_000, name="JSON"),
    Format(
        signature=is_matrix_market,
        suffixes=(".mtx",),
        read=from_matrix_market_file,
        most_bytes=250_000_000,
        name="Matrix Market",
    ),
    Format(signature=is_pajek, suffixes=(".paj",), read=from_pajek_file, most_bytes=10_000_000, name="Pajek"),
    Format(
        signature=is_unread_format,
        suffixes=UNREAD_SUFFIXES,
        read=refuse_unread_format,
        most_bytes=250_000_000,
        name="a format that is not read",
    ),
    Format(
        signature=has_dictionaries,
        suffixes=(),
        read=from_dictionaries_file,
        most_bytes=50_000_000,
        name="a list with networkx's dictionaries",
    ),
)
"""Any other file is read as a table, because people save tables under all sorts of names."""

_PICKLE_SUFFIXES = (".pkl", ".pickle", ".gpickle", ".joblib", ".pt")
_PICKLE_STARTS = (b"\x80\x02", b"\x80\x03", b"\x80\x04\x95", b"\x80\x05\x95")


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
    if path.suffix.lower() in _PICKLE_SUFFIXES:
        raise _is_a_pickle(path)
    file = InputFile(path)
    if file.start.startswith(_PICKLE_STARTS):
        raise _is_a_pickle(path)
    file_format = _format_of(file)
    if file_format is None:
        return from_table_file(file, keys)
    edges = file_format.read(path, file.read(file_format.most_bytes, file_format.name), keys)
    edges.reading.format = edges.reading.format or file_format.name
    return edges


def _format_of(file: InputFile) -> Format | None:
    by_signature = (row for row in FORMATS if row.signature is not None and row.signature(file.start))
    by_suffix = (row for row in FORMATS if file.suffix in row.suffixes)
    return next(by_signature, None) or next(by_suffix, None)


def _is_a_pickle(path: Path) -> BadInput:
    return BadInput(f"{path} is a pickle, which could run code and is never loaded. Save it as CSV, .npz or GraphML.")
