"""A network from Pajek's .net and .paj files (Batagelj and Mrvar 1998).

networkx reads every section after the first list of edges as more of that list, and merges vertices that share a
label, so the sections are read here.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mimic.errors import BadInput
from mimic.inputs.names import tidy
from mimic.inputs.networks.contract import MOST_NEURONS, Edges, FileKeys, refuse_if_too_many
from mimic.inputs.networks.listed_graph import ListedGraph
from mimic.inputs.tables.words import is_number
from mimic.inputs.text_files import decode, start_as_text

_SIGNATURE = re.compile(r"^[ \t\"]*\*\s*vertices[ \t,;]+\d", re.IGNORECASE | re.MULTILINE)
_HEADING = re.compile(r"^[ \t]*\*[ \t]*(?P<kind>[a-z]*)(?P<rest>.*)", re.IGNORECASE | re.MULTILINE)
_LINE = re.compile(r"^.*$", re.MULTILINE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_EDGE_SECTIONS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
# In a project, each of these is followed by a *Vertices of its own.
_OTHER_OBJECTS = ("partition", "vector", "permutation", "cluster", "hierarchy")
# These say how to draw. Under its own name, the width `w` would be taken for a weight.
_DRAWING = {"w", "c", "p", "s", "a", "ap", "lp", "lr", "lphi", "lc", "la", "fos", "font"}
_DRAWING |= {"h1", "h2", "a1", "a2", "k1", "k2"}
_SHAPES = ("ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman")


class _Section(NamedTuple):
    """A line that begins with a star, and the text up to the next."""

    kind: str
    heading: list[str]
    line: int
    text: str

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the number and the words of each line that is not empty or a comment."""
        for number, line in enumerate(_LINE.finditer(self.text), self.line):
            if line[0].strip() and not line[0].lstrip().startswith(("%", "#")):
                yield number, _words(line[0])


def is_pajek(start: bytes) -> bool:
    """Tell Pajek by its first bytes."""
    return bool(_SIGNATURE.search(start_as_text(start)))


