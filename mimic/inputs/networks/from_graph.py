"""A network from a networkx graph in memory."""

from typing import Any

from mimic.errors import BadInput
from mimic.inputs.networks.contract import MOST_CONNECTIONS, MOST_NEURONS, Edges, FileKeys, Origin, refuse_if_too_many
from mimic.inputs.networks.listed_graph import ListedGraph


def from_graph(origin: Origin, graph: Any, keys: FileKeys) -> Edges:
    """Read a networkx graph.

    Args:
        origin: What messages call it.
        graph: Directed or not, with or without repeated edges.
        keys: The user's keys. Those for columns name attributes of the edges.
    """
    if not all(hasattr(graph, name) for name in ("nodes", "edges", "is_directed")):
        raise BadInput(
            f"`network` is a {type(graph).__name__}. Give a networkx graph, a NumPy array or a SciPy sparse matrix, "
            "or set network.file."
        )
    undirected = not graph.is_directed()
    if undirected and keys.undirected is False:
        raise BadInput(
            f"{origin} is undirected, and networkx does not keep the direction in which an edge was added. "
            "Build a DiGraph, or remove network.undirected = false."
        )
    refuse_if_too_many(origin, len(graph.nodes), MOST_NEURONS, "neurons")
    refuse_if_too_many(origin, graph.number_of_edges(), MOST_CONNECTIONS, "edges")

    listed = ListedGraph(origin, "networkx graph")
    # An edge may hold its end as an equal of another type, such as 1.0 for 1.
    name_of = {node: str(node) for node in graph.nodes}
    for node, attributes in graph.nodes(data=True):
        listed.add_node(name_of[node], attributes, by_label=False)
    defaults = graph.graph.get("edge_default", {})
    for source, target, attributes in graph.edges(data=True):
        listed.add_edge(name_of[source], name_of[target], defaults | attributes, undirected)
    return listed.edges(keys)
