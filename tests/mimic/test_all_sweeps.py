"""`mimic audit RUN`, with no spike named."""

import json
from pathlib import Path

import numpy as np
import pytest

import mimic
from mimic.analysis.sweep_stacks import Stack
from mimic.analysis.sweeps import Sweep
from tests.support.rigs import rig_in_thread
from tests.support.runs import SMALL, cli, count, rows

TIMES_MS = np.arange(1100) / 100


def flat(microvolts):
    return Sweep(TIMES_MS, np.full(1100, microvolts), np.full(1100, microvolts), None)


def test_a_stack_keeps_its_size_and_order_and_loses_not_one_odd_sample():
    stack = Stack(end_ms=11)
    odd = flat(10.0)
    odd.cleaned_uv[501] = -300
    stack.add([flat(-10.0)] * 300)
    stack.add([*[flat(10.0)] * 299, odd])
    means_uv = stack.means_uv()
    assert (stack.count, stack.sweeps_in_a_row) == (600, 2)
    assert means_uv[:, 100].tolist() == [-10] * 150 + [10] * 150
    assert stack.cleaned.range_uv() == pytest.approx([-300, 10], abs=1.5)
    counts = stack.cleaned.counts()
    assert sorted(counts[counts[:, 100] > 0, 100]) == [300, 300]
    assert counts[: len(counts) // 3].max() == 1


def test_a_dry_run_is_told_why_it_has_no_sweeps_and_half_a_spike_is_refused(small_run):
    small_run(overrides={"duration_ms": 30})
    for arguments, words in (([], "only a rig records voltage"), ([20], "both TIME_MS and NEURON")):
        done = cli("audit", "run", *arguments)
        assert (done.exit_code, words in done.output) == (2, True)
    assert not Path("run/sweeps.png").exists()


@pytest.mark.slow
def test_every_sweep_of_each_cell_is_drawn_as_what_the_raster_took_it_for(small_run):
    with rig_in_thread({"cells": [[47, 36], [64, 55]], "device.planted": [[47, 36], [64, 55]]}) as url:
        small_run(rig=url)
    found = json.loads(cli("audit", "run", "--to", "all.svg", "--json").stdout)
    assert found["sweeps"] == count("run", "waveforms") == sum(c["spikes"] + c["failures"] for c in found["cells"])
    for cell in found["cells"]:
        query = f"""
            SELECT count(latency_us), count(*) - count(latency_us) FROM probes JOIN responses ON response = id
            WHERE cell = {cell["cell"]}"""
        ((spikes, failures),) = rows("run", query)
        # A few trains after the last answer check the cell.
        assert 0 <= cell["spikes"] - spikes <= 10 and 0 <= cell["failures"] - failures <= 10
        assert f"Spikes: {cell['spikes']}" in Path(f"all-cell{cell['cell']}.svg").read_text()

    Path("all-cell0.svg").unlink()
    before = Path("all-cell1.svg").read_bytes()
    assert cli("audit", "run", "--to", "all.svg").exit_code == 2
    assert (Path("all-cell0.svg").exists(), Path("all-cell1.svg").read_bytes()) == (False, before)


@pytest.mark.slow
def test_a_banks_recording_is_drawn_and_a_run_on_it_leads_there(no_pictures):
    with rig_in_thread() as url:
        mimic.record_bank("discrete-above", rig=url, out="bank", seed=1, minutes=2, overrides=SMALL["discrete-above"])
    found = json.loads(cli("audit", "bank", "--json").stdout)
    assert found["sweeps"] == count("bank", "waveforms") > 100
    assert Path("bank/sweeps.png").read_bytes().startswith(b"\x89PNG")
    mimic.run("discrete-above", bank="bank", out="run", seed=1, overrides=SMALL["discrete-above"])
    done = cli("audit", "run")
    assert done.exit_code == 2 and done.output.strip().endswith("bank") and "mimic audit " in done.output
