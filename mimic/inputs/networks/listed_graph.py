"""A graph as a file lists it, which the readers of GraphML, GEXF, GML, JSON and Pajek fill and turn into edges.

A networkx graph will not do for that: it cannot mix directed and undirected edges, and it forgets which way an
undirected edge was written.
"""

from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.names import has_lost_digits
from mimic.inputs.networks.contract import MOST_NEURONS, Edges, FileKeys, Origin, refuse_if_too_many
from mimic.inputs.networks.edge_attributes import with_attributes
from mimic.inputs.networks.edge_words import INHIBITORY_TRANSMITTERS, INHIBITS
from mimic.inputs.reading import Reading
from mimic.inputs.tables.columns import plain
from mimic.inputs.tables.words import listed

_MOST_ATTRIBUTE_VALUES = 50_000_000
_NAME_ATTRIBUTES = ("label", "name")
_SIGN_ATTRIBUTES = {"sign", "polarity", "ei", "e i", "excitatory", "inhibitory", "exc", "inh", "is inhibitory"}
_SIGN_WORDS = (INHIBITS | INHIBITORY_TRANSMITTERS | {"interneuron"}) - {"-"}


class ListedGraph:
    """Nodes and edges in the order and direction in which they are written. Add the nodes first.

    Attributes:
        origin: What messages call it.
        notes: Sentences for the user.
        reading: The format, and what was used and ignored.
    """

    def __init__(self, origin: Origin, file_format: str) -> None:
        self.origin = origin
        self.notes: list[str] = []
        self.reading = Reading(file_format)
        self._index_of: dict[str, int] = {}
        self._labels: dict[int, str] = {}
        # For each attribute of the nodes, whether it could say which of them inhibit.
        self._node_attributes: dict[str, bool] = {}
        self._sources = array("q")
        self._targets = array("q")
        self._undirected = bytearray()
        self._edge_attributes: dict[str, list[object]] = {}

    def __contains__(self, node: object) -> bool:
        return str(node) in self._index_of

    def add_node(self, node: object, attributes: Mapping[Any, object], *, by_label: bool = True) -> None:
        """Add a node by its id. With `by_label`, its attribute `label` or `name` names the neuron."""
        index = len(self._index_of)
        if node is None:
            raise BadInput(f"{self.origin}: its node number {index + 1} has no id. Export it again.")
        if node in self:
            raise BadInput(f"{self.origin} has two nodes that read the same as text, {str(node)[:40]!r}. Rename one.")
        if has_lost_digits(str(node)):
            raise BadInput(
                f"{self.origin} has the node {str(node)[:40]}, an id that has lost its last digits in a float, so two "
                "neurons may have become one. Give the ids as text or whole numbers."
            )
        if index == MOST_NEURONS:
            raise BadInput(f"{self.origin} has over {MOST_NEURONS:,} neurons, which is the limit. Use a part of it.")
        self._index_of[str(node)] = index

        naming = next((key for key in _NAME_ATTRIBUTES if by_label and attributes.get(key) not in (None, "")), None)
        if naming is not None:
            self._labels[index] = str(attributes[naming]).strip()
            self.reading.used["name"] = f"node attribute {naming}"
        for key, value in attributes.items():
            if key != naming and not self._node_attributes.get(str(key)):
                self._node_attributes[str(key)] = isinstance(value, str) and value.strip().casefold() in _SIGN_WORDS

    def add_edge(self, source: object, target: object, attributes: Mapping[Any, object], undirected: bool) -> None:
        """Add an edge between the nodes that have these ids."""
        place = len(self._sources)
        try:
            self._sources.append(self._index_of[str(source)])
            self._targets.append(self._index_of[str(target)])
        except KeyError as error:
            raise BadInput(
                f"{self.origin}: edge {place + 1:,} has the end {error.args[0][:40]!r}, which is the id of none of its "
                "nodes. Add that node, or export the file again."
            ) from None
        self._undirected.append(undirected)
        for key, value in attributes.items():
            column = self._edge_attributes.setdefault(str(key), [])
            if len(column) != place:
                self._pad(column, place)
            column.append(value)

    def edges(self, keys: FileKeys) -> Edges:
        """Return its edges, with the delays, weights and signs that their attributes give."""
        self._refuse_other_ends(keys)
        undirected = np.array(self._undirected, bool)
        edges = Edges(
            names=self._names(),
            sources=np.asarray(self._sources, np.int64),
            targets=np.asarray(self._targets, np.int64),
            undirected=undirected if undirected.any() else False,
            notes=self.notes,
            reading=self.reading,
        )
        for column in self._edge_attributes.values():
            self._pad(column, len(undirected))
        self._join_spellings()
        choices = (keys.where, keys.delay_column, keys.weight_column, keys.sign_column)
        # With nothing to read or to look for, this would only take memory.
        if self._edge_attributes or any(choice is not None for choice in choices):
            edges = with_attributes(self.origin, edges, self._edge_attributes, keys)
        self._note_node_attributes()
        return edges

    def _pad(self, column: list[object], length: int) -> None:
        """Fill in None for the edges that lack an attribute."""
        values = length * len(self._edge_attributes)
        refuse_if_too_many(self.origin, values, _MOST_ATTRIBUTE_VALUES, "values of edge attributes")
        del column[length:]
        column.extend([None] * (length - len(column)))

    def _join_spellings(self) -> None:
        """Make one attribute of `weight` and `Weight`, unless an edge has both."""
        first_spelling: dict[str, str] = {}
        for name in list(self._edge_attributes):
            first = first_spelling.setdefault(name.strip().casefold(), name)
            if first == name:
                continue
            pairs = list(zip(self._edge_attributes[first], self._edge_attributes[name], strict=True))
            if all(one is None or other is None for one, other in pairs):
                self._edge_attributes[first] = [other if one is None else one for one, other in pairs]
                del self._edge_attributes[name]

    def _refuse_other_ends(self, keys: FileKeys) -> None:
        usual_source = str(keys.source_column).casefold() in ("none", "1", "source")
        usual_target = str(keys.target_column).casefold() in ("none", "2", "target")
        if not (usual_source and usual_target):
            raise BadInput(
                f"{self.origin} says itself which end of an edge is the source ({self.reading.format}). "
                "Remove network.source_column and network.target_column."
            )

    def _names(self) -> list[str]:
        ids = list(self._index_of)
        labels = [self._labels.get(index, node) for index, node in enumerate(ids)]
        if len(set(labels)) < len(labels):
            self.notes.append("Its labels are not unique, so its ids name the neurons.")
        elif any(map(has_lost_digits, labels)):
            self.notes.append("Its labels are long numbers that have lost digits, so its ids name the neurons.")
        else:
            return labels
        self.reading.ignored.append(self.reading.used.pop("name"))
        return ids

    def _note_node_attributes(self) -> None:
        self.reading.ignored += [f"node attribute {name}" for name in self._node_attributes]
        signs = [name for name, says_so in self._node_attributes.items() if says_so or plain(name) in _SIGN_ATTRIBUTES]
        if signs:
            self.notes.append(
                f"Its nodes have {listed(signs)}, which may say which neurons inhibit, and was ignored. "
                "To make edges inhibit, give them negative weights, or an attribute `sign`."
            )


def note_missing_direction(graph: ListedGraph, keys: FileKeys, *, undirected: bool) -> None:
    """Tell the user how a file was read that does not say whether it is directed, unless the user has said."""
    if keys.undirected is not None:
        return
    if undirected:
        graph.notes.append(
            f"It does not say that it is directed, which in {graph.reading.format} means that it is not; "
            "network.undirected = false keeps each edge as it is written."
        )
    else:
        graph.notes.append(
            "It does not say whether it is directed, so each edge was kept as it is written. "
            "If it is an undirected graph, set network.undirected = true."
        )


def is_true(origin: Origin, value: object, name: str) -> bool:
    """Read a flag such as `directed`, in the ways that files spell it."""
    word = str(value).strip().casefold()
    if word not in ("true", "1", "false", "0"):
        raise BadInput(f"{origin} has {str(value)[:40]!r} for `{name}`, which must be true or false, or 1 or 0.")
    return word in ("true", "1")
