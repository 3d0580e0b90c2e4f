"""A broker, a rig and an orchestrator, each in its own process, judged by the virtual MEA's record of pulses."""

import signal
import time
from pathlib import Path

import pytest

import mimic
from tests.support.rigs import KIND, SECRET, delivered, events, gremlin, judge
from tests.support.runs import SMALL, cli, contents, count, posix_only, rows, sets, start, wait_for


def start_run(url, overrides=None):
    options = sets(SMALL["discrete-above"] | {"duration_ms": 1200} | (overrides or {}))
    process = start("run", "discrete-above", "--rig", url, "--seed", 1, "--out", "run", *options)
    wait_for(lambda: count("run", "probes") > 30 or process.poll() is not None)
    return process


def answers():
    return set(rows("run", "SELECT * FROM probes"))


def finish(process, earlier_answers):
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 0, errors
    assert earlier_answers <= answers()
    judge("run")
    return mimic.status("run").summary


@pytest.mark.slow
@pytest.mark.parametrize(
    "preset", [pytest.param(each, marks=[] if "above" in each else pytest.mark.slow) for each in SMALL]
)
def test_each_scheme_agrees_with_its_dry_run(start_rig, small_run, preset):
    # Without connections, both ask the same probes, so their shares of spikes can be compared closely.
    rig = start_rig()
    noise = {"scheme.noise_per_segment": 3} if preset == "continuous-sub" else {"scheme.noise_hz": 14}
    threshold = {"network.degree": 1, "scheme.threshold_inputs": 1} if preset == "discrete-sub" else {}
    overrides = {"network.degree": 1, "duration_ms": 300 if preset == "continuous-sub" else 600} | noise | threshold
    live, dry = (
        small_run(preset, out, overrides=overrides, rig=url).summary for out, url in (("run", rig.url), ("dry", None))
    )
    assert (live["status"], live["virtual"], live["faults"]) == ("finished", True, {})
    assert live["spikes"] == pytest.approx(dry["spikes"], rel=0.3)
    assert live["rig_time_s"] == pytest.approx(dry["rig_time_s"], rel=0.25)
    assert rows("run", "SELECT count(*) FROM probes JOIN waveforms USING (response, pulse)") == [(live["probes"],)]
    judge("run")
    assert not any(SECRET.encode() in data for data in contents("run").values())
    assert SECRET not in rig.kill()


@pytest.mark.slow
def test_the_broker_is_killed(broker, start_rig):
    process = start_run(start_rig({"device.speed": 60}).url)
    broker.kill()
    before = answers()
    broker.start()
    summary = finish(process, before)
    assert (summary["repeated_trains"], summary["faults"]) == (0, {})


@pytest.mark.slow
def test_the_rig_is_killed(start_rig):
    # A rig that comes back waits for this span.
    rig = start_rig({"device.speed": 200, "limits.sustained_over_s": 2})
    process = start_run(rig.url, {"network.neurons": 150, "duration_ms": 400})
    rig.kill()
    before = answers()
    rig.start()
    summary = finish(process, before)
    assert "rested" in events(summary)
    assert summary["preconditioning_pulses"] >= 800
    assert summary["repeated_trains"] == summary["faults"].get("lost", 0)


@pytest.mark.slow
def test_the_orchestrator_is_killed_and_the_rig_holds_the_cell_for_it(start_rig, no_pictures):
    process = start_run(start_rig({"device.speed": 200}).url)
    process.kill()
    process.communicate()
    before = answers()
    summary = mimic.resume("run").summary
    assert before <= answers()
    assert (summary["status"], summary["preconditioning_pulses"]) == ("finished", 400)
    assert summary["holding_pulses"] > 5
    judge("run")


@pytest.mark.slow
def test_a_rig_whose_orchestrator_has_vanished_stops_and_the_cell_is_preconditioned_again(start_rig, no_pictures):
    process = start_run(start_rig({"device.speed": 200, "limits.hold_s": 1}).url)
    process.kill()
    process.communicate()
    time.sleep(1.5)
    pulses = delivered()
    time.sleep(2.5)
    assert delivered() == pulses
    summary = mimic.resume("run").summary
    assert (summary["preconditioning_pulses"], "rested" in events(summary)) == (800, True)
    judge("run")


@pytest.mark.slow
def test_messages_are_lost_doubled_delayed_replayed_and_retained(start_rig, small_run):
    rig = start_rig()
    with gremlin(rig.url) as url:
        summary = small_run(rig=url, overrides={"duration_ms": 500}).summary
    assert (summary["status"], summary["repeated_trains"]) == ("finished", 0)
    judge("run")

    # The broker still has a retained command, which a restarted rig must not obey.
    rig.kill()
    rig.start()
    time.sleep(0.3)
    assert delivered()[1] == []


def test_the_rig_passes_the_conformance_test_and_its_name_cannot_be_taken(broker, start_rig):
    rig = start_rig()
    checks = mimic.check_rig(rig.url)["checks"]
    assert [check["name"] for check in checks if not check["passed"]] == ["electrode map"]
    taken = cli("rig", "serve", "--driver", "virtual", "--broker", rig.url)
    assert (taken.exit_code, "already answers" in taken.stderr) == (2, True)


@posix_only
@pytest.mark.slow
def test_the_first_ctrl_c_finishes_the_train_and_the_second_stops_at_once(start_rig):
    slow = {"cell.watch": False, "cell.preconditioning_pulses": 200}
    for presses, fault in ((1, None), (2, "stopped")):
        rig = start_rig({"device.speed": 1, "device.pulse_log": f"{presses}.csv"})
        process = start(
            "run", "discrete-above", "--rig", rig.url, "--out", presses, *sets(SMALL["discrete-above"] | slow)
        )
        wait_for(lambda presses=presses: delivered(f"{presses}.csv")[0])
        for _ in range(presses):
            process.send_signal(signal.SIGINT)
            time.sleep(0.1)
        process.communicate()
        assert process.returncode == 130
        ((first_fault, pulses),) = rows(str(presses), "SELECT fault, pulses FROM responses WHERE train = 1")
        assert (first_fault, pulses == 10) == (fault, fault is None)
        summary = mimic.status(str(presses)).summary
        assert summary["pulses"] == len(delivered(f"{presses}.csv")[0])
        assert summary["events"][-1]["at_once"] == (presses == 2)


@pytest.mark.skipif(KIND != "mosquitto-tls", reason="needs a broker with TLS and a password")
@pytest.mark.parametrize(
    ("variable", "value", "words"), [("PASSWORD", "wrong", "refused us"), ("CA_FILE", "", "trusted")]
)
def test_a_wrong_password_or_an_unknown_certificate_is_refused(broker, monkeypatch, variable, value, words):
    monkeypatch.setenv(f"MIMIC_MQTT_{variable}", value)
    result = cli("run", "discrete-above", "--rig", f"{broker.url}/rig")
    assert (result.exit_code, words in result.stderr, Path("runs").exists()) == (2, True, False)
