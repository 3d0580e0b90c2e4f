"""The rig's memory across restarts: the trains that it accepted, and the responses not yet journaled."""

import math
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from hardware.endpoint import CANCELLED, LOST, EndpointError, Response, Train
from hardware.faults import response_without_pulses
from hardware.integers import divide_up
from hardware.mqtt.messages import MOST_BYTES, Claim, WireResponse, new_id

_SCHEMA = """
    CREATE TABLE IF NOT EXISTS accounts (
        run TEXT PRIMARY KEY, ledger TEXT, last_train INTEGER, last_response INTEGER, acknowledged INTEGER);
    CREATE TABLE IF NOT EXISTS owed (run TEXT, train INTEGER, cell INTEGER, PRIMARY KEY (run, train));
    CREATE TABLE IF NOT EXISTS responses (run TEXT, number INTEGER, json TEXT, PRIMARY KEY (run, number));
    -- One row, once a train has been accepted. The time is on the wall clock, and NULL while pulses may be given.
    CREATE TABLE IF NOT EXISTS stimulator (id INTEGER PRIMARY KEY, stopped_at REAL);
"""

_MOST_BYTES_IN_RESPONSE = MOST_BYTES * 9 // 10
_MOST_BYTES_IN_BATCH = MOST_BYTES // 2
_MOST_RESPONSES_IN_BATCH = 1000


class Account(NamedTuple):
    """Where one run stands in the ledger.

    Attributes:
        ledger: A random id, which changes when the account starts anew. Empty for a run that is not known.
        last_train: The highest train id that was accepted. None up to it is accepted again.
        last_response: The number of the last response. They are numbered from 1.
        acknowledged: The responses up to this number are in the run's journal, and forgotten here.
    """

    ledger: str
    last_train: int
    last_response: int
    acknowledged: int


_NO_ACCOUNT = Account(ledger="", last_train=0, last_response=0, acknowledged=0)


