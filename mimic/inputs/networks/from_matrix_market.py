"""A network from a Matrix Market file (Boisvert et al. 1996), whose entries SciPy reads."""

import io
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.input_file import InputFile
from mimic.inputs.networks.contract import (
    MOST_CONNECTIONS,
    MOST_MATRIX_ENTRIES,
    MOST_NEURONS,
    Edges,
    FileKeys,
    refuse_if_too_many,
)
from mimic.inputs.networks.from_table import from_table_file
from mimic.inputs.networks.reader_steps import from_matrix
from mimic.inputs.text_files import decode, start_as_text

# Network Repository writes one % where there should be two.
_BANNER = re.compile(
    r'^[ \t"]*%+[ \t]*MatrixMarket[ \t\xa0,;]+(?P<words>(matrix|vector)\b.*)', re.IGNORECASE | re.MULTILINE
)
_FIRST_ROW = re.compile(r"^[ \t]*+[^%#\s].*", re.MULTILINE)
_COMMENT = re.compile(r"^[ \t]*[%#].*", re.MULTILINE)
_SIZE = re.compile(r"\s*\d{1,18}(\s+\d{1,18}){1,2}\s*", re.ASCII)
_NUMBER = r"(?:[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+|(?i:nan))"
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")
_EXAMPLE = "%%MatrixMarket matrix coordinate real general"
_START_BYTES = 65_536


class _Header(NamedTuple):
    """What the banner and the size line say."""

    is_dense: bool
    has_values: bool
    symmetry: str
    neurons: int
    entries: int
    end: int


def is_matrix_market(start: bytes) -> bool:
    """Tell Matrix Market by its first bytes."""
    return bool(_BANNER.search(start_as_text(start)))


def from_matrix_market_file(path: Path, raw: bytes, keys: FileKeys) -> Edges:
    """Read a square matrix. One that is stored as symmetric is undirected."""
    if not is_matrix_market(raw[:_START_BYTES]):
        return _without_banner(path, start_as_text(raw[:_START_BYTES]), keys)
    header, matrix = _read_matrix(path, raw)
    is_symmetric = header.symmetry == "symmetric"
    if is_symmetric and keys.undirected is False:
        raise BadInput(
            f"{path} is stored as symmetric, so each entry stands for both directions. Remove network.undirected = "
            "false, or, if its entries have one direction each, write `general` in its first line."
        )
    edges = from_matrix(path, matrix, keys.model_copy(update={"undirected": True}) if is_symmetric else keys, notes=[])
    del matrix
    edges.undirected = is_symmetric
    if is_symmetric:
        _refuse_both_triangles(path, edges, header)
    if header.symmetry == "skew-symmetric":
        edges.notes.append("It is stored as skew-symmetric, so each edge has a reverse of the opposite sign.")
    are_weights = header.has_values and keys.matrix_values != "delays" and keys.weight_column != ""
    if are_weights and edges.weights is None and _has_repeats(edges.sources * header.neurons + edges.targets):
        # An entry that is stored twice is the sum of the two, even if all are 1.
        edges.weights = np.ones(len(edges.sources))
    if keys.first_number == 1:
        edges.names = [str(number) for number in range(1, header.neurons + 1)]
    else:
        edges.notes.append("Its first row is neuron 0; network.first_number = 1 keeps the file's numbers as names.")
    edges.reading.format = f"Matrix Market, {header.symmetry}"
    return edges


def _without_banner(path: Path, start: str, keys: FileKeys) -> Edges:
    """Read a file that is only named .mtx as a table, unless its first row could be a size line."""
    rows = [row.replace(",", " ").split() for row in _FIRST_ROW.findall(start)[:2]]
    if rows and _SIZE.fullmatch(" ".join(rows[0])) and (len(rows[0]) == 3 or len(rows[-1]) == 1):
        raise BadInput(
            f"{path} lacks the banner of Matrix Market, so {' '.join(rows[0])!r} could be its size or an edge. Add a "
            f"first line such as `{_EXAMPLE}`, or, if it is a plain table, rename it to .txt."
        )
    return from_table_file(InputFile(path), keys)


