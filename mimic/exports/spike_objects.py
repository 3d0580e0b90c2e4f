"""A raster as the objects of pynapple and Neo. Both are optional, so each is imported only when it is asked for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimic.analysis.raster import Raster

_METADATA = ("virtual", "source", "status")


def _times_of_each_neuron_s(raster: Raster) -> list[NDArray[np.float64]]:
    # A stable sort keeps each neuron's spikes in order of time.
    by_neuron = np.argsort(raster.nodes, kind="stable")
    ends = np.cumsum(np.bincount(raster.nodes, minlength=raster.neurons))
    return np.split(raster.times_us[by_neuron] / 1e6, ends[:-1])


def pynapple_group(raster: Raster, names: list[str], labels: Mapping[str, Any]) -> Any:
    """Make a `TsGroup` of every neuron. Its time support is the whole raster, so that its rates are right."""
    import pynapple

    support = pynapple.IntervalSet(0, raster.span_us / 1e6)
    trains = [pynapple.Ts(times_s, time_support=support) for times_s in _times_of_each_neuron_s(raster)]
    metadata = {key: [labels[key]] * raster.neurons for key in _METADATA}
    return pynapple.TsGroup(dict(enumerate(trains)), time_support=support, metadata={"neuron_name": names, **metadata})


def neo_block(raster: Raster, names: list[str], labels: Mapping[str, Any], title: str) -> Any:
    """Make a `Block` whose one segment has a spike train for every neuron."""
    import neo

    trains = [
        neo.SpikeTrain(times_s, units="s", t_stop=raster.span_us / 1e6, name=names[neuron], neuron=neuron, **labels)
        for neuron, times_s in enumerate(_times_of_each_neuron_s(raster))
    ]
    segment = neo.Segment(name="network time")
    segment.spiketrains.extend(trains)
    block = neo.Block(name=title, **labels)
    block.segments.append(segment)
    return block
