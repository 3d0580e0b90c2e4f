"""What a result gives in a notebook, and what the calls take there."""

import dataclasses
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import mimic
from mimic.experiment.loader import load_experiment
from mimic.store.folder import driving
from mimic.store.journal import Journal

A = "discrete-above"
TINY = {"network.neurons": 10, "scheme.noise_hz": 10, "duration_ms": 100, "cell.preconditioning_pulses": 100}
RING = np.roll(np.eye(4), 1, axis=1)
RING_PAIRS = [(0, 1), (1, 2), (2, 3), (3, 0)]


@pytest.fixture
def run(no_pictures):
    return mimic.run(A, out="runs/first", seed=1, overrides=TINY)


def unfinish(folder, at_ms):
    with Journal.open(folder / "journal.sqlite") as journal:
        journal.state.settled_us = at_ms * 1000
        journal.state.written_us = 0
        journal.save_state()


def test_a_results_tables_are_those_of_its_files(run):
    import pandas

    pandas.testing.assert_frame_equal(run.spikes, pandas.read_csv("runs/first/raster.csv"), check_exact=True)
    mimic.export(run, "pulses.csv")
    exported = pandas.read_csv("pulses.csv").drop(columns="virtual")
    pandas.testing.assert_frame_equal(run.pulses.astype({"strong": int, "valid": int}), exported, check_dtype=False)
    assert run.spikes.attrs == {key: run.summary[key] for key in ("virtual", "source", "status", "network_time_ms")}
    assert len(run.spikes) > 5 and mimic.load("first") == run


def test_a_result_is_still_a_plain_record_after_its_data_are_read(run):
    assert len(run.spikes)
    assert mimic.Result(**vars(run)) == mimic.Result(*dataclasses.astuple(run)) == pickle.loads(pickle.dumps(run))
    assert mimic.Result.__match_args__ == ("folder", "summary")
    assert len(mimic.Result(run.folder, {}).spikes) == run.summary["spikes"]


def test_the_calls_that_take_a_run_take_its_result(run):
    time_ms, neuron = run.spikes.iloc[-1]
    assert mimic.audit(run, time_ms, int(neuron))["spike_ms"] == time_ms
    assert mimic.status(run) == mimic.load(run) == mimic.resume(run) == run
    assert mimic.analyze(run).summary["spikes"] == run.summary["spikes"]
    assert mimic.export(run, "run.npz")["status"] == "finished"
    with pytest.raises(mimic.BadInput, match="not a finished `characterize`"):
        mimic.simulate(A, cell=run)


def test_an_old_result_refuses_the_data_of_a_run_that_was_extended(run):
    longer = mimic.resume(run, duration_ms=150)
    for read in (lambda: run.spikes, lambda: run.pulses, run.plot):
        with pytest.raises(mimic.BadInput, match=r"extended.*mimic\.load"):
            read()
    assert longer.spikes["time_ms"].max() > 100


@pytest.mark.parametrize("other", [{"seed": 2}, {"scheme.noise_hz": 30}])
def test_a_result_refuses_another_simulation_in_its_folder(no_pictures, other):
    first = mimic.simulate(A, out="run", overrides=TINY | {"seed": 1})
    shutil.rmtree("run")
    with pytest.raises(mimic.BadInput, match="does not exist"):
        _ = first.spikes
    mimic.simulate(A, out="run", overrides=TINY | {"seed": 1} | other)
    with pytest.raises(mimic.BadInput, match=r"mimic\.load"):
        _ = first.spikes


def test_an_unfinished_run_warns_and_says_when_it_has_moved_on(run):
    unfinish(run.folder, at_ms=40)
    early = mimic.load(run)
    with pytest.warns(UserWarning, match=r"unfinished \(interrupted\): its raster has 40 of 100 ms\.$") as caught:
        spikes = early.spikes
    assert (spikes.attrs["status"], len(spikes)) == ("interrupted", early.summary["spikes"])
    assert caught[0].filename == __file__
    unfinish(run.folder, at_ms=80)
    with driving(run.folder), pytest.warns(UserWarning, match=r"\(running\).* 80 of 100 ms.*newer than"):
        assert len(early.spikes) > len(spikes)


def test_a_missing_library_is_named(run, monkeypatch):
    for name in ("pynapple", "neo"):
        monkeypatch.setitem(sys.modules, name, None)
        with pytest.raises(mimic.BadInput, match=f"pip install {name}"):
            getattr(run, f"to_{name}")()


@pytest.mark.slow
def test_a_sweep_is_loaded_and_says_that_it_has_no_spikes(no_pictures):
    swept = mimic.sweep(A, {"duration_ms": [30]}, overrides={"network.neurons": 5}, simulate=True, workers=1)
    assert mimic.load(swept) == mimic.resume_sweep(swept) == swept
    with pytest.raises(mimic.BadInput, match="is a sweep"):
        _ = swept.spikes
    with pytest.raises(mimic.BadInput, match="is a sweep"):
        mimic.export(swept, "sweep.pdf")
    Path(swept, "summary.json").write_text("[")
    with pytest.raises(mimic.BadInput, match="cannot be read as a summary"):
        mimic.load(swept)


def edges_of(network, **keys):
    overrides = {f"network.{key}": value for key, value in keys.items()}
    return load_experiment("integrate-and-fire", overrides, network=network).file_contents.edges


