"""A run as columns of numbers, which every export is made from."""

from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimic.analysis.raster import Raster
from mimic.inputs.time_tables import UNKNOWN_LATENCY_US
from mimic.store import queries, rig_clock
from mimic.store.journal import Journal
from mimic.store.schema import PURPOSES

Columns = dict[str, NDArray[Any]]

_PULSE_FIELDS = ("time_us", "cell", "strong", "latency_us", "valid", "response", "pulse", "purpose")
_PROBE_FIELDS = ("time_us", "node", "spike_us", "latency_us", "response", "pulse", "mismatch_ppm")


def spikes(journal: Journal) -> Columns:
    """Return the raster, in network time."""
    raster = Raster.of(journal)
    return {"time_ms": raster.times_us / 1000, "neuron": raster.nodes}


def pulses(journal: Journal) -> Columns:
    """Return every pulse that a cell got, in order of rig time, which store/rig_clock.py defines.

    A lab's table may say only whether its cell fired. Its spikes have no latency, so there is then a column `fired`.
    """
    table = _pulse_table(journal)
    order = np.argsort(table["time_us"], kind="stable")
    table = table[order]
    is_untimed = table["latency_us"] == UNKNOWN_LATENCY_US
    columns: Columns = {
        "rig_time_ms": table["time_us"] / 1000,
        "cell": table["cell"].astype(np.int32),
        "strong": table["strong"].astype(bool),
        "latency_ms": np.where(is_untimed, np.nan, table["latency_us"] / 1000),
        "valid": table["valid"].astype(bool),
        "response": table["response"].astype(np.int64),
        "pulse": table["pulse"].astype(np.int32),
        "purpose": np.array(PURPOSES, object)[table["purpose"].astype(int)],
    }
    if is_untimed.any():
        columns["fired"] = ~np.isnan(table["latency_us"])
    return columns


def _pulse_table(journal: Journal) -> NDArray[Any]:
    """Read the `_PULSE_FIELDS` of every pulse. They are packed as floats, because a run can have millions."""
    values = array("d")
    for span, (number, purpose, response) in zip(rig_clock.spans(journal), queries.responses(journal), strict=True):
        purpose_index = PURPOSES.index(purpose)
        for index, device_us in enumerate(response.times_us):
            time_us = span.pulse_time_us(device_us - response.start_us)
            strong = response.strong[index]
            latency_us: float | None = response.latencies_us[index]
            if latency_us is None:
                latency_us = np.nan
            valid = not response.fault and index not in response.unread
            values.extend((time_us, response.cell, strong, latency_us, valid, number, index, purpose_index))
    return np.frombuffer(values, _floats_named(_PULSE_FIELDS))


def probes(journal: Journal) -> Columns:
    """Return every answer, in order of network time. What an answer lacks is NaN."""
    query = f"SELECT {', '.join(_PROBE_FIELDS)} FROM probes ORDER BY time_us, node"
    table = np.fromiter(journal.database.rows(query), _floats_named(_PROBE_FIELDS))
    return {
        "time_ms": table["time_us"] / 1000,
        "neuron": table["node"].astype(np.int64),
        "spike_ms": table["spike_us"] / 1000,
        "latency_ms": table["latency_us"] / 1000,
        "response": table["response"],
        "pulse": table["pulse"],
        "mismatch": table["mismatch_ppm"] / 1e6,
    }


def _floats_named(fields: tuple[str, ...]) -> np.dtype[np.void]:
    return np.dtype([(name, float) for name in fields])


def connections(journal: Journal) -> Columns:
    """Return the network's connections."""
    found = queries.connection_arrays(journal)
    return {
        "source": found.sources,
        "target": found.targets,
        "delay_ms": found.delays_us / 1000,
        "weight": found.weights,
    }


TABLES: dict[str, Callable[[Journal], Columns]] = {
    "spikes": spikes,
    "pulses": pulses,
    "probes": probes,
    "connections": connections,
}
