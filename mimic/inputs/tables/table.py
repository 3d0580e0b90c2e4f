"""A table's first rows as text, and the way to the rest."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.reading import Reading
from mimic.inputs.tables.words import without_apostrophe


class Row(NamedTuple):
    """A line's number in its file, from 1, and its cells."""

    line: int
    cells: list[str]


class Block(Protocol):
    """Some thousands of rows from the later part of a long table."""

    @property
    def first_line(self) -> int:
        """The line on which it starts."""

    def arrays(self, as_text: Collection[int], decimal_mark: str) -> list[NDArray[Any]] | None:
        """Return each column as an array with an entry for each line, or None if the block is too untidy for that.

        Args:
            as_text: The columns that must stay text, even if they look like numbers.
            decimal_mark: A point or a comma.
        """

    def rows(self) -> list[Row]:
        """Return its rows as `Table.rows` has them. This is some fifty times slower."""


@dataclass
class Table:
    """The cells of a text file, a sheet or some arrays. Rows and columns are indexed from 0.

    Attributes:
        path: The file, for messages.
        rows: All of a short table, or the first of a long one. They are trimmed, and may differ in length.
            Empty rows and comments are left out.
        lines: The line of the file on which each row stands, from 1.
        format: What holds the cells, in words: "text with commas".
        line_word: What a message calls a line: "row" in an array, or "edge" in a graph.
        delimiter: Between the cells of a text file. A space stands for any run of spaces and tabs.
        comments: The comments above the first row, with their marks. One of them may be the header.
        rest: The rows after those in `rows`, or None if there are no more. It can be read once.
        padded_lines: Those among the first lines that ended in an empty cell, before they were trimmed.
        first_cells_quoted: Whether each of the first lines starts with a quotation mark.
        header: Empty until one is taken. It then has a name, perhaps empty, for each column.
        notes: What was done that the user should know.
    """

    path: Path
    rows: list[list[str]]
    lines: list[int]
    format: str
    line_word: str = "line"
    delimiter: str | None = None
    comments: list[str] = field(default_factory=list)
    rest: Iterator[Block] | None = None
    padded_lines: set[int] = field(default_factory=set)
    first_cells_quoted: bool = False
    header: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def width(self) -> int:
        """The number of cells in the longest of `rows`."""
        return max(map(len, self.rows), default=0)

    def read_to_end(self, most_cells: int) -> None:
        """Bring all of a long table into `rows`, or else so much that it has over `most_cells` cells."""
        cells = sum(map(len, self.rows))
        for block in self.rest or ():
            for line, row in block.rows():
                self.lines.append(line)
                self.rows.append(row)
                cells += len(row)
            if cells > most_cells:
                return
        self.rest = None

    def drop_top_rows(self, count: int) -> None:
        """Remove that many rows from the top."""
        self.rows = self.rows[count:]
        self.lines = self.lines[count:]

    def keep_rows(self, kept: Iterable[object]) -> None:
        """Keep those of `rows` for which `kept` is true."""
        flags = list(kept)
        self.rows = list(compress(self.rows, flags))
        self.lines = list(compress(self.lines, flags))

    def refuse(self, row: int, problem: str) -> BadInput:
        """Make the error for one of `rows`, with the file's name and line."""
        return self.refuse_line(self.lines[row], problem)

    def refuse_line(self, line: int, problem: str) -> BadInput:
        """Make the error for a line of the file."""
        return BadInput(f"{self.path}, {self.line_word} {line}: {problem}")

    def refuse_if_no_rows(self) -> None:
        """Raise `BadInput` if nothing is left under the header."""
        if not self.rows:
            raise BadInput(f"{self.path} has a header and no rows. Check that it was saved whole.")

    def heading_of(self, column: int) -> str:
        """Return a column's header, or else its number from 1: "column 3"."""
        if column < len(self.header) and self.header[column]:
            return self.header[column]
        return f"column {column + 1}"

    def name_of(self, column: int) -> str:
        """Name a column for a message: by its header in quotes, or else by its number from 1."""
        heading = self.heading_of(column)
        return repr(heading) if heading in self.header else heading

    def first_texts(self, column: int) -> list[str]:
        """Return a column's cells in `rows`. To read it to the end of the table, use `cells.read_cells`."""
        return texts_in(self.rows, column)

    def reading(self, kind: str, column_of_role: Mapping[str, int | None]) -> Reading:
        """Say how the table was read.

        Args:
            kind: What it holds, such as "edge list".
            column_of_role: The column that played each role, or None if none did.
        """
        used = {role: column for role, column in column_of_role.items() if column is not None}
        unused = [column for column in range(max(self.width, len(self.header))) if column not in used.values()]
        return Reading(
            format=f"{kind}, in {self.format}",
            used={role: self.heading_of(column) for role, column in used.items()},
            ignored=[self.heading_of(column) for column in unused if self._holds_anything(column)],
        )

    def _holds_anything(self, column: int) -> bool:
        has_header = column < len(self.header) and self.header[column]
        return bool(has_header) or any(self.first_texts(column))


def texts_in(rows: Iterable[list[str]], column: int) -> list[str]:
    """Return a column's cells, without the apostrophe that `as_text` adds."""
    return [without_apostrophe(row[column]) if column < len(row) else "" for row in rows]
