"""A network from XML: this file parses it, and tells GraphML from GEXF and from what we do not read."""

import re
from pathlib import Path
from xml.etree import ElementTree

from mimic.errors import BadInput
from mimic.inputs.networks.contract import Edges, FileKeys
from mimic.inputs.networks.from_gexf import read_gexf
from mimic.inputs.networks.from_gml import from_gml_file
from mimic.inputs.networks.from_graphml import read_graphml
from mimic.inputs.networks.unread_formats import WHAT_TO_SAVE
from mimic.inputs.text_files import decode, start_as_text

# A table's header may be `<pre> <post>`, so a bare tag is not enough.
_SIGNATURE = re.compile(r"\s*<(\?xml|!|graphml|gexf|[\w:]+\s+[\w:]+\s*=|[\w:]+>.*</)", re.IGNORECASE | re.DOTALL)
_DECLARES_OTHER_THAN_UTF = re.compile(rb"<\?xml[^>]*encoding=.(?!utf)", re.IGNORECASE)
_DECLARATION = re.compile(r"^\s*<\?xml.*?\?>", re.DOTALL)
_WEB_PAGE = re.compile(r"\s*<(!doctype\s+)?html", re.IGNORECASE)
_READERS = {"graphml": read_graphml, "gexf": read_gexf}
_UNREAD_ROOTS = {
    "neuroml": "NeuroML",
    "networkml": "NeuroML",
    "lems": "LEMS",
    "nineml": "NineML",
    "gxl": "GXL",
    "graph": "XGMML",
    "workbook": "a spreadsheet in XML",
}


def is_xml(start: bytes) -> bool:
    """Tell XML by its first bytes."""
    return bool(_SIGNATURE.match(start_as_text(start)))


def from_graph_file(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    """Read a GraphML, GEXF or GML file. Its contents, not its name, tell which it is."""
    if not raw:
        raise BadInput(f"{path} is empty. Check the name, and that it was saved.")
    if not start_as_text(raw[:10_000]).lstrip().startswith("<"):
        return from_gml_file(path, raw, keys)
    root = _parse(path, raw)
    kind = root.tag.rpartition("}")[2].lower()
    if kind not in _READERS:
        name = _UNREAD_ROOTS.get(kind, f"XML of the kind <{kind[:40]}>")
        raise BadInput(f"{path} is {name}, which is not read. {WHAT_TO_SAVE}")
    graphs = root.findall("{*}graph")
    if len(graphs) != 1:
        raise BadInput(f"{path} holds {len(graphs)} graphs. Save the one that you mean in a file of its own.")
    graph = _READERS[kind](path, root, graphs[0], keys)
    del root, graphs
    return graph.edges(keys)


def _parse(path: Path, raw: bytes) -> ElementTree.Element:
    text = decode(raw, path).text
    if _WEB_PAGE.match(text):
        raise BadInput(f"{path} is a web page (HTML). If a download gave it, fetch the raw file. {WHAT_TO_SAVE}")
    if "<!ENTITY" in text:
        raise BadInput(f"{path} declares XML entities, which are not read. Export it again.")
    source = raw if _DECLARES_OTHER_THAN_UTF.match(raw) else _DECLARATION.sub("", text).encode()
    del text
    try:
        return ElementTree.fromstring(source)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise BadInput(f"{path} is not readable XML: {str(error)[:150]}. Export it again.") from None
