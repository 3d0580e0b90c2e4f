import io
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

from mimic.errors import BadInput
from mimic.inputs.arrays.files import is_array_file, open_arrays
from mimic.inputs.networks.contract import FileKeys
from mimic.inputs.networks.from_arrays import from_array_file
from mimic.inputs.networks.readers import read_network

PRE = np.array([0, 0, 1, 2, 3, 4, 4])
POST = np.array([1, 3, 2, 4, 0, 1, 3])
WEIGHTS = np.array([0.5, -2, 3, 1.5, -1, 2, 4])
DELAYS = np.arange(2.0, 9)
NAMES = ["RIM", "AVA", "DB1", "AIY", "VD12"]
PAIRS = np.column_stack([PRE, POST])
W = sparse.coo_array((WEIGHTS, (PRE, POST))).toarray()
D = sparse.coo_array((DELAYS, (PRE, POST))).toarray()
NAMED = {(NAMES[a], NAMES[b]): weight for a, b, weight in zip(PRE, POST, WEIGHTS, strict=True)}
NUMBERED = {(str(a), str(b)): weight for a, b, weight in zip(PRE, POST, WEIGHTS, strict=True)}


def written(save, *arguments, **options):
    buffer = io.BytesIO()
    save(buffer, *arguments, **options)
    return buffer.getvalue()


def npy(array):
    return written(np.save, array)


def npz(**arrays):
    return written(np.savez, **arrays)


def mat(**variables):
    return written(savemat, variables)


def cells(values):
    return np.array(values, object)


def hdf5(**datasets):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.update(datasets)
    return buffer.getvalue()


