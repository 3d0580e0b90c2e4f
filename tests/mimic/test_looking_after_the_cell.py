import json
from dataclasses import replace
from pathlib import Path

import pytest

import mimic
from tests.support.rigs import delivered, events, free_port, judge, rig_in_thread
from tests.support.runs import SMALL, cli, count, rows, sets

LONGER = {"duration_ms": 1500}


def ailing(first_pulse, pulses, latency_us):
    """For a stretch of pulses, the cell always answers with this latency."""

    def change(driver):
        give = driver._give
        given = []

        def give_and_override(pulse):
            spikes_us = driver.culture.cells[0].spikes_us
            before = len(spikes_us)
            give(pulse)
            given.append(pulse.time_us)
            if first_pulse <= len(given) < first_pulse + pulses:
                while len(spikes_us) > before:
                    spikes_us.pop()
                spikes_us.extend([pulse.time_us + latency_us] if latency_us else [])

        driver._give = give_and_override

    return change


def answered_between(first_pulse, last_pulse):
    times_us = [pulse[0] for pulse in delivered()[0]]
    query = "SELECT count(*) FROM probes JOIN responses ON response = id WHERE end_us BETWEEN {} AND {}"
    return rows("run", query.format(times_us[first_pulse], times_us[min(last_pulse, len(times_us) - 1)]))[0][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("latency_us", "reason"),
    [
        (None, "too little"),
        pytest.param(5000, "stopped failing", marks=pytest.mark.slow),
        pytest.param(3000, "latency fell", marks=pytest.mark.slow),
    ],
)
def test_a_bad_stretch_is_kept_out_of_the_raster_and_the_run_goes_on(small_run, latency_us, reason):
    with rig_in_thread(change_driver=ailing(700, 200, latency_us)) as url:
        summary = small_run(rig=url, overrides=LONGER).summary
    (suspension,) = [event for event in summary["events"] if event["kind"] == "suspended"]
    assert reason in suspension["reason"] and suspension["retracted"] > 0
    assert summary["status"] == "finished"
    assert any("suspended once" in warning for warning in summary["warnings"])
    assert answered_between(703, 898) == 0 < answered_between(400, 650)
    judge("run")


@pytest.mark.slow
def test_a_cell_that_dies_stops_the_run_which_goes_on_with_another(small_run):
    with rig_in_thread(change_driver=ailing(600, 10**6, None)) as url, pytest.raises(mimic.MimicError, match="dead"):
        small_run(rig=url, overrides=LONGER)
    assert answered_between(600, 10**6) == 0 < count("run", "probes")
    assert events(json.loads(Path("run/summary.json").read_text()))[-1] == "stopped"
    with rig_in_thread() as url:
        assert mimic.resume("run", rig=url).summary["status"] == "finished"
    judge("run")


def test_a_death_just_before_the_end_does_not_pass_for_failures(small_run):
    rig_time_s = small_run(out="healthy").summary["rig_time_s"]
    with pytest.raises(mimic.MimicError, match="dead"):
        small_run(overrides={"virtual_neuron.lifetime_s": 40 + rig_time_s - 2})
    assert not Path("run/raster.csv").exists()


@pytest.mark.slow
def test_a_cell_with_a_much_higher_fc_is_reported_and_the_fc_can_be_corrected(small_run):
    with rig_in_thread({"device.neuron.critical_frequency_hz": 12}) as url:
        with pytest.raises(mimic.MimicError, match="fc is probably higher"):
            small_run(rig=url)
        summary = mimic.resume("run", overrides={"cell.critical_frequency_hz": 12}, duration_ms=310).summary
    assert summary["status"] == "finished"


def test_a_segment_longer_than_the_measured_latency_is_refused(small_run):
    with (
        rig_in_thread({"device.neuron.plateau_latency_ms": 4}) as url,
        pytest.raises(mimic.MimicError, match="segment"),
    ):
        small_run("continuous-sub", rig=url, overrides={"cell.critical_frequency_hz": 5})
    assert count("run", "probes") == 0


@pytest.mark.slow
def test_invalid_trains_are_played_again_and_any_spike_can_be_audited(small_run):
    with rig_in_thread({"device.late_pulse_share": 0.05, "device.lost_samples_share": 0.1}) as url:
        summary = small_run(
            "continuous-above", rig=url, overrides={"scheme.noise_hz": 5, "scheme.min_interval_ms": 3}
        ).summary
    assert set(summary["faults"]) == {"timing", "samples lost"}
    assert summary["repeated_trains"] > 0
    judge("run")
    time_ms, neuron = Path("run/raster.csv").read_text().splitlines()[5].split(",")
    found = json.loads(cli("audit", "run", time_ms, neuron, "--json", "--to", "spike.png").stdout)
    assert found["spike_ms"] == float(time_ms)
    assert min(found["waveform"]["microvolts"][100:]) < -100
    assert Path("spike.png").read_bytes().startswith(b"\x89PNG")


