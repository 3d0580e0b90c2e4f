"""Networks in plain tables, as programs and people write them."""

import csv
import gzip
from pathlib import Path

import networkx
import numpy as np
import openpyxl
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mimic import BadInput
from mimic.inputs.networks import from_table
from mimic.inputs.networks.contract import Edges, FileKeys
from mimic.inputs.networks.edge_order import sort_edges
from mimic.inputs.networks.readers import read_network
from mimic.inputs.tables import text_stream, text_tables

PAIRS = [(0, 1), (0, 2), (0, 3), (0, 5), (1, 2), (2, 0), (3, 4), (4, 1), (4, 3), (5, 0)]
NAMES = ["AVAL", "AVAR", "DB-1", "PVC", "RIM", "VA2"]
NUMBERS = list(range(6))
FROM_ONE = list(range(1, 7))


def read(text, name="net.csv", has_inhibition=True, **keys):
    if text is not None:
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_network(FileKeys(file=name, **keys), None, has_inhibition)


def named_pairs(edges):
    return sorted((edges.names[a], edges.names[b]) for a, b in zip(edges.sources, edges.targets, strict=True))


def expected(names, pairs=PAIRS):
    return sorted((str(names[a]), str(names[b])) for a, b in pairs)


def lines(template, names=NUMBERS):
    return "".join(template.format(names[a], names[b], row=row) + "\n" for row, (a, b) in enumerate(PAIRS, 1))


def matrix(top, side, delimiter=",", one="1", zero="0"):
    rows = [[*side[a : a + 1], *(one if (a, b) in PAIRS else zero for b in NUMBERS)] for a in NUMBERS]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [top, *rows] if row)


def adjacency(names, delimiter=" "):
    rows = [[names[a], *(names[b] for source, b in PAIRS if source == a)] for a in NUMBERS]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


READ_RIGHTLY = {
    "savetxt's header": ("# target source\n" + lines("{1} {0}"), NUMBERS),
    "a spaced header over commas": ("# post pre\n" + lines("{1},{0}"), NUMBERS),
    "a header after a label": ("% made today\n% columns: target, source\n" + lines("{1}\t{0}"), NUMBERS),
    "prose that has from and to": ("# edges from one cell to the next\n" + lines("{} {}"), NUMBERS),
    "SNAP": ("# Directed graph\n# FromNodeId\tToNodeId\n" + lines("{}\t{}"), NUMBERS),
    "R's row names": ('"from" "to"\n' + lines('"{row}" {} {}', FROM_ONE), FROM_ONE),
    "R's row names, unquoted": ("from to\n" + lines("{row} {} {}", NAMES), NAMES),
    "R's V1 and V2": ('"","V1","V2"\n' + lines('"{row}",{},{}', FROM_ONE), FROM_ONE),
    "R's V1 and V2, spaced": ('"V1" "V2"\n' + lines('"{row}" {} {}', FROM_ONE), FROM_ONE),
    "an index": (",0,1\n" + lines("{row},{},{}"), NUMBERS),
    "pandas' header over names": ("0,1\n" + lines("{},{}", NAMES), NAMES),
    "neuPrint's headers": ("bodyId_post,bodyId_pre\n" + lines("{1},{0}"), NUMBERS),
    "a comment among the rows": ("source,target\n" + lines("{},{}").replace("3,4", "# later,too\n3,4"), NUMBERS),
    "a comment after a row": ("source,target\n" + lines("{},{}", NAMES).replace("M\n", "M # unsure\n"), NAMES),
    "names with a mark": ("source,target\n" + lines("#{},#{}"), [f"#{number}" for number in NUMBERS]),
    "a total": ("source,target\n" + lines("{},{}", NAMES) + "Total,10\n", NAMES),
    "a footer": ("source,target\n" + lines("{},{}") + "\nExported by the lab\n", NUMBERS),
    "a line of sizes": ("6 10\n" + lines("{} {}"), NUMBERS),
    "decimal commas and spaces": ("source target weight\n" + lines("{} {} 2,5", NAMES), NAMES),
    "a unit after a space": ("source target delay (ms)\n" + lines("{} {} 9"), NUMBERS),
    "tabs that pad": ("source,\ttarget\n" + lines("{},\t{}", NAMES), NAMES),
    "gzip": (gzip.compress(lines("{} {}", NAMES).encode()), NAMES),
    "R's matrix": (matrix(["", *(f"V{n}" for n in FROM_ONE)], FROM_ONE), FROM_ONE),
    "R's rewritten names": (matrix(["", *(name.replace("-", ".") for name in NAMES)], NAMES), NAMES),
    "a matrix with an index": (matrix(["", *NAMES], NUMBERS), NAMES),
    "0 in the corner": (matrix([0, *FROM_ONE], FROM_ONE), FROM_ONE),
    "no corner": (matrix(NUMBERS, NUMBERS, " "), NUMBERS),
    "labels beside only": (matrix([], NAMES), NAMES),
    "x marks": (matrix(["", *NAMES], NAMES, one="x", zero=""), NAMES),
    "TRUE and FALSE": (matrix([], [], one="TRUE", zero="FALSE"), NUMBERS),
    "Markdown": ("| source | target |\n|---|---|\n" + lines("| {} | {} |"), NUMBERS),
    "a melted matrix": ("source,target,connected\n5,4,0\n" + lines("{},{},1"), NUMBERS),
    "an adjacency list": (adjacency(NUMBERS), NUMBERS),
    "an adjacency list of names": (adjacency(NAMES, ","), NAMES),
}


