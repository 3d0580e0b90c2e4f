"""The formats of networks that we know and do not read. Each is refused by name, lest it be misread as a table."""

import re
from pathlib import Path
from typing import NamedTuple, NoReturn

from mimic.errors import BadInput
from mimic.inputs.networks.contract import FileKeys
from mimic.inputs.text_files import start_as_text

WHAT_TO_SAVE = "Save the network as GraphML, or as a CSV file with the columns source and target."

_COMMENTS = r"(\s++|(#|//|%).*+|/\*(?s:.*?)\*/)*+"


class _Unread(NamedTuple):
    """A format, with a pattern for what follows the comments at its top, and its usual suffixes."""

    name: str
    pattern: str | None
    suffixes: tuple[str, ...] = ()


_UNREAD = (
    _Unread("Graphviz's DOT", r'(strict\s+)?(di)?graph(\s+("[^"]*"|[\w.]+))?\s*\{(?![\'}])', (".dot", ".gv")),
    _Unread("graph6 or sparse6", r">>(di)?(graph|sparse)6<<", (".g6", ".s6", ".d6", ".graph6", ".sparse6")),
    _Unread("LEDA", r"LEDA\.GRAPH", (".gw", ".lgr", ".leda")),
    _Unread("UCINET's DL", r"dl[\s,]+(n[rcm]?\s*=|n\s+\d+\s+(format|data|labels)|format\s*=)", (".dl",)),
    _Unread("NetDraw's VNA", r"\*(node|tie) (data|properties)", (".vna",)),
    _Unread("GUESS's GDF", r"(node|edge)def>"),
    _Unread("Tulip's TLP", r"\(tlp\s", (".tlp",)),
    _Unread("DIMACS", r"(c( .*+)?\n\s*+)*+p\s+(edge|col|sp|max|min|asn)\s+\d+\s+\d+", (".dimacs",)),
    _Unread("the Trivial Graph Format", r"(\d++( [a-z].*+)?\n)++#[ \t]*\n\d+ \d+", (".tgf",)),
    _Unread("Harwell-Boeing", r".*\n[ \d]+\n[rpci][surhz][ae] +\d+ +\d+ +\d+", (".hb", ".rua", ".rsa")),
    _Unread("YAML", r"---[ \t]*\n\w+:|!!python/", (".yaml", ".yml")),
    _Unread("Cytoscape's SIF", None, (".sif",)),
    _Unread("LGL", None, (".lgl",)),
    _Unread("METIS", None, (".metis",)),
    _Unread("SWC, the shape of one neuron", None, (".swc",)),
    _Unread("graph-tool", "\u26fe gt", (".gt",)),
)
UNREAD_SUFFIXES = tuple(suffix for row in _UNREAD for suffix in row.suffixes)


def is_unread_format(start: bytes) -> bool:
    """Tell one of these formats by its first bytes."""
    return _by_signature(start) is not None


def refuse_unread_format(path: Path, raw: bytes, keys: FileKeys) -> NoReturn:
    """Name the file's format, and say what to save in its place."""
    row = _by_signature(raw[:65_536])
    if row is not None:
        raise BadInput(f"{path} is in the format of {row.name}, which is not read. {WHAT_TO_SAVE}")
    name = path.name.lower().removesuffix(".gz")
    row = next(row for row in _UNREAD if name.endswith(row.suffixes))
    raise BadInput(
        f"{path} is named as a file of {row.name}, which is not read. {WHAT_TO_SAVE} If it is one, rename it to .csv."
    )


def _by_signature(start: bytes) -> _Unread | None:
    text = start_as_text(start)
    fitting = (row for row in _UNREAD if row.pattern and re.match(f"{_COMMENTS}({row.pattern})", text, re.IGNORECASE))
    return next(fitting, None)
