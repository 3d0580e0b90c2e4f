"""The protocol of a bank, and its recording on a virtual cell."""

from pathlib import Path
from random import Random

import numpy as np
import pytest

import mimic
from mimic.bank.bank import usable_pulses
from mimic.bank.sources import with_banks
from mimic.errors import BadInput
from mimic.experiment.loader import load_experiment
from mimic.forecast.bank_protocol import bank_pulses, with_preconditioning
from mimic.inputs.time_tables import UNREAD
from tests.support.rigs import rig_in_thread
from tests.support.runs import SMALL, cli, raster, rows, sets
from virtual_neuron.latency import Latency

A = "discrete-above"
HARD = {
    "dense": ("continuous-sub", {"network.degree": 30, "scheme.noise_per_segment": 3, "network.neurons": 32}),
    "nearly silent": (A, {"network.degree": 0, "scheme.noise_hz": 0.3}),
    "silent": (A, {"network.degree": 0, "scheme.noise_hz": 0, "scheme.start": "quiet"}),
    "fast": ("continuous-above", {"cell.critical_frequency_hz": 23}),
}


@pytest.fixture
def record(monkeypatch, no_pictures):
    monkeypatch.setattr("mimic.plots.bank_picture.write_recording", lambda *_: None)

    def call(preset=A, out="bank", overrides=None, minutes=3, **options):
        keys = SMALL[preset] | (overrides or {})
        return mimic.record_bank(preset, minutes=minutes, out=out, seed=1, overrides=keys, **options).summary

    return call


def banks_in(folder):
    return with_banks(load_experiment(A, {"bank.source": folder})).file_contents.banks


@pytest.mark.parametrize("name", HARD)
def test_a_protocol_keeps_the_rigs_limits_and_the_cell_in_the_phase(name):
    preset, keys = HARD[name]
    experiment = load_experiment(preset, SMALL[preset] | keys, seed=1)
    times_us, strong = np.array(with_preconditioning(bank_pulses(experiment, 3), experiment)).T
    assert np.diff(times_us).min() >= 2000
    assert (times_us[500:] - times_us[:-500]).min() >= 10_000_000
    assert not (times_us % 20).any()
    assert 175e6 < times_us[-1] - times_us[400] <= 180e6

    latency = Latency(experiment.virtual_neuron, Random(1))
    for pulse, interval_us in enumerate(np.diff(times_us[strong == 1])):
        latency.take_pulse(interval_us / 1e6, experiment.critical_frequency_hz, 1)
        assert latency.intermittent or pulse < 400


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--minutes", "0"], "from 1 to 300"),
        (["--minutes", "nan"], "from 1 to 300"),
        (["--to", "protocol.xlsx"], "must end in .csv"),
        (["--to", "taken.csv"], "already exists"),
        (["--set", "cell.critical_frequency_hz=30"], "Choose a slower cell"),
    ],
)
def test_a_protocol_that_cannot_be_written_is_refused(arguments, message):
    Path("taken.csv").write_text("ours")
    result = cli("bank", "protocol", A, *arguments)
    assert (result.exit_code, message in result.output) == (2, True)
    assert [path.name for path in Path().iterdir()] == ["taken.csv"]


def test_a_recording_plays_exactly_the_written_protocol(record):
    preset = "discrete-sub"
    assert cli("bank", "protocol", preset, "--minutes", 3, "--seed", 1, *sets(SMALL[preset])).exit_code == 0
    times_ms, strong = np.loadtxt("protocol.csv", delimiter=",", skiprows=1).T
    summary = record(preset)
    assert (summary["status"], summary["kind"], summary["recorded_minutes"]) == ("finished", "bank", 3)
    (bank,) = banks_in("bank")
    # The protocol's first pulse is the preconditioning's last.
    assert np.diff(bank.table.times_us[399:]) == pytest.approx(np.diff(1000 * times_ms[400:]))
    assert bank.table.strong[400:].tolist() == (strong[401:] == 1).tolist()
    assert not usable_pulses(bank)[:400].any()


@pytest.mark.parametrize("preset", SMALL)
def test_a_recorded_bank_serves_its_scheme(record, preset):
    record(preset, minutes=4)
    summary = mimic.run(preset, bank="bank", out="run", seed=1, overrides=SMALL[preset]).summary
    assert (summary["source"], summary["virtual"], summary["status"]) == ("bank", True, "finished")
    assert summary["spikes"] > 10


