"""Our virtual neurons as the data source of Cortical Labs' simulator. It runs in the simulator's process."""

import json
from importlib import import_module
from pathlib import Path
from typing import Any

from hardware.driver import Phase, Pulse
from virtual_neuron.cl1_array import FRAME_US, Cl1Array


def make_source(cells: list[list[int]], neuron_file: str) -> Any:
    """Build the data source. The simulator calls this with the configuration that the CL1 driver gave it.

    Args:
        cells: The [source, target] channels of each virtual cell.
        neuron_file: A JSON file that holds the cells' parameters, once it exists. It may change at any time.
    """
    simulator = import_module("cl.sim")
    metadata = simulator.SimulatorDataSourceMetadata(seekable=False)
    array = Cl1Array(cells, metadata.uV_per_sample_unit)
    parameters = _NeuronFile(Path(neuron_file), array)

    # It is defined here because its base is in the vendor's package, which may not be installed.
    class Source(simulator.SimulatorDataSource):  # type: ignore[misc,name-defined]
        """Passes the simulator's calls on to the array."""

        @property
        def metadata(self) -> Any:
            """The scale of the samples, and that they can be read only in order."""
            return metadata

        def on_stim(self, stim: Any) -> None:
            """Take a pulse that the simulator has delivered."""
            shape = tuple(map(Phase, stim.phase_durations_us, stim.phase_currents_uA))
            parameters.apply()
            array.give(Pulse(stim.timestamp * FRAME_US, stim.channel, shape))

        def read(self, from_timestamp: int, frame_count: int) -> Any:
            """Return the next frames."""
            return simulator.DataSourceBatch(frames=array.frames(from_timestamp, from_timestamp + frame_count))

    return Source()


class _NeuronFile:
    """The file whose parameters the array's cells follow."""

    def __init__(self, path: Path, array: Cl1Array) -> None:
        self._path = path
        self._array = array
        self._text = ""

    def apply(self) -> None:
        """Give the cells the file's parameters, if it exists and has changed."""
        if self._path.exists():
            text = self._path.read_text()
            if text != self._text:
                self._text = text
                self._array.culture.become(json.loads(text))
