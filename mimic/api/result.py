"""What the calls take and give."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic

from typing_extensions import TypeVar

if TYPE_CHECKING:
    import neo
    import pandas
    import pynapple
    from matplotlib.figure import Figure

PathLike = str | os.PathLike[str]

Summary_co = TypeVar("Summary_co", covariant=True, default=dict[str, Any])


@dataclass(frozen=True)
class Result(Generic[Summary_co]):
    """What a call made, and where it put it. Every call that takes a run's folder takes its result too.

    The data are read from the folder each time that you ask for them, so keep a large table in a variable. An
    unfinished run gives its data so far, with a warning. If a finished run has been extended since, its old result
    refuses to give data that its summary does not describe, and `load` gives a new one.

    Attributes:
        folder: The folder that holds its files.
        summary: A plain dictionary, the same as the JSON file in that folder. Each call names the type that lists
            its keys, so an editor completes them.

    Example:
        >>> result = mimic.run("discrete-above", dry_run=True, out="first", overrides={"duration_ms": 50})
        >>> result.folder.name, result.summary["status"]
        ('first', 'finished')
        >>> list(result.spikes.columns), len(result.spikes) == result.summary["spikes"]
        (['time_ms', 'neuron'], True)
    """

    folder: Path
    summary: Summary_co

    def __fspath__(self) -> str:
        """Stand for the folder wherever a path is wanted."""
        return os.fspath(self.folder)

    @property
    def spikes(self) -> "pandas.DataFrame":
        """The raster as a pandas table, like raster.csv: `time_ms` is network time, and `neuron` counts from 0.

        The table's `attrs` have the run's `virtual`, `source`, `status` and `network_time_ms`.

        Raises:
            BadInput: It has no raster, as a measurement or a sweep has none, or the run has changed since.
        """
        from mimic.api import result_data

        return result_data.spikes(self)

    @property
    def pulses(self) -> "pandas.DataFrame":
        """Every pulse that a cell got, as a pandas table in order of rig time.

        Its columns are `rig_time_ms`, `cell`, `strong`, `latency_ms` (NaN for no spike), `valid`, `response`, `pulse`
        and `purpose`. A failure is a strong and valid pulse with no latency. A measurement and a bank's recording have
        pulses too. Those of a run on a bank are the bank's recorded ones, and a simulation's table is empty.
        Where a lab's table said only whether its cell fired, a column `fired` takes the latencies' place.

        Raises:
            BadInput: It has no journal of pulses, as a sweep has none, or the run has changed since.
        """
        from mimic.api import result_data

        return result_data.pulses(self)

    def plot(self) -> "Figure":
        """Draw its picture as a Matplotlib figure, which a notebook shows and `savefig` saves.

        A run gives the panels of raster.png, and a bank's recording those of bank.png. A measurement, a sweep, an
        analysis or `fidelity` gives the picture in its folder, as one image.

        Raises:
            BadInput: It has no picture, or the run has changed since.
        """
        from mimic.api import result_data

        return result_data.plot(self)

    def to_pynapple(self) -> "pynapple.TsGroup":
        """Give the raster as a pynapple `TsGroup`, in seconds of network time.

        Every neuron is in it, silent ones too. Its metadata are `neuron_name`, `virtual`, `source` and `status`.

        Raises:
            BadInput: pynapple is not installed, there is no raster, or the run has changed since.
        """
        from mimic.api import result_data

        return result_data.to_pynapple(self)

    def to_neo(self) -> "neo.Block":
        """Give the raster as a Neo `Block` with one segment, in seconds of network time.

        Every neuron has a spike train with its name, silent ones too. The block and each train are annotated with
        `virtual`, `source`, `status` and `network_time_ms`.

        Raises:
            BadInput: Neo is not installed, there is no raster, or the run has changed since.
        """
        from mimic.api import result_data

        return result_data.to_neo(self)
