"""The journal's SQLite file: its identity, its transactions, and the checksums that reveal damage."""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from mimic.errors import BadInput, MimicError
from mimic.store.schema import APPLICATION_ID, FORMAT_VERSION, IN_BLOCKS, INDEXES, TABLES_OF_FORMAT, view_of_blocks

Value = int | float | str | bytes | None
Row = tuple[Value, ...]

_ROWS_WRITTEN_AT_ONCE = 5000
_ROWS_READ_AT_ONCE = 200
# A block fills many pages, and fewer and larger ones are written faster.
_PAGE_BYTES_FOR_BLOCKS = 32_768
_LOCK_WAIT_S = 30
_LOCK_WAIT_ON_CLOSING_MS = 200
_LONGEST_REASON = 200
# The low byte of SQLite's error code is its kind, and the rest is detail.
_KIND_OF_ERROR = 0xFF
# These are the fault of the disk or of another program, and say nothing against the journal.
_STORAGE_ERRORS = {
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_PERM,
    sqlite3.SQLITE_NOMEM,
}


class DamagedJournal(BadInput):
    """The journal is not as it was written."""

    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(
            f"The journal {path} is damaged: {reason}. Nothing was changed. Restore the whole run folder "
            "from a copy, or start a new run from its experiment.toml."
        )


class StorageError(MimicError):
    """A file cannot be read or written just now."""

    def __init__(self, path: Path, reason: object) -> None:
        super().__init__(
            f"Cannot use {path}: {reason}. Is the disk full or read-only, or the file open in another "
            "program? Nothing that was recorded is lost. Free space or move the whole folder, then try again."
        )


def _checksum(rows: Iterable[Row]) -> int:
    """Sum the CRC of each row's text. The rows must be plain tuples, because a named one has another text.

    A sum does not depend on the order of the rows, and can be kept up to date as they come and go.
    """
    texts = map(str.encode, map(ascii, rows))
    return sum(map(zlib.crc32, texts))


