import json
from bisect import bisect_right
from contextlib import ExitStack
from pathlib import Path

import pytest

import mimic
from mimic.store.journal import Journal
from tests.mimic.test_economy import BUSY, ECONOMY, audit_histories
from tests.support.bench import Playing
from tests.support.rigs import delivered, events, rig_in_thread
from tests.support.runs import raster, rows

THREE = {"cells": [[47, 36], [22, 33], [74, 65]]}


def test_a_pool_shares_the_work(no_pictures):
    overrides = {"duration_ms": 400, "scheme.memory": 3}
    one, four = (
        mimic.run("discrete-above", seed=1, overrides=overrides | {"virtual_neuron.count": n}).summary for n in (1, 4)
    )
    assert 3.5 < one["rig_time_s"] / four["rig_time_s"] < 4.3
    assert [cell["answers"] for cell in four["cells"]] == pytest.approx([four["probes"] / 4] * 4, rel=0.15)
    assert four["warnings"] == []


@pytest.mark.parametrize("planner", ["paper", "economy"])
def test_typed_cells_give_their_neurons_their_own_rate_as_simulation_does(small_run, planner):
    overrides = {
        "cell.critical_frequencies_hz": [3, 9],
        "planner.cells": "typed",
        "planner.cell_of_neuron": [0, 0, 1],
        "planner.kind": planner,
        "network.neurons": 30,
        "network.degree": 4,
        "duration_ms": 3000,
    }
    small_run(overrides=overrides)
    mimic.simulate("discrete-above", out="truth", seed=1, overrides=overrides)
    assert rows("run", "SELECT DISTINCT node % 3 = 2, cell FROM probes JOIN responses ON response = id ORDER BY 1") == [
        (0, 0),
        (1, 1),
    ]
    for folder in ("run", "truth"):
        slow, fast = rows(folder, "SELECT count(spike_us) FROM probes GROUP BY node % 3 = 2")
        assert (slow[0] / 20 / 3, fast[0] / 10 / 3) == pytest.approx((3, 8), rel=0.2)


def test_a_pool_of_unlike_cells_is_warned_of_and_counts_must_agree(small_run):
    for name, hertz in (("a.toml", 3), ("b.toml", 6)):
        Path(name).write_text(f"[cell]\ncritical_frequency_hz = {hertz}\n")
    assert any("fc range from 3 to 6" in each for each in small_run(cell=["a.toml", "b.toml"]).summary["warnings"])
    with pytest.raises(mimic.BadInput, match="one value for each"):
        small_run(out="other", cell=["a.toml", "b.toml"], overrides={"virtual_neuron.count": 3})


@pytest.mark.parametrize("planner", ["paper", "economy"])
def test_a_pool_goes_on_without_a_dead_cell_and_typed_cells_do_not(small_run, planner):
    duration_ms = 1500 if planner == "paper" else 4000
    dying = {
        "virtual_neuron.count": 3,
        "virtual_neuron.lifetime_s": 150,
        "network.neurons": 150,
        "duration_ms": duration_ms,
    }
    dying |= {"planner.kind": planner}
    summary = small_run(overrides=dying).summary
    assert (summary["status"], summary["cells"][0]["retired"], summary["cells"][2]["retired"]) == (
        "finished",
        True,
        False,
    )
    assert summary["mean_rate_hz"] == pytest.approx(4.85, rel=0.1)
    late = "SELECT count(*) FROM probes JOIN responses ON response = id WHERE start_us > 150e6 * (cell + 1)"
    assert rows("run", late) == [(0,)]
    with pytest.raises(mimic.MimicError, match=r"Cell 0: .*dead"):
        small_run(out="typed", overrides=dying | {"planner.cells": "typed"})


def test_no_pulse_falls_in_another_cells_test_window_and_one_in_any_other_is_noticed():
    rig = Playing(THREE)
    trains = [rig.train(20 + 3 * cell + number % 7, 31, 26, cell=cell) for number in range(60) for cell in range(3)]
    responses = rig.play(*trains)
    assert {response.fault for response in responses} == {None}
    for response in responses:
        for index, time_us in enumerate(response.times_us):
            blanked = (
                rig.times_us[bisect_right(rig.times_us, time_us + 500) :][:1] < [time_us + 10_000]
                and time_us + 500 < rig.times_us[-1]
            )
            assert blanked == (index in response.unread)
    assert any(response.unread for response in responses)


@pytest.mark.slow
@pytest.mark.parametrize("planner", ["paper", "economy"])
def test_cells_on_one_array_and_on_another_rig_share_a_run(small_run, planner):
    # Each rig goes as fast as it can. The run must outlast the preconditioning on the slower one by far.
    overrides = BUSY | {"planner.kind": planner, "duration_ms": 3000 if planner == "economy" else 600}
    with (
        rig_in_thread({"cells": THREE["cells"][:2]}) as first,
        rig_in_thread({"device.pulse_log": "second.csv"}) as second,
    ):
        summary = small_run(rig=[first, second], overrides=overrides).summary
    assert (summary["status"], summary["faults"]) == ("finished", {})
    assert all(cell["answers"] > 20 for cell in summary["cells"]) and len(summary["cells"]) == 3
    assert summary["pulses"] == len(delivered()[0]) + len(delivered("second.csv")[0])
    assert rows("run", "SELECT count(*) FROM probes JOIN waveforms USING (response, pulse)") == [(summary["probes"],)]
    with Journal.open(Path("run/journal.sqlite")) as journal:
        assert max(mismatch for _, _, mismatch, _ in audit_histories(journal)) <= (0.1 if planner == "economy" else 0)


@pytest.mark.slow
def test_a_pool_outlives_a_rig_and_resumes_on_a_replacement(small_run):
    with rig_in_thread({"device.speed": 100}) as first, ExitStack() as doomed:
        second = doomed.enter_context(rig_in_thread({"device.speed": 100, "device.pulse_log": "second.csv"}))
        overrides = BUSY | ECONOMY | {"rig.patience_s": 3}

        def lose_the_second_rig(progress):
            # One cell can get this far while the other is still preconditioning.
            answering = "SELECT count(DISTINCT cell) FROM probes JOIN responses ON response = id"
            if progress.network_time_ms > 50 and rows("run", answering) == [(2,)]:
                doomed.close()

        summary = small_run(rig=[first, second], overrides=overrides, on_progress=lose_the_second_rig).summary
    assert (summary["status"], [cell["retired"] for cell in summary["cells"]]) == ("finished", [False, True])
    before = raster("run")
    with rig_in_thread({"cells": [[22, 33]]}) as third:
        summary = mimic.resume("run", rig=third, duration_ms=800).summary
    assert raster("run").startswith(before) and events(summary).count("in phase") == 3
    assert summary["cells"][0]["replaced"] and "electrodes [22, 33]" in json.dumps(summary["warnings"])
