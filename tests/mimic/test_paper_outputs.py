"""Pictures for a paper, the voltage and electrodes of NWB files, and MATLAB's numbers."""

import io
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.io import loadmat

import mimic
from hardware.endpoint import CONNECTED, Response, Waveform
from mimic.analysis.cell_trace import CellTrace
from mimic.plots.cell_panels import draw_cell
from mimic.store.journal import Journal
from mimic.store.schema import HOLD
from tests.support.chance_rules import SOUND, responses
from tests.support.fake_rig import fake_rig  # noqa: F401
from tests.support.rigs import rig_in_thread

A = "discrete-above"
TINY = {"network.neurons": 10, "scheme.noise_hz": 10, "duration_ms": 100, "cell.preconditioning_pulses": 100}


@pytest.mark.parametrize("latencies_ms", [[4, np.nan, 5, np.nan], [np.nan] * 4])
def test_failures_have_a_lane_outside_the_axis_of_latency(latencies_ms):
    failed = np.isnan(latencies_ms)
    trace = CellTrace(np.arange(4.0), np.array(latencies_ms), False, np.array([0, 3]), np.ones(1), np.ones(1), [], 3)
    latency, rates = Figure().subplots(2)
    draw_cell(latency, rates, trace, 5)
    (lane,) = latency.child_axes
    assert lane.lines[0].get_xdata().tolist() == np.flatnonzero(failed).tolist()
    assert (len(lane.get_yticks()), lane.get_xlim()) == (0, latency.get_xlim())
    assert rates.get_position().y1 < lane.get_position().y0 < lane.get_position().y1 < latency.get_position().y0
    assert sum(np.isfinite(line.get_ydata()).sum() for line in latency.lines) == (~failed).sum()


def test_an_svg_keeps_its_text_and_holds_many_spikes_as_one_image(no_pictures, monkeypatch):
    monkeypatch.setattr("mimic.plots.run_picture._MOST_DOTS_AS_SHAPES", 3)
    assert mimic.export(mimic.simulate(A, seed=1, overrides=TINY), "raster.SVG")["what"] == "picture"
    picture = ElementTree.parse("raster.SVG")
    assert f"{A}, simulated with VIRTUAL neurons" in [text.text for text in picture.iterfind(".//{*}text")]
    assert len(picture.findall(".//{*}image")) == 1


@pytest.mark.slow
def test_a_figure_shows_itself_and_a_pdf_has_real_fonts():
    from PIL import Image

    result = mimic.run(A, seed=1, overrides=TINY)
    assert Image.open(io.BytesIO(result.plot()._repr_png_())).format == "PNG"
    mimic.export(result, "raster.pdf")
    assert b"/CIDFontType2" in Path("raster.pdf").read_bytes()
    mimic.export(result, "raster.png")
    assert np.array_equal(Image.open("raster.png").convert("RGB"), Image.open(result.folder / "raster.png"))


def test_every_number_in_a_mat_file_is_a_double_or_a_logical(no_pictures):
    mimic.export(mimic.run(A, seed=1, overrides=TINY), "run.mat")
    arrays = {name: value for name, value in loadmat("run.mat", mat_dtype=True).items() if name[0] != "_"}
    for table in ("spikes", "pulses", "probes", "connections"):
        struct = arrays.pop(table)
        arrays |= {f"{table}.{column}": struct[column][0, 0] for column in struct.dtype.names}
    numbers = {name: array.dtype for name, array in arrays.items() if array.dtype.kind not in "UO"}
    assert {"neurons", "network_time_ms", "spikes.time_ms"} <= set(numbers)
    assert {name: kind for name, kind in numbers.items() if kind not in (np.float64, np.bool_)} == {}


def sweeps_in(file):
    """Yield each row of the table of sweeps, with its series, its times in seconds and its volts."""
    for row in file.intervals["sweeps_in_rig_time"].to_dataframe().itertuples():
        series = file.processing["ecephys"][row.series]
        part = slice(row.first_sample, row.first_sample + row.samples)
        yield row, series, series.timestamps[part], series.data[part, 0] * series.conversion