def v73(**variables):
    """Write variables in the layout of MATLAB's `save -v7.3`."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put_v73(file, name, value)
    return buffer.getvalue()


def put_v73(group, name, value):
    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field, inner in value.items():
            put_v73(item, field, inner)
    elif isinstance(value, str):
        item, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
    elif isinstance(value, list):
        held = group.file.require_group("#refs#")
        references = [[put_v73(held, str(len(held)), cell).ref] for cell in value]
        item, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
    elif sparse.issparse(value):
        item, kind = group.create_group(name), "double"
        item.update(data=value.data, ir=value.indices.astype("u8"), jc=value.indptr.astype("u8"))
        item.attrs["MATLAB_sparse"] = value.shape[0]
    else:
        item, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def with_object(raw, name, matlab_class):
    """Add an object, as MATLAB writes one, to a little-endian v5 file."""
    body = struct.pack("<4I", 6, 8, 17, 0)
    for text in (name, b"MCOS", matlab_class):
        body += struct.pack("<2I", 1, len(text)) + text.ljust(8, b"\0")
    return raw + struct.pack("<2I", 14, len(body)) + body


def read(raw, **keys):
    return from_array_file(Path("net.bin"), raw, FileKeys(**keys))


def weights_of(edges):
    values = np.ones(len(edges.sources)) if edges.weights is None else edges.weights
    ends = zip(edges.sources, edges.targets, values, strict=True)
    return {(edges.names[a], edges.names[b]): value for a, b, value in ends}


def records(**fields):
    return np.rec.fromarrays(list(fields.values()), names=list(fields))


ROWS = [[*pair, weight] for pair, weight in NAMED.items()]
WITH_NAMES = {
    "struct": lambda: mat(net={"adj": W, "who": cells(NAMES), "xyz": np.ones((5, 3))}),
    "nested struct": lambda: mat(data={"net": {"adj": sparse.csc_array(W)}}, regions=NAMES),
    "v4": lambda: written(savemat, {"W": W, "who": NAMES}, format="4"),
    "v7.3": lambda: v73(net={"W": W, "who": NAMES, "title": "worm"}),
    "v7.3 sparse": lambda: v73(W=sparse.csc_array(W), who=NAMES),
    "hdf5": lambda: hdf5(**{"net/W": W, "nodes/who": NAMES}),
    "usual name first": lambda: npz(W=W, kinds=list("vwxyz"), names=np.array(NAMES, "S")),
    "vectors from 1": lambda: mat(pre=PRE + 1.0, post=POST + 1.0, weight=WEIGHTS, names=cells(NAMES)),
    "edge index": lambda: npz(edge_index=PAIRS.T, edge_weight=WEIGHTS, node_names=NAMES, x=np.full((5, 3), 0.5)),
    "rows and columns": lambda: npz(row=PRE, col=POST, data=WEIGHTS, names=NAMES),
    "cell array": lambda: mat(edges=cells([["source", "target", "weight"], *ROWS])),
    "struct array": lambda: mat(e=np.array([tuple(row) for row in ROWS], [("pre", "O"), ("post", "O"), ("w", "O")])),
    "records": lambda: npy(records(weight=WEIGHTS, post=np.array(NAMES, "S")[POST], pre=np.array(NAMES)[PRE])),
}


@pytest.mark.parametrize("layout", WITH_NAMES)
def test_every_layout_gives_the_same_named_network(layout):
    raw = WITH_NAMES[layout]()
    assert is_array_file(raw)
    assert weights_of(read(raw)) == NAMED


def test_a_file_is_known_by_its_signature_whatever_its_name(tmp_path):
    (tmp_path / "net.csv").write_bytes(mat(W=W))
    edges = read_network(FileKeys(file=str(tmp_path / "net.csv")), None, has_inhibition=True)
    assert weights_of(edges) == NUMBERED
    assert edges.reading.format == "matrix, in a MATLAB file"


def test_a_matrix_of_delays_goes_with_its_weights():
    assert read(mat(W=W, delays_s=D / 1000)).delays_ms == pytest.approx(DELAYS)
    assert read(npz(W=W.T, D=D.T), delay_column="D", matrix_rows="targets").delays_ms.tolist() == [6, 2, 7, 4, 3, 8, 5]
    alone = read(mat(W=W, delays=D), variable="W")
    assert alone.delays_ms is None
    assert any("'delays'" in note for note in alone.notes)


@pytest.mark.parametrize(
    "raw",
    [
        npz(W=W, delays=D),
        npz(pre=PRE, post=POST, weight=WEIGHTS, delay=DELAYS),
        npz(edges=PAIRS, weights=WEIGHTS, delays=DELAYS),
        npz(names=NAMES, sources=PRE, targets=POST, weights=WEIGHTS, delays_ms=DELAYS),
    ],
    ids=["matrices", "vectors", "beside edges", "own copy"],
)
def test_an_empty_key_ignores_the_weights_or_the_delays(raw):
    assert read(raw, delay_column="").delays_ms is None
    assert read(raw, delay_column="").weights.tolist() == WEIGHTS.tolist()
    assert read(raw, weight_column="").weights is None
    assert read(raw, weight_column="").delays_ms.tolist() == DELAYS.tolist()


def test_the_own_copy_has_no_notes_and_keeps_neurons_without_edges():
    edges = read(npz(names=["first", *NAMES, "last"], sources=PRE + 1, targets=POST + 1, weights=WEIGHTS))
    assert (weights_of(edges), len(edges.names), edges.notes) == (NAMED, 7, [])


def test_unused_variables_are_listed_and_noted_if_they_could_matter():
    edges = read(with_object(mat(W=W, kind=[1, 1, -1, 1, 1], dt=0.1, old={"W": W.T}), b"who", b"string"))
    assert weights_of(edges) == NUMBERED
    assert edges.reading.ignored == ["kind", "dt", "old.W", "who"]
    assert any("'kind', 'old.W', 'who'" in note for note in edges.notes)


def test_the_only_plain_array_comes_before_structs_and_vectors():
    assert weights_of(read(mat(E=PAIRS, old={"W": D}, pre=POST, post=PRE))).keys() == NUMBERED.keys()


def test_a_dotted_path_chooses_a_matrix_and_its_own_names():
    raw = mat(a={"W": W.T, "names": list("abcde")}, b={"W": W, "names": NAMES})
    assert weights_of(read(raw, variable="b.W")) == weights_of(read(raw, variable="b")) == NAMED


@pytest.mark.parametrize(("first", "dtype"), [(720575940600000001, "i8"), (2**63 + 1, "u8"), (2**40, "f8")])
def test_long_ids_are_exact(first, dtype):
    ring = [[first + step, first + (step + 1) % 1100] for step in range(1100)]
    assert set(weights_of(read(npy(np.array(ring, dtype))))) == {(str(a), str(b)) for a, b in ring}


def test_a_first_row_and_column_of_labels_name_the_neurons():
    labels = np.array([11, 12, 15, 17, 30])
    framed = np.block([[np.zeros((1, 1)), labels], [labels[:, None], W]])
    edges = read(npy(framed))
    assert (edges.names, edges.weights.tolist()) == ([str(label) for label in labels], WEIGHTS.tolist())
    assert weights_of(read(npy(framed[:, [0, 3, 1, 2, 5, 4]]), matrix_labels="both")) == weights_of(edges)


def header_only(shape):
    return written(np.lib.format.write_array_header_1_0, {"shape": shape, "fortran_order": False, "descr": "<f8"})


REFUSED = {
    "stack of matrices": lambda: mat(W=np.ones((5, 5, 3)), n=5),
    "exact only below 16,777,216": lambda: npy((PAIRS + 2**24).astype("f4")),
    "lost its last digits": lambda: npz(pre=PRE + 7.2e17, post=POST + 7.2e17),
    "network.format": lambda: npy(np.array([[0, 1, 2], [1, 2, 0], [0.5, 0.7, 0.2]])),
    "row 3 could hold weights": lambda: npy(np.array([PRE, POST, DELAYS])),
    "column 3 could hold weights": lambda: npy(np.tile(PAIRS, 3)),
    "fractions": lambda: npy(PAIRS / 7),
    "network.variable": lambda: mat(net={"chemical": W, "gap": W.T}),
    "'P', 'net.W'": lambda: mat(P=PAIRS[:5], net={"W": W}),
    "network.matrix_values": lambda: mat(delays=D),
    "network.first_number": lambda: npz(edges=PAIRS + 1, names=[*NAMES, "a", "b", "c"]),
    "different orders": lambda: npz(W=W, row_names=NAMES, col_names=NAMES[::-1]),
    "equally long": lambda: npz(pre=PRE, post=POST[1:]),
    "adjacency": lambda: with_object(mat(), b"G", b"digraph"),
    "writetable": lambda: with_object(mat(n=5), b"T", b"table"),
    "limit is 10,000,000": lambda: header_only((10_200_000, 2)),
    "limit is 25,000,000": lambda: header_only((6000, 6000)),
    "must be square": lambda: npy(PAIRS.T > 1),
    "values of a variable are damaged": lambda: mat(s={"W": W}).replace(b"\x09\0\0\0\xc8", b"\x63\0\0\0\xc8"),
    "utf-32": lambda: npy(np.array(list(NAMED))).replace(b"R\0\0\0", b"R\0\0\x7f"),
    "not a readable": lambda: mat(W=W)[:-20],
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_doubtful_file_is_refused_with_the_cause(words):
    with pytest.raises(BadInput, match=words):
        read(REFUSED[words]())


def test_nothing_is_read_from_outside_an_hdf5_file(tmp_path):
    (tmp_path / "other").write_bytes(W.tobytes())
    with h5py.File(tmp_path / "net.h5", "w") as file:
        file.create_dataset("W", (5, 5), float, external=[(str(tmp_path / "other"), 0, W.nbytes)])
        file["link"] = h5py.ExternalLink(str(tmp_path / "other"), "W")
        file["loop"] = file["/"]
    with pytest.raises(BadInput, match="another file"):
        read((tmp_path / "net.h5").read_bytes())


@pytest.mark.parametrize("save", [lambda times: mat(t=cells(times)), lambda times: v73(t=times)], ids=["v5", "v7.3"])
def test_a_cell_array_of_vectors_keeps_each_vector(save):
    variable = open_arrays(Path("t.mat"), save([np.array([1.5, 2]), np.array([3.0])])).variables["t"]
    assert [cell.ravel().tolist() for cell in variable.load().ravel()] == [[1.5, 2], [3]]


def edge_rows(matrix):
    return np.column_stack([*matrix.nonzero(), matrix[matrix != 0]])


WRITERS = [
    (npy, {}),
    (lambda matrix: npy(np.asfortranarray(matrix).astype(">f8")), {}),
    (lambda matrix: written(np.savez_compressed, matrix), {}),
    (lambda matrix: written(sparse.save_npz, sparse.csr_matrix(matrix)), {}),
    (lambda matrix: written(sparse.save_npz, sparse.coo_array(matrix), compressed=False), {}),
    (lambda matrix: written(savemat, {"net": {"A": matrix}}, do_compression=True), {}),
    (lambda matrix: written(savemat, {"A": sparse.csc_array(matrix)}, format="4"), {}),
    (lambda matrix: written(savemat, dict(zip("ijv", edge_rows(matrix).T, strict=True)), oned_as="column"), {}),
    (lambda matrix: hdf5(A=matrix), {}),
    (lambda matrix: v73(A=matrix), {}),
    (lambda matrix: npy(edge_rows(matrix)), {"weight_column": 3}),
    (lambda matrix: npy(edge_rows(matrix).T), {"weight_column": 3}),
]


@pytest.mark.parametrize("writer", range(len(WRITERS)))
@settings(max_examples=10)
@given(size=st.integers(2, 9), seed=st.integers(0, 10**6), dtype=st.sampled_from(["f8", "f4", "i2"]))
def test_a_random_network_comes_back_the_same_or_is_refused(writer, size, seed, dtype):
    random = np.random.default_rng(seed)
    matrix = (random.normal(0, 4, (size, size)) * (random.random((size, size)) < 0.5)).astype(dtype)
    write, keys = WRITERS[writer]
    expected = {(str(int(a)), str(int(b))): weight for a, b, weight in edge_rows(matrix)}
    try:
        edges = read(write(matrix), **keys)
    except BadInput:
        assert size <= 4 or len(expected) <= 4
    else:
        assert weights_of(edges) == expected
