"""A network from a networkx graph, or from the GraphML and GML files that networkx reads."""

import io
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.networks.contract import MOST_CONNECTIONS, Edges, FileKeys, Origin, refuse_if_too_many
from mimic.inputs.networks.edge_attributes import with_attributes
from mimic.inputs.text_files import decode

_DECLARES_OTHER_THAN_UTF = re.compile(rb"<\?xml[^>]*encoding=.(?!utf)", re.IGNORECASE)
_XML_DECLARATION = re.compile(r"^\s*<\?xml.*?\?>")


class _Edge(NamedTuple):
    """One edge of a graph. Its ends are indexes of nodes."""

    source: int
    target: int
    attributes: dict[Any, Any]


def from_graph_file(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    """Read a GraphML or GML file. Its contents, not its name, tell which it is."""
    import networkx

    text = decode(raw, path).text
    try:
        with warnings.catch_warnings(action="ignore"):
            if text.lstrip().startswith("<"):
                graph = networkx.read_graphml(io.BytesIO(_safe_xml(raw, text)), force_multigraph=True)
            else:
                # By id, because files have labels that are not unique.
                graph = networkx.parse_gml(_as_multigraph(text), label=None)
    except Exception as error:  # networkx passes on whatever the damage happens to cause.
        raise BadInput(f"{path} is not readable GraphML or GML: {str(error)[:150]}. Export it again.") from None
    return from_graph(path, graph, keys, by_label=True)


def _safe_xml(raw: bytes, text: str) -> bytes:
    """Return XML without entities, whose bytes are in the encoding that it declares."""
    if "<!ENTITY" in text:
        raise ValueError("it declares XML entities, which are not read")
    if _DECLARES_OTHER_THAN_UTF.match(raw):
        return raw
    return _XML_DECLARATION.sub("", text).encode()


def _as_multigraph(gml: str) -> str:
    """Declare a GML graph a multigraph, because files have repeated edges without saying so."""
    undeclared = re.sub(r"\bmultigraph\s+[01]\b", "", gml)
    return re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", undeclared, count=1)


def from_graph(origin: Origin, graph: Any, keys: FileKeys, *, by_label: bool = False) -> Edges:
    """Read a networkx graph.

    Args:
        origin: What messages call it.
        graph: Directed or not, with or without repeated edges.
        keys: The user's keys. Those for columns name attributes of the edges.
        by_label: Whether the nodes' attribute `label` or `name` names the neurons, in place of their ids.
    """
    if not all(hasattr(graph, name) for name in ("nodes", "edges", "is_directed")):
        raise BadInput(
            f"`network` is a {type(graph).__name__}. Give a networkx graph, a NumPy array or a SciPy sparse matrix, "
            "or set network.file."
        )
    refuse_if_too_many(origin, graph.number_of_edges(), MOST_CONNECTIONS, "edges")
    notes: list[str] = []
    names = _neuron_names(origin, graph, by_label, notes)
    rows = _edges_of(graph)
    edges = Edges(
        names=names,
        sources=np.array([row.source for row in rows], np.int64),
        targets=np.array([row.target for row in rows], np.int64),
        undirected=not graph.is_directed(),
        notes=notes,
    )
    # An attribute's key need not be text.
    key_of = {str(key): key for row in rows for key in row.attributes}
    attributes = {name: [row.attributes.get(key) for row in rows] for name, key in key_of.items()}
    return with_attributes(origin, edges, attributes, keys)


def _neuron_names(origin: Origin, graph: Any, by_label: bool, notes: list[str]) -> list[str]:
    if by_label:
        labels = [_label(node, attributes) for node, attributes in graph.nodes(data=True)]
        if len(set(labels)) == len(labels):
            return labels
        notes.append("Its labels are not unique, so its ids name the neurons.")
    ids = [str(node) for node in graph.nodes]
    if len(set(ids)) < len(ids):
        raise BadInput(f"{origin} has two nodes that read the same as text. Rename one.")
    return ids


def _label(node: object, attributes: dict[str, Any]) -> str:
    name = attributes.get("name", node)
    return str(attributes.get("label", name)).strip()


def _edges_of(graph: Any) -> list[_Edge]:
    index_of = {node: index for index, node in enumerate(graph.nodes)}
    defaults = graph.graph.get("edge_default", {})
    return [
        _Edge(index_of[source], index_of[target], defaults | attributes)
        for source, target, attributes in graph.edges(data=True)
    ]
