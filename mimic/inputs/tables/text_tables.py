"""A table from CSV in any dialect and encoding.

The first and last rows, where headers and footers are, are split in Python. pandas reads the long middle, and any
block of it that is not perfectly regular is split in Python too. So a file's length never changes how it is read.
"""

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.input_file import InputFile
from mimic.inputs.tables import comments, text_stream
from mimic.inputs.tables.delimiters import NAME_OF_DELIMITER, guess_delimiter
from mimic.inputs.tables.rows import table_of_rows, trimmed_rows
from mimic.inputs.tables.table import Row, Table
from mimic.inputs.tables.words import MISSING
from mimic.inputs.text_files import FALLBACK_ENCODING

_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_MISSING_AS_WRITTEN = sorted({"NaN", *MISSING, *map(str.upper, MISSING), *map(str.capitalize, MISSING)})
_QUOTED_LINES_CHECKED = 50


@dataclass
class _Dialect:
    """How one file's lines are split. It counts the comments among the rows, in a note."""

    path: Path
    delimiter: str
    marked_names: bool
    notes: list[str]

    def without_comments(self, rows: list[Row]) -> list[Row]:
        kept = []
        for row in rows:
            if not comments.is_comment(row.cells, self.marked_names):
                kept.append(row)
            elif not any("taken for a comment" in note for note in self.notes):
                shown = self.delimiter.join(row.cells)[:40]
                self.notes.append(f"Line {row.line}, {shown!r}, was taken for a comment, as are all lines like it.")
        return kept


def text_table(file: InputFile, most_rows: int) -> Table:
    """Read the first rows of a text file, and leave the rest for later."""
    encoding = text_stream.checked_encoding(file, most_rows)
    parts = text_stream.parts(file, encoding)
    first = next(parts)
    text, delimiter = _with_delimiter(comments.without_endings(first.text))
    untrimmed = list(_split(file.path, text, delimiter, first_line=1))
    rows = trimmed_rows(untrimmed)
    dialect = _Dialect(file.path, delimiter, bool(rows) and comments.has_marked_names(rows), notes=[])

    top = 0
    while top < len(rows) and comments.is_comment(rows[top].cells, dialect.marked_names):
        top += 1
    described = f"text with {NAME_OF_DELIMITER.get(delimiter, repr(delimiter))}"
    body = dialect.without_comments(rows[top:])
    table = table_of_rows(file.path, body, described, untrimmed if delimiter != " " else [], is_whole=first.is_last)
    table.delimiter = delimiter
    table.notes = dialect.notes

    lines = text.split("\n", table.lines[0] + _QUOTED_LINES_CHECKED)
    table.comments = [lines[row.line - 1].strip() for row in rows[:top]]
    first_lines = [lines[line - 1] for line in table.lines if line < len(lines)]
    table.first_cells_quoted = all(line.startswith('"') for line in first_lines)
    if not first.is_last:
        table.rest = (_TextBlock(dialect, *part) for part in parts)
    if encoding == FALLBACK_ENCODING:
        table.notes.append("It is not UTF-8, so it was read as Windows-1252. Save it as UTF-8 if names look wrong.")
    return table


def _with_delimiter(text: str) -> tuple[str, str]:
    """Return the text without Excel's line that declares the delimiter, and the delimiter."""
    declared = _DECLARED_DELIMITER.match(text)
    if declared is None:
        return text, guess_delimiter(text)
    # An empty line takes its place, so that the other lines keep their numbers.
    return "\n" + text[declared.end() :], declared[1]


def _split(path: Path, text: str, delimiter: str, first_line: int) -> Iterator[Row]:
    if delimiter == " ":
        text = text.replace("\t", " ")
    if '"' in text:
        # A quotation mark in a comment opens no cell.
        text = re.sub(r"(?m)^[#%] .*", lambda comment: comment[0].replace('"', ""), text)
    line_ends = text.count("\n")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        for cells in reader:
            # An open quotation mark makes one cell of all the lines to the end of the text.
            at_the_end = reader.line_num >= line_ends > 2
            if at_the_end and cells and cells[-1].count("\n") > 1:
                raise csv.Error("a quotation mark is never closed")
            yield Row(first_line - 1 + reader.line_num, cells)
    except csv.Error as error:
        line = first_line - 1 + reader.line_num
        raise BadInput(f"{path}, near line {line}: {error}. Check its quotation marks.") from None


def _exact_floats(pandas_version: str) -> dict[str, str]:
    """Return the option without which pandas, before 3.1, may get a number's last bit wrong."""
    major, minor = pandas_version.split(".")[:2]
    return {"float_precision": "round_trip"} if (int(major), int(minor)) < (3, 1) else {}


@dataclass
class _TextBlock:
    """Some lines of a long file. It follows the contract `Block`."""

    dialect: _Dialect
    first_line: int
    line_count: int
    text: str
    is_last: bool

    def rows(self) -> list[Row]:
        dialect = self.dialect
        text = comments.without_endings(self.text)
        return dialect.without_comments(trimmed_rows(_split(dialect.path, text, dialect.delimiter, self.first_line)))

    def arrays(self, as_text: Collection[int], decimal_mark: str) -> list[NDArray[Any]] | None:
        import pandas

        if self.is_last or self._may_have_comments():
            return None
        delimiter = self.dialect.delimiter
        first_row = self.text[: self.text.find("\n")]
        most_columns = len(first_row.split()) if delimiter == " " else first_row.count(delimiter) + 1
        try:
            with warnings.catch_warnings(action="ignore"):
                frame = pandas.read_csv(
                    io.BytesIO(self.text.encode()),
                    sep=r"\s+" if delimiter == " " else delimiter,
                    header=None,
                    dtype=dict.fromkeys(as_text, object),
                    decimal=decimal_mark,
                    keep_default_na=False,
                    na_values={column: _MISSING_AS_WRITTEN for column in range(most_columns) if column not in as_text},
                    # It slows pandas by half.
                    skipinitialspace=" " in self.text,
                    skip_blank_lines=False,
                    low_memory=False,
                    **_exact_floats(pandas.__version__),
                )
        except (ValueError, OverflowError):
            return None
        if len(frame) != self.line_count:
            return None
        return [frame[column].to_numpy() for column in frame.columns]

    def _may_have_comments(self) -> bool:
        if "#" not in self.text and "%" not in self.text and "/" not in self.text:
            return False
        if self.dialect.marked_names:
            return bool(re.search(r"(#|%|//)[\s#%/]", self.text))
        return bool(re.search(r'(?m)^[ \t"]*(#|%|//)|\s#+\s', self.text))
