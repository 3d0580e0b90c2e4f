"""A network from the lists in which networkx writes a dictionary after each edge.

`write_edgelist` writes `a b {'weight': 2}`. `write_multiline_adjlist` writes `a 1`, and below it `b {'weight': 2}`.
networkx cannot read back the `np.float64(2.0)` that it writes, so we parse the dictionaries. Nothing is evaluated.
"""

import ast
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from mimic.errors import BadInput
from mimic.inputs.input_file import InputFile
from mimic.inputs.names import in_order, tidy
from mimic.inputs.networks.contract import MOST_NEURONS, Edges, FileKeys, refuse_if_too_many
from mimic.inputs.networks.edge_columns import SOURCE_WORDS, TARGET_WORDS
from mimic.inputs.networks.from_table import from_table_file
from mimic.inputs.networks.listed_graph import ListedGraph, note_missing_direction
from mimic.inputs.tables.words import listed
from mimic.inputs.text_files import decode, start_as_text

_DICTIONARY_START = re.compile(r"""\"?\{\s*(\}|(np\.str_\()?['"].*?['"]\)?\s*:|\d+:)""")
_LINE = re.compile(r"^.*$", re.MULTILINE)
_TUPLE = re.compile(r"\([^()]*\)")
_MOST_DICTIONARY_CHARACTERS = 100_000
_MOST_TITLES = 10


class _Row(NamedTuple):
    """A line, cut where its dictionary begins. The dictionary is empty text if it has none."""

    line: int
    names: str
    dictionary: str


def has_dictionaries(start: bytes) -> bool:
    """Tell these lists by their first bytes. A table whose header names its ends is left to the rules of tables."""
    text = start_as_text(start)
    # A NumPy file has a dictionary too, among bytes that are not text.
    if "{" not in text or "\0" in text:
        return False
    # The last of these may be cut short.
    rows = list(islice(_rows(text), 1000))
    if not any(row.names and row.dictionary for row in rows):
        return False
    if _is_plain_header(rows[0]) and all(row.dictionary for row in rows[1:-1]):
        return True
    top = [set(_header_words(row)) for row in rows[:_MOST_TITLES]]
    return not any(words.intersection(SOURCE_WORDS) and words.intersection(TARGET_WORDS) for words in top)


