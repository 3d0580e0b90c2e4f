"""Files of spikes, pulses and stimulations come back as they were written, or are refused."""

from pathlib import Path

import h5py
import numpy as np
import pandas
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import mimic
from mimic.errors import BadInput
from mimic.inputs.drive_table import read_drive
from mimic.inputs.recordings import from_table
from mimic.inputs.recordings.contract import Choices
from mimic.inputs.recordings.formats import read_recording
from mimic.inputs.time_tables import read_pulses

STEADY_S = np.arange(1, 41) / 4 + 0.01


def read(text=None, name="s.csv", **choices):
    if text is not None:
        Path(name).write_text(text)
    return read_recording(Path(name), Choices(**choices))


def csv(**columns):
    return pandas.DataFrame(columns).to_csv(index=False)


def cycle(*values):
    return np.resize(values, len(STEADY_S))


def said(found, words):
    return any(words in note for note in found.notes)


def trains_of(times, neurons):
    return [times[neurons == neuron] for neuron in np.unique(neurons)]


def cell_array(trains):
    cells = np.empty(len(trains), object)
    for index, train in enumerate(trains):
        cells[index] = train
    return cells


def write_spikes(kind, times_s, neurons):
    """Write the file "s", and return the choices that it needs."""
    frame = pandas.DataFrame({"time_s": times_s, "neuron": neurons})
    trains = trains_of(times_s, neurons)
    pairs = np.column_stack([neurons, times_s])
    with Path("s").open("w+b") as file:
        writers = {
            "csv": lambda: frame.to_csv(file),
            "commas": lambda: frame.to_csv(file, sep=";", decimal=",", index=False, float_format="%.6f"),
            "gzip": lambda: frame.to_csv(file, sep="\t", compression="gzip"),
            "xlsx": lambda: frame.to_excel(file, engine="openpyxl"),
            "savetxt": lambda: np.savetxt(file, pairs, header="neuron time_s"),
            "npz": lambda: np.savez(file, t_s=times_s, i=neurons, fs=30_000),
            "records": lambda: np.save(file, frame.to_records()),
            "mat": lambda: scipy.io.savemat(file, {"data": {"time_s": times_s, "unit": neurons.astype(float)}}),
            "cells": lambda: scipy.io.savemat(file, {"spikes_s": cell_array(trains)}, do_compression=True),
            "unnamed columns": lambda: np.save(file, pairs),
            "unnamed rows": lambda: np.save(file, pairs.T),
            "unnamed pair": lambda: np.savez(file, times_s, neurons),
            "unnamed vectors": lambda: np.savez(file, **{f"unit_{index}": each for index, each in enumerate(trains)}),
            "unnamed wide": lambda: pandas.DataFrame(dict(enumerate(map(pandas.Series, trains)))).to_csv(file),
        }
        writers[kind]()
    return {"time_unit": "s"} if kind.startswith("unnamed") else {}


@pytest.mark.parametrize(
    "kind",
    [
        *("csv", "commas", "gzip", "xlsx", "savetxt", "npz", "records", "mat", "cells"),
        *("unnamed columns", "unnamed rows", "unnamed pair", "unnamed vectors", "unnamed wide"),
    ],
)
@settings(max_examples=5)
@given(
    seed=st.integers(0, 10**6),
    count=st.integers(2, 6),
    first=st.sampled_from([0, 1, 500]),
    start_s=st.sampled_from([0, -3, 7200]),
)
def test_random_spike_trains_come_back_the_same(kind, seed, count, first, start_s):
    random = np.random.default_rng(seed)
    times_us = start_s * 10**6 + np.cumsum(random.integers(1, 300_000, 30))
    neurons = first + random.permutation(np.arange(30) % count)
    choices = write_spikes(kind, times_us / 1e6, neurons)
    found = read(name="s", **choices)
    assert found.neurons == count
    assert found.start_us == (times_us[0] if start_s and times_us[0] != 0 else 0)
    back = trains_of(found.times_us + found.start_us, found.nodes)
    assert [each.tolist() for each in back] == [each.tolist() for each in trains_of(times_us, neurons)]
    if choices:
        with pytest.raises(BadInput, match="--time-unit"):
            read(name="s")