def test_nwb_keeps_sweeps_that_overlap_and_follows_a_cell_to_other_electrodes(no_pictures, fake_rig, monkeypatch):  # noqa: F811
    import pynwb

    monkeypatch.setattr("mimic.exports.nwb_sweeps._PAGE_SWEEPS", 2)
    result = mimic.run(A, seed=1, overrides=TINY, rig=fake_rig(cells=2), confirm=True)
    # Sweeps of 3 ms follow pulses that are 2 ms apart. Each has a unit of its own.
    samples = np.array([-30_000, 0, 7, 30_000], "<i2")
    waveforms = tuple(Waveform(pulse, 20, 1000, 100 * (pulse + 1), -50_000, samples.tobytes()) for pulse in range(5))
    times_us = (9000, 11_000, 13_000, 15_000, 17_000)
    response = Response(None, 0, times_us, (True,) * 5, (None,) * 5, cell=1, waveforms=waveforms)
    (connected,) = [event for event in result.summary["events"] if event["kind"] == CONNECTED]
    with Journal.open(result.folder / "journal.sqlite") as journal, journal.change():
        journal.add_responses([(response, HOLD)])
        moved_after = journal.last_response
        journal.add_event(
            CONNECTED,
            {
                "rig": connected["rig"],
                "device": "fake array",
                "cell": 0,
                "settings": connected["settings"] | {"cells": [[0, 10], [5, 6]]},
            },
        )
        journal.add_responses([(response, HOLD)])
    mimic.export(result, "run.nwb")

    pulses_ms = mimic.load(result).pulses.set_index(["response", "pulse"])["rig_time_ms"]
    with pynwb.NWBHDF5IO("run.nwb") as reader:
        file = reader.read()
        assert list(file.electrodes["electrode_name"][:]) == ["0", "10", "1", "11", "5", "6"]
        found = list(sweeps_in(file))
        assert len(found) == 10
        for row, series, times_s, volts in found:
            assert times_s * 1000 == pytest.approx(pulses_ms[row.response, row.pulse] + 0.02 + np.arange(4), abs=1e-6)
            assert volts == pytest.approx(samples * 100e-9 * (row.pulse + 1), rel=1e-6)
            assert (np.diff(series.timestamps[:]) > 0).all()
            (electrode,) = series.electrodes[:].itertuples()
            assert (electrode.role, electrode.electrode_name) == (
                "recording",
                "6" if row.response > moved_after else "11",
            )


def complaints(path):
    import nwbinspector

    found = nwbinspector.inspect_nwbfile(path, importance_threshold="BEST_PRACTICE_VIOLATION")
    return [each.message for each in found]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_nwb_of_a_rig_has_each_spike_where_its_latency_says_and_other_readers_open_it(no_pictures):
    import neo
    import pynwb

    with rig_in_thread() as url:
        result = mimic.run(
            A, rig=url, seed=1, overrides=TINY | {"duration_ms": 300, "cell.preconditioning_pulses": 400}
        )
    mimic.export(result, "run.nwb")
    assert complaints("run.nwb") == []
    latencies_ms = result.pulses.set_index(["response", "pulse"])["latency_ms"].dropna()
    with pynwb.NWBHDF5IO("run.nwb") as reader:
        spikes = [each for each in sweeps_in(reader.read()) if (each[0].response, each[0].pulse) in latencies_ms]
        assert len(spikes) > 5
        for row, series, times_s, volts in spikes:
            after_spike_ms = (times_s - row.pulse_time) * 1000 - latencies_ms[row.response, row.pulse]
            assert -300e-6 < volts[(after_spike_ms > 0) & (after_spike_ms < 0.5)].min() < -60e-6
            assert "VIRTUAL" in series.description
    (block,) = neo.io.NWBIO("run.nwb", "r").read_all_blocks()
    assert sum(len(train) for segment in block.segments for train in segment.spiketrains) == result.summary["spikes"]


@pytest.mark.slow
def test_the_nwb_of_a_run_on_a_labs_table_claims_no_device_no_phases_and_no_latencies(no_pictures):
    import pynwb

    table = responses(SOUND["eq. 1"], 3000)
    fired = table.latencies_us > 0
    np.savetxt(
        "bank.csv", np.column_stack([table.times_us / 1000, fired]), "%.3f,%d", header="time_ms,fired", comments=""
    )
    mimic.export(
        mimic.run(A, bank="bank.csv", seed=1, overrides={"network.neurons": 50, "duration_ms": 500}), "run.nwb"
    )
    assert complaints("run.nwb") == []
    with pynwb.NWBHDF5IO("run.nwb") as reader:
        file = reader.read()
        (pulses,) = file.intervals.values()
        assert "BANK" in pulses.description and "BANK" in file.session_description
        assert pulses["fired"][:].tolist() == fired.tolist() and np.isnan(pulses["latency_ms"][:]).all()
        assert "from a lab's neuron: not recorded" in file.devices["rig"].description
        assert (file.electrodes, file.devices["rig"].model.manufacturer) == (None, "unknown")
