"""A network from JSON: the node-link form of networkx, D3 and graphology, or the elements of Cytoscape.

networkx would add a node for an end that is misspelt or is an index, and take a file that is silent for undirected.
"""

import json
import re
from pathlib import Path
from typing import Any

from mimic.errors import BadInput
from mimic.inputs.networks.contract import Edges, FileKeys
from mimic.inputs.networks.listed_graph import ListedGraph, is_true, note_missing_direction
from mimic.inputs.networks.unread_formats import WHAT_TO_SAVE
from mimic.inputs.text_files import decode, start_as_text

_SIGNATURE = re.compile(r"""(\s++|//.*+)*+(\{\s*["'}]|\[\s*[\[{"])""")
_NESTED = ("data", "attributes", "metadata", "properties")

_Entry = dict[str, Any]


def is_json(start: bytes) -> bool:
    """Tell JSON by its first bytes."""
    return bool(_SIGNATURE.match(start_as_text(start)))


def from_json_file(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    """Read a JSON file that lists nodes and edges."""
    return _listed_graph(path, _parse(path, raw), keys).edges(keys)


def _parse(path: Path, raw: bytes) -> _Entry:
    try:
        contents = json.loads(decode(raw, path).text)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{path} begins like JSON, and is not readable: {str(error)[:150]}. {WHAT_TO_SAVE}") from None
    if not isinstance(contents, dict):
        raise _unknown(path)
    if "networks" in contents or "manifest" in contents:
        raise BadInput(f"{path} is the configuration of a SONATA circuit, which is not read. {WHAT_TO_SAVE}")
    return contents


def _unknown(path: Path) -> BadInput:
    return BadInput(
        f"{path} is JSON, but not the node-link form, which has a list `nodes`, and one list `edges` or `links` whose "
        f"entries have a `source` and a `target`. {WHAT_TO_SAVE}"
    )


def _listed_graph(path: Path, contents: _Entry, keys: FileKeys) -> ListedGraph:
    graph = ListedGraph(path, "Cytoscape JSON" if "elements" in contents else "node-link JSON")
    nodes, edges = _nodes_and_edges(path, contents.get("elements", contents))
    id_key = next((key for key in ("id", "key") if any(key in node for node in nodes)), None)
    if id_key is None and any(isinstance(edge["source"], str) for edge in edges):
        id_key = "name"
    if id_key is None:
        _refuse_numbers_as_names(path, nodes)
        graph.notes.append("Its nodes have no ids, so the ends of its edges were read as places in their list, from 0.")
    for place, node in enumerate(nodes):
        graph.add_node(place if id_key is None else node.pop(id_key, None), node)

    directed = _says_directed(path, contents)
    if directed is None:
        note_missing_direction(graph, keys, undirected=False)
    for edge in edges:
        undirected = not is_true(path, edge.pop("directed", directed is not False), "directed")
        undirected = is_true(path, edge.pop("undirected", undirected), "undirected")
        graph.add_edge(edge.pop("source"), edge.pop("target"), edge, undirected)
    return graph


def _nodes_and_edges(path: Path, contents: Any) -> tuple[list[_Entry], list[_Entry]]:
    if isinstance(contents, list):
        # Cytoscape may have both in one list.
        elements = _entries(path, contents)
        nodes = [each for each in elements if "source" not in each]
        edges = [each for each in elements if "source" in each]
    elif isinstance(contents, dict) and ("edges" in contents) != ("links" in contents):
        nodes = _entries(path, contents.get("nodes"))
        edges = _entries(path, contents.get("edges", contents.get("links")))
    else:
        raise _unknown(path)
    if not all("source" in edge and "target" in edge for edge in edges):
        raise _unknown(path)
    return nodes, edges


def _entries(path: Path, entries: Any) -> list[_Entry]:
    """Return a list of nodes or edges, with the attributes that some programs nest brought to the top."""
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise _unknown(path)
    for entry in entries:
        for key in _NESTED:
            if isinstance(entry.get(key), dict):
                for name, value in entry.pop(key).items():
                    entry.setdefault(name, value)
    return entries


def _refuse_numbers_as_names(path: Path, nodes: list[_Entry]) -> None:
    if any(isinstance(node.get("name"), int) and node["name"] != place for place, node in enumerate(nodes)):
        raise BadInput(
            f"{path}: the ends of its edges could be the nodes' names, or their places in the list. "
            "Give each node an `id`."
        )


def _says_directed(path: Path, contents: _Entry) -> bool | None:
    if contents.get("directed") is not None:
        return is_true(path, contents["directed"], "directed")
    options = contents.get("options")
    if isinstance(options, dict) and "type" in options:
        return bool(options["type"] != "undirected")
    return None