def test_a_device_that_keeps_no_time_stops_the_run(small_run):
    with rig_in_thread({"device.late_pulse_share": 1}) as url:
        with pytest.raises(mimic.MimicError, match="in a row were invalid"):
            small_run(rig=url)
        assert not mimic.check_rig(url)["passed"]


def call_it_living(driver):
    opened = driver.open
    driver.open = lambda: replace(opened(), virtual=False)


def test_a_living_cell_gets_no_pulse_without_a_yes_and_never_shares_a_raster(small_run):
    small_run(out="dry")
    with rig_in_thread(change_driver=call_it_living) as url:
        run = ("run", "discrete-above", "--rig", url, "--out", "run", *sets(SMALL["discrete-above"]))
        for command in (run, ("rig", "check", url)):
            for typed in ("", "n\n"):
                assert cli(*command, typed=typed).exit_code == 2
        with pytest.raises(mimic.BadInput, match="cannot mix"):
            mimic.resume("dry", rig=url, duration_ms=400, confirm=True)
        assert cli(*run, "--dry-run", "--out", "also-dry").exit_code == 0
        assert (delivered(), Path("run").exists()) == ([[]], False)
        assert "on a living neuron: finished" in cli(*run, typed="y\n").stdout


def test_an_experiment_past_the_rigs_limits_is_refused_before_any_pulse(small_run):
    with rig_in_thread({"limits.shortest_gap_ms": 5, "limits.sustained_rate_hz": 5}) as url:
        result = cli("run", "continuous-above", "--rig", url)
    assert (result.exit_code, delivered(), Path("runs").exists()) == (2, [[]], False)
    assert "--set scheme.min_interval_ms=5" in result.stderr
    assert "preconditioning needs 6 Hz" in result.stderr


def test_a_failing_device_stops_its_stimulator_and_the_run_stops_resumably(small_run):
    calls = []

    def break_soon(driver):
        give = driver._give
        stop = driver.stop
        driver._give = lambda pulse: give(pulse) if pulse.time_us < 5e6 else calls.append("fault") or 1 / 0
        driver.stop = lambda: calls.append("stop") or stop()

    with rig_in_thread(change_driver=break_soon) as url, pytest.raises(mimic.MimicError, match="mimic resume"):
        small_run(rig=url, overrides={"rig.patience_s": 3})
    assert calls == ["fault", "stop"]


@pytest.mark.parametrize(
    ("url", "status", "words"),
    [
        ("mqtt://127.0.0.1:{port}/+", 2, "cannot be a rig's name"),
        ("mqtt://127.0.0.1:{port}/rig/#", 2, "cannot be a rig's name"),
        ("mqtt://127.0.0.1:{port}/rig#", 2, "cannot be a rig's name"),
        ("mqtt://127.0.0.1:{port}", 2, "lacks the rig's name"),
        ("127.0.0.1:{port}/rig", 2, "not a rig's URL"),
        ("mqtt://lab:s3cret@127.0.0.1:{port}/rig", 2, "MIMIC_MQTT_PASSWORD"),
        ("mqtt://127.0.0.1:{port}/rig", 1, "Cannot reach the broker"),
    ],
)
def test_a_bad_url_gets_one_message_and_no_folder(url, status, words):
    result = cli("run", "discrete-above", "--rig", url.format(port=free_port()))
    assert (result.exit_code, words in result.stderr, "s3cret" in result.stderr) == (status, True, False)
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("pulses.strong_mv=[-1200]", "limits.amplitude_mv = 1000"),
        ("pulses.widths_us=[500]", "limits.width_us"),
        ("pulses.strong_ua=[1]", "works in mV"),
        ("limits.electrodes=[12]", "must be in limits.electrodes"),
        ("cells=[[47,11]]", "cannot record"),
        ("limits.amplitude=5", "Did you mean limits.amplitude_"),
        ("link.name=a/#", "cannot be a rig's name"),
    ],
)
def test_an_unsafe_rig_file_is_refused(assignment, words):
    result = cli("rig", "serve", mimic.init_rig("virtual"), "--port", 0, "--set", assignment)
    assert (result.exit_code, words in result.stderr) == (2, True)
