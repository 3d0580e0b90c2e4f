"""Reads a text file of any length in parts that hold whole rows, after checking its encoding and its size."""

import codecs
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.input_file import InputFile
from mimic.inputs.text_files import FALLBACK_ENCODING, FALLBACK_ERRORS, plain_text, unicode_encoding

MOST_TEXT_BYTES = 1_000_000_000
LAST_LINES = 200
"""The last part has at least this many lines, so that a footer is all in it."""

_FIRST_PART_BYTES = 100_000
_PART_BYTES = 3_000_000
_LONGEST_PART = 100_000_000
_FEWEST_LINES = 100
# For titles, comments and a footer.
_SPARE_LINES = 1000


class Part(NamedTuple):
    """Some whole lines of a file, with the number of the first, and how many end in it."""

    first_line: int
    line_count: int
    text: str
    is_last: bool


def checked_encoding(file: InputFile, most_rows: int) -> str:
    """Go through a file once, and return its encoding. What is not Unicode is taken for Windows-1252.

    Raises:
        BadInput: If it has too many bytes or rows. That is known before any memory is spent on them.
    """
    encoding = unicode_encoding(file.start)
    decoder = codecs.getincrementaldecoder(encoding)()
    line_ends = 0
    line_end = ord("\n" if b"\n" in file.start else "\r")
    for piece in file.pieces(MOST_TEXT_BYTES, "a table"):
        line_ends += int(np.count_nonzero(np.frombuffer(piece, np.uint8) == line_end))
        if line_ends > most_rows + _SPARE_LINES:
            raise BadInput(f"{file.path} has over {most_rows:,} rows, which is the limit. Use a part of it.")
        if encoding != FALLBACK_ENCODING and not _decodes(decoder, piece):
            encoding = FALLBACK_ENCODING
    return encoding if _decodes(decoder, b"") else FALLBACK_ENCODING


def _decodes(decoder: codecs.IncrementalDecoder, piece: bytes) -> bool:
    try:
        decoder.decode(piece, final=not piece)
    except UnicodeDecodeError:
        return False
    return True


def parts(file: InputFile, encoding: str) -> Iterator[Part]:
    """Yield a file's text with plain line ends. The first part is short, and is all of a small file."""
    decoder = codecs.getincrementaldecoder(encoding)(FALLBACK_ERRORS)
    first_line = 1
    text = ""
    undecided = ""
    with file.opened() as stream:
        piece = stream.read(_FIRST_PART_BYTES).removeprefix(codecs.BOM_UTF8)
        while piece:
            following = stream.read(_PART_BYTES)
            decoded = undecided + decoder.decode(piece, final=not following)
            # A line's end may be cut in two.
            whole = decoded.rstrip("\r") if following else decoded
            undecided = decoded[len(whole) :]
            text += plain_text(whole, file.path)
            is_small_file = first_line == 1 and not following
            cut = 0 if is_small_file else _end_of_part(text)
            if cut:
                line_count = text.count("\n", 0, cut)
                yield Part(first_line, line_count, text[:cut], is_last=False)
                first_line += line_count
                text = text[cut:]
            elif len(text) > _LONGEST_PART:
                raise BadInput(f"{file.path} has lines too long for a table. Check that it is the right file.")
            piece = following
    yield Part(first_line, text.count("\n"), text, is_last=True)


def _end_of_part(text: str) -> int:
    """Return where to cut a text so that `LAST_LINES` are left and no quoted cell is split, or 0 if it is too short."""
    ends: list[int] = []
    end = len(text)
    while len(ends) < LAST_LINES + _FEWEST_LINES:
        end = text.rfind("\n", 0, end)
        if end < 0:
            return 0
        ends.append(end + 1)
    candidates = ends[LAST_LINES:]
    if '"' in text:
        quotes = text.count('"', 0, candidates[0])
        for later, cut in zip([candidates[0], *candidates], candidates, strict=False):
            quotes -= text.count('"', cut, later)
            if quotes % 2 == 0:
                return cut
    return candidates[0]