class Ledger:
    """An SQLite file by which each train is played at most once, and gets exactly one response.

    Args:
        path: The file. It is made if need be, with its folder.
        survive_power_loss: Whether each change waits until it is on the disk itself. Without that it still survives
            the end of this process.

    Raises:
        EndpointError: The file is damaged, cannot be written, or is in use by another service. Any change may raise
            this too, and is then undone.
    """

    def __init__(self, path: Path, *, survive_power_loss: bool) -> None:
        self._path = path
        synchronous = "FULL" if survive_power_loss else "OFF"
        with self._explained():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=0)
            # Held until the process ends, so that two services never share a ledger.
            self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
            self._database.execute("PRAGMA journal_mode = WAL")
            self._database.execute(f"PRAGMA synchronous = {synchronous}")
            self._database.executescript(_SCHEMA)

    def close(self) -> None:
        """Let go of the file."""
        self._database.close()

    def account(self, run: str) -> Account:
        """Return where a run stands."""
        query = "SELECT ledger, last_train, last_response, acknowledged FROM accounts WHERE run = ?"
        row = self._database.execute(query, (run,)).fetchone()
        return Account(*row) if row else _NO_ACCOUNT

    def owed(self, run: str) -> int:
        """Count a run's accepted trains that have no response yet."""
        (count,) = self._database.execute("SELECT count(*) FROM owed WHERE run = ?", (run,)).fetchone()
        return int(count)

    def settle(self, claim: Claim) -> Account:
        """Begin a session, by giving a response to every train that is still without one. Return the account.

        So no train from before a break is played after it.
        """
        run = claim.run
        account = self.account(run)
        continues = _continues(account, claim)
        with self._change():
            if continues:
                unplayed = self._lost_trains(run) + _never_accepted(account, claim)
            else:
                # Without its record, the rig cannot tell which of these the cell has had.
                unplayed = [response_without_pulses(train.id, LOST, train.cell) for train in claim.awaited]
                self._start_anew(run)
            awaited_ids = [train.id for train in claim.awaited]
            self._set_last_train(run, max([claim.last_train, *awaited_ids]))
            self._add(run, unplayed)
        if continues:
            self.acknowledge(run, claim.acknowledged)
        return self.account(run)

    def accept(self, run: str, trains: list[Train]) -> None:
        """Record one or more trains, with rising ids, as owed.

        This must come before their first pulse, so that a restart cannot play one again.
        """
        rows = [(run, train.id, train.cell) for train in trains]
        with self._change():
            self._database.executemany("INSERT INTO owed VALUES (?, ?, ?)", rows)
            self._set_last_train(run, trains[-1].id)
            self._database.execute("INSERT OR REPLACE INTO stimulator VALUES (1, NULL)")

    def note_stop(self) -> None:
        """Record that the stimulator has been stopped."""
        with self._change():
            self._database.execute("UPDATE stimulator SET stopped_at = ? WHERE stopped_at IS NULL", (time.time(),))

    def quiet_s(self) -> float:
        """Return for how long no pulse has been given, at least. That is 0 if no stop was recorded, as in a crash."""
        row = self._database.execute("SELECT stopped_at FROM stimulator").fetchone()
        if row is None:
            return math.inf
        (stopped_at,) = row
        if stopped_at is None:
            return 0.0
        return max(0.0, time.time() - float(stopped_at))

    def add(self, run: str, responses: Iterable[Response]) -> None:
        """Number and store responses, all or none. Their trains are no longer owed."""
        with self._change():
            self._add(run, responses)

    def acknowledge(self, run: str, number: int) -> None:
        """Forget the responses up to a number. One that is old, or beyond the last response, is ignored."""
        account = self.account(run)
        if account.acknowledged < number <= account.last_response:
            with self._change():
                self._database.execute("DELETE FROM responses WHERE run = ? AND number <= ?", (run, number))
                self._database.execute("UPDATE accounts SET acknowledged = ? WHERE run = ?", (number, run))

    def responses(self, run: str, after: int) -> list[WireResponse]:
        """Return the responses after a number: as many as fit in half a message, and at least one if there is any."""
        query = "SELECT json FROM responses WHERE run = ? AND number > ? ORDER BY number LIMIT ?"
        rows = self._database.execute(query, (run, after, _MOST_RESPONSES_IN_BATCH)).fetchall()
        batch: list[WireResponse] = []
        size = 0
        for (text,) in rows:
            size += len(text)
            if batch and size > _MOST_BYTES_IN_BATCH:
                break
            batch.append(WireResponse.model_validate_json(text))
        return batch

    def _lost_trains(self, run: str) -> list[Response]:
        """Make a response for each accepted train that has none. The cell may have had it."""
        owed = self._database.execute("SELECT train, cell FROM owed WHERE run = ? ORDER BY train", (run,))
        return [response_without_pulses(train, LOST, cell) for train, cell in owed]

    def _start_anew(self, run: str) -> None:
        for table in ("accounts", "owed", "responses"):
            self._database.execute(f"DELETE FROM {table} WHERE run = ?", (run,))
        self._database.execute("INSERT INTO accounts VALUES (?, ?, 0, 0, 0)", (run, new_id()))

    def _set_last_train(self, run: str, train: int) -> None:
        self._database.execute("UPDATE accounts SET last_train = ? WHERE run = ?", (train, run))

    def _add(self, run: str, responses: Iterable[Response]) -> None:
        number = self.account(run).last_response
        for response in responses:
            number += 1
            text = _json_that_fits(WireResponse.of(number, response))
            self._database.execute("INSERT INTO responses VALUES (?, ?, ?)", (run, number, text))
            self._database.execute("DELETE FROM owed WHERE run = ? AND train = ?", (run, response.train))
        self._database.execute("UPDATE accounts SET last_response = ? WHERE run = ?", (number, run))

    @contextmanager
    def _change(self) -> Iterator[None]:
        """Make a block one transaction."""
        with self._explained(), self._database:
            yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Put a block's trouble with the file into words for the user."""
        try:
            yield
        except (sqlite3.DatabaseError, OSError) as error:
            raise EndpointError(
                f"Cannot use the rig's ledger {self._path}: {error}. Is this rig already being served, or the disk "
                "full? If the file is damaged, delete it: runs then repeat the trains that were in flight."
            ) from None


def _continues(account: Account, claim: Claim) -> bool:
    """Return whether the rig's account and the run's journal tell of the same past."""
    return (
        claim.ledger == account.ledger
        and account.acknowledged <= claim.acknowledged <= account.last_response
        and account.last_train <= claim.last_train
    )


def _never_accepted(account: Account, claim: Claim) -> list[Response]:
    """Make a response for each awaited train that never reached the rig."""
    unknown = [train for train in claim.awaited if train.id > account.last_train]
    return [response_without_pulses(train.id, CANCELLED, train.cell) for train in unknown]


def _json_that_fits(response: WireResponse) -> str:
    """Return a response's JSON, without its earlier waveforms if they would make it too large for a message.

    Only a very long train's waveforms can do that. Its test pulse's is the last, and so the last to go.
    """
    text = response.model_dump_json()
    while len(text) > _MOST_BYTES_IN_RESPONSE and response.waveforms:
        half = divide_up(len(response.waveforms), 2)
        response = response.model_copy(update={"waveforms": response.waveforms[half:]})
        text = response.model_dump_json()
    return text