def pairs_of(edges):
    return list(zip(edges.sources.tolist(), edges.targets.tolist(), strict=True))


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "kind", [np.array, np.matrix, np.ma.array, sparse.csr_array, sparse.lil_matrix, sparse.dok_array]
)
def test_a_matrix_in_memory_is_read_as_its_file_is(kind):
    matrix = RING * [0.5, -1, 2, 3]
    np.save("net.npy", matrix)
    from_file = edges_of(None, file="net.npy", format="matrix")
    edges = edges_of(kind(matrix))
    assert pairs_of(edges) == pairs_of(from_file) == RING_PAIRS
    assert edges.weights.tolist() == from_file.weights.tolist() == [-1, 2, 3, 0.5]


def test_the_keys_of_a_matrix_file_apply_to_one_in_memory():
    assert pairs_of(edges_of(RING.astype(bool), matrix_rows="targets")) == sorted((b, a) for a, b in RING_PAIRS)
    assert edges_of(RING * 7, matrix_values="delays").delays_ms.tolist() == [7] * 4
    assert pairs_of(edges_of(np.array(RING_PAIRS), format="edges")) == RING_PAIRS
    assert pairs_of(edges_of(np.ma.masked_invalid(np.where(RING, 1, np.nan)))) == RING_PAIRS


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (np.ones((4, 2)), "4 rows of 2 values, and a matrix must be square"),
        (np.where(RING, np.nan, 0), "NaN in 4 of its entries"),
        (sparse.csr_array(np.where(RING, np.nan, 0)), "NaN in 4 of its entries"),
        (np.where(RING, np.inf, 0), "infinite"),
        (-RING, "4 negative weights"),
        (RING * 1j, "complex128"),
        (np.ones(4), r"shape \(4,\)"),
        (np.ones((0, 0)), "no neurons"),
        (np.broadcast_to(0, (6000, 6000)), "limit is 25,000,000"),
        (RING.tolist(), "is a list"),
    ],
)
def test_a_bad_matrix_is_refused_by_name(network, words):
    with pytest.raises(mimic.BadInput, match=words):
        mimic.simulate(A, network=network)
    assert not Path("runs").exists()


@pytest.mark.slow
def test_pynapple_and_neo_get_every_neuron_with_its_name_and_labels(no_pictures):
    import networkx

    graph = networkx.DiGraph([("a", "b"), ("b", "c")])
    graph.add_node("silent")
    driven = {"scheme.start": "quiet", "scheme.noise_hz": 0, "drive.period_ms": 200, "duration_ms": 1000}
    result = mimic.simulate("continuous-above", network=graph, seed=1, overrides=driven)
    spikes = result.spikes
    group = result.to_pynapple()
    trains = result.to_neo().segments[0].spiketrains
    assert list(group["neuron_name"]) == [train.name for train in trains] == ["a", "b", "c", "silent"]
    for neuron, train in enumerate(trains):
        times_ms = spikes["time_ms"][spikes["neuron"] == neuron].to_numpy()
        assert group[neuron].times("ms") == pytest.approx(times_ms)
        assert train.rescale("ms").magnitude == pytest.approx(times_ms)
        assert group.rates[neuron] == len(times_ms) and float(train.t_stop) == 1
        assert (train.annotations["virtual"], train.annotations["source"]) == (True, "simulation")
    assert len(trains[0]) > 0 == len(trains[3]) and all(group["virtual"])


@pytest.mark.slow
def test_measurements_and_banks_give_what_they_have_and_serve_the_next_call():
    cell = mimic.characterize(seed=1)
    assert len(cell.pulses) > 1000 and cell.plot().axes[0].images
    bank = mimic.record_bank(
        A, minutes=3, cell=cell, network=sparse.csr_array(RING), dry_run=True, seed=1, overrides={"scheme.noise_hz": 10}
    )
    for without_raster in (cell, bank):
        with pytest.raises(mimic.BadInput, match="has no raster"):
            _ = without_raster.spikes
    assert "VIRTUAL" in bank.plot().texts[0].get_text()
    assert mimic.export(bank, "bank.svg")["what"] == "picture"

    options = {"network": RING, "overrides": {"duration_ms": 300, "scheme.noise_hz": 10}, "seed": 1}
    on_bank = mimic.run(A, bank=bank, **options)
    assert on_bank.pulses["rig_time_ms"].tolist() == bank.pulses["rig_time_ms"].tolist()
    assert (on_bank.spikes.attrs["source"], on_bank.summary["connections"]) == ("bank", 4)
    assert mimic.report(on_bank).exists()
    assert mimic.plan(A, cell=cell, **options)["neurons"] == 4
    assert mimic.bank_protocol(A, minutes=1, to="protocol.csv", **options)["pulses"] > 0
    for other in (
        mimic.fidelity(A, bank=[bank], seeds=2, workers=1, **options),
        mimic.sweep(A, {"scheme.memory": [3]}, bank=bank, cell=cell, workers=1, **options),
        mimic.analyze(on_bank, out="analysis"),
    ):
        assert mimic.load(other) == other and other.plot().axes[0].images
    analysis = mimic.analyze(on_bank)
    mimic.analyze(on_bank, burst_gap_s=9)
    with pytest.raises(mimic.BadInput, match="drawn again"):
        analysis.plot()
