"""The stored sweeps of a run, as the voltage series of an NWB file.

Each recording electrode gets a series, in which its sweeps follow one another and every sample has its rig time. NWB
wants those times to rise, so a sweep that begins before the last one has ended goes into a further series.

The voltage can be gigabytes. So the file is first written with empty series, and `fill` then copies it in by pages.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pynwb
from numpy.typing import NDArray
from pynwb.ecephys import ElectricalSeries

from mimic.exports import nwb_tables
from mimic.exports.nwb_electrodes import Electrodes
from mimic.exports.tables import Columns
from mimic.store import pulse_queries
from mimic.store.journal import Journal

# Not `acquisition`: Neo cannot open a file that has an ElectricalSeries there, not even for its spikes.
_MODULE = "ecephys"
_PAGE_SWEEPS = 1000
_CHUNK_SAMPLES = 65_536
_BYTES_PER_SAMPLE = 2
_VOLTS_PER_MICROVOLT = 1e-6
_FROM_JOURNAL = ("response", "pulse", "start_us", "sample_us", "threshold_nv", "samples")
_WORKED_OUT = ("cell", "pulse_us", "series", "first_sample")
_SWEEP = np.dtype([(name, np.int64) for name in (*_FROM_JOURNAL, *_WORKED_OUT)])

Sweeps = NDArray[np.void]
"""A row of `_SWEEP` for each sweep, without its voltage."""


@dataclass
class _Series:
    """One series of sweeps. `end_us` is the rig time of its last sample so far."""

    number: int
    name: str
    electrode_row: int
    samples: int = 0
    end_us: int = -1
    microvolts: Any = None
    times_s: Any = None


class StoredSweeps:
    """Adds a run's sweeps to a file: an empty series for each electrode, and a table that says where each sweep is."""

    def __init__(self, file: pynwb.NWBFile, journal: Journal, pulses: Columns, electrodes: Electrodes) -> None:
        self._journal = journal
        self._sweeps = _list_sweeps(journal, pulses)
        self._series = _share_out(self._sweeps, electrodes)
        if not self._series:
            return
        file.create_processing_module(_MODULE, "The sweeps that the rig cut from its recording, one after a pulse.")
        for series in self._series:
            _add_series(file, series, virtual=journal.state.virtual)
        file.add_time_intervals(self._table())

    def fill(self) -> None:
        """Copy the voltage into the series. Call it after the file is written, and before it is closed."""
        for series in self._series:
            own = np.flatnonzero(self._sweeps["series"] == series.number)
            for first in range(0, len(own), _PAGE_SWEEPS):
                self._copy(self._sweeps[own[first : first + _PAGE_SWEEPS]], series)

    def _copy(self, page: Sweeps, series: _Series) -> None:
        microvolts = []
        times_us = []
        for response, pulse, pulse_us in page[["response", "pulse", "pulse_us"]].tolist():
            waveform = pulse_queries.waveform_of(self._journal, response, pulse)
            assert waveform is not None
            values = pulse_queries.sample_values(waveform)
            microvolts.append(values * (waveform.unit_nv / 1000))
            times_us.append(pulse_us + waveform.start_us + waveform.sample_us * np.arange(len(values)))
        first = int(page["first_sample"][0])
        part = slice(first, first + int(page["samples"].sum()))
        series.microvolts.dataset[part] = np.concatenate(microvolts)[:, None]
        series.times_s.dataset[part] = np.concatenate(times_us) / 1e6

    def _table(self) -> Any:
        sweeps = self._sweeps
        starts_us = sweeps["pulse_us"] + sweeps["start_us"]
        names = np.array([series.name for series in self._series], object)
        return nwb_tables.sweep_intervals(
            {
                "start_s": starts_us / 1e6,
                "stop_s": (starts_us + sweeps["samples"] * sweeps["sample_us"]) / 1e6,
                "pulse_time": sweeps["pulse_us"] / 1e6,
                "series": names[sweeps["series"]],
                "threshold_uv": sweeps["threshold_nv"] / 1000,
                **{name: sweeps[name] for name in ("cell", "response", "pulse", "first_sample", "samples")},
            }
        )


def _list_sweeps(journal: Journal, pulses: Columns) -> Sweeps:
    """List the sweeps in order of rig time, each with its pulse's cell and time."""
    query = f"""
        SELECT response, pulse, waveforms.start_us, sample_us, threshold_nv, length(samples) / {_BYTES_PER_SAMPLE},
        cell, 0, 0, 0 FROM waveforms JOIN responses ON response = id WHERE length(samples) > 0 AND pulse < pulses"""
    sweeps: Sweeps = np.fromiter(journal.database.rows(query), _SWEEP)
    if not len(sweeps):
        return sweeps
    # In the journal's order, a response's pulses stand together.
    as_journaled = np.lexsort((pulses["pulse"], pulses["response"]))
    firsts = np.searchsorted(pulses["response"][as_journaled], sweeps["response"])
    sweeps["pulse_us"] = np.rint(pulses["rig_time_ms"][as_journaled[firsts + sweeps["pulse"]]] * 1000)
    return sweeps[np.argsort(sweeps["pulse_us"] + sweeps["start_us"], kind="stable")]


def _share_out(sweeps: Sweeps, electrodes: Electrodes) -> list[_Series]:
    """Give each sweep its place: at the end of the first series of its electrode that has ended by then."""
    all_series: list[_Series] = []
    of_cell: dict[int, list[_Series]] = defaultdict(list)
    for sweep in sweeps:
        cell = int(sweep["cell"])
        row = electrodes.recording_row(cell, int(sweep["response"]))
        start_us = int(sweep["pulse_us"] + sweep["start_us"])
        free = [series for series in of_cell[cell] if series.electrode_row == row and series.end_us < start_us]
        if free:
            series = free[0]
        else:
            part = f"_part_{len(of_cell[cell]) + 1}" if of_cell[cell] else ""
            series = _Series(len(all_series), f"sweeps_of_cell_{cell}{part}", row)
            of_cell[cell].append(series)
            all_series.append(series)
        sweep["series"] = series.number
        sweep["first_sample"] = series.samples
        series.samples += int(sweep["samples"])
        series.end_us = start_us + int((sweep["samples"] - 1) * sweep["sample_us"])
    return all_series


def _add_series(file: pynwb.NWBFile, series: _Series, *, virtual: bool) -> None:
    chunk = min(series.samples, _CHUNK_SAMPLES)
    packed = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
    series.microvolts = pynwb.H5DataIO(shape=(series.samples, 1), dtype=np.dtype("f4"), chunks=(chunk, 1), **packed)
    series.times_s = pynwb.H5DataIO(shape=(series.samples,), dtype=np.dtype("f8"), chunks=(chunk,), **packed)
    voltage = "VIRTUAL voltage" if virtual else "voltage"
    file.processing[_MODULE].add(
        ElectricalSeries(
            name=series.name,
            description=(
                f"The raw {voltage} after each pulse whose sweep was kept, with the stimulus artifact. The numbers are "
                "microvolts, which `conversion` turns into volts. It is not a continuous recording: the table "
                f"sweeps_in_rig_time lists the sweeps. {nwb_tables.RIG_TIME}"
            ),
            data=series.microvolts,
            conversion=_VOLTS_PER_MICROVOLT,
            timestamps=series.times_s,
            electrodes=file.create_electrode_table_region([series.electrode_row], "The cell's recording electrode."),
        )
    )
