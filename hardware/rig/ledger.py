"""The rig's memory across restarts: the trains that it accepted, and responses not yet journaled."""

import secrets
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from hardware.endpoint import CANCELLED, LOST, EndpointError, Response, Train
from hardware.mqtt.messages import MOST_BYTES, Claim, WireResponse

_SCHEMA = """
    CREATE TABLE IF NOT EXISTS accounts (
        run TEXT PRIMARY KEY, ledger TEXT, last_train INTEGER, last_response INTEGER, acknowledged INTEGER);
    CREATE TABLE IF NOT EXISTS owed (run TEXT, train INTEGER, cell INTEGER, PRIMARY KEY (run, train));
    CREATE TABLE IF NOT EXISTS responses (run TEXT, number INTEGER, json TEXT, PRIMARY KEY (run, number));
"""


class Account(NamedTuple):
    ledger: str
    last_train: int
    last_response: int
    acknowledged: int


class Ledger:
    def __init__(self, path: Path, *, survive_power_loss: bool) -> None:
        self._path = path
        with self._explained():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=0)
            # Held until the process ends, so that two services never share a ledger.
            self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
            self._database.execute("PRAGMA journal_mode = WAL")
            self._database.execute(f"PRAGMA synchronous = {'FULL' if survive_power_loss else 'OFF'}")
            self._database.executescript(_SCHEMA)

    def close(self) -> None:
        self._database.close()

    def account(self, run: str) -> Account:
        row = self._database.execute("SELECT * FROM accounts WHERE run = ?", (run,)).fetchone()
        return Account(*row[1:]) if row else Account("", 0, 0, 0)

    def owed(self, run: str) -> int:
        return int(self._database.execute("SELECT count(*) FROM owed WHERE run = ?", (run,)).fetchone()[0])

    def settle(self, claim: Claim) -> Account:
        """Leaves no awaited train without a response, so that none from before a break is played after it."""
        run, account = claim.run, self.account(claim.run)
        continues = (
            claim.ledger == account.ledger
            and account.acknowledged <= claim.acknowledged <= account.last_response
            and account.last_train <= claim.last_train
        )
        with self._change():
            if continues:
                owed = self._database.execute("SELECT train, cell FROM owed WHERE run = ? ORDER BY train", (run,))
                unplayed = [(train, cell, LOST) for train, cell in owed]
                unplayed += [(each.id, each.cell, CANCELLED) for each in claim.awaited if each.id > account.last_train]
            else:
                unplayed = [(each.id, each.cell, LOST) for each in claim.awaited]
                for table in ("accounts", "owed", "responses"):
                    self._database.execute(f"DELETE FROM {table} WHERE run = ?", (run,))
                self._database.execute("INSERT INTO accounts VALUES (?, ?, 0, 0, 0)", (run, secrets.token_hex(8)))
            last_train = max([claim.last_train, *(each.id for each in claim.awaited)])
            self._database.execute("UPDATE accounts SET last_train = ? WHERE run = ?", (last_train, run))
            self._add(run, [Response(train, 0, (), (), (), fault, cell) for train, cell, fault in unplayed])
        self.acknowledge(run, claim.acknowledged if continues else 0)
        return self.account(run)

    def accept(self, run: str, trains: list[Train]) -> None:
        """On disk before the first pulse, so that a restart cannot play one again."""
        with self._change():
            self._database.executemany("INSERT INTO owed VALUES (?, ?, ?)", [(run, t.id, t.cell) for t in trains])
            self._database.execute("UPDATE accounts SET last_train = ? WHERE run = ?", (trains[-1].id, run))

    def add(self, run: str, responses: Iterable[Response]) -> None:
        with self._change():
            self._add(run, responses)

    def acknowledge(self, run: str, number: int) -> None:
        account = self.account(run)
        if account.acknowledged < number <= account.last_response:
            with self._change():
                self._database.execute("DELETE FROM responses WHERE run = ? AND number <= ?", (run, number))
                self._database.execute("UPDATE accounts SET acknowledged = ? WHERE run = ?", (number, run))

    def responses(self, run: str, after: int) -> list[WireResponse]:
        """As many as fit in half a message, and at least one."""
        found: list[WireResponse] = []
        room = MOST_BYTES // 2
        query = "SELECT json FROM responses WHERE run = ? AND number > ? ORDER BY number LIMIT 1000"
        for (text,) in self._database.execute(query, (run, after)).fetchall():
            if (room := room - len(text)) < 0 and found:
                break
            found.append(WireResponse.model_validate_json(text))
        return found

    def _add(self, run: str, responses: Iterable[Response]) -> None:
        number = self.account(run).last_response
        for response in responses:
            number += 1
            wire = WireResponse.of(number, response)
            # Only a very long train's waveforms can outgrow a message. Its test pulse's is the last.
            while len(text := wire.model_dump_json()) > MOST_BYTES * 0.9 and wire.waveforms:
                wire = wire.model_copy(update={"waveforms": wire.waveforms[(len(wire.waveforms) + 1) // 2 :]})
            self._database.execute("INSERT INTO responses VALUES (?, ?, ?)", (run, number, text))
            self._database.execute("DELETE FROM owed WHERE run = ? AND train = ?", (run, response.train))
        self._database.execute("UPDATE accounts SET last_response = ? WHERE run = ?", (number, run))

    @contextmanager
    def _change(self) -> Iterator[None]:
        with self._explained(), self._database:
            yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, OSError) as error:
            raise EndpointError(
                f"Cannot use the rig's ledger {self._path}: {error}. Is this rig already being served, or the disk "
                "full? If the file is damaged, delete it: runs then repeat the trains that were in flight."
            ) from None
