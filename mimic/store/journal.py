"""The journal is the run. This reads and writes it in the terms of experiments, trains and responses."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from pydantic import TypeAdapter

from hardware.endpoint import CANCELLED, Response
from mimic.errors import BadInput
from mimic.experiment.keys import Experiment
from mimic.store import blocks, long_tables
from mimic.store.database import DamagedJournal, Database, Row
from mimic.store.number_text import Integers
from mimic.store.records import RECORDING, RUN, SIMULATION, Answered, Planned
from mimic.store.row_format import ResponseRow, TrainRow, compact_json
from mimic.store.run_state import RunState
from mimic.store.schema import IN_BLOCKS, PRECONDITIONING
from mimic.version import __version__
from schemes.contract import Stimulation
from schemes.network import Connection

_STATE_JSON = TypeAdapter(RunState)
_DRIVE_PAGE_ROWS = 2000
# In nodes times seconds of network time. From here on, writing row by row would take longer than simulating.
_LEAST_NODE_S_IN_BLOCKS = 15_000


def _format_for(experiment: Experiment, state: RunState) -> int:
    """Choose format 2 for a large simulation, and format 1 for all else."""
    node_s = experiment.network.neurons * experiment.duration_ms / 1000
    if state.kind == SIMULATION and node_s >= _LEAST_NODE_S_IN_BLOCKS:
        return 2
    return 1


def read_experiment_and_state(database: Database) -> tuple[Experiment, RunState]:
    """Return a journal's latest experiment, and its state."""
    experiment = database.value("SELECT json FROM experiments ORDER BY id DESC LIMIT 1")
    state = database.value("SELECT json FROM state WHERE name = 'run'")
    try:
        return Experiment.model_validate_json(experiment), _STATE_JSON.validate_json(state)
    except (ValueError, TypeError):
        raise DamagedJournal(database.path, "its experiment cannot be read") from None


