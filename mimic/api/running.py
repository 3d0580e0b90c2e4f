"""Starting a run, and carrying one on."""

import math
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hardware import plugins
from hardware.endpoint import Endpoint, EndpointError, EndpointRefusal
from mimic.api.inspecting import PathLike, Result
from mimic.engine import drawing
from mimic.engine.background import Stop, run_in_background
from mimic.engine.progress import Progress
from mimic.engine.runner import Runner
from mimic.errors import BadInput, Interrupted, MimicError
from mimic.experiment.loading import load_experiment, resolve
from mimic.experiment.model import Experiment
from mimic.results import outputs
from mimic.results.summary import findings
from mimic.store import folder as folders
from mimic.store.journal import Journal
from mimic.store.records import RunState

OnProgress = Callable[[Progress], None]

_VIRTUAL = "virtual://"


def run(
    experiment: PathLike,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    dry_run: bool = False,
    speed: float | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Run a preset or an experiment file into a new folder."""
    settings = load_experiment(experiment, {**(overrides or {}), **({} if seed is None else {"seed": seed})})
    folder = folders.unused_folder(f"{Path(experiment).stem}-virtual") if out is None else Path(out)
    folders.refuse_if_used(folder)
    state = RunState(secrets.token_hex(8), settings.cell.preconditioning_pulses, _VIRTUAL, virtual=True)
    endpoint = _endpoint(state.endpoint, settings, speed)

    with folders.staged_journal(folder) as path, Journal.create(path, settings, state) as new, new.change():
        new.add_experiment(settings)
        new.add_connections(drawing.connections(settings))
        new.add_history(drawing.history(settings))
        new.add_drive(drawing.drive(settings))
    with folders.driving(folder), Journal.open(folder / folders.JOURNAL, check_contents=False) as journal:
        return _carry_on(folder, journal, endpoint, on_progress)


def resume(
    run: PathLike,
    *,
    duration_ms: float | None = None,
    speed: float | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Carry a run on to its end, or to a later `duration_ms`. A finished run is left as it is."""
    folder = folders.find_run(run)
    with Journal.open(folder / folders.JOURNAL) as journal:
        settings = _extended(journal.experiment, duration_ms)
        endpoint = _endpoint(journal.state.endpoint, settings, speed)
        if journal.finished and settings is journal.experiment and outputs.all_written(folder):
            return Result(folder, findings(journal, "finished").summary)

    # Opened again under the lock, because another process may have driven it in between.
    with folders.driving(folder), Journal.open(folder / folders.JOURNAL, check_contents=False) as journal:
        if (settings := _extended(journal.experiment, duration_ms)) is not journal.experiment:
            outputs.withdraw_results(folder)
            with journal.change():
                journal.add_drive(drawing.drive(settings, from_us=journal.experiment.duration_us))
                journal.add_experiment(settings)
                journal.add_event("extended", {"duration_ms": settings.duration_ms})
        return _carry_on(folder, journal, endpoint, on_progress)


def _extended(experiment: Experiment, duration_ms: float | None) -> Experiment:
    if duration_ms is None or duration_ms == experiment.duration_ms:
        return experiment
    table = experiment.model_dump(exclude_none=True) | {"duration_ms": duration_ms}
    extended = resolve(table, "The extended experiment")
    if extended.duration_us < experiment.duration_us:
        raise BadInput(
            f"--duration-ms {duration_ms:g} is shorter than the run's {experiment.duration_ms:g} ms. "
            "A run can only be extended: give its new total length."
        )
    return extended


def _endpoint(url: str, experiment: Experiment, speed: float | None) -> Endpoint:
    if speed is not None and not (math.isfinite(speed) and speed > 0):
        raise BadInput(f"--speed {speed:g} must be a number above 0: 1 is real time, 60 an hour in a minute.")
    options = {"neuron": experiment.virtual_neuron.model_dump(), "speed": speed}
    with _endpoint_errors():
        endpoint: Endpoint = plugins.load("mimic.endpoints", url.partition(":")[0])(url, options)
    return endpoint


@contextmanager
def _endpoint_errors() -> Iterator[None]:
    try:
        yield
    except EndpointRefusal as error:
        raise BadInput(str(error)) from None
    except EndpointError as error:
        raise MimicError(str(error)) from None


def _carry_on(folder: Path, journal: Journal, endpoint: Endpoint, on_progress: OnProgress | None) -> Result:
    stop = Stop()
    latest: list[Progress] = []

    def publish(progress: Progress) -> None:
        latest[:] = [progress]

    def report() -> None:
        if latest and on_progress:
            on_progress(latest[0])

    async def job() -> dict[str, Any]:
        runner = Runner(journal, endpoint, stop, publish)
        journal.database.start_writing(survive_power_loss=not journal.state.virtual)
        outputs.write_experiment(folder, journal)
        if journal.complete:
            journal.save_state()
        else:
            outputs.withdraw_results(folder)
            with _endpoint_errors():
                await runner.drive()
        if stop.now and not journal.complete:
            return findings(journal, "interrupted").summary
        summary = outputs.write_results(folder, journal)
        if journal.complete:
            journal.state.written_us = journal.experiment.duration_us
            journal.save_state()
        return summary

    try:
        summary = run_in_background(job, stop, report)
    except BadInput:
        raise
    except MimicError as error:
        raise MimicError(f"{error}\nTo carry on: mimic resume {folders.quoted(folder)}") from None
    report()
    if stop.soon:
        raise Interrupted(folder, summary)
    return Result(folder, summary)
