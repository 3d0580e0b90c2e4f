"""Format 2, in which a large simulation keeps its long tables in blocks."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import mimic
from mimic.experiment.loader import load_experiment
from mimic.store import blocks, queries
from mimic.store.journal import Journal
from mimic.store.records import RUN, SIMULATION
from mimic.store.run_state import RunState
from mimic.store.schema import IN_BLOCKS
from tests.support.runs import raster, rows

STORED = Path(__file__).parents[1] / "stored" / "format-2"
SMALL = {"network.neurons": 30, "network.degree": 4, "duration_ms": 1200}

pytestmark = pytest.mark.usefixtures("no_pictures")


def in_both_formats(monkeypatch, preset):
    tables = mimic.simulate(preset, seed=2, overrides=SMALL, out="tables")
    monkeypatch.setattr("mimic.store.journal._LEAST_NODE_S_IN_BLOCKS", 0)
    # So short that spikes overtake those of an earlier block.
    monkeypatch.setattr(blocks, "ROWS_IN_A_BLOCK", 3)
    return tables.summary, mimic.simulate(preset, seed=2, overrides=SMALL, out="blocks").summary


def new_journal(neurons, kind=SIMULATION):
    experiment = load_experiment("discrete-above", {"network.neurons": neurons, "duration_ms": 10_000}, seed=1)
    return Journal.create(Path(":memory:"), experiment, RunState("test", True, kind))


@pytest.mark.parametrize(("neurons", "kind", "version"), [(1499, SIMULATION, 1), (1500, SIMULATION, 2), (1500, RUN, 1)])
def test_only_a_large_simulation_has_format_2(neurons, kind, version):
    with new_journal(neurons, kind) as journal:
        assert journal.database.value("PRAGMA user_version") == version


@pytest.mark.parametrize("values", [[0], [-1, 0, 9, 10], [255, 256, -100], [-(10**15), 2**32, 5], [-7, -65_536]])
def test_a_block_is_json_and_reads_back(values):
    block = np.array([values, values[::-1]]).T
    text = blocks.to_json(block)
    assert json.loads(text) == blocks.from_json(text.encode()).tolist() == block.tolist()


@pytest.mark.parametrize("preset", ["discrete-sub", "continuous-above", "continuous-sub"])
def test_both_formats_give_the_same_files_and_answer_sql_alike(monkeypatch, preset):
    in_tables, in_blocks = in_both_formats(monkeypatch, preset)
    assert in_tables["format_version"] == 1
    assert in_blocks == in_tables | {"format_version": 2}
    assert in_tables["spikes"] > 20
    assert raster("blocks") == raster("tables")
    for table in IN_BLOCKS:
        query = f"SELECT * FROM {table} ORDER BY time_us, node"
        assert rows("blocks", query) == rows("tables", query) != []


def test_both_formats_extend_and_export_alike(monkeypatch):
    in_both_formats(monkeypatch, "continuous-above")
    before = raster("blocks")
    for folder in ("tables", "blocks"):
        mimic.resume(folder, duration_ms=1800)
        mimic.export(folder, to=f"{folder}.csv", what="probes")
    assert raster("blocks") == raster("tables") != before
    assert Path("blocks.csv").read_bytes() == Path("tables.csv").read_bytes()


@pytest.mark.parametrize("neurons", [10, 1500])
def test_two_more_columns_are_stored_as_the_response_and_the_pulse(neurons):
    with new_journal(neurons) as journal, journal.change():
        journal.add_spikes(np.array([[100, 2, 30, 130, 7, 8]]))
        assert list(journal.database.rows("SELECT * FROM probes")) == [(100, 2, 7, 8, 30, 130, None, None)]


def test_taking_back_an_extension_removes_only_its_drive():
    with new_journal(1500) as journal:
        with journal.change():
            journal.add_drive([np.array([[5, 1], [9, 0]])])
            journal.add_drive([np.array([[10, 1]])])
            journal.add_spikes(np.array([[20, 2, 30, 50]]))
            journal.database.remove("drive", "time_us >= ?", 10)
        assert [each.time_us for each in journal.drive()] == [5, 9]
        assert queries.count(journal, "probes") == 1
        journal.database.check_contents()


def test_the_blocks_of_the_stored_simulation_are_read():
    shutil.copytree(STORED, "run")
    with Journal.open(Path("run/journal.sqlite")) as journal:
        spikes = np.concatenate(list(queries.spike_arrays(journal, in_order=True)))
    lines = [f"{time_us / 1000:.3f},{node}" for time_us, node in spikes]
    assert len(lines) > 20
    assert lines == Path("run/expected-raster.csv").read_text().split()[1 : len(lines) + 1]


def test_a_changed_block_is_noticed():
    shutil.copytree(STORED, "run")
    with closing(sqlite3.connect("run/journal.sqlite")) as connection, connection:
        connection.execute("UPDATE blocks SET rows = replace(rows, '7', '8') WHERE name = 'probes'")
    with pytest.raises(mimic.BadInput, match="table blocks is not as it was written"):
        mimic.resume("run")
