import gzip
import io
import json
from pathlib import Path

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import mmwrite

from mimic.errors import BadInput
from mimic.inputs.networks.contract import FileKeys
from mimic.inputs.networks.readers import read_network


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(raw, name="net.txt", **keys):
    Path(name).write_bytes(raw if isinstance(raw, bytes) else raw.encode())
    return read_network(FileKeys(file=name, **keys), None, has_inhibition=True)


def weights_of(edges):
    weights = np.ones(len(edges.sources)) if edges.weights is None else edges.weights
    ends = zip(edges.sources, edges.targets, weights.tolist(), strict=True)
    return {f"{edges.names[source]}>{edges.names[target]}": weight for source, target, weight in ends}


def graphml(body, default='edgedefault="undirected"', keys=""):
    nodes = '<node id="a"/><node id="b"/><node id="c"/>'
    return (
        f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}<graph {default}>{nodes}{body}</graph></graphml>'
    )


def gml(body):
    return f'Creator "a graph [ b"\ngraph\n[ node [ id 1 label "a" ] node [ id 2 label "b" ]\n{body} ]'


def gexf(body):
    nodes = '<nodes><node id="1" label="a"/><node id="2" label="b"/><node id="3" label="c"/></nodes>'
    graph = f'<graph defaultedgetype="directed">{nodes}<edges>{body}</edges></graph>'
    return f'<gexf xmlns="http://gexf.net/1.3">{graph}</gexf>'


def market(kind, *lines):
    return "\n".join([f"%%MatrixMarket matrix {kind}", *lines])


PAJEK = '% ours\n*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n'
WRITERS = {
    "graphml": networkx.write_graphml,
    "gml": networkx.write_gml,
    "gexf": networkx.write_gexf,
    "pajek": networkx.write_pajek,
    "edge list": networkx.write_edgelist,
    "edge list with commas": lambda graph, file: networkx.write_edgelist(graph, file, delimiter=","),
    "edge list with tabs": lambda graph, file: networkx.write_edgelist(graph, file, delimiter="\t"),
    "multiline": networkx.write_multiline_adjlist,
    "multiline with semicolons": lambda graph, file: networkx.write_multiline_adjlist(graph, file, delimiter=";"),
    "node-link": lambda graph, file: file.write(json.dumps(networkx.node_link_data(graph)).encode()),
    "cytoscape": lambda graph, file: file.write(json.dumps(networkx.cytoscape_data(graph)).encode()),
}
NAMINGS = [lambda node: node, lambda node: 864691135000000001 + node, "n{}".format, "AV\u00e9 {}".format]
SAVINGS = [
    lambda raw: raw,
    gzip.compress,
    lambda raw: raw.decode().replace("\n", "\r\n").encode("utf-8-sig"),
    lambda raw: raw.decode().encode("utf-16"),
]
WEIGHTS = st.sampled_from([1, -2, 0.1, 1e-05, -3e20, 1 / 3, np.float64(2.5), np.float64(-1e-07)])
ENTRIES = st.dictionaries(st.tuples(st.integers(0, 5), st.integers(0, 5)), WEIGHTS, min_size=1, max_size=12)


@pytest.mark.parametrize("writer", WRITERS)
@settings(max_examples=8)
@given(entries=ENTRIES, directed=st.booleans(), naming=st.sampled_from(NAMINGS), saving=st.sampled_from(SAVINGS))
def test_what_networkx_writes_comes_back_the_same(writer, entries, directed, naming, saving):
    graph = networkx.DiGraph() if directed else networkx.Graph()
    graph.add_weighted_edges_from((naming(source), naming(target), each) for (source, target), each in entries.items())
    file = io.BytesIO()
    WRITERS[writer](graph, file)
    raw = saving(file.getvalue())
    if writer in ("edge list", "multiline") and " " in str(naming(0)):
        with pytest.raises(BadInput, match="spaces"):
            read(raw)
        return
    is_silent_on_direction = writer.startswith(("edge list", "multiline"))
    edges = read(raw, undirected=not directed if is_silent_on_direction else None)
    written = graph.to_directed().edges(data="weight")
    assert weights_of(edges) == {f"{source}>{target}": weight for source, target, weight in written}


@settings(max_examples=25)
@given(entries=ENTRIES, mirror=st.sampled_from([0, 1, -1]), dense=st.booleans(), saving=st.sampled_from(SAVINGS))
def test_what_scipy_writes_as_matrix_market_comes_back_the_same(entries, mirror, dense, saving):
    matrix = np.zeros((7, 7))
    for place, weight in entries.items():
        matrix[place] = weight
    matrix += mirror * matrix.T
    file = io.BytesIO()
    mmwrite(file, matrix if dense else sparse.coo_array(matrix), comment="two\nlines", precision=17)
    edges = read(saving(file.getvalue()))
    assert len(edges.names) == 7
    assert weights_of(edges) == {f"{row}>{column}": matrix[row, column] for row, column in np.argwhere(matrix)}