def from_dictionaries_file(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    """Read an edge list or a multiline adjacency list. Its neurons are ordered as those of any edge list."""
    text = decode(raw, path).text
    if keys.source_column is not None and not next(_rows(text)).dictionary:
        # It is a table with a header of the user's own, and dictionaries in one of its columns.
        return from_table_file(InputFile(path), keys)
    return _listed_graph(path, text, keys).edges(keys)


def _listed_graph(path: Path, text: str, keys: FileKeys) -> ListedGraph:
    first = next(_rows(text))
    is_multiline = not first.dictionary and first.names[-1].isdigit()
    delimiter = _delimiter(next(row for row in _rows(text) if row.dictionary))

    def listing() -> Iterator[tuple[list[str], _Row]]:
        rows = islice(_rows(text), 1 if _is_plain_header(first) else 0, None)
        return _multiline_edges(path, rows, delimiter) if is_multiline else _plain_edges(path, rows, delimiter)

    written = set(chain.from_iterable(names for names, _ in listing()))
    refuse_if_too_many(path, len(written), MOST_NEURONS, "neurons")
    name_of = {name: tidy(name) for name in written}
    graph = ListedGraph(path, "networkx's multiline adjacency list" if is_multiline else "networkx's edge list")
    for name in in_order(name_of.values(), keys.first_number).names:
        graph.add_node(name, {})
    note_missing_direction(graph, keys, undirected=False)
    # Python warns of an odd backslash in a string.
    with warnings.catch_warnings(action="ignore"):
        for names, row in listing():
            if len(names) == 2:
                graph.add_edge(name_of[names[0]], name_of[names[1]], _attributes(path, row), undirected=False)
    spellings = Counter(name.casefold() for name in set(name_of.values()))
    alike = sorted(name for name in set(name_of.values()) if spellings[name.casefold()] > 1)
    if alike:
        graph.notes.append(f"Some names differ only in case, and were read as different neurons: {listed(alike)}.")
    commented = len(re.findall(r"(?m)^[ \t]*[#%].*\}[ \t]*$", text))
    if commented:
        graph.notes.append(f"{commented:,} edges were skipped as comments, because their lines begin with # or %.")
    return graph


def _rows(text: str) -> Iterator[_Row]:
    for number, found in enumerate(_LINE.finditer(text), 1):
        line = found[0].strip()
        if not line or line.startswith(("#", "%")):
            continue
        dictionary = _DICTIONARY_START.search(line)
        cut = dictionary.start() if dictionary else len(line)
        yield _Row(number, line[:cut], line[cut:])


def _header_words(row: _Row) -> list[str]:
    return [] if row.dictionary else re.findall(r"[^\W_]+", row.names.casefold())


def _is_plain_header(row: _Row) -> bool:
    """Tell a header like `source,target,data`."""
    words = _header_words(row)
    return len(words) in (2, 3) and words[0] in SOURCE_WORDS and words[1] in TARGET_WORDS


def _delimiter(row: _Row) -> str:
    """Return the delimiter, which also stands before the dictionary."""
    unpadded = row.names.rstrip(" ")
    if unpadded.endswith(("\t", ",", ";", "|")) or unpadded == row.names:
        return unpadded[-1:] or " "
    return " "


def _names_in(path: Path, row: _Row, delimiter: str, count: int) -> list[str]:
    text = row.names.strip(" ")
    if row.dictionary:
        text = text.removesuffix(delimiter)
    names = text.split() if delimiter == " " else [name.strip() for name in text.split(delimiter)]
    if len(names) != count and not _TUPLE.sub("", text).strip(delimiter + " "):
        # The nodes of a grid are pairs, such as (0, 1).
        names = _TUPLE.findall(text)
    if '"' in text:
        names = [name.strip('"') for name in names]
    if len(names) != count or not all(names):
        raise BadInput(
            f"{path}, line {row.line:,}: {text[:60]!r} must be {count} cells in a list of networkx. If names have "
            "spaces or commas in them, write the file with a tab as its delimiter, or as GraphML."
        )
    return names


def _edge_names(path: Path, row: _Row, delimiter: str, count: int) -> list[str]:
    if not row.dictionary:
        raise BadInput(
            f"{path}, line {row.line:,}: {row.names[:60]!r} lacks the dictionary that networkx writes after each edge. "
            "Add {} to an edge, or put # before a comment."
        )
    return _names_in(path, row, delimiter, count)


def _plain_edges(path: Path, rows: Iterator[_Row], delimiter: str) -> Iterator[tuple[list[str], _Row]]:
    """Yield the two ends of each edge, with its row."""
    for row in rows:
        yield _edge_names(path, row, delimiter, 2), row


def _multiline_edges(path: Path, rows: Iterator[_Row], delimiter: str) -> Iterator[tuple[list[str], _Row]]:
    """Yield each source alone, since it may have no edge, and then the two ends of each of its edges."""
    for heading in rows:
        source, degree = ("", "") if heading.dictionary else _names_in(path, heading, delimiter, 2)
        if not re.fullmatch(r"[0-9]{1,9}", degree):
            raise BadInput(
                f"{path}, line {heading.line:,}: in a multiline adjacency list, a neuron and its number of targets "
                "must stand here. If it is an edge list, give its first edge a dictionary, such as {}."
            )
        yield [source], heading
        for _ in range(int(degree)):
            row = next(rows, None)
            if row is None:
                raise BadInput(f"{path} ends before the {degree} targets of line {heading.line:,}. Save it again.")
            yield [source, *_edge_names(path, row, delimiter, 1)], row


def _attributes(path: Path, row: _Row) -> dict[object, object]:
    attributes = _parsed(row.dictionary) if len(row.dictionary) <= _MOST_DICTIONARY_CHARACTERS else None
    if attributes is None:
        raise BadInput(
            f"{path}, line {row.line:,}: {row.dictionary[:60]!r} is not a whole dictionary of numbers and text. "
            "Write the file again, or as GraphML."
        )
    return attributes


@lru_cache(maxsize=1000)
def _parsed(text: str) -> dict[object, object] | None:
    if text.startswith('"'):
        # It has been through a CSV writer.
        text = text[1:].removesuffix('"').replace('""', '"')
    try:
        tree = ast.parse(text, mode="eval").body
        if not isinstance(tree, ast.Dict):
            return None
        attributes = {_value(key): _value(value) for key, value in zip(tree.keys, tree.values, strict=True) if key}
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None
    return attributes if len(attributes) == len(tree.keys) else None


def _value(node: ast.expr) -> object:
    """Return a number or a string. Anything else stays text, which is refused if it is to be a weight or a delay."""
    if isinstance(node, ast.Constant):
        return node.value
    text = ast.unparse(node)
    if isinstance(node, ast.Call) and len(node.args) == 1 and re.match(r"(np|numpy)\.(float|u?int|str_|bool)", text):
        return _value(node.args[0])
    return {"np.True_": True, "np.False_": False}.get(text, text)
