"""Edge lists whose comments say what they are: those of KONECT, SNAP and PyNN."""

import re

from mimic.errors import BadInput
from mimic.inputs.networks.contract import Edges, FileKeys
from mimic.inputs.networks.edge_columns import edge_columns, with_ends
from mimic.inputs.networks.edge_list import read_edge_list
from mimic.inputs.tables.table import Table

_KONECT = re.compile(r"%\s*(?P<structure>sym|asym|bip)\s+(?P<weights>[a-z]+)", re.IGNORECASE)
_KONECT_SIZE = re.compile(r"%\s*(?P<edges>\d+)(\s+\d+){0,2}")
_PYNN = re.compile(r"#\s*columns\s*=\s*[\[(]\s*(?P<names>['\"]i['\"].*)[\])]")
_SAYS_UNDIRECTED = re.compile(r"[#%/\s]*undirected\b", re.IGNORECASE)
_MENTIONS_UNDIRECTED = re.compile(r"undirected|\bsymmetric|unordered pair", re.IGNORECASE)


def from_marked_list(table: Table, keys: FileKeys) -> Edges | None:
    """Read a file of KONECT or PyNN. Return None if the table's comments show it to be neither."""
    for comment in table.comments:
        pynn = _PYNN.fullmatch(comment)
        if pynn:
            return _from_pynn(table, re.findall(r"\w+", pynn["names"]), keys)
    konect = _KONECT.fullmatch(table.comments[0]) if table.comments else None
    if konect:
        return _from_konect(table, konect["structure"].lower(), konect["weights"].lower(), keys)
    return None


def _from_pynn(table: Table, names: list[str], keys: FileKeys) -> Edges:
    """Read what `Projection.save` writes. `i` is the presynaptic index, `j` the postsynaptic, and delays are in ms."""
    if len(names) != table.width or "j" not in names:
        raise BadInput(f"{table.path} names {len(names)} columns, and has {table.width}. Save it again from PyNN.")
    table.header = names
    table.notes.append("PyNN numbers each population from 0, so i and j were taken to be of one population.")
    columns = with_ends(edge_columns(keys), names.index("i"), names.index("j"))
    edges = read_edge_list(table, columns, keys.model_copy(update={"delay_unit": keys.delay_unit or "ms"}))
    edges.reading.format = "PyNN's list of connections"
    return edges


def _from_konect(table: Table, structure: str, weights: str, keys: FileKeys) -> Edges:
    """Read KONECT's format (Kunegis 2013), whose columns are fixed and whose first line says if it is directed."""
    if structure == "bip" or weights == "dynamic":
        raise BadInput(
            f"{table.path} is a KONECT file of the kind '{structure} {weights}', which numbers two kinds of node "
            "alike, or adds and removes edges over time. Save the network that you mean as an edge list."
        )
    table.header = ["source", "target", "weight", "timestamp"][: max(2, table.width)]
    edges = read_edge_list(table, edge_columns(keys), keys)
    edges.undirected = structure == "sym"
    edges.reading.format = "KONECT"
    size = _KONECT_SIZE.fullmatch(table.comments[1]) if len(table.comments) > 1 else None
    if size and keys.where is None and int(size["edges"]) != len(edges.sources):
        edges.notes.append(f"It says that it has {int(size['edges']):,} edges, and lists {len(edges.sources):,}.")
    return edges


def heed_comments(table: Table, edges: Edges, keys: FileKeys) -> None:
    """Make the edges undirected if a comment begins so, as SNAP's do. Note any other that speaks of direction."""
    if keys.undirected is not None or edges.undirected is not False:
        return
    for comment in table.comments:
        if _SAYS_UNDIRECTED.match(comment):
            edges.undirected = True
            return
        if _MENTIONS_UNDIRECTED.search(comment):
            edges.notes.append(
                f"It was read as directed, and a comment says {comment[:60]!r}; network.undirected can change that."
            )
            return