AS_WRITTEN = {"undirected": False}
READ = {
    "graphml as written": (graphml('<edge source="c" target="a"/>'), AS_WRITTEN, {"c>a": 1}),
    "graphml with a direction on one edge": (
        graphml('<edge source="c" target="a" directed="true"/><edge source="a" target="b"/>'),
        {},
        {"c>a": 1, "a>b": 1, "b>a": 1},
    ),
    "graphml with a nested graph": (
        graphml('<node id="g"><graph edgedefault="directed"><edge source="b" target="a"/></graph></node>'),
        {},
        {"b>a": 1},
    ),
    "graphml with a default for all": (
        graphml(
            '<edge source="a" target="b"/>',
            'edgedefault="directed"',
            '<key id="d" for="all" attr.name="weight" attr.type="int"><default>-2</default></key>',
        ),
        {},
        {"a>b": -2},
    ),
    "gml as written": (gml("edge [ source 2 target 1 ]"), AS_WRITTEN, {"b>a": 1}),
    "gml that is silent on direction": (gml("edge [ source 2 target 1 ]"), {}, {"b>a": 1, "a>b": 1}),
    "gml with igraph's exponent": (gml("directed 1 edge [ source 2 target 1 weight -2e-05 ]"), {}, {"b>a": -2e-05}),
    "gexf with mixed edges": (
        gexf('<edge source="2" target="1" weight="3"/><edge source="2" target="3" type="mutual"/>'),
        {},
        {"b>a": 3, "b>c": 1, "c>b": 1},
    ),
    "gexf with a sign as the type": (gexf('<edge source="2" target="1" type="inhibitory"/>'), {}, {"b>a": -1}),
    "json of D3": ('{"nodes": [{"name": "b"}, {"name": "a"}], "links": [{"source": 1, "target": 0}]}', {}, {"a>b": 1}),
    "pajek with arcs and edges": (PAJEK + "*Arcs\n3 1 -2\n% x\n*Edges\n1 2", {}, {"c>a": -2, "a>b": 1, "b>a": 1}),
    "pajek as written": (PAJEK + "*Edges\n3 1 2 w 5 c Blue", AS_WRITTEN, {"c>a": 2}),
    "pajek with a width": (PAJEK + "*Arcs\n3 1 w 5", {}, {"c>a": 1}),
    "pajek with lists": (PAJEK + "*Arcslist\n1 2 3\n*Edgeslist\n2 3", {}, {"a>b": 1, "a>c": 1, "b>c": 1, "c>b": 1}),
    "pajek with a matrix": (PAJEK + "*Matrix\n0 0.5 0\n0 0 0\n-1 0 0", {}, {"a>b": 0.5, "c>a": -1}),
    "pajek without vertex lines": ("*Vertices 3\n*Arcs\n3 1", {}, {"3>1": 1}),
    "pajek with a label twice": ("*Vertices 2\n1 a\n2 a\n*Arcs\n2 1", {}, {"2>1": 1}),
    "pajek project": (f"*Network n\n{PAJEK}*Arcs\n1 2\n*Partition p\n*Vertices 3\n1\n2\n1", {}, {"a>b": 1}),
    "pajek with relations": (PAJEK + '*Arcs :1 "x"\n1 2\n*Arcs :2 "y"\n2 3', {"where": "relation=y"}, {"b>c": 1}),
    "market with one percent sign": (
        market("coordinate pattern symmetric", "3 3 1", "3 1")[1:],
        {},
        {"2>0": 1, "0>2": 1},
    ),
    "market with a repeat": (market("coordinate integer general", "2 2 2", "1 2 1", "1 2 1"), {}, {"0>1": 2}),
    "market with a fraction": (market("coordinate integer general", "2 2 1", "1 2 +1.5e+0"), {}, {"0>1": 1.5}),
    "market from 1": (market("coordinate pattern general", "2 2 1", "1 2"), {"first_number": 1}, {"1>2": 1}),
    "dictionaries that are empty": ("b a {}\na c {}", {}, {"b>a": 1, "a>c": 1}),
    "dictionaries with signs": ("a b {'sign': np.str_('inh'), 'weight': np.int64(2)}", {}, {"a>b": -2}),
    "dictionaries with two spellings": ("a b {'weight': 2}\nb a {'Weight': -1}", {}, {"a>b": 2, "b>a": -1}),
    "a table with its own header": ("x,y,z\na,b,{}", {"source_column": "y", "target_column": "x"}, {"b>a": 1}),
    "dictionaries of a grid": ("(0, 0) (0, 1) {}", {}, {"(0, 0)>(0, 1)": 1}),
    "a table with a dictionary in a column": ("post,pre,weight,notes\na,b,2,{}", {}, {"b>a": 2}),
    "a table whose neurons are named like formats": (
        "graph dl\ndl p\np graph",
        {},
        {"graph>dl": 1, "dl>p": 1, "p>graph": 1},
    ),
}


