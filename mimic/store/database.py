"""The journal's SQLite file: its identity, its transactions, and the checksums that reveal damage."""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from mimic.errors import BadInput, MimicError
from mimic.store.schema import APPLICATION_ID, FORMAT_VERSION, INDEXES, TABLES

Row = tuple[int | float | str | bytes | None, ...]

_ROWS_AT_ONCE = 5000
_LOCK_WAIT_S = 30
_STORAGE_CODES = {
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_PERM,
    sqlite3.SQLITE_NOMEM,
}


class DamagedJournal(BadInput):
    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(
            f"The journal {path} is damaged: {reason}. Nothing was changed. Restore the whole run folder "
            "from a copy, or start a new run from its experiment.toml."
        )


class StorageError(MimicError):
    def __init__(self, path: Path, reason: object) -> None:
        super().__init__(
            f"Cannot use {path}: {reason}. Is the disk full or read-only, or the file open in another "
            "program? Nothing that was recorded is lost. Free space or move the whole folder, then try again."
        )


def _checksum(rows: Iterable[Row]) -> int:
    """A sum, so that it does not depend on the order of rows and can be kept up to date."""
    return sum(map(zlib.crc32, map(str.encode, map(ascii, rows))))


class Database:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._writing = False
        with self._errors_explained():
            # The runner's thread takes the connection over; two threads never use it at once.
            self._connection = sqlite3.connect(
                path, timeout=_LOCK_WAIT_S, isolation_level=None, check_same_thread=False
            )

    def create(self) -> None:
        with self.transaction():
            self._connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self._connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._connection.execute("CREATE TABLE checksums (name TEXT PRIMARY KEY, total INTEGER)")
            for name, columns in TABLES.items():
                self._connection.execute(f"CREATE TABLE {name} {columns}")
                self._connection.execute("INSERT INTO checksums VALUES (?, 0)", (name,))
            for statement in INDEXES:
                self._connection.execute(statement)

    def check_format(self) -> None:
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

    def check_contents(self) -> None:
        """SQLite checks its own structure, but would not notice a changed value."""
        with self.snapshot():
            if (verdict := self.value("PRAGMA integrity_check(1)")) != "ok":
                raise DamagedJournal(self.path, " ".join(str(verdict).split()))
            expected = dict(self.rows("SELECT name, total FROM checksums"))
            for name in TABLES:
                if _checksum(self.rows(f"SELECT * FROM {name}")) != expected.get(name):
                    raise DamagedJournal(self.path, f"its table {name} is not as it was written")

    def start_writing(self, *, survive_power_loss: bool) -> None:
        """With a write-ahead log, a reader never stalls the run."""
        self.value("PRAGMA journal_mode = WAL")
        self._writing = True
        self.value(f"PRAGMA synchronous = {'FULL' if survive_power_loss else 'NORMAL'}")

    def close(self) -> None:
        if self._writing:
            # Back to one file. A reader or a full disk can prevent it; the log then stays beside it.
            with suppress(sqlite3.Error):
                self._connection.execute("PRAGMA busy_timeout = 200")
                self._connection.execute("PRAGMA journal_mode = DELETE")
        self._connection.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._errors_explained():
            self._connection.execute("BEGIN IMMEDIATE")
            with self._connection:
                yield

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Reads within it all see one moment of a journal that is being written."""
        self.value("SAVEPOINT snapshot")
        try:
            yield
        finally:
            with suppress(sqlite3.Error):
                self._connection.execute("RELEASE snapshot")

    def append(self, table: str, rows: Iterable[Row]) -> None:
        """Within a transaction. Each value must read back the same: no boolean, no NaN, and floats only as REAL."""
        rest = iter(rows)
        while chunk := list(islice(rest, _ROWS_AT_ONCE)):
            marks = ",".join("?" * len(chunk[0]))
            self._connection.executemany(f"INSERT INTO {table} VALUES ({marks})", chunk)
            self._add_to_checksum(table, _checksum(chunk))

    def remove(self, table: str, where: str, *values: int | str) -> None:
        """Within a transaction."""
        self._add_to_checksum(table, -_checksum(self.rows(f"SELECT * FROM {table} WHERE {where}", *values)))
        self._connection.execute(f"DELETE FROM {table} WHERE {where}", values)

    def rows(self, query: str, *values: int | str) -> Iterator[Any]:
        with self._errors_explained():
            cursor = self._connection.execute(query, values)
            while chunk := cursor.fetchmany(200):
                yield from chunk

    def value(self, query: str, *values: int | str) -> Any:
        rows = list(self.rows(query, *values))
        return rows[0][0] if rows else None

    def _add_to_checksum(self, table: str, amount: int) -> None:
        self._connection.execute("UPDATE checksums SET total = total + ? WHERE name = ?", (amount, table))

    @contextmanager
    def _errors_explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise  # A bug of ours, not the user's file.
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            if getattr(error, "sqlite_errorcode", 0) & 0xFF in _STORAGE_CODES:
                raise StorageError(self.path, error) from None
            raise DamagedJournal(self.path, ascii(str(error))[1:-1][:200]) from None
