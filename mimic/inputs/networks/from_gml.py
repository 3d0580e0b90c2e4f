"""A network from GML, the Graph Modelling Language (Himsolt 1997), which networkx parses."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mimic.errors import BadInput
from mimic.inputs.networks.contract import Edges, FileKeys
from mimic.inputs.networks.listed_graph import ListedGraph, is_true, note_missing_direction
from mimic.inputs.text_files import decode, start_as_text

# Pairs such as `Creator "igraph"` may come first.
_SIGNATURE = re.compile(r'(\s++|#.*+|[A-Za-z]\w*+\s++("[^"]*+"|[\d.]++))*+graph\s*\[')
_PREFIX = "mimic_"
_TO_REWRITE = re.compile(
    r"""
    "[^"]*"
    | (?P<comment>\#.*)
    | \b(?P<key>(node|edge)(?=\s*\[)|directed(?=\s+["\d]))
    | NP\.FLOAT\d+\((?P<numpy>[^()\s]*)\)
    | (?<![\w.])(?P<digits>\d+)(?=[eE][+-]?\d)
    | (?<=[ \t-])(?P<not_finite>NaN|Inf|(nan|inf)(?=[ \t]*(\n|\])))\b
    """,
    re.VERBOSE,
)


def is_gml(start: bytes) -> bool:
    """Tell GML by its first bytes."""
    return bool(_SIGNATURE.match(start_as_text(start)))


def from_gml_file(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    """Read a GML file. It is undirected unless it says `directed 1`."""
    return _listed_graph(path, _parse(path, decode(raw, path).text), keys).edges(keys)


def _parse(path: Path, text: str) -> dict[str, Any]:
    """Return the keys and values of the file's graph."""
    import networkx

    lines = (line[0] for line in re.finditer(r"(?m)^.*$", _TO_REWRITE.sub(_rewritten, text)))
    try:
        return dict(networkx.parse_gml(lines, label=None).graph)
    except Exception as error:  # networkx passes on whatever the damage happens to cause.
        cause = str(error).replace(_PREFIX, "")[:150]
        raise BadInput(f"{path} is not readable GML: {cause}. Export it again.") from None


def _rewritten(found: re.Match[str]) -> str:
    """Rewrite one word of the file, so that networkx keeps its meaning."""
    if found["key"]:
        # Under other keys, nodes and edges come back as they are written, and not built into a graph.
        return _PREFIX + found["key"]
    if found["digits"]:
        # networkx takes igraph's 1e-05 for the number 1 and a key `e`.
        return found["digits"] + ".0"
    if found["numpy"]:
        # networkx writes these for NumPy's floats, and cannot read them.
        return re.sub(r"^(-?\d+)E", r"\1.0E", found["numpy"])
    if found["not_finite"]:
        return found["not_finite"].upper()
    if found["comment"]:
        return ""
    return found[0].replace("\n", " ")


def _listed_graph(path: Path, contents: dict[str, Any], keys: FileKeys) -> ListedGraph:
    graph = ListedGraph(path, "GML")
    directed = contents.get(_PREFIX + "directed")
    for node in _entries(contents, "node"):
        graph.add_node(node.pop("id", None), node)
    if directed is None:
        note_missing_direction(graph, keys, undirected=True)
    for edge in _entries(contents, "edge"):
        is_directed = is_true(path, edge.pop(_PREFIX + "directed", directed or 0), "directed")
        graph.add_edge(edge.pop("source", None), edge.pop("target", None), edge, not is_directed)
    return graph


def _entries(contents: dict[str, Any], kind: str) -> Iterator[dict[str, Any]]:
    """Yield the nodes or the edges, and take them out to free their memory."""
    entries = contents.pop(_PREFIX + kind, [])
    yield from entries if isinstance(entries, list) else [entries]