def _read_header(path: Path, text: str) -> _Header:
    banner = _BANNER.search(text)
    words = banner["words"].lower().split() if banner else []
    if "complex" in words:
        raise BadInput(f"{path} is a Matrix Market file of complex numbers. Save their real parts, or their sizes.")
    allowed = (("matrix",), ("coordinate", "array"), _FIELDS, ("general", "symmetric", "skew-symmetric"))
    is_known = len(words) == len(allowed) and all(word in each for word, each in zip(words, allowed, strict=True))
    if banner is None or not is_known or words[1:3] == ["array", "pattern"]:
        raise BadInput(f"{path} has a Matrix Market banner that is not read. It must be like `{_EXAMPLE}`.")
    is_dense = words[1] == "array"
    symmetry = words[3]

    size = _FIRST_ROW.search(text, banner.end())
    if size is None or not _SIZE.fullmatch(size[0]) or len(size[0].split()) != (2 if is_dense else 3):
        wanted = "rows and columns" if is_dense else "rows, columns and entries"
        raise BadInput(f"{path} lacks the size line of Matrix Market, with its numbers of {wanted}. Save it again.")
    height, width, *stored = map(int, size[0].split())
    if height != width:
        raise BadInput(
            f"{path} is a matrix of {height:,} by {width:,}. It must be square, with a row and a column for each "
            "neuron. If its rows are edges, save it as CSV."
        )
    refuse_if_too_many(path, height, MOST_NEURONS, "neurons")
    if is_dense:
        refuse_if_too_many(path, height**2, MOST_MATRIX_ENTRIES, "entries")
        below = height * (height - 1) // 2
        entries = {"general": height**2, "symmetric": below + height, "skew-symmetric": below}[symmetry]
    else:
        entries = stored[0]
        refuse_if_too_many(path, entries, MOST_CONNECTIONS, "edges")
        if symmetry != "general":
            refuse_if_too_many(path, 2 * entries - height, MOST_CONNECTIONS, "connections or more")
    return _Header(is_dense, words[2] != "pattern", symmetry, height, entries, size.end())


def _read_matrix(path: Path, raw: bytes) -> tuple[_Header, Any]:
    """Return the header and the matrix. Of a symmetric one, only the triangle that is stored."""
    from scipy.io import mmread

    text = decode(raw, path).text
    header = _read_header(path, text)
    lines_above = text.count("\n", 0, header.end)
    text = text[header.end :]
    if "%" in text or "#" in text:
        text = _COMMENT.sub("", text)
    _check_entries(path, text, header, lines_above)

    stream = io.BytesIO()
    stream.write(_plain_header(header, lines_above).encode())
    # SciPy takes no plus sign before a number.
    stream.write(text.replace("+", "").encode())
    stream.write(b"\n")
    stream.seek(0)
    del text
    try:
        matrix = mmread(stream)
    except (ValueError, OverflowError, IndexError) as error:
        raise BadInput(
            f"{path} is not readable Matrix Market: {str(error)[:150].rstrip('.')}. "
            f"Its rows and columns must be numbered from 1 to {header.neurons:,}."
        ) from None
    return header, np.tril(matrix) if header.is_dense and header.symmetry == "symmetric" else matrix


def _plain_header(header: _Header, lines_above: int) -> str:
    """Write the header as SciPy wants it, and as many lines long as the file's, so that its messages hold."""
    # Always real, because SciPy would cut 0.5 to 0 in a file that says integer.
    field = "real" if header.has_values else "pattern"
    size = f"{header.neurons} {header.neurons}"
    padding = "%\n" * (lines_above - 1)
    if header.is_dense:
        return f"%%MatrixMarket matrix array {field} {header.symmetry}\n{padding}{size}"
    symmetry = "general" if header.symmetry == "symmetric" else header.symmetry
    return f"%%MatrixMarket matrix coordinate {field} {symmetry}\n{padding}{size} {header.entries}"


def _check_entries(path: Path, body: str, header: _Header, lines_above: int) -> None:
    """Refuse what SciPy would read only in part, such as a decimal comma or a further column."""
    parts = {} if header.is_dense else {"a row": r"\d++", "a column": r"\d++"}
    if header.has_values:
        parts["a number with a decimal point, if any"] = _NUMBER
    entry = r"[ \t]++".join(parts.values())
    wrong = re.search(rf"\n(?![ \t]*+(?:{entry}[ \t]*+)?(?:\n|\Z))(.*)", body, re.ASCII)
    if wrong:
        line = lines_above + 1 + body.count("\n", 0, wrong.start(1))
        raise BadInput(
            f"{path}, line {line:,}, is {wrong[1][:60]!r}. By its Matrix Market banner, each line has only "
            f"{', '.join(parts)}. Correct the line or the banner."
        )
    empty = sum(1 for _ in re.finditer(r"\n[ \t]*+(?=\n|\Z)", body))
    entries = body.count("\n") - empty
    if entries != header.entries:
        raise BadInput(
            f"{path} has {entries:,} entries, and by its size line must have {header.entries:,}. "
            "It may be truncated; copy or save it again."
        )


def _refuse_both_triangles(path: Path, edges: Edges, header: _Header) -> None:
    """Refuse a symmetric file that has an entry and its mirror image, whose weights would be doubled."""
    is_lower = edges.sources > edges.targets
    is_upper = edges.sources < edges.targets
    if not (is_lower.any() and is_upper.any()):
        return
    lower = edges.sources[is_lower] * header.neurons + edges.targets[is_lower]
    mirrored = edges.targets[is_upper] * header.neurons + edges.sources[is_upper]
    if np.isin(lower, mirrored).any():
        raise BadInput(
            f"{path} says that it is symmetric, and has entries in both directions. Write `general` in its first "
            "line, or keep one triangle."
        )


def _has_repeats(pairs: Any) -> bool:
    pairs.sort()
    return bool(np.any(pairs[1:] == pairs[:-1]))
