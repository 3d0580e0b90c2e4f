"""Reads what a run has left behind: at each kill, and at its end."""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.soak.device import Given, read_logs
from hardware.endpoint import Response
from hardware.rig.settings import RigSettings
from mimic.engine import run_setup
from mimic.store.folder import JOURNAL
from mimic.store.journal import Journal
from mimic.store.records import Answered, Planned
from mimic.store.row_format import ResponseRow, TrainRow
from mimic.store.schema import PRECONDITIONING
from schemes.contract import Probe

RUN = "run"
LEDGER_FOLDER = "ledger"
READINGS_LOG = "readings.csv"

_LAST_PLAYED = "SELECT train, purpose FROM responses WHERE train > 0 AND pulses > 0 ORDER BY train DESC LIMIT 1"
_AWAITED = "SELECT purpose FROM trains WHERE id NOT IN (SELECT train FROM responses WHERE train NOT NULL) ORDER BY id"


def _peek(folder: Path, query: str) -> list[Any]:
    """Query the journal of a run that is going or was killed, without changing it."""
    path = folder / RUN / JOURNAL
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as journal:
            return journal.execute(query).fetchall()
    except sqlite3.OperationalError:
        # There is none yet, or only a writer can recover it.
        return []


def last_train_played(folder: Path) -> tuple[int, str]:
    """Return the id and the purpose of the last train whose pulses are journaled. The id is 0 if there is none."""
    rows = _peek(folder, _LAST_PLAYED)
    return rows[0] if rows else (0, PRECONDITIONING)


@dataclass
class SeenAtKills:
    """What was on disk at the kills, and so must not be forgotten.

    Attributes:
        answers: Those that the journal held at any kill.
        owed: The trains that the ledger had accepted, and had no response to, when the rig was killed.
        last_train: The last that was planned before the latest kill.
    """

    answers: set[Answered] = field(default_factory=set)
    owed: set[int] = field(default_factory=set)
    last_train: int = 0

    def look_at_journal(self, folder: Path) -> list[str]:
        """Note the journal's answers, and return the purposes of the trains in flight."""
        self.answers.update(map(Answered._make, _peek(folder, "SELECT * FROM probes")))
        for (last_train,) in _peek(folder, "SELECT id FROM trains ORDER BY id DESC LIMIT 1"):
            self.last_train = last_train
        return [purpose for (purpose,) in _peek(folder, _AWAITED)]

    def look_at_ledger(self, folder: Path) -> None:
        """Note the trains that a dead rig owes. A copy is read, so that the rig finds its files as they were."""
        if not (folder / LEDGER_FOLDER).exists():
            return
        with tempfile.TemporaryDirectory() as copy:
            shutil.copytree(folder / LEDGER_FOLDER, copy, dirs_exist_ok=True)
            for path in Path(copy).glob("*.sqlite"):
                with closing(sqlite3.connect(path)) as ledger:
                    if ledger.execute("SELECT 1 FROM sqlite_master WHERE name = 'owed'").fetchone():
                        self.owed.update(train for (train,) in ledger.execute("SELECT train FROM owed"))


class Retraction(NamedTuple):
    """The answers given between these two responses, and with them, were taken back because the cell seemed unwell."""

    from_response: int
    through_response: int


@dataclass
class Evidence:
    """All that a finished run is judged by.

    Attributes:
        given: The device's log.
        readings: For each pulse's time, the latency that the detector read.
        responses: The journal's, by number.
        probes: What a new scheme asks when it is given the journal's answers.
        spikes: The network time and node of each spike that follows from those answers.
        raster: The same, from raster.csv.
        overlaps: The planner may play less than a probe's history, and so need a second train after a sound one.
    """

    settings: RigSettings
    given: list[Given]
    readings: dict[int, int | None]
    seen: SeenAtKills
    trains: dict[int, Planned]
    responses: dict[int, Response]
    answers: list[Answered]
    retractions: list[Retraction]
    probes: list[Probe]
    spikes: list[tuple[int, int]]
    raster: list[tuple[int, int]]
    hold_interval_us: int
    preconditioning_pulses: int
    overlaps: bool


def read_evidence(folder: Path, settings: RigSettings, seen: SeenAtKills) -> Evidence:
    """Read the logs, the journal and the raster of a run whose processes have all ended."""
    with Journal.open(folder / RUN / JOURNAL) as journal:
        rows = journal.database.rows
        trains = map(TrainRow._make, rows("SELECT * FROM trains ORDER BY id"))
        responses = map(ResponseRow._make, rows("SELECT * FROM responses ORDER BY id"))
        answers = list(map(Answered._make, rows("SELECT * FROM probes")))
        suspensions = rows("SELECT detail, after_response FROM events WHERE kind = 'suspended'")
        probes, spikes = _ask_again(journal, answers)
        return Evidence(
            settings=settings,
            given=read_logs(folder),
            readings=_read_readings(folder / READINGS_LOG),
            seen=seen,
            trains={row.id: row.to_planned() for row in trains},
            responses={row.id: row.to_response() for row in responses},
            answers=answers,
            retractions=[Retraction(json.loads(detail)["from_response"], after) for detail, after in suspensions],
            probes=probes,
            spikes=spikes,
            raster=_read_raster(folder / RUN / "raster.csv"),
            hold_interval_us=journal.experiment.preconditioning_interval_us(),
            preconditioning_pulses=journal.experiment.cell.preconditioning_pulses,
            overlaps=journal.experiment.planner.row.keeps_responses,
        )


def _ask_again(journal: Journal, answers: list[Answered]) -> tuple[list[Probe], list[tuple[int, int]]]:
    """Run the scheme in one go on the journal's answers, and return its probes and its spikes."""
    scheme = run_setup.scheme(journal)
    latencies_us = {(answer.time_us, answer.node): answer.latency_us for answer in answers}
    probes = []
    spikes = []
    while not scheme.finished:
        for probe in scheme.ready():
            probes.append(probe)
            # The judge reports a missing answer. Here it counts as a failure, so that the scheme can go on.
            latency_us = latencies_us.get(probe.key)
            if latency_us is not None:
                spikes.append((scheme.spike_time_us(probe, latency_us), probe.node))
            scheme.answer(probe, latency_us)
    return probes, sorted(spike for spike in spikes if spike[0] < journal.end_us)


def _read_readings(log: Path) -> dict[int, int | None]:
    readings = {}
    for line in log.read_text().splitlines():
        time_us, latency_us = line.split(",")
        readings[int(time_us)] = int(latency_us) if latency_us else None
    return readings


def _read_raster(path: Path) -> list[tuple[int, int]]:
    spikes = []
    for line in path.read_text().splitlines()[1:]:
        time_ms, node = line.split(",")
        spikes.append((round(float(time_ms) * 1000), int(node)))
    return spikes
