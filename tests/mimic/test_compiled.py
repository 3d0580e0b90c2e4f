import sys
from pathlib import Path
from statistics import NormalDist

import pytest

import mimic
from mimic.analysis.raster import Raster
from mimic.experiment.loader import load_experiment
from mimic.forecast.pilot import pilot, simulated_raster
from mimic.simulation import kernel, simulator
from mimic.store import new_run
from mimic.store.journal import Journal
from mimic.store.records import SIMULATION
from mimic.store.run_state import RunState
from tests.support.runs import raster

PLASTIC = {"scheme.depression_ms": 60, "scheme.facilitation_ms": 200, "scheme.adaptation": 0.2, "scheme.noise_hz": 5}
CASES = {
    "A": ("discrete-above", {}),
    "B with weak pulses that matter": ("discrete-sub", {"virtual_neuron.weak_weight": 0.2, "scheme.noise_hz": 4}),
    "C": ("continuous-above", {}),
    "C on a coarse grid, where inputs coincide": ("continuous-above", {"scheme.grid_us": 1000, "network.degree": 9}),
    "C so sparse that cells rest": (
        "continuous-above",
        {"network.degree": 0, "scheme.noise_hz": 0.3, "duration_ms": 20_000, "virtual_neuron.recovery_s": 0.5},
    ),
    "C with long delays, so that the events outgrow their room": (
        "continuous-above",
        {"network.delay_ms": [300, 900], "scheme.noise_hz": 20, "network.degree": 8, "network.neurons": 100},
    ),
    "inhibition": ("integrate-and-fire", {"simulation.critical_frequency_hz": [3, 9]}),
    "plasticity": ("integrate-and-fire", PLASTIC),
    "coinciding signed inputs": ("integrate-and-fire", PLASTIC | {"scheme.grid_us": 1000, "scheme.start": "quiet"}),
}


def outcome(stretches):
    stretches = list(stretches)
    spikes = [spike for stretch in stretches for spike in stretch.spikes.tolist()]
    return spikes, sum(stretch.probes for stretch in stretches), stretches[-1].counts, stretches[-1].settled_us


@pytest.mark.parametrize(("preset", "overrides"), CASES.values(), ids=CASES)
def test_the_kernel_gives_the_spikes_of_the_plain_state_machines(preset, overrides, monkeypatch):
    monkeypatch.setattr("mimic.simulation.kernel_arrays._CHANCES_IN_A_STRETCH", 300)
    experiment = load_experiment(preset, {"network.neurons": 200, "duration_ms": 1501.5} | overrides, seed=3)
    with Journal.create(Path(":memory:"), experiment, RunState("test", True, SIMULATION)) as journal:
        new_run.fill(journal)
        plain = outcome(simulator.plain_stretches(journal))
        assert len(plain[0]) > 150
        assert outcome(simulator.compiled_stretches(journal)) == plain


@pytest.mark.parametrize("chance", [2**-53, 1e-9, 0.01, 0.3, 0.5, 0.9, 1 - 2**-53])
def test_the_kernel_inverts_the_normal_distribution(chance):
    assert kernel.normal_deviate(chance) == pytest.approx(NormalDist().inv_cdf(chance), abs=1e-12)


@pytest.mark.usefixtures("no_pictures")
def test_a_simulation_is_the_same_with_and_without_numba(monkeypatch):
    monkeypatch.setattr(simulator, "_LEAST_COMPILED_NODE_S", 0)
    with monkeypatch.context() as patch:
        patch.delattr(simulator, "plain_stretches")
        compiled = mimic.simulate("integrate-and-fire", seed=1, out="compiled")
    monkeypatch.setitem(sys.modules, "mimic.simulation.kernel", None)
    monkeypatch.delattr(simulator, "compiled_stretches")
    plain = mimic.simulate("integrate-and-fire", seed=1, out="plain")
    assert raster("compiled") == raster("plain")
    assert compiled.summary["probes"] == plain.summary["probes"] > 1000
    assert compiled.summary["warning_codes"] == []
    assert plain.summary["warning_codes"] == ["slow-simulation"]
    assert "needs numba" in plain.summary["warnings"][0]


def reported_slow_loop(preset, overrides):
    """Return why a tiny simulation used the slow loop, or None. Its summary and its progress must agree on that."""
    tiny = {"network.neurons": 20, "duration_ms": 50, "virtual_neuron.stretch_pulses": 20}
    progress = []
    summary = mimic.simulate(preset, seed=1, out="run", overrides=tiny | overrides, on_progress=progress.append).summary
    warnings = dict(zip(summary["warning_codes"], summary["warnings"], strict=True))
    reason = warnings.get("slow-simulation")
    assert {each.warnings for each in progress} == {(reason,) if reason else ()}
    return reason


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize(
    ("preset", "overrides", "named"),
    [
        ("continuous-sub", {}, "the scheme continuous-sub"),
        ("discrete-above", {"virtual_neuron.model": "slow-inactivation"}, "the neuron model slow-inactivation"),
        ("discrete-above", {"virtual_neuron.drift_per_hour": 0.1}, "drift_per_hour"),
        ("discrete-above", {"virtual_neuron.response_table": [[10, 0.1], [200, 1]]}, "response_table"),
    ],
)
def test_what_the_kernel_lacks_is_left_to_the_slow_loop_and_reported(preset, overrides, named, monkeypatch):
    monkeypatch.setattr(simulator, "_LEAST_COMPILED_NODE_S", 0)
    monkeypatch.delattr(simulator, "compiled_stretches")
    assert named in reported_slow_loop(preset, overrides)


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize(
    ("error", "advice"),
    [(ImportError("no numba"), "neuron-mimic[numba]"), (RuntimeError("no locator available"), "NUMBA_CACHE_DIR")],
)
def test_a_kernel_that_does_not_load_is_reported_with_advice(error, advice, monkeypatch):
    def fail(_name):
        raise error

    monkeypatch.setattr(simulator, "_LEAST_COMPILED_NODE_S", 0)
    monkeypatch.setattr(simulator, "import_module", fail)
    monkeypatch.delattr(simulator, "compiled_stretches")
    assert advice in reported_slow_loop("discrete-above", {})


@pytest.mark.usefixtures("no_pictures")
def test_a_small_simulation_does_not_warn_of_the_slow_loop():
    assert reported_slow_loop("continuous-sub", {}) is None


def test_a_raster_that_skips_the_journal_is_the_journaled_one():
    experiment = load_experiment("continuous-above", {"duration_ms": 500}, seed=1)
    with pilot(experiment, simulated=True) as journal:
        journaled, direct = Raster.of(journal), simulated_raster(experiment)
    assert (direct.times_us.tolist(), direct.nodes.tolist()) == (journaled.times_us.tolist(), journaled.nodes.tolist())
    assert (direct.span_us, len(direct.nodes) > 500) == (journaled.span_us, True)