@pytest.mark.parametrize("case", READ_RIGHTLY)
def test_a_table_gives_the_network_that_was_written(case):
    text, names = READ_RIGHTLY[case]
    edges = read(text)
    assert named_pairs(edges) == expected(names) and len(edges.names) == 6


REFUSED = {
    "row names or a last column": ("source,target\n0,1,5\n1,2,5\n2,0,5\n", "Either its first column holds row names"),
    "a comment that reverses": ("# post and pre cells\n" + lines("{} {}"), "targets come first"),
    "decimal commas and commas": ("source,target,weight\n" + lines("{},{},2,5"), "4 cells under 3 headers"),
    "names with spaces": ("source target\n" + lines("cell {} cell {}"), "quotation marks"),
    "headers with spaces": ("the source the target\n" + lines("{} {}"), "more words than"),
    "an index without a header": (lines("{row},{},{}"), "source_column = 2"),
    "pandas' header over 1 to 3": ("0,1\n1,2\n1,3\n2,1\n2,3\n3,1\n3,2\n3,3\n", "header that pandas writes"),
    "a negative column": ("source,target,g (nS)\n" + lines("{},{},-2"), "could be weights that inhibit"),
    "rows that run backwards": ("source,target,type\na,b,S\nb,a,R\n", 'network.where = "type=S"'),
    "ids from a spreadsheet": ("source,target\n7.20576E+17,7.20575E+17\n", "lost its last digits"),
    "ids from floats": ("source,target\n720575940600000000.0,1\n", "lost its last digits"),
    "NaN for a neuron": ("source,target\n1,2\n2,NaN\n", "line 3"),
    "a list in a cell": ("source,target\na,b;c\nb,c\nc,a\n", "lists several neurons"),
    "a row that was cut off": ("source,target\n" + lines("{},{}", NAMES) + "AV", "line 12"),
    "spike times": ("0.25,1\n0.5,2\n1.75,1\n", "do not both look like neurons"),
    "labels or distances": ("0,1,2,3,4\n1,0,1,2,3\n2,1,0,1,2\n3,2,1,0,1\n4,3,2,1,0\n", "network.matrix_labels"),
    "two sets of labels": (matrix(["", *"uvwxyz"], NAMES), "network.matrix_labels"),
    "marks among numbers": (matrix(["", *NAMES], NAMES, one="x", zero="2"), "could mark a connection"),
    "short rows of several lengths": ("0 1 2\n1 2\n2 0 1\n", '"adjacency" or "edges"'),
    "KONECT with two kinds of node": ("% bip unweighted\n1 1\n2 1\n", "two kinds of node"),
    "a header in two orders": ("source,target\na,b\ntarget,source\na,c\n", "line 3: the header comes again"),
    "ids within populations": ("pre_pop,pre,post_pop,post\nE,0,I,0\n", "in the populations 'E', 'I'"),
    "post in the corner": (matrix(["post", *NAMES], NAMES), "network.matrix_rows"),
    "a row of times for each unit": (5 * "1.5 2.5 3.5 4.5 5.5\n1.5 2.5\n", "no whole matrix"),
    "pieces of dictionaries": ("a b {'w': 1, 'x': 2}\nb a 'w': 1, 'x': 2}\n".replace("{", ""), "dictionary"),
    "Parquet": (b"PAR1\x15\0", "Parquet"),
    "a cut gzip file": (gzip.compress(lines("{} {}").encode())[:-9], "damaged gzip"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_table_with_two_readings_is_refused_with_what_settles_it(case):
    text, words = REFUSED[case]
    with pytest.raises(BadInput) as refused:
        read(text)
    assert words in str(refused.value)


def test_the_keys_that_the_refusals_name_settle_them():
    assert named_pairs(read(REFUSED["an index without a header"][0], source_column=2, target_column=3)) == expected(
        NUMBERS
    )
    assert named_pairs(read(REFUSED["two sets of labels"][0], matrix_labels="rows")) == expected(NAMES)
    assert len(read(None, matrix_labels="both").names) == 12
    assert len(read(REFUSED["labels or distances"][0], matrix_labels="none").names) == 5
    assert len(read(None, matrix_labels="both").names) == 4
    assert len(read(REFUSED["short rows of several lengths"][0], format="adjacency").sources) == 5
    assert len(read(REFUSED["pandas' header over 1 to 3"][0], format="edges").sources) == 8
    assert read(REFUSED["a negative column"][0], weight_column="").weights is None
    assert named_pairs(read("a b S\nb a R\n", source_column=1, target_column=2, where="3=S")) == [("a", "b")]


@pytest.mark.parametrize(
    "text",
    [
        "source,target,weight (nS)\na,b,2\nb,a,-3\n",
        "source,target,weight,sign\na,b,2,1\nb,a,3,-1\n",
        "source,target,type,weight\na,b,excitatory,2\nb,a,inhibitory,3\n",
        "source,target,weight,is_inhibitory\na,b,2,False\nb,a,3,True\n",
        "# i j weight\na b 2\nb a -3\n",
    ],
    ids=range(5),
)
def test_inhibition_is_never_read_as_excitation(text):
    assert read(text).weights.tolist() == [2, -3]
    with pytest.raises(BadInput, match="1 negative weights"):
        read(text, has_inhibition=False)


def test_what_is_left_out_is_said():
    edges = read("source,target,nt,x\na,b,GABA,-1\n# why\nb,a,ACh,2\nb,c,ACh,2\nTotal,3\n")
    notes = " ".join(edges.notes)
    assert edges.reading.ignored == ["nt", "x"] and edges.weights is None
    for words in ("ignored: 'nt', 'x'", "network.sign_column", "Line 3, '# why'", "line 6, 'Total'", "network.where"):
        assert words in notes
    assert read(None, sign_column="nt").weights.tolist() == [-1, 1, 1]


def test_a_file_that_says_it_is_undirected_connects_both_ways():
    both = [("1", "2"), ("2", "1"), ("2", "3"), ("3", "2")]
    assert named_pairs(read("% sym unweighted\n% 2 3 3\n1 2\n3 2\n")) == both
    assert named_pairs(read(None, undirected=False)) == [("1", "2"), ("3", "2")]
    assert named_pairs(read("# Undirected graph: x\n1\t2\n3\t2\n3\t2\n")) == both
    assert named_pairs(read("Source,Target,Type\n1,2,Undirected\n2,3,Directed\n")) == both[:3]
    assert read("% asym signed\n1 2 -4 1200\n").weights.tolist() == [-4]


def test_pynns_line_names_the_columns_and_its_delays_are_in_ms():
    edges = read("# columns = ['i', 'j', 'weight', 'delay']\n1.0\t0.0\t0.5\t0.2\n")
    assert (named_pairs(edges), edges.weights[0], edges.delays_ms[0]) == ([("1", "0")], 0.5, 0.2)


def test_x_on_the_whole_diagonal_is_no_connection():
    assert named_pairs(read(",a,b,c\na,x,2,0\nb,0,x,0\nc,1,0,x\n")) == [("a", "b"), ("c", "a")]
    assert named_pairs(read(",a,b,c\na,x,x,\nb,,,\nc,,,\n")) == [("a", "a"), ("a", "b")]


def test_a_corner_that_puts_the_targets_first_turns_the_matrix():
    turned = expected(NAMES, [(b, a) for a, b in PAIRS])
    assert named_pairs(read(matrix(["post\\pre", *NAMES], NAMES))) == turned
    assert named_pairs(read(None, matrix_rows="sources")) == expected(NAMES)
    assert named_pairs(read(matrix(["pre/post", *NAMES], NAMES))) == expected(NAMES)
    assert named_pairs(read(matrix(["source", *NAMES], NAMES).replace("\n", "\ntarget\n", 1))) == turned


def save_sheet(rows):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    workbook.save("net.xlsx")


def test_groups_and_repeated_labels_round_a_sheets_matrix_are_cut_away():
    body = [["GROUP" if a % 3 == 0 else None, NAMES[a], *(int((a, b) in PAIRS) for b in NUMBERS)] for a in NUMBERS]
    labels = [None, None, *NAMES]
    save_sheet([["Title"], [None, None, "GROUP"], labels, *([*row, row[1]] for row in body), labels])
    assert named_pairs(read(None, "net.xlsx")) == expected(NAMES)


def test_ids_that_a_sheet_has_rounded_are_refused():
    save_sheet([["source", "target"], [720575940600000001, 720575940600000002]])
    with pytest.raises(BadInput, match="lost its last digits"):
        read(None, "net.xlsx")


@st.composite
def networks(draw):
    count = draw(st.integers(5, 9))
    ring = {(node, (node + 1) % count) for node in range(count)}
    others = draw(st.sets(st.tuples(st.integers(0, count - 1), st.integers(0, count - 1)), max_size=25))
    pairs = draw(st.permutations(sorted(ring | others)))
    style = draw(st.sampled_from([int, lambda n: n + 1, lambda n: 720575940600000001 + n, "n{}".format, "c {}".format]))
    weights = draw(st.lists(st.sampled_from([-2.5, 0.125, 1, 3, 1e-4]), min_size=len(pairs), max_size=len(pairs)))
    return [style(node) for node in range(count)], pairs, weights


def is_read_back_or_refused(names, pairs, weights, name="net.csv"):
    """Return whether it was read."""
    try:
        edges = read(None, name)
    except BadInput:
        return False
    assert named_pairs(edges) == expected(names, pairs)
    found = [1] * len(pairs) if edges.weights is None else edges.weights.tolist()
    assert found == [weight for _, weight in sorted(zip(pairs, weights, strict=True))]
    return True


TO_CSV = st.fixed_dictionaries(
    {
        "sep": st.sampled_from(",;\t "),
        "index": st.booleans(),
        "index_label": st.sampled_from([None, False, "id"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
        "lineterminator": st.sampled_from(["\n", "\r\n"]),
    }
)


@given(networks(), TO_CSV, st.permutations(["source", "target", "weight"]), st.sampled_from(".,"))
def test_an_edge_list_from_pandas_comes_back(network, options, order, decimal):
    names, pairs, weights = network
    rows = [(names[a], names[b], weight) for (a, b), weight in zip(pairs, weights, strict=True)]
    frame = pandas.DataFrame(rows, columns=["source", "target", "weight"])[list(order)]
    frame.to_csv("net.csv", decimal=decimal, **options)
    was_read = is_read_back_or_refused(names, pairs, weights)
    assert was_read or options["index_label"] is False or decimal == ","


@given(networks(), TO_CSV, st.booleans())
def test_a_matrix_from_pandas_comes_back(network, options, as_sheet):
    names, pairs, weights = network
    values = np.zeros((len(names), len(names)))
    values[tuple(zip(*pairs, strict=True))] = weights
    frame = pandas.DataFrame(values, names, names)
    if as_sheet:
        frame.to_excel("net.xlsx")
        assert is_read_back_or_refused(names, pairs, weights, "net.xlsx") or len(str(names[0])) > 15
    else:
        frame.to_csv("net.csv", **options)
        assert is_read_back_or_refused(names, pairs, weights)


@given(networks(), st.sampled_from(",\t "), st.sampled_from(["# ", "", "%"]), st.sampled_from(["%.18e", "%g"]))
def test_what_numpy_and_networkx_write_comes_back(network, delimiter, mark, number_format):
    _, pairs, weights = network
    names = list(range(9))
    rows = [(b, a, weight) for (a, b), weight in zip(pairs, weights, strict=True)]
    np.savetxt("net.csv", rows, number_format, delimiter, header="post pre weight", comments=mark)
    assert is_read_back_or_refused(names, pairs, weights)
    networkx.write_adjlist(networkx.DiGraph(pairs), "net.csv", delimiter=delimiter)
    assert is_read_back_or_refused(names, pairs, [1] * len(pairs))


ODD_LINES = ["", "# a remark", "source,target,weight", '"7","8",', " 7 , 8 , n/a", "7.0,n9,1e3", "7,8,1,", "007,8,2.5"]
BAD_LINES = ["7,8,many", "7,,1", "7,8,1,5", "7,8,inf", "7.2E+17,8,1", "7,NaN,1", '7,8,"1,250"', "7"]


def outcome(text):
    try:
        edges = read(text, repeats="keep")
    except BadInput as error:
        return str(error)
    return edges.names, named_pairs(edges), np.nan_to_num(edges.weights).tolist(), edges.notes


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(30, 299), st.sampled_from(ODD_LINES)), max_size=3),
    st.one_of(st.none(), st.tuples(st.integers(30, 250), st.sampled_from(BAD_LINES))),
    st.sampled_from(["{}", "n{}", "72057594060000000{}"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_a_files_length_does_not_change_how_it_is_read(odd_lines, bad_line, name, line_end):
    rows = [f"{name.format(row % 7)},{name.format(row % 5)},{row / 7 + 1!r}" for row in range(300)]
    for place, line in [*odd_lines, *([bad_line] if bad_line else [])]:
        rows.insert(place, line)
    text = line_end.join(["source,target,weight", *rows, "Total,300"])
    as_one_part = outcome(text)
    quick_blocks = []
    arrays = text_tables._TextBlock.arrays
    with pytest.MonkeyPatch.context() as patch:
        for constant, value in (("_FIRST_PART_BYTES", 600), ("_PART_BYTES", 900), ("LAST_LINES", 3)):
            patch.setattr(text_stream, constant, value)
        patch.setattr(text_stream, "_FEWEST_LINES", 3)
        patch.setattr(text_tables._TextBlock, "arrays", lambda *given: quick_blocks.append(1) or arrays(*given))
        assert outcome(text) == as_one_part
    assert quick_blocks


@pytest.mark.parametrize(("cell", "later_cell", "words"), [("S", "R", "network.where"), ("2", "-2", "inhibit")])
def test_an_ignored_column_is_judged_to_the_end_of_a_long_file(cell, later_cell, words):
    usual = 20_000 * f"1,2,{cell}\n"
    with pytest.raises(BadInput, match=words):
        read(f"source,target,g\n{usual}2,1,{later_cell}\n{usual}")


def test_a_table_past_the_limit_is_refused_before_it_is_split(monkeypatch):
    monkeypatch.setattr(from_table, "MOST_CONNECTIONS", 100)
    monkeypatch.setattr(text_tables, "guess_delimiter", None)
    with pytest.raises(BadInput, match="over 100 rows, which is the limit"):
        read("1,2\n" * 2000)


@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 5])] * 2, *[st.sampled_from([1.0, 2.0])] * 2), max_size=30))
def test_edges_are_sorted_by_source_target_delay_and_weight(rows):
    columns = np.array(rows).reshape(-1, 4).T
    edges = Edges(NAMES, columns[0].astype(np.int64), columns[1].astype(np.int64), columns[2], columns[3])
    sort_edges(edges)
    assert list(zip(edges.sources, edges.targets, edges.delays_ms, edges.weights, strict=True)) == sorted(rows)


def test_an_edge_without_a_weight_is_counted():
    edges = read("source,target,weight\na,b,\nb,a,2\n", has_inhibition=False)
    assert "1 edges have no weight" in " ".join(edges.notes)