class Database:
    """A connection to a journal's file. It keeps a checksum for each table, and explains SQLite's errors.

    Attributes:
        version: Its format, once it has been created or its format checked.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.version = 1
        self._writing = False
        with self._errors_explained():
            # The runner's thread takes the connection over; two threads never use it at once.
            self._connection = sqlite3.connect(
                path, timeout=_LOCK_WAIT_S, isolation_level=None, check_same_thread=False
            )

    @property
    def has_blocks(self) -> bool:
        """Whether the tables of `schema.IN_BLOCKS` are views of blocks."""
        return "blocks" in TABLES_OF_FORMAT[self.version]

    def create(self, version: int = 1) -> None:
        """Make the empty tables of a new journal, in this format."""
        self.version = version
        if self.has_blocks:
            self.value(f"PRAGMA page_size = {_PAGE_BYTES_FOR_BLOCKS}")
        with self.transaction():
            self._connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self._connection.execute(f"PRAGMA user_version = {version}")
            self._connection.execute("CREATE TABLE checksums (name TEXT PRIMARY KEY, total INTEGER)")
            for name, columns in TABLES_OF_FORMAT[version].items():
                self._connection.execute(f"CREATE TABLE {name} {columns}")
                self._connection.execute("INSERT INTO checksums VALUES (?, 0)", (name,))
            statements = map(view_of_blocks, IN_BLOCKS) if self.has_blocks else INDEXES
            for statement in statements:
                self._connection.execute(statement)

    def allow_reuse_of_pulses(self) -> None:
        """Let one pulse answer many probes, as only a bank's may."""
        self._connection.execute("DROP INDEX IF EXISTS spent_once")

    def check_format(self) -> None:
        """Raise `BadInput` unless the file is a journal, in a format that this release reads."""
        if self.value("PRAGMA application_id") != APPLICATION_ID:
            raise DamagedJournal(self.path, "it is empty, or not a journal of mimic")
        version = self.value("PRAGMA user_version")
        if version > FORMAT_VERSION:
            raise BadInput(
                f"The journal {self.path} has the newer format version {version}; this mimic reads up to "
                f"version {FORMAT_VERSION}. Upgrade mimic to open it."
            )
        if version < 1:
            raise DamagedJournal(self.path, f"its format version is {version}")
        self.version = version

    def check_contents(self) -> None:
        """Raise `DamagedJournal` unless every table is as it was written.

        SQLite checks its own structure, but only the checksums notice a changed value.
        """
        with self.snapshot():
            verdict = str(self.value("PRAGMA integrity_check(1)"))
            if verdict != "ok":
                raise DamagedJournal(self.path, " ".join(verdict.split()))
            expected = dict(self.rows("SELECT name, total FROM checksums"))
            for name in TABLES_OF_FORMAT[self.version]:
                if _checksum(self.rows(f"SELECT * FROM {name}")) != expected.get(name):
                    raise DamagedJournal(self.path, f"its table {name} is not as it was written")

    def start_writing(self, *, survive_power_loss: bool) -> None:
        """Switch to a write-ahead log, with which a reader never stalls the run.

        Args:
            survive_power_loss: Whether each transaction waits until it is on the disk. A living cell's responses need
                that, because they cannot be had again. Without it, a power cut may lose the last transactions.
        """
        self.value("PRAGMA journal_mode = WAL")
        self._writing = True
        level = "FULL" if survive_power_loss else "NORMAL"
        self.value(f"PRAGMA synchronous = {level}")

    def close(self) -> None:
        """Close the file, and fold the write-ahead log back into it."""
        if self._writing:
            # A reader or a full disk can prevent this; the log then stays beside the file.
            with suppress(sqlite3.Error):
                self._connection.execute(f"PRAGMA busy_timeout = {_LOCK_WAIT_ON_CLOSING_MS}")
                self._connection.execute("PRAGMA journal_mode = DELETE")
        self._connection.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Keep all that is written within it, or on an error none of it."""
        with self._errors_explained():
            self._connection.execute("BEGIN IMMEDIATE")
            with self._connection:
                yield

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Let all reads within it see one moment of a journal that is being written."""
        self.value("SAVEPOINT snapshot")
        try:
            yield
        finally:
            with suppress(sqlite3.Error):
                self._connection.execute("RELEASE snapshot")

    def append(self, table: str, rows: Iterable[Row]) -> None:
        """Add rows, within a transaction.

        For the checksum, each value must read back the same: no boolean, no NaN, and floats only as REAL.
        """
        plain_rows = map(tuple, rows)
        while chunk := list(islice(plain_rows, _ROWS_WRITTEN_AT_ONCE)):
            marks = ",".join("?" * len(chunk[0]))
            self._connection.executemany(f"INSERT INTO {table} VALUES ({marks})", chunk)
            self._add_to_checksum(table, _checksum(chunk))

    def remove(self, table: str, where: str, *values: Value) -> None:
        """Delete the rows that meet an SQL condition, within a transaction.

        Of a table that is kept in blocks, each block that has such a row goes whole.
        """
        if self.has_blocks and table in IN_BLOCKS:
            self._remove_blocks(table, where, *values)
            return
        removed = self.rows(f"SELECT * FROM {table} WHERE {where}", *values)
        self._add_to_checksum(table, -_checksum(removed))
        self._connection.execute(f"DELETE FROM {table} WHERE {where}", values)

    def rows(self, query: str, *values: Value) -> Iterator[Any]:
        """Yield the rows of a query, as tuples. The `values` fill its question marks."""
        with self._errors_explained():
            cursor = self._connection.execute(query, values)
            while chunk := cursor.fetchmany(_ROWS_READ_AT_ONCE):
                yield from chunk

    def row(self, query: str, *values: Value) -> Any:
        """Return the first row of a query, or None if it has none."""
        # Read to the end, so that no cursor stays open.
        rows = list(self.rows(query, *values))
        return rows[0] if rows else None

    def value(self, query: str, *values: Value) -> Any:
        """Return the first value of a query, or None if it has no row."""
        row = self.row(query, *values)
        return None if row is None else row[0]

    def _remove_blocks(self, table: str, where: str, *values: Value) -> None:
        columns = [f"json_extract(value, '$[{index}]') AS {column}" for index, column in enumerate(IN_BLOCKS[table])]
        rows_of_block = f"SELECT {', '.join(columns)} FROM json_each(rows)"
        query = f"SELECT id FROM blocks WHERE name = ? AND EXISTS (SELECT 1 FROM ({rows_of_block}) WHERE {where})"
        for (block,) in list(self.rows(query, table, *values)):
            self.remove("blocks", "id = ?", block)

    def _add_to_checksum(self, table: str, amount: int) -> None:
        self._connection.execute("UPDATE checksums SET total = total + ? WHERE name = ?", (amount, table))

    @contextmanager
    def _errors_explained(self) -> Iterator[None]:
        """Turn SQLite's errors into messages for the user."""
        try:
            yield
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise  # A bug of ours, not the user's file.
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            kind = getattr(error, "sqlite_errorcode", 0) & _KIND_OF_ERROR
            if kind in _STORAGE_ERRORS:
                raise StorageError(self.path, error) from None
            # The message may quote any bytes of the damaged file.
            printable = ascii(str(error))[1:-1]
            raise DamagedJournal(self.path, printable[:_LONGEST_REASON]) from None
