"""The guards that keep a journal true through a crash, a power cut or a bug of ours."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import mimic
from hardware.endpoint import Response, Train, Waveform
from mimic.experiment.loader import load_experiment
from mimic.store import folder as folders
from mimic.store import queries
from mimic.store.database import DamagedJournal, StorageError
from mimic.store.files import write_json
from mimic.store.journal import Journal
from mimic.store.records import Answered, Planned
from mimic.store.run_state import RunState
from mimic.store.schema import PROBE, TABLES
from schemes.contract import Stimulation
from tests.support.fake_rig import fake_rig  # noqa: F401

PATH = Path("journal.sqlite")
TINY = {"network.neurons": 10, "scheme.noise_hz": 10, "duration_ms": 30, "cell.preconditioning_pulses": 10}
# SQLite's numbers for its levels of `synchronous`.
NORMAL, FULL = 1, 2


@pytest.fixture
def levels(monkeypatch):
    """The levels of `synchronous` at which responses were written to disk."""
    seen, add_responses = set(), Journal.add_responses

    def spy(journal, responses):
        if journal.database.path.name == PATH.name:
            seen.add(journal.database.value("PRAGMA synchronous"))
        add_responses(journal, responses)

    monkeypatch.setattr(Journal, "add_responses", spy)
    return seen


def test_each_response_of_a_living_run_waits_for_the_disk(no_pictures, levels, fake_rig):  # noqa: F811
    mimic.run("discrete-above", out="run", seed=1, overrides=TINY, rig=fake_rig(), confirm=True)
    assert levels == {FULL}
    levels.clear()
    mimic.resume("run", duration_ms=60, confirm=True)
    assert levels == {FULL}


def test_each_response_of_a_living_measurement_waits_for_the_disk(monkeypatch, levels, fake_rig):  # noqa: F811
    monkeypatch.setattr("mimic.plots.measurement_pictures.write_clamp", lambda *_: None)
    mimic.clamp(4.5, pulses=10, rig=fake_rig(), confirm=True)
    assert levels == {FULL}


def test_a_dry_run_does_not_wait_for_the_disk(no_pictures, levels):
    mimic.run("discrete-above", dry_run=True, seed=1, overrides=TINY)
    assert levels == {NORMAL}


def through_an_open_file(path):
    with folders.replacing(path) as file:
        file.write(b"{}\n")


def through_a_draft(path):
    with folders.drafting(path) as draft:
        draft.write_bytes(b"{}\n")


@pytest.mark.parametrize("write", [through_an_open_file, through_a_draft, lambda path: write_json(path, {})])
def test_a_file_is_whole_on_the_disk_before_it_replaces_the_old_one(monkeypatch, write):
    path, synced = Path("summary.json"), []
    path.write_bytes(b"old")

    def fsync(descriptor):
        found = os.fstat(descriptor)
        synced.append((found.st_ino, found.st_size, path.read_bytes()))

    monkeypatch.setattr(os, "fsync", fsync)
    write(path)
    assert synced == [(path.stat().st_ino, 3, b"old")] and path.read_bytes() == b"{}\n"


def test_a_file_that_cannot_reach_the_disk_leaves_the_old_one(monkeypatch):
    def fsync(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    Path("summary.json").write_bytes(b"old")
    with pytest.raises(StorageError, match="No space"):
        write_json(Path("summary.json"), {})
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"summary.json": b"old"}


def answer(time_us, response, after_response=None, pulse=0):
    return Answered(time_us, 0, response, pulse, 4000, time_us, after_response or response, 0)


@pytest.fixture
def journal():
    """It has a row in every table, and four answers. The last came from the oldest response, which was kept."""
    experiment = load_experiment("discrete-above", {"network.neurons": 10})
    with Journal.create(PATH, experiment, RunState("by-hand", virtual=False)) as journal:
        journal.database.start_writing(survive_power_loss=False)
        with journal.change():
            journal.add_experiment(experiment)
            journal.add_connections([(0, 1, 13_000, 0.5)])
            journal.add_names(["a"])
            journal.add_given_drive([(5, 0)])
            journal.add_history([Stimulation(-5, 0)])
            journal.add_drive([np.array([[5, 0]])])
            journal.add_event("started")
            for number in (1, 2, 3):
                journal.add_trains([Planned(Train(number, (9000,), (True, True), False, 0), PROBE)])
                voltage = (Waveform(1, 0, 20, 1, 1, b"\0\0"),)
                response = Response(number, 0, (0, 9000), (True, True), (4000, 4000), waveforms=voltage)
                journal.add_responses([(response, PROBE)])
            journal.add_answers([answer(100, 1), answer(300, 2), answer(200, 3), answer(400, 1, 3, pulse=1)])
            journal.state.settled_us = 500
        yield journal


def answered_us():
    """As another process finds them. Opening tests the checksums."""
    with Journal.open(PATH) as reopened:
        return [time_us for time_us, _, _ in reopened.answers()], reopened.state.settled_us


def test_a_change_that_fails_leaves_nothing_and_the_next_one_works(journal):
    with pytest.raises(KeyboardInterrupt), journal.change():
        journal.retract_answers(2)
        journal.add_answers([answer(600, 2)])
        journal.add_event("suspended")
        raise KeyboardInterrupt
    assert answered_us() == ([100, 200, 300, 400], 500)
    with journal.change():
        journal.add_event("resumed")
    assert [event["kind"] for event in queries.events(journal)] == ["started", "resumed"]


def test_rows_and_the_state_appear_together(journal):
    with journal.change():
        journal.add_answers([answer(600, 2, pulse=1)])
        journal.state.settled_us = 700
        assert answered_us() == ([100, 200, 300, 400], 500)
    assert answered_us() == ([100, 200, 300, 400, 600], 700)


def test_rows_are_not_kept_if_the_state_cannot_be(journal, monkeypatch):
    append = journal.database.append

    def fails_on_the_state(table, rows):
        if table == "state":
            raise KeyboardInterrupt
        append(table, rows)

    monkeypatch.setattr(journal.database, "append", fails_on_the_state)
    with pytest.raises(KeyboardInterrupt), journal.change():
        journal.add_answers([answer(600, 2, pulse=1)])
    assert answered_us() == ([100, 200, 300, 400], 500)


@pytest.mark.parametrize(
    ("from_response", "left_us", "settled_us"),
    [(1, [], 100), (2, [100], 200), (3, [100, 300], 200), (4, [100, 200, 300, 400], 500)],
)
def test_retraction_takes_every_answer_since_a_response_and_winds_the_raster_back(
    journal, from_response, left_us, settled_us
):
    with journal.change():
        assert journal.retract_answers(from_response) == 4 - len(left_us)
    assert answered_us() == (left_us, settled_us)
    assert queries.count(journal, "responses") == 3


def test_retraction_never_moves_the_raster_forward(journal):
    with journal.change():
        journal.state.settled_us = 50
        journal.retract_answers(2)
    assert answered_us() == ([100], 50)


@pytest.mark.parametrize(
    "second", [pytest.param(answer(600, 2), id="a spent pulse"), pytest.param(answer(100, 2, pulse=1), id="a probe")]
)
def test_no_pulse_answers_twice_and_no_probe_is_answered_twice(journal, second):
    with pytest.raises(sqlite3.IntegrityError), journal.change():
        journal.add_answers([second])
    assert answered_us() == ([100, 200, 300, 400], 500)


def test_no_train_gets_two_responses(journal):
    with pytest.raises(sqlite3.IntegrityError), journal.change():
        journal.add_responses([(Response(3, 0, (), (), ()), PROBE)])


@pytest.mark.parametrize("table", TABLES)
def test_a_changed_value_in_any_table_is_refused(journal, table):
    with closing(sqlite3.connect(PATH)) as connection, connection:
        column = connection.execute(f"SELECT * FROM {table}").description[-1][0]
        connection.execute(f"UPDATE {table} SET {column} = '7'")
    with pytest.raises(DamagedJournal, match=f"its table {table} is not"):
        Journal.open(PATH)


@pytest.mark.parametrize("call", [mimic.status, mimic.resume, mimic.report, mimic.analyze])
def test_a_lost_row_stops_the_calls_that_rest_on_the_journal(journal, call):
    with closing(sqlite3.connect(PATH)) as connection, connection:
        connection.execute("DELETE FROM probes WHERE time_us = 300")
    with pytest.raises(mimic.BadInput, match="its table probes is not"):
        call(PATH)
