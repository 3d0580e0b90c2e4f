"""A network from GraphML.

networkx decodes the attributes, those of yEd too. We walk the nodes and edges, because it drops nested graphs, and
refuses an edge that has a direction of its own.
"""

import warnings
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from mimic.errors import BadInput
from mimic.inputs.networks.contract import FileKeys
from mimic.inputs.networks.listed_graph import ListedGraph, is_true, note_missing_direction

_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"


def read_graphml(path: Path, root: Element, top: Element, keys: FileKeys) -> ListedGraph:
    """List the nodes and edges of the file's one graph, `top`, and of the graphs that are nested in it."""
    if not root.tag.startswith(_NAMESPACE):
        _put_in_namespace(root)
    if top.find(f".//{_NAMESPACE}hyperedge") is not None:
        raise BadInput(f"{path} has hyperedges, which join more than two nodes. Save it with plain edges.")
    graph = ListedGraph(path, "GraphML")
    if top.get("edgedefault") is None:
        note_missing_direction(graph, keys, undirected=True)
    try:
        with warnings.catch_warnings(action="ignore"):
            attributes = _Attributes(root)
            _add_nodes(graph, top, attributes)
            _add_edges(graph, top, attributes)
    except (BadInput, MemoryError):
        raise
    except Exception as error:  # networkx passes on whatever the damage happens to cause.
        raise BadInput(f"{path} is not readable GraphML: {str(error)[:150]}. Export it again.") from None
    return graph


def _put_in_namespace(root: Element) -> None:
    """Give networkx the namespace that it expects, for a file that has none or an older one."""
    own = root.tag.rpartition("}")[0]
    for element in root.iter():
        namespace, _, tag = element.tag.rpartition("}")
        if namespace == own:
            element.tag = _NAMESPACE + tag


class _Attributes:
    """The attributes that a file declares, with their types and defaults."""

    def __init__(self, root: Element) -> None:
        from networkx.readwrite.graphml import GraphMLReader

        for key in root.findall(_NAMESPACE + "key"):
            key.attrib.setdefault("attr.name", key.get("id", ""))
        self._reader = GraphMLReader()
        self._keys, defaults = self._reader.find_graphml_keys(root)
        self._defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
        for key_id, value in defaults.items():
            name = self._keys[key_id]["name"]
            for kind, of_kind in self._defaults.items():
                # A name that all nodes share names none.
                if self._keys[key_id]["for"] in (kind, "all", None) and (
                    kind == "edge" or name not in ("label", "name")
                ):
                    of_kind[name] = value

    def of(self, element: Element, kind: str) -> dict[str, Any]:
        """Return those of a "node" or an "edge"."""
        return {**self._defaults[kind], **self._reader.decode_data_elements(self._keys, element)}


def _add_nodes(graph: ListedGraph, top: Element, attributes: _Attributes) -> None:
    for node in top.iter(_NAMESPACE + "node"):
        graph.add_node(node.get("id"), attributes.of(node, "node"))
    groups = len(top.findall(f".//{_NAMESPACE}node/{_NAMESPACE}graph"))
    if groups:
        graph.notes.append(f"{groups:,} of its nodes are groups of others. Each counts as a neuron, as its members do.")


def _add_edges(graph: ListedGraph, top: Element, attributes: _Attributes) -> None:
    unlisted = 0
    for part in list(top.iter(_NAMESPACE + "graph")):
        default = part.get("edgedefault", top.get("edgedefault", "undirected")).strip().lower()
        if default not in ("directed", "undirected"):
            raise BadInput(f'{graph.origin} has edgedefault={default[:40]!r}. Make it "directed" or "undirected".')
        for edge in part.findall(_NAMESPACE + "edge"):
            ends = (edge.get("source"), edge.get("target"))
            for end in ends:
                if end is not None and end not in graph:
                    graph.add_node(end, {})
                    unlisted += 1
            directed = is_true(graph.origin, edge.get("directed", default == "directed"), "directed")
            graph.add_edge(*ends, attributes.of(edge, "edge"), not directed)
    if unlisted:
        graph.notes.append(f"{unlisted:,} ends of its edges are not among its nodes, and were added as neurons.")
