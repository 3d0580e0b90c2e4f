"""A measurement's folder, which gets a journal of every pulse, a picture and summary.json."""

import secrets
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from hardware.diagnosis import Tally
from hardware.endpoint import EndpointInfo
from mimic import waits
from mimic.analysis.signal_quality import measured_signal
from mimic.background_job import Stop, run_in_background
from mimic.engine.endpoint_choice import make_endpoint
from mimic.errors import MimicError
from mimic.experiment.keys import Experiment
from mimic.hardware_errors import explained
from mimic.inputs.time_tables import PulseTable
from mimic.measure.measurer import Log, Measurer, Stopped
from mimic.measure.responses import as_response, signal_of
from mimic.stay_awake import held_awake
from mimic.store import event_kinds
from mimic.store import folder as folders
from mimic.store.files import write_json
from mimic.store.journal import Journal
from mimic.store.run_state import RunState
from mimic.store.schema import PROBE
from mimic.summaries.measurement import Measurement, MeasurementHeading, RigFigures
from mimic.summaries.warning_codes import CodedWarning, Warnings, warning_keys, warnings_of

Found = TypeVar("Found")


class MeasurementFolder:
    """A folder whose journal is open, and whose measurement is not yet finished.

    Attributes:
        path: Where it is.
        heading: The first keys of its summary.
    """

    def __init__(self, journal: Journal, duration_us: int) -> None:
        self.path = journal.database.path.parent
        self.heading = MeasurementHeading(status="finished", kind=journal.state.kind, virtual=journal.state.virtual)
        self._journal = journal
        self._duration_us = duration_us

    def finish(self, summary: Measurement, draw: Callable[[BinaryIO], None]) -> None:
        """Journal the results, and write the picture and summary.json."""
        results = {key: value for key, value in summary.items() if key not in self.heading}
        if summary["virtual"] is None:
            # The journal's own state can only say true or false.
            results["virtual"] = None
        with self._journal.change():
            self._journal.add_event(event_kinds.MEASURED, {"result": results})
            # This is how any journal says that it is finished.
            self._journal.state.written_us = self._duration_us
        with folders.replacing(self.path / f"{summary['kind']}.png") as file:
            draw(file)
        write_json(self.path / folders.SUMMARY, summary)


class LiveMeasurement:
    """A protocol on an endpoint, and the folder that journals it."""

    def __init__(self, folder: MeasurementFolder, measurer: Measurer, stop: Stop, *, cell: int, on_a_rig: bool) -> None:
        self.folder = folder
        self._measurer = measurer
        self._stop = stop
        self._cell = cell
        self._on_a_rig = on_a_rig

    @property
    def rig_time_s(self) -> float:
        """The rig time so far, as a summary gives it."""
        return round(self._measurer.rig_s, 1)

    def pulse_table(self) -> PulseTable:
        """List every pulse so far."""
        return PulseTable.of_responses(self._measurer.responses)

    def play(self, protocol: Callable[[Measurer], Coroutine[Any, Any, Found]]) -> Found:
        """Run a protocol to its end, or until Ctrl-C, and return what it found."""
        try:
            with waits.step("Measuring"), explained(), held_awake(warn=not self.folder.heading["virtual"]):
                return run_in_background(lambda: protocol(self._measurer), self._stop)
        except Stopped:
            raise KeyboardInterrupt from None
        except MimicError as error:
            raise MimicError(f"{error}\nThe pulses so far are journaled in {self.folder.path}.") from None

    def rig_figures(self) -> RigFigures:
        """Return the rig time and, on a rig, the cell's signal."""
        figures = RigFigures(rig_time_s=self.rig_time_s)
        if self._on_a_rig:
            figures["signal"], _ = measured_signal(self._cell, self._settled_signal())
        return figures

    def all_warnings(self, found: Warnings) -> Warnings:
        """Return any doubts about the cell's signal, and then the protocol's own warnings."""
        doubts: list[CodedWarning] = []
        if self._on_a_rig:
            _, doubts = measured_signal(self._cell, self._settled_signal())
        return warning_keys([*doubts, *warnings_of(found)])

    def _settled_signal(self) -> Tally:
        """Sum the signal without the first quarter, which met a rested cell with another latency."""
        responses = self._measurer.responses
        return signal_of(responses[len(responses) // 4 :])


@contextmanager
def live_measurement(
    kind: str,
    experiment: Experiment,
    info: EndpointInfo,
    *,
    out: str | PathLike[str] | None,
    log: Log,
    cell: int = 0,
    neuron_given: bool = False,
) -> Iterator[LiveMeasurement]:
    """Make and lock the folder for a measurement on an experiment's endpoint.

    Args:
        kind: Such as "clamp". It names the folder and the picture.
        experiment: Gives the endpoint, the detection window and the seed, and is kept in the journal.
        info: What the endpoint has said of itself.
        out: The folder, or None for a dated one in runs/.
        log: Takes a line of progress.
        cell: Which of the endpoint's cells to measure.
        neuron_given: The user has described a virtual neuron. If not, a virtual rig keeps its own cells.
    """
    endpoint = make_endpoint(experiment, rehearse=neuron_given)
    path = _new_folder(kind, experiment, virtual=info.virtual, out=out)
    stop = Stop()
    with folders.driving(path), Journal.open(path / folders.JOURNAL, any_kind=True) as journal:
        journal.database.start_writing(survive_power_loss=not info.virtual)
        measurer = Measurer(
            journal,
            endpoint,
            info,
            cell=cell,
            seed=experiment.seed,
            detection_window_us=experiment.cell.detection_window_us,
            stop=stop,
            log=log,
        )
        folder = MeasurementFolder(journal, experiment.duration_us)
        yield LiveMeasurement(folder, measurer, stop, cell=cell, on_a_rig=bool(experiment.rig.urls))


@contextmanager
def folder_for_table(kind: str, experiment: Experiment, table: PulseTable) -> Iterator[MeasurementFolder]:
    """Make a dated folder whose journal holds a lab's own table of pulses."""
    path = _new_folder(kind, experiment, virtual=False, out=None)
    with Journal.open(path / folders.JOURNAL, any_kind=True) as journal:
        with journal.change():
            journal.add_responses([(as_response(table), PROBE)])
        yield MeasurementFolder(journal, experiment.duration_us)


def _new_folder(kind: str, experiment: Experiment, *, virtual: bool, out: str | PathLike[str] | None) -> Path:
    """Make a folder with a journal that holds only the experiment."""
    folder = folders.chosen_folder(out, f"{kind}-virtual" if virtual else kind)
    state = RunState(run_id=secrets.token_hex(8), virtual=virtual, kind=kind)
    with folders.staged_journal(folder) as path, Journal.create(path, experiment, state) as journal, journal.change():
        journal.add_experiment(experiment)
    return folder