@settings(max_examples=20)
@given(
    seed=st.integers(0, 10**6),
    spelling=st.sampled_from([(False, True), (0, 1), (0.0, 1.0), ("FALSE", "TRUE"), ("0.0e+00", "1.0e+00")]),
    response=st.sampled_from(["fired", "latency_ms"]),
    options=st.sampled_from([{}, {"index": False}, {"sep": ";", "decimal": ","}, {"sep": " ", "index_label": False}]),
)
def test_random_pulses_come_back_the_same(seed, spelling, response, options):
    random = np.random.default_rng(seed)
    times_ms = np.cumsum(random.integers(1, 900, 20))
    fired, strong = random.permuted(np.resize([0, 1], (2, 20)), axis=1)
    words = np.array(spelling)
    frame = pandas.DataFrame({"time_ms": times_ms, response: words[fired], "strong": words[strong]})
    frame.to_csv("p.csv", **options)
    found = read_pulses(Path("p.csv"), {}, None)
    assert np.array_equal([found.times_us / 1000, found.latencies_us > 0, found.strong], [times_ms, fired, strong])
    assert found.reading.used["strong"] == "strong"


@pytest.mark.parametrize(
    ("offset_s", "choices", "start_us"),
    [
        (0.7, {}, 0),
        (60, {}, 60_260_000),
        (1_700_000_000, {}, 1_700_000_000_260_000),
        (60, {"start_s": 59}, 59_000_000),
        (60, {"duration_s": 100}, 0),
        (60, {"duration_s": 10}, 60_260_000),
    ],
)
def test_a_recording_starts_at_zero_unless_that_cannot_be(offset_s, choices, start_us):
    found = read(csv(time_s=STEADY_S + offset_s, neuron=1), **choices)
    assert found.start_us == start_us
    assert said(found, "start at its first spike") == (start_us > 0 and "start_s" not in choices)


def test_a_quiet_culture_and_our_own_raster_start_at_zero():
    assert read(csv(time_s=np.append(STEADY_S + 30, STEADY_S + 90), neuron=1)).start_us == 0
    assert read(csv(time_ms=STEADY_S * 1000 + 60_000, neuron=1), "raster.csv").start_us == 0


def test_analyze_gives_the_rate_of_one_well_from_its_start(no_pictures):
    Path("s.csv").write_text(csv(time_s=STEADY_S + 5000, electrode=cycle("A1_11", "A1_12", "B2_11", "B2_11")))
    summary = mimic.analyze("s.csv", where="well=A1", start_s=5000, duration_s=10).summary
    assert (summary["neurons"], summary["mean_rate_hz"], summary["start_s"]) == (2, 1, 5000)


def test_nwb_is_known_by_its_contents_and_gives_its_own_span():
    with h5py.File("units.bin", "w") as file:
        file["units/spike_times"] = [105.0, 106.0]
        file["units/spike_times_index"] = [2, 2]
        file["units/id"] = [7, 9]
        file["units/obs_intervals"] = [[100.0, 120.0], [100.0, 110.0]]
    found = read(name="units.bin")
    assert (found.names, found.times_us.tolist(), found.span_us) == (["7", "9"], [5_000_000, 6_000_000], 20_000_000)
    assert said(found, "only 75%")


