import csv
import json
from pathlib import Path

import networkx
import numpy as np
import pytest
from scipy.io import loadmat

import mimic
from tests.support.runs import OUTSIDE_DATA, cli, needs_outside_data

NAMES = [
    "</script><script>document.title='hacked'</script>",
    "=1+1",
    "<script>",
    *(f"n{n}" for n in range(16)),
    "silent \u00e9",
]
QUIET = {"scheme.start": "quiet", "scheme.noise_hz": 0}


@pytest.fixture
def named_run(no_pictures):
    def run(**options):
        graph = networkx.DiGraph()
        graph.add_nodes_from(NAMES)
        graph.add_edges_from((NAMES[node], NAMES[(node * 7 + step) % 19]) for node in range(19) for step in (1, 2, 5))
        overrides = QUIET | {"drive.period_ms": 50, "duration_ms": 600}
        mimic.run("continuous-above", network=graph, out="run", seed=1, overrides=overrides, **options)
        return np.loadtxt("run/raster.csv", delimiter=",", skiprows=1)

    return run


def table(name):
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))


def test_csv_npz_and_mat_hold_the_run_and_names_stay_text(named_run):
    spikes, summary = named_run(), mimic.status("run").summary
    for name in ("spikes.csv", "pulses.csv", "probes.csv", "r.npz", "r.mat"):
        assert cli("export", "run", "--to", name).exit_code == 0
    assert [[float(row["time_ms"]), int(row["neuron"])] for row in table("spikes.csv")] == spikes.tolist()
    assert {row["name"] for row in table("spikes.csv") if row["neuron"] in ("1", "2")} == {"'=1+1", "<script>"}
    assert (len(table("pulses.csv")), len(table("probes.csv"))) == (summary["pulses"], summary["probes"])
    latencies = {(row["response"], row["pulse"]): row["latency_ms"] for row in table("pulses.csv")}
    assert all(latencies[row["response"], row["pulse"]] == row["latency_ms"] for row in table("probes.csv"))
    arrays, variables = np.load("r.npz"), loadmat("r.mat", simplify_cells=True)
    assert arrays["spikes_time_ms"].tolist() == variables["spikes"]["time_ms"].tolist() == spikes[:, 0].tolist()
    assert list(arrays["names"]) == list(variables["names"]) == NAMES and arrays["virtual"] and variables["virtual"]
    for arguments, words in (
        (["r.mat"], "already exists"),
        (["r.txt"], "End its name"),
        (["x.csv", "--what", "all"], "--what"),
    ):
        assert words in cli("export", "run", "--to", *arguments).stderr
    assert mimic.analyze("spikes.csv").summary["spikes"] == len(spikes)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("empty", [False, True])
def test_nwb_returns_the_raster_exactly_and_other_readers_open_it(named_run, small_run, empty):
    import neo
    import nwbinspector
    import pynapple
    import pynwb

    if empty:
        small_run(overrides=QUIET | {"network.neurons": 20})
        spikes = np.zeros((0, 2))
    else:
        spikes = named_run()
    mimic.export("run", "r.nwb")
    with pynwb.NWBHDF5IO("r.nwb") as reader:
        file = reader.read()
        for node in range(20):
            assert (
                np.rint(file.units["spike_times"][node] * 1e6).tolist()
                == np.rint(spikes[spikes[:, 1] == node, 0] * 1000).tolist()
            )
            assert len(file.units["obs_intervals"][node]) == 1
        assert (file.units.resolution, file.keywords, file.epochs) == (1e-6, None, None)
        assert "PLACEHOLDER" in file.subject.description and file.devices["rig"].model
        assert empty or list(file.intervals["phases_in_rig_time"]["phase"][:]) == ["preconditioning", "mimicking"]
    serious = nwbinspector.inspect_nwbfile("r.nwb", importance_threshold="CRITICAL")
    # Three of the inspector's own checks raise an error on a file with no spikes at all.
    assert [each.message for each in serious if not (empty and each.importance.name == "ERROR")] == []
    # Pynapple has no group without any spike, and hands back the table.
    units = pynapple.load_file("r.nwb")["units"]
    assert len(units) == 20 and sum(map(len, units["spike_times"][:] if empty else units.values())) == len(spikes)
    (block,) = neo.io.NWBIO("r.nwb", "r").read_all_blocks()
    assert sum(len(train) for segment in block.segments for train in segment.spiketrains) == len(spikes)
    found = mimic.analyze("r.nwb").summary
    assert (found["neurons"], found["spikes"], found["virtual"]) == (20, len(spikes), True)


def test_analysis_of_a_run_finds_the_distances_of_a_ring():
    mimic.run("discrete-above", network=networkx.cycle_graph(9, networkx.DiGraph), out="run", seed=1)
    found = json.loads(cli("analyze", "run", "--json").stdout)
    assert (found["mean_shortest_path"], found["mean_shortest_loop"]) == (4.5, 9)
    assert found["mean_rate_hz"] == mimic.status("run").summary["mean_rate_hz"]
    assert Path("run/analysis.png").exists()


def test_planted_bursts_of_network_spikes_are_found_and_stray_spikes_are_not(no_pictures):
    random = np.random.default_rng(1)
    starts_s = np.cumsum(8 + 1.2 + random.exponential(10, 80))
    times_s = np.concatenate(
        [(start + step + random.uniform(0, 0.03, 120)) for start in starts_s for step in (0, 0.6, 1.2)]
    )
    strays_s = random.uniform(0, starts_s[-1], 3000)
    for name, each in (
        ("bursting.csv", np.append(times_s, strays_s)),
        ("silent.csv", strays_s[:10]),
        ("steady.csv", random.uniform(0, 100, 50_000)),
    ):
        Path(name).write_text(
            "Electrode;Time (s)\n" + "".join(f"e{n % 60};{t:.5f}\n".replace(".", ",") for n, t in enumerate(each))
        )
    found = mimic.analyze("bursting.csv").summary
    assert (found["network_spikes"], found["bursts"], found["virtual"]) == (240, 80, None)
    assert found["median_interval_within_bursts_s"] == pytest.approx(0.6, abs=0.051)
    gaps_s = np.diff(starts_s) - 1.2
    assert found["burst_interval_cv"] == pytest.approx(np.std(gaps_s) / np.mean(gaps_s), abs=0.01)
    fit = found["poisson_with_refractory"]
    assert (fit["refractory_s"], fit["rate_hz"]) == (pytest.approx(8, abs=0.6), pytest.approx(0.1, rel=0.25))
    assert [mimic.analyze(name).summary["network_spikes"] for name in ("silent.csv", "steady.csv")] == [0, 0]


@needs_outside_data
@pytest.mark.parametrize(
    ("name", "expected"), [("C57_CTX_G2CEPHYS1_TC11_DIV14_A.h5", 184), ("hiPSN_tc01_d12_spikes6sd.h5", 0)]
)
def test_real_cultures(no_pictures, name, expected):
    assert mimic.analyze(OUTSIDE_DATA / name).summary["network_spikes"] == pytest.approx(expected, rel=0.02)