def test_an_interrupted_recording_resumes_to_the_same_bank(record, monkeypatch):
    record(out="whole")
    with monkeypatch.context() as patch:
        patch.setattr("mimic.engine.runner._PROGRESS_EVERY_S", 0)
        patch.setattr(
            "mimic.api.run_job.RunJob._publish",
            lambda job, progress: setattr(job._stop, "requests", int(progress.network_time_ms > 0)),
        )
        with pytest.raises(mimic.Interrupted):
            record()
    assert "To carry on: mimic resume bank" in cli("status", "bank").output
    with pytest.raises(BadInput, match="protocol is fixed"):
        mimic.resume("bank", duration_ms=10_000)
    with pytest.raises(BadInput, match="is a bank, which has no raster"):
        mimic.report("bank")
    assert mimic.resume("bank").summary["status"] == "finished"
    assert banks_in("bank")[0].fingerprint == banks_in("whole")[0].fingerprint


def test_a_dead_cell_stops_its_recording_and_its_last_failures_never_answer(record):
    with pytest.raises(mimic.MimicError, match="may be dead"):
        record(overrides={"virtual_neuron.lifetime_s": 150})
    (bank,) = banks_in("bank")
    assert set(bank.table.latencies_us[bank.table.times_us > 150e6]) == {UNREAD}
    assert 140e6 < bank.table.times_us[usable_pulses(bank)].max() < 150e6


def test_each_cell_of_a_recording_is_a_bank(record):
    record(overrides={"cell.critical_frequencies_hz": [4, 8]})
    slow, fast = (np.mean(bank.table.latencies_us[usable_pulses(bank)] > 0) for bank in banks_in("bank"))
    assert slow < 0.75 * fast


def test_an_earlier_run_is_a_bank_and_so_is_a_run_on_it(small_run):
    small_run(out="earlier", overrides={"duration_ms": 1500})
    first = mimic.run(A, bank="earlier", out="first", seed=2, overrides=SMALL[A]).summary
    second = mimic.run(A, bank="first", out="second", seed=2, overrides=SMALL[A]).summary
    assert raster("first") == raster("second")
    assert second["banks"] == first["banks"]
    (probe_pulses,) = rows("earlier", "SELECT sum(pulses) FROM responses WHERE purpose = 'probe'")[0]
    assert first["banks"][0]["usable_pulses"] == pytest.approx(probe_pulses, abs=2)


@pytest.mark.slow
def test_weak_pulses_are_matched_only_where_they_matter(record):
    found = []
    for weight in (0, 0.5):
        keys = SMALL["discrete-sub"] | {"virtual_neuron.weak_weight": weight}
        record("discrete-sub", out=f"bank-{weight}", overrides=keys, minutes=8)
        summary = mimic.run("discrete-sub", bank=f"bank-{weight}", seed=1, overrides=keys).summary
        found.append(summary["banks"][0]["matches_weak_pulses"])
    assert found == [False, True]


def test_a_closed_loop_run_that_a_bank_would_mend_says_so(small_run):
    summary = small_run(overrides={"duration_ms": 1000, "virtual_neuron.model": "refractory"}).summary
    assert "mimic bank record" in summary["warnings"][0]


@pytest.mark.slow
def test_a_bank_from_a_rough_rig_has_the_cells_true_responses_and_their_voltage(record):
    rough = {"device.tail_uv": -200, "device.tail_ms": 0.72, "device.late_pulse_share": 0.005}
    with rig_in_thread(rough | {"device.truth_log": "truth.csv"}) as url:
        summary = record(rig=url, minutes=2)
    assert (summary["status"], summary["signal"][0]["checked"], bool(summary["faults"])) == ("finished", True, True)

    (bank,) = banks_in("bank")
    usable = usable_pulses(bank)
    truly_fired = np.array([not line.endswith(",") for line in Path("truth.csv").read_text().splitlines()[1:]])
    assert usable.sum() > 1000
    assert (bank.table.latencies_us[usable] > 0).tolist() == truly_fired[: len(usable)][usable].tolist()

    mimic.run(A, bank="bank", out="run", seed=1, overrides=SMALL[A])
    time_ms, neuron = raster("run").decode().splitlines()[-1].split(",")
    assert min(mimic.audit("run", float(time_ms), int(neuron))["waveform"]["microvolts"]) < -60