class Journal:
    """An open journal. As a context manager, it closes its file on leaving.

    The methods that add or retract must be called within `change`.

    Attributes:
        database: Its SQLite file.
        experiment: The experiment as it is now.
        state: How far the run is. Change it in place; the next `change` saves it.
        last_train: The id of the latest train, or 0.
        last_response: The number of the latest response, or 0.
    """

    def __init__(self, database: Database, experiment: Experiment, state: RunState) -> None:
        self.database = database
        self.experiment = experiment
        self.state = state
        self.last_train: int = self._last_id("trains")
        self.last_response: int = self._last_id("responses")

    @classmethod
    def create(cls, path: Path, experiment: Experiment, state: RunState) -> Self:
        """Make a journal with empty tables. `new_run.fill` gives it its contents."""
        if state.kind == SIMULATION:
            state.simulated_by = [__version__]
        database = Database(path)
        try:
            database.create(_format_for(experiment, state))
            return cls(database, experiment, state)
        except BaseException:
            database.close()
            raise

    @classmethod
    def open(cls, path: Path, *, check_contents: bool = True, any_kind: bool = False) -> Self:
        """Open a stored journal.

        Args:
            path: Its file.
            check_contents: Whether to test the checksums, which reads every row.
            any_kind: Whether to accept a measurement, which has no raster.

        Raises:
            BadInput: It is damaged, from a newer release, or of the wrong kind.
        """
        database = Database(path)
        try:
            database.check_format()
            if check_contents:
                database.check_contents()
            with database.snapshot():
                experiment, state = read_experiment_and_state(database)
                journal = cls(database, experiment, state)
            if not (any_kind or journal.has_raster):
                raise journal.refusal_for_its_kind()
            return journal
        except BaseException:
            database.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    @contextmanager
    def change(self) -> Iterator[None]:
        """Make one change. All that is added within it reaches the disk together with the state, or none of it does."""
        with self.database.transaction():
            yield
            self.database.remove("state", "name = 'run'")
            self.database.append("state", [("run", _STATE_JSON.dump_json(self.state).decode())])

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Read the tables and the state as they are at one moment, even while a run writes."""
        with self.database.snapshot():
            self.experiment, self.state = read_experiment_and_state(self.database)
            yield

    def save_state(self) -> None:
        """Save the state, with no other change."""
        with self.change():
            pass

    @property
    def has_raster(self) -> bool:
        """Whether it is of a run or a simulation, and not of a measurement."""
        return self.state.kind in (RUN, SIMULATION)

    def refusal_for_its_kind(self) -> BadInput:
        """Make the error for a journal that has no raster."""
        folder = self.database.path.parent
        if self.state.kind == RECORDING:
            return BadInput(f"{folder} is a bank, which has no raster. To get one, give it to `mimic run` as --bank.")
        return BadInput(
            f"{folder} is a measurement by `{self.state.kind}`, which has no raster and cannot be resumed. "
            "Its results are in its summary.json."
        )

    @property
    def end_us(self) -> int:
        """The network time at which it is complete. For the recording of a bank, it is the protocol's time."""
        return self.state.protocol_us or self.experiment.duration_us

    @property
    def complete(self) -> bool:
        """Whether every probe is answered, by cells that have since been seen well."""
        return self.state.settled_us >= self.end_us and self.state.confirmed

    @property
    def finished(self) -> bool:
        """Whether the final files have been written too."""
        return self.state.written_us == self.end_us

    # Adding, within `change`.

    def add_experiment(self, experiment: Experiment) -> None:
        """Make this the experiment from now on. The earlier ones are kept."""
        self.experiment = experiment
        row = (self._last_id("experiments") + 1, compact_json(experiment.model_dump(exclude_none=True)))
        self.database.append("experiments", [row])

    def add_connections(self, connections: Iterable[Connection]) -> None:
        """Add the network's connections."""
        self.database.append("connections", connections)

    def add_names(self, names: Iterable[str]) -> None:
        """Add the nodes' names, in the order of the nodes."""
        self.database.append("names", enumerate(map(compact_json, names)))

    def add_given_drive(self, stimulations: Iterable[tuple[int, int]]) -> None:
        """Add the network time and node of each row of the drive's file."""
        self.database.append("given_drive", stimulations)

    def add_history(self, past: Iterable[Stimulation]) -> None:
        """Add the stimulations that the nodes begin with."""
        for rows in blocks.in_arrays(past, len(Stimulation._fields)):
            long_tables.append(self.database, "history", rows)

    def add_drive(self, arrays: Iterable[Integers]) -> None:
        """Add stimulations from outside the network, which are all strong: rows of time and node, in order of both."""
        for rows in arrays:
            long_tables.append(self.database, "drive", rows)

    def add_trains(self, planned: Iterable[Planned]) -> None:
        """Add trains, before they are played."""
        rows = [TrainRow.of(each) for each in planned]
        if rows:
            self.last_train = rows[-1].id
        self.database.append("trains", rows)

    def add_responses(self, responses: Iterable[tuple[Response, str]]) -> None:
        """Add responses, each with its purpose. They are numbered on from `last_response`."""
        rows = []
        waveforms: list[Row] = []
        for response, purpose in responses:
            self.last_response += 1
            rows.append(ResponseRow.of(self.last_response, response, purpose))
            if purpose != PRECONDITIONING:
                waveforms += [(self.last_response, *astuple(waveform)) for waveform in response.waveforms]
        self.database.append("responses", rows)
        self.database.append("waveforms", waveforms)

    def add_answers(self, answers: Iterable[Answered]) -> None:
        """Add answers. The database refuses a second answer to a probe, or from a pulse."""
        self.database.append("probes", answers)

    def add_spikes(self, spikes: Integers) -> None:
        """Add a simulation's spikes: rows of stimulation time, node, latency and spike time.

        Two more columns, if there are any, are stored as the response and the pulse. A simulation has no events to
        name its release in, so the one that adds its spikes is noted in the state.
        """
        long_tables.append(self.database, "probes", spikes)
        if self.state.kind == SIMULATION and __version__ not in self.state.simulated_by:
            earlier = self.state.simulated_by or [None]
            self.state.simulated_by = [*earlier, __version__]

    def retract_answers(self, from_response: int) -> int:
        """Remove the answers given since this response came, and return how many there were.

        Those of other cells, and of older responses, go too, because their probes rest on the doubtful ones.
        """
        query = "SELECT count(*), min(time_us) FROM probes WHERE after_response >= ?"
        retracted, first_us = self.database.row(query, from_response)
        self.database.remove("probes", "after_response >= ?", from_response)
        if retracted:
            self.state.settled_us = min(self.state.settled_us, first_us)
        return int(retracted)

    def add_event(self, kind: str, detail: Mapping[str, Any] | None = None) -> None:
        """Add an event, stamped with the wall-clock time and the latest response."""
        at = datetime.now(UTC).isoformat(timespec="milliseconds")
        row = (self._last_id("events") + 1, at, self.last_response, kind, compact_json(dict(detail or {})))
        self.database.append("events", [row])

    # Reading what a run needs to carry on.

    def experiments(self) -> list[Experiment]:
        """Return the experiment as it began, and after each change."""
        rows = self.database.rows("SELECT json FROM experiments ORDER BY id")
        return [Experiment.model_validate_json(text) for (text,) in rows]

    def given_drive(self) -> list[tuple[int, int]]:
        """Return the whole of the drive's file, which an extension may need."""
        return list(self.database.rows("SELECT * FROM given_drive ORDER BY rowid"))

    def connections(self) -> Iterator[tuple[int, int, int, float | None]]:
        """Yield each connection's source, target, delay in microseconds, and weight if a file gave one."""
        return self.database.rows("SELECT * FROM connections ORDER BY rowid")

    def history(self) -> Iterator[Stimulation]:
        """Yield the stimulations that the nodes begin with."""
        for rows in long_tables.read(self.database, "history", IN_BLOCKS["history"]):
            for time_us, node, strong in rows.tolist():
                yield Stimulation(time_us, node, bool(strong))

    def drive(self) -> Iterator[Stimulation]:
        """Yield the stimulations from outside, in order of network time and node."""
        if self.database.has_blocks:
            for rows in long_tables.read(self.database, "drive", IN_BLOCKS["drive"]):
                yield from map(Stimulation, *rows.T.tolist())
            return
        # Page by page, because a cursor left open would keep the write-ahead log growing.
        query = "SELECT * FROM drive WHERE (time_us, node) > (?, ?) ORDER BY time_us, node LIMIT ?"
        last_us = last_node = -1
        while page := list(self.database.rows(query, last_us, last_node, _DRIVE_PAGE_ROWS)):
            for time_us, node in page:
                yield Stimulation(time_us, node)
            last_us, last_node = page[-1]

    def answers(self) -> Iterator[tuple[int, int, int | None]]:
        """Yield each answer's network time, node and latency, in the order in which a scheme asks."""
        return self.database.rows("SELECT time_us, node, latency_us FROM probes ORDER BY time_us, node")

    def awaited_trains(self) -> Iterator[Planned]:
        """Yield the trains that have no response yet."""
        query = "SELECT * FROM trains WHERE NOT EXISTS (SELECT 1 FROM responses WHERE train = trains.id) ORDER BY id"
        for values in self.database.rows(query):
            yield TrainRow._make(values).to_planned()

    def played_in_vain(self, from_us: int) -> dict[tuple[int, int], int]:
        """For each unanswered probe from this network time on, return the last train that was played for it."""
        query = """
            SELECT time_us, node, max(trains.id) FROM trains JOIN responses ON train = trains.id
            WHERE time_us >= ? AND fault IS NOT ?
            AND NOT EXISTS (SELECT 1 FROM probes WHERE (time_us, node) = (trains.time_us, trains.node))
            GROUP BY time_us, node"""
        return {(time_us, node): train for time_us, node, train in self.database.rows(query, from_us, CANCELLED)}

    def _last_id(self, table: str) -> int:
        return int(self.database.value(f"SELECT max(id) FROM {table}") or 0)
