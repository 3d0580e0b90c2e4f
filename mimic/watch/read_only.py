"""Opens a journal so that it cannot be written, and only for a moment at a time."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mimic.store.database import Database
from mimic.store.journal import Journal, read_experiment_and_state

_LOCK_WAIT_S = 1


class _ReadOnlyDatabase(Database):
    """A connection that SQLite itself keeps from writing."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.version = 1
        self._writing = False
        # A Windows share comes as file://host/, which SQLite takes only as file:////host/.
        address = path.absolute().as_uri()
        if not address.startswith("file:///"):
            address = address.replace("file://", "file:////", 1)
        with self._errors_explained():
            self._connection = sqlite3.connect(
                f"{address}?mode=ro", uri=True, timeout=_LOCK_WAIT_S, isolation_level=None
            )


@contextmanager
def glance(path: Path) -> Iterator[Journal]:
    """Open a journal for one look.

    A connection that stayed open would keep the run from folding its write-ahead log away as it ends, and on Windows
    would keep the folder from being moved.
    """
    database = _ReadOnlyDatabase(path)
    try:
        database.check_format()
        with database.snapshot():
            journal = Journal(database, *read_experiment_and_state(database))
        yield journal
    finally:
        database.close()
