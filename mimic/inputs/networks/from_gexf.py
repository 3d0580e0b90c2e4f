"""A network from GEXF, the format of Gephi.

networkx refuses a file that mixes directed and undirected edges, and keeps one of the edges that share an id.
"""

from pathlib import Path
from xml.etree.ElementTree import Element

from mimic.errors import BadInput
from mimic.inputs.networks.contract import FileKeys
from mimic.inputs.networks.listed_graph import ListedGraph, note_missing_direction

_DIRECTIONS = ("directed", "undirected", "mutual")


def read_gexf(path: Path, root: Element, top: Element, keys: FileKeys) -> ListedGraph:
    """List the nodes and edges of the file's one graph, `top`."""
    namespace = root.tag.removesuffix("gexf")
    graph = ListedGraph(path, "GEXF")
    default = top.get("defaultedgetype", "undirected").strip().lower()
    if default not in _DIRECTIONS:
        raise BadInput(f'{path} has defaultedgetype={default[:40]!r}. Make it "directed" or "undirected".')
    if top.get("defaultedgetype") is None:
        note_missing_direction(graph, keys, undirected=True)
    if top.get("mode") == "dynamic":
        graph.notes.append("It says that it changes over time. The edges of all its times were taken together.")

    of_nodes = _Attributes(path, top, namespace, "node")
    for node in top.iter(namespace + "node"):
        attributes = of_nodes.of(node)
        graph.add_node(attributes.pop("id", None), attributes)

    of_edges = _Attributes(path, top, namespace, "edge")
    for edge in top.iter(namespace + "edge"):
        edge.attrib.pop("id", None)
        source = edge.attrib.pop("source", None)
        target = edge.attrib.pop("target", None)
        # networkx writes the user's own attribute `type`, such as "inhibitory", in the direction's place.
        says_direction = edge.get("type", "").lower() in _DIRECTIONS
        direction = edge.attrib.pop("type").lower() if says_direction else default
        graph.add_edge(source, target, of_edges.of(edge), direction != "directed")
    return graph


class _Attributes:
    """The attributes that a file declares for its nodes or for its edges, with their defaults."""

    def __init__(self, path: Path, top: Element, namespace: str, kind: str) -> None:
        self._path = path
        self._namespace = namespace
        self._titles: dict[str, str] = {}
        self._defaults: dict[str, str] = {}
        for attribute in top.findall(f"{namespace}attributes[@class='{kind}']/{namespace}attribute"):
            attribute_id = attribute.get("id", "")
            title = attribute.get("title", attribute_id)
            self._titles[attribute_id] = title
            default = attribute.findtext(namespace + "default")
            if default is not None:
                self._defaults[title] = default
        # Gephi leaves out a weight of 1.
        if kind == "edge" and any("weight" in edge.attrib for edge in top.iter(namespace + "edge")):
            self._defaults.setdefault("weight", "1")

    def of(self, element: Element) -> dict[str, str]:
        """Return those of one node or edge, as text."""
        values: dict[str, str] = {}
        for group in element.findall(self._namespace + "attvalues"):
            for each in group:
                attribute_id = each.get("for", each.get("id", ""))
                title = self._titles.get(attribute_id, attribute_id)
                if title in values and element.tag.endswith("edge"):
                    raise BadInput(
                        f"{self._path} has an edge whose {title[:40]!r} changes over time. Export one time of it."
                    )
                values[title] = each.get("value", "")
        own_id = {"id": element.attrib["id"]} if "id" in element.attrib else {}
        return self._defaults | element.attrib | values | own_id