@pytest.mark.parametrize(
    ("columns", "choices", "names"),
    [
        ({"channel": cycle(5, 5, 8), "unit": cycle(1, 2, 1)}, {}, ["5/1", "5/2", "8/1"]),
        ({"channel": cycle(5, 5, 8), "unit": cycle(11, 12, 13)}, {}, ["11", "12", "13"]),
        ({"channel": cycle(5, 5, 8), "unit": cycle(0, 1, 1)}, {"where": "unit!=0"}, ["5", "8"]),
        ({"population": cycle("e", "i"), "node_ids": 0}, {}, ["e/0", "i/0"]),
        (
            {"Channel ID": cycle(0, 1), "Channel Label": 21, "Well ID": cycle(0, 1), "Well Label": cycle("A1", "A2")},
            {"where": "well=A2"},
            ["21"],
        ),
        ({"channel": 21, "well": cycle("A1", "A2", "A3")}, {"where": "well=A1|A2"}, ["A1/21", "A2/21"]),
        ({"neuron": cycle(0, 1, 2), "kind": cycle(1.0, 2.0, 1.0)}, {"where": "kind=1"}, ["0", "2"]),
        ({"neuron": cycle(0, 2)}, {}, ["0", "1", "2"]),
        ({"neuron": cycle(864691135000000001, 864691135000000002)}, {}, ["864691135000000001", "864691135000000002"]),
        ({"neuron": 1, "trial": np.arange(40) // 10}, {}, ["1"]),
    ],
)
def test_neurons_are_told_apart(columns, choices, names):
    found = read(csv(time_s=STEADY_S, **columns), **choices)
    assert found.neurons == len(names)
    assert all(name in each for name, each in zip(names, found.names, strict=True))


def test_what_may_hide_or_split_a_neuron_gets_a_note():
    assert said(read(csv(time_s=STEADY_S, neuron=cycle("AVAL", "aval"))), "look alike")
    assert said(read("1,1,0.5\n2,1,0.7\n", columns={"time_s": "3", "unit": "2"}), "ignored: 'column 1'")


def test_a_quiet_well_starts_when_its_plate_does():
    text = csv(time_s=[0.1, *(STEADY_S + 100)], electrode=["A1_11", *cycle("B1_11")])
    assert read(text, where="well=B1").start_us == 0


def test_unsorted_spikes_get_a_note():
    assert said(read(csv(time_s=STEADY_S, channel=cycle(5, 5, 8), unit=cycle(0, 1, 0))), '--where "unit!=0"')


@pytest.mark.parametrize(
    ("columns", "choices", "words"),
    [
        ({"time_s": STEADY_S, "electrode": cycle("A1_11", "B2_11")}, {}, "'A1', 'B2'.*--where \"well=A1\""),
        ({"time_s": STEADY_S, "channel": 1, "Well": cycle(3, 4)}, {}, '--where "Well=3"'),
        ({"time_s": STEADY_S, "channel": 1, "Well": cycle("A", "", "B")}, {"where": "well=A"}, "line 3.*is empty"),
        ({"time_s": STEADY_S, "neuron": 1, "sweep": cycle(1, 2)}, {}, "times overlap"),
        ({"time_s": np.tile(STEADY_S, 2), "neuron": 1}, {}, "line 42: its times start again"),
        ({"time_s": STEADY_S, "cluster": cycle(1, 1, 2, 3), "channel": cycle(4, 5, 6, 7)}, {}, "--column neuron=2"),
        ({"sample": np.arange(40), "neuron": 1}, {}, "counts samples"),
        ({"time_s": STEADY_S, "neuron": 1}, {"time_unit": "ms"}, "is in s"),
        ({"time_s": STEADY_S, "neuron": 1}, {"start_s": 1}, "after the first spike"),
        ({"time_s": STEADY_S, "neuron": 1}, {"where": "well=A1"}, "COLUMN=VALUE"),
        ({"time_s": STEADY_S * 5000, "neuron": 1}, {}, "within 12 h"),
        ({"time_s": STEADY_S, "neuron": 8.64691135e17}, {}, "lost its last digits"),
        ({"start_s": STEADY_S, "peak_s": STEADY_S + 0.1, "trough_s": STEADY_S + 0.2}, {}, "no header"),
        ({"a": 1, "b": STEADY_S}, {"columns": {"time_s": "1", "neuron": "2"}}, "look like times"),
        ({"sender": 1, "time_ms": STEADY_S, "V_m": -70}, {}, "multimeter"),
    ],
)
def test_a_doubtful_table_of_spikes_is_refused_with_its_cause(columns, choices, words):
    with pytest.raises(BadInput, match=words):
        read(csv(**columns), **choices)


@pytest.mark.parametrize(
    ("name", "text", "choices"),
    [
        ("s.gdf", "1\t500.0\t\n2\t750.0\t\n1\t900.0\t\n", {}),
        ("s.dat", "# NEST version: 3.7\nsender\ttime_ms\n1\t500\n2\t750\n1\t900\n", {}),
        ("s.csv", "sample,unit\n10000,1\n15000,2\n18000,1\n", {"sample_rate_hz": 20_000}),
        ("s.csv", ",0,1\n0,0.5,1\n1,0.75,2\n2,0.9,1\n", {"columns": {"time_s": "2", "neuron": "3"}}),
        ("s.tsv", "a\tb\tSweep_Start\n0.5\t0.75\t0\n0.9\t \t \n", {"time_unit": "s"}),
        (
            "s.csv",
            "Investigator,Ada,Time (s),Electrode,Amplitude(mV)\nPlate Type,CytoView,0.5,C3_11,0.1\n"
            "   Threshold,6,0.75,C3_12,0.1\nDescription,,0.9,C3_11,0.1\nTemperature,37,,,\n,,,,\nWell Information\n"
            "Well,A1,A2,A3,A4,A5\nActive,TRUE,TRUE,TRUE,TRUE,TRUE\nTreatment,,,,,\nConcentration,1,2,3,4,5\n",
            {},
        ),
    ],
    ids=["gdf", "dat", "samples", "pandas", "wide", "axion"],
)
def test_the_tables_of_other_programs_are_read(name, text, choices):
    found = read(text, name, **choices)
    assert [each.tolist() for each in trains_of(found.times_us, found.nodes)] == [[500_000, 900_000], [750_000]]


def test_a_row_for_each_neuron_is_not_read_as_columns():
    assert read("0.5 1 2 3\n0.7 4\n", time_unit="s").nodes.tolist() == [0, 0, 0, 0, 1, 1]
    with pytest.raises(BadInput, match="a row of times for each neuron"):
        read(columns={"time_s": "1", "neuron": "2"})


def test_a_struct_array_keeps_its_names_its_wells_and_its_silent_neurons():
    units = [("a", "A1", [1.0, 2.0]), ("b", "A1", []), ("c", "B1", [3.0])]
    scipy.io.savemat("s.mat", {"units": np.array(units, [("name", "O"), ("well", "O"), ("times_ms", "O")])})
    with pytest.raises(BadInput, match="well=A1"):
        read(name="s.mat")
    found = read(name="s.mat", where="well=A1")
    assert (found.names, found.times_us.tolist()) == (["a", "b"], [1000, 2000])


def test_one_of_several_variables_must_be_named():
    with h5py.File("s.h5", "w") as file:
        for group, times_s in (("before", [0.1, 0.2]), ("after", [0.3, 0.4])):
            file[f"{group}/time_s"] = times_s
            file[f"{group}/neuron"] = [0, 1]
    with pytest.raises(BadInput, match="--variable"):
        read(name="s.h5")
    assert read(name="s.h5", variable="after").times_us.tolist() == [300_000, 400_000]


def test_arrays_are_not_taken_for_what_they_are_not():
    np.save("s.npy", np.column_stack([np.arange(40) * 100, STEADY_S]))
    with pytest.raises(BadInput, match="say which they are"):
        read(name="s.npy", time_unit="s")
    np.savez("s.npz", time_s=STEADY_S, ids=cycle(1, 2, 1), channel=cycle(5, 5, 8))
    assert read(name="s.npz").names == ["5/1", "5/2", "8/1"]


def test_the_two_files_of_phy_are_read_together():
    np.save("spike_times.npy", np.array([[100], [200], [300]], np.uint64))
    np.save("spike_clusters.npy", [0, 3, 0])
    found = read(name="spike_times.npy", sample_rate_hz=1000)
    assert (found.names, found.times_us.tolist()) == (["0", "3"], [100_000, 200_000, 300_000])


def test_a_long_table_is_read_to_its_end_and_refused_past_the_limit(monkeypatch):
    rows = np.arange(3000)
    np.savez("s.npz", time_ms=rows, neuron=rows % 3, well=(rows // 2500).astype(float))
    assert read(name="s.npz", where="well=0").times_us.tolist() == list(range(0, 2_500_000, 1000))
    monkeypatch.setattr(from_table, "MOST_SPIKES", 100)
    with pytest.raises(BadInput, match="over 100 rows"):
        read(csv(time_ms=rows, neuron=1))


def pulses_with(**columns):
    Path("p.csv").write_text(csv(time_s=STEADY_S, latency_ms=4.5, **columns))
    return read_pulses(Path("p.csv"), {}, None)


def test_pulses_of_several_cells_or_strengths_are_never_pooled_in_silence():
    assert pulses_with(cell=3, amplitude_mv=800).notes == []
    assert said(pulses_with(amplitude_uv=STEADY_S), "'amplitude_uv' varies")
    assert said(pulses_with(fired=cycle(1, 0)), "disagrees with the responses in 20 rows")
    with pytest.raises(BadInput, match="some pulses may be weak"):
        pulses_with(amplitude_mv=cycle(800, 200))
    with pytest.raises(BadInput, match="pulses of one cell"):
        pulses_with(electrode=cycle(12, 13))


@pytest.mark.parametrize("text", ["a,b\n1,2", "time,neuron\n1,2", "time_ms,neuron,unit\n1,2,3"])
def test_a_drive_is_refused_without_advice_on_options_that_it_lacks(text):
    Path("d.csv").write_text(text)
    with pytest.raises(BadInput) as refusal:
        read_drive(Path("d.csv"))
    assert "--" not in str(refusal.value)


def test_the_unit_that_an_hdf5_attribute_gives_is_taken():
    with h5py.File("s.h5", "w") as file:
        file["spikes/culture/node_ids"] = cycle(0, 1)
        file["spikes/culture/timestamps"] = STEADY_S * 1000
        file["spikes/culture/timestamps"].attrs["units"] = "milliseconds"
    assert read(name="s.h5").times_us[0] == 260_000
