"""The tables of an NWB file. Units are in network time, and pulses, phases and sweeps in rig time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pynwb.core import VectorData, VectorIndex
from pynwb.epoch import TimeIntervals
from pynwb.misc import Units

from mimic.analysis.raster import Raster
from mimic.exports.tables import Columns
from mimic.store.schema import PRECONDITIONING

RIG_TIME = (
    "Times are RIG time: a cell's own clock from its first pulse, without pauses. They are not the units' network time."
)
_PULSE_COLUMNS = {
    "cell": "Which cell got it, from 0.",
    "strong": "Whether it was above threshold.",
    "latency_ms": "Of the spike that it evoked; NaN for none.",
    "valid": "False where the train was invalid, or the detection window was not seen whole.",
    "response": "The journal's response that holds it.",
}
_BANK_PULSE_COLUMNS = _PULSE_COLUMNS | {
    "cell": "Which bank holds it, from 0.",
    "latency_ms": "Of the spike that it evoked; NaN for none, and for a pulse that is not valid.",
    "valid": "False where the bank kept no response to it, as in preconditioning or an invalid train.",
}
_SWEEP_COLUMNS = {
    "cell": "The cell that it is of, from 0.",
    "pulse_time": "Of the pulse that it follows, in seconds of rig time.",
    "response": "The journal's response that holds that pulse.",
    "pulse": "That pulse's place in its response, from 0.",
    "series": "The name of the series in processing/ecephys that has its voltage.",
    "first_sample": "Where it begins in that series, from 0.",
    "samples": "How many samples it has.",
    "threshold_uv": "The level at which the detector timed a spike, in microvolts.",
}
# The journal has pulses' starts. NWB wants an end after each.
_NOMINAL_PULSE_S = 1e-6


def units(raster: Raster, names: list[str]) -> Units:
    """Make the table of the network's nodes and their spikes."""
    by_node = np.lexsort((raster.times_us, raster.nodes))
    times = _column("spike_times", "In seconds of network time.", raster.times_us[by_node] / 1e6)
    observed_s = np.tile([0.0, max(raster.span_us, 1) / 1e6], (raster.neurons, 1))
    observed = _column("obs_intervals", "The network time that is complete.", observed_s)
    # An index says where each node's rows end in its target.
    spike_ends = np.cumsum(raster.activity.by_neuron).astype(np.uint64)
    observed_ends = np.arange(1, raster.neurons + 1, dtype=np.uint64)
    # HDF5 cannot hold a null character.
    safe_names = [name.replace("\0", " ") for name in names]
    columns = [
        times,
        VectorIndex(name="spike_times_index", data=spike_ends, target=times),
        observed,
        VectorIndex(name="obs_intervals_index", data=observed_ends, target=observed),
        _column("neuron_name", "As in the network's file, or its number.", safe_names),
    ]
    description = "The nodes of the mimicked network. Spike times are NETWORK time."
    return Units(name="units", description=description, id=np.arange(raster.neurons), columns=columns, resolution=1e-6)


def pulse_intervals(pulses: Columns, *, of_bank: bool) -> TimeIntervals:
    """Make the table of every pulse, from `tables.pulses`. A run on a bank has those of the recording."""
    which = "Every pulse."
    columns = _PULSE_COLUMNS
    if of_bank:
        which = "The pulses of the BANK, recorded beforehand. The run gave none: it drew on these, with replacement."
        columns = _BANK_PULSE_COLUMNS
    if "fired" in pulses:
        columns = columns | {"fired": "Whether it evoked a spike. A bank that has no latencies says only this."}
    times_s = pulses["rig_time_ms"] / 1000
    return _intervals(
        "pulses_in_rig_time",
        f"{which} A pulse's stop time is nominal.",
        starts_s=times_s,
        stops_s=times_s + _NOMINAL_PULSE_S,
        columns=[_column(name, description, pulses[name]) for name, description in columns.items()],
    )


def sweep_intervals(sweeps: Columns) -> TimeIntervals:
    """Make the table of the stored sweeps. They have `start_s`, `stop_s` and the `_SWEEP_COLUMNS`."""
    return _intervals(
        "sweeps_in_rig_time",
        "Every sweep that was kept: the voltage after one pulse.",
        starts_s=sweeps["start_s"],
        stops_s=sweeps["stop_s"],
        columns=[_column(name, description, sweeps[name]) for name, description in _SWEEP_COLUMNS.items()],
    )


def phase_intervals(pulses: Columns) -> TimeIntervals:
    """Make the table of when each cell was being preconditioned and when it was mimicking."""
    phases = sorted(_phases(pulses))
    return _intervals(
        "phases_in_rig_time",
        "The phases of the run.",
        starts_s=[phase.start_s for phase in phases],
        stops_s=[phase.stop_s for phase in phases],
        columns=[
            _column("cell", _PULSE_COLUMNS["cell"], [phase.cell for phase in phases]),
            _column("phase", "What the cell was doing.", [phase.name for phase in phases]),
        ],
    )


class _Phase(NamedTuple):
    start_s: float
    stop_s: float
    cell: int
    name: str


def _phases(pulses: Columns) -> Iterator[_Phase]:
    for cell in np.unique(pulses["cell"]).tolist():
        own = pulses["cell"] == cell
        times_s = pulses["rig_time_ms"][own] / 1000
        preconditioning = pulses["purpose"][own] == PRECONDITIONING
        changes = np.flatnonzero(preconditioning[1:] != preconditioning[:-1]) + 1
        firsts = [0, *changes]
        ends = [*changes, len(times_s)]
        for first, end in zip(firsts, ends, strict=True):
            name = "preconditioning" if preconditioning[first] else "mimicking"
            yield _Phase(times_s[first], times_s[end - 1] + _NOMINAL_PULSE_S, cell, name)


def _column(name: str, description: str, data: ArrayLike) -> VectorData:
    return VectorData(name=name, description=description, data=data)


def _intervals(
    name: str, description: str, *, starts_s: ArrayLike, stops_s: ArrayLike, columns: list[VectorData]
) -> TimeIntervals:
    starts = _column("start_time", "In seconds of rig time.", starts_s)
    stops = _column("stop_time", "In seconds of rig time.", stops_s)
    return TimeIntervals(
        name=name,
        description=f"{description} {RIG_TIME}",
        id=np.arange(len(starts)),
        columns=[starts, stops, *columns],
    )