def from_pajek_file(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    """Read a file of Pajek that holds one network. Arcs are directed, and edges are not."""
    graph = ListedGraph(path, "Pajek")
    vertices, *edge_sections = _network_sections(graph, decode(raw, path).text)
    count = _add_vertices(graph, vertices)
    has_values = any(_has_values(section) for section in edge_sections)
    for section in edge_sections:
        shared: dict[str, object] = {"weight": "1"} if has_values else {}
        # As in `*Arcs :2 "gap junction"`.
        if section.heading and section.heading[0].startswith(":"):
            shared["relation"] = section.heading[-1].removeprefix(":")
        if section.kind == "matrix":
            _add_matrix(graph, section, shared, count, keys)
        else:
            _add_edges(graph, section, shared)
    return graph.edges(keys)


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()


def _refusal(graph: ListedGraph, line: int, what: str) -> BadInput:
    return BadInput(f"{graph.origin}, line {line:,}: {what}. Correct it, or export the Pajek file again.")


def _sections(text: str) -> Iterator[_Section]:
    headings = list(_HEADING.finditer(text))
    starts = [heading.start() for heading in headings] + [len(text)]
    line = 1 + text.count("\n", 0, starts[0])
    for heading, end in zip(headings, starts[1:], strict=True):
        yield _Section(heading["kind"].lower(), _words(heading["rest"]), line, text[heading.end() : end])
        line += text.count("\n", heading.start(), end)


def _network_sections(graph: ListedGraph, text: str) -> list[_Section]:
    """Return the network's *Vertices, and then its sections of edges."""
    sections: list[_Section] = []
    in_network = True
    for section in _sections(text):
        if section.kind == "network":
            in_network = True
        elif section.kind in _OTHER_OBJECTS:
            in_network = False
            name = " ".join([section.kind, *section.heading])[:60]
            graph.reading.ignored.append(name)
            graph.notes.append(f"Its {name} was ignored. If that says which neurons inhibit, use negative weights.")
        elif section.kind == "vertices" and not in_network:
            continue
        elif section.kind == "vertices" and sections:
            raise BadInput(f"{graph.origin} holds several Pajek networks. Save the one that you mean as a .net file.")
        elif section.kind == "vertices" or (section.kind in _EDGE_SECTIONS and sections):
            sections.append(section)
        elif section.kind or any(section.rows()):
            raise _refusal(graph, section.line, f"*{section.kind[:30]} is not a section that is read here")
    if len(sections) < 2:
        raise BadInput(
            f"{graph.origin} begins like Pajek, and lacks a line *Vertices, or a line *Arcs, *Edges or *Matrix. "
            "Check that it was saved whole, as plain text."
        )
    return sections


def _add_vertices(graph: ListedGraph, section: _Section) -> int:
    """Add the vertices, those without a line of their own too, and return how many there are."""
    if not section.heading or not re.fullmatch(r"[0-9]{1,18}", section.heading[0]):
        raise _refusal(graph, section.line, "*Vertices must be followed by their number")
    count = int(section.heading[0])
    refuse_if_too_many(graph.origin, count, MOST_NEURONS, "neurons")
    described: dict[int, list[str]] = {}
    for line, (first, *words) in section.rows():
        if not re.fullmatch(r"[0-9]{1,18}", first) or int(first) in described:
            raise _refusal(graph, line, f"a vertex must begin with a number of its own, and has {first[:40]!r}")
        if len(described) == count:
            raise _refusal(graph, line, f"there are more vertices than the {count:,} that *Vertices gives")
        described[int(first)] = words
    # networkx may write other numbers than 1 to n, and then lists every vertex.
    numbers = sorted(described) if len(described) == count else range(1, count + 1)
    if len(described) < count and not all(1 <= number <= count for number in described):
        raise _refusal(graph, section.line, f"the vertices must be numbered from 1 to {count:,}")
    for number in numbers:
        graph.add_node(number, _vertex_attributes(described.pop(number, [])))
    return count


def _vertex_attributes(words: list[str]) -> dict[str, str]:
    """Read a label, then coordinates and a shape, which are dropped, and then pairs of a name and a value."""
    if not words:
        return {}
    rest = words[1:]
    while rest and (is_number(rest[0]) or rest[0].lower() in _SHAPES):
        del rest[0]
    return {**dict(zip(rest[::2], rest[1::2], strict=False)), "label": words[0]}


def _has_values(section: _Section) -> bool:
    if section.kind in ("arcs", "edges"):
        return any(len(words) > 2 and is_number(words[2]) for _, words in section.rows())
    return section.kind == "matrix"


def _vertex(graph: ListedGraph, line: int, word: str) -> str:
    if word in graph:
        return word
    if tidy(word) not in graph:
        raise _refusal(graph, line, f"{word[:40]!r} is not the number of one of its vertices")
    return tidy(word)


def _add_edges(graph: ListedGraph, section: _Section, shared: dict[str, object]) -> None:
    undirected = section.kind.startswith("edges")
    is_list = section.kind.endswith("list")
    for line, words in section.rows():
        if len(words) < 2 and not is_list:
            raise _refusal(graph, line, "an edge needs the numbers of two vertices, with a space between them")
        source = _vertex(graph, line, words[0])
        targets = words[1:] if is_list else words[1:2]
        attributes = shared if is_list else shared | _edge_attributes(graph, line, words[2:])
        for target in targets:
            graph.add_edge(source, _vertex(graph, line, target), attributes, undirected)


def _edge_attributes(graph: ListedGraph, line: int, words: list[str]) -> dict[str, object]:
    """Read a value, and then pairs of a name and a value."""
    attributes: dict[str, object] = {}
    if words and words[-1].startswith("[") and words[-1].endswith("]"):
        attributes["times"] = words.pop()
    if words and (is_number(words[0]) or len(words) % 2):
        attributes["weight"] = words.pop(0)
    if len(words) % 2 or any(map(is_number, words[::2])):
        raise _refusal(graph, line, "after its value, an edge may have only pairs of a name and a value")
    for name, value in zip(words[::2], words[1::2], strict=True):
        if name.lower() in _DRAWING:
            attributes["drawing"] = name
        else:
            attributes["label" if name == "l" else name] = value
    return attributes


def _add_matrix(graph: ListedGraph, section: _Section, shared: dict[str, object], count: int, keys: FileKeys) -> None:
    """Add an arc for each entry that is not 0. A row may run over several lines."""
    place = 0
    entries = sum(len(words) for _, words in section.rows())
    if entries != count**2:
        raise _refusal(graph, section.line, f"its matrix has {entries:,} entries, and must have {count:,} by {count:,}")
    role = "delay" if keys.matrix_values == "delays" else "weight"
    for line, words in section.rows():
        for word in words:
            row, column = divmod(place, count)
            place += 1
            if word != "0" and not is_number(word):
                raise _refusal(graph, line, f"{word[:40]!r} is not a number")
            if float(word.replace(",", ".")) != 0:
                source, target = (column, row) if keys.matrix_rows == "targets" else (row, column)
                graph.add_edge(source + 1, target + 1, shared | {role: word}, undirected=False)
