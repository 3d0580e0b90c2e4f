"""Our virtual neurons as the data source of Cortical Labs' simulator. It runs in the simulator's process."""

import json
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from hardware.driver import Phase, Pulse
from virtual_neuron.culture import Culture

_FRAME_US = 40
_CHANNELS = 64
_THRESHOLD_UA = 1.3


def make_source(cells: list[list[int]], neuron_file: str) -> Any:
    """`neuron_file`, once it exists, holds the cells' parameters."""
    simulator = import_module("cl.sim")
    culture = Culture(cells, _THRESHOLD_UA, _FRAME_US)
    metadata = simulator.SimulatorDataSourceMetadata(seekable=False)
    noise = np.random.default_rng(0).normal(0, culture.noise_uv / metadata.uV_per_sample_unit, (25_013, _CHANNELS))
    noise_frames = noise.round().astype(np.int16)
    path, last_text = Path(neuron_file), [""]

    class Source(simulator.SimulatorDataSource):  # type: ignore[misc,name-defined]
        @property
        def metadata(self) -> Any:
            return metadata

        def on_stim(self, stim: Any) -> None:
            if path.exists() and (text := path.read_text()) != last_text[0]:
                last_text[0] = text
                culture.become(json.loads(text))
            shape = tuple(map(Phase, stim.phase_durations_us, stim.phase_currents_uA))
            culture.give(Pulse(stim.timestamp * _FRAME_US, stim.channel, shape))

        def read(self, from_timestamp: int, frame_count: int) -> Any:
            last = from_timestamp + frame_count
            culture.advance(last * _FRAME_US)
            frames = noise_frames[np.arange(from_timestamp, last) % len(noise_frames)]
            for _, target in cells:
                frames[:, target] = (
                    culture.microvolts(target, from_timestamp, last) / metadata.uV_per_sample_unit
                ).round()
            return simulator.DataSourceBatch(frames=frames)

    return Source()