@pytest.mark.parametrize("case", READ)
def test_a_named_format_is_read_by_its_signature(case):
    text, keys, expected = READ[case]
    assert weights_of(read(text, **keys)) == expected


REFUSED = {
    "complex": market("coordinate complex general", "2 2 1", "1 2 1 1"),
    "truncated": market("coordinate real general", "2 2 2", "1 2 1"),
    "line 3.*decimal point": market("coordinate real general", "2 2 1", "1 2 1,5"),
    "line 3.*only a row, a column": market("coordinate pattern general", "2 2 1", "1 2 -1"),
    "numbered from 1 to 2": market("coordinate pattern general", "2 2 1", "0 1"),
    "both directions": market("coordinate pattern symmetric", "2 2 2", "1 2", "2 1"),
    "must be square": market("array real general", "1 2", "1", "2"),
    "10,000,001 edges": market("coordinate real general", "9000 9000 10000001"),
    "2,000,000 neurons": "*Vertices 2000000\n*Arcs",
    "several Pajek networks": f"{PAJEK}*Arcs\n1 2\n*Network b\n{PAJEK}*Arcs\n2 1",
    "line 7: '4' is not the number": PAJEK + "*Arcs\n1 4",
    "must have 3 by 3": PAJEK + "*Matrix\n0 1 0",
    "2 graphs": graphml("</graph><graph>"),
    "hyperedges": graphml("<hyperedge/>"),
    "none of its nodes": '{"nodes": [{"id": "a"}], "edges": [{"source": "a", "target": 0}]}',
    "lost its last digits": "8.64691135e+17 1 {}",
    "not a whole dictionary": "a b {}\nb c {'weight': 1",
    "line 1.*not a whole": "a b {'weight': 1, 'delay': 2},",
    "open": "a b {'weight': open('made', 'w')}",
    "ends before": "a 2\nb {}",
    "not the node-link form": '{"a": ["b"]}',
    "SONATA": '{"networks": {}}',
    "NeuroML": '<neuroml id="a"></neuroml>',
    "XML of the kind <cells>": "<cells>\n<a/>\n</cells>",
    "web page": "<!DOCTYPE html><p>",
    "DOT": "// ours\nstrict digraph G {\na -> b\n}",
    "graph6": ">>graph6<<A_",
    "LEDA": "LEDA.GRAPH\nstring\nint",
    "UCINET": "DL n=2\nformat = edgelist1\ndata:\n1 2",
    "Trivial Graph": "1 a\n2 b\n#\n1 2",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_cannot_be_read_rightly_is_refused_with_its_cause(cause):
    with pytest.raises(BadInput, match=cause):
        read(REFUSED[cause])
    assert not Path("made").exists()


def test_a_size_line_without_a_banner_is_not_taken_for_an_edge():
    with pytest.raises(BadInput, match="banner"):
        read("9 9 2\n1 2 5\n2 3 5", "net.mtx")
    assert weights_of(read("source target\na b", "net.mtx")) == {"a>b": 1}


def test_what_has_no_written_direction_cannot_be_made_directed():
    with pytest.raises(BadInput, match="DiGraph"):
        read_network(FileKeys(undirected=False), networkx.path_graph(3), has_inhibition=True)
    with pytest.raises(BadInput, match="stored as symmetric"):
        read(market("coordinate pattern symmetric", "2 2 1", "2 1"), undirected=False)


def test_a_list_with_dictionaries_orders_its_neurons_as_a_plain_one():
    assert read("10 02 {}\n1 4 {}").names == read("source target\n10 02\n1 4").names


def test_the_reading_names_what_was_ignored_and_a_note_tells_of_inhibitory_nodes():
    edges = read(gml('node [ id 3 label "c" type "inhibitory" ] edge [ source 3 target 1 weight 2 length 7 ]'))
    assert edges.reading.format == "GML"
    assert edges.reading.used == {"name": "node attribute label", "weight": "weight"}
    assert edges.reading.ignored == ["length", "node attribute type"]
    assert any("may say which neurons inhibit" in note for note in edges.notes)


def test_igraphs_nan_is_a_missing_value():
    text = "graph [ directed 1 node [ id 0 ] node [ id 1 ] edge [ source 1 target 0 tau nan\n weight 2 ] ]"
    assert read(text).weights.tolist() == [2]
