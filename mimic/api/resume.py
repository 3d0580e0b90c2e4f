"""The call that carries a run on."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hardware.endpoint import EndpointInfo
from mimic import waits
from mimic.analysis.run_summary import findings
from mimic.api.endpoint_checks import Confirm, Urls, as_urls, get_consent, look_at, outline, require_fit
from mimic.api.journal_undo import JournalUndo
from mimic.api.result import PathLike, Result
from mimic.api.run_job import OnProgress, RunJob
from mimic.errors import BadInput
from mimic.experiment import run_changes
from mimic.experiment.cell_file import CellFiles, read_cells
from mimic.experiment.keys import Experiment
from mimic.experiment.loader import rig_override
from mimic.experiment.overrides import by_dotted_key
from mimic.experiment.precedence import refuse_two_values
from mimic.exports import run_files
from mimic.store import event_kinds, new_run
from mimic.store import folder as folders
from mimic.store.journal import Journal
from mimic.store.records import RECORDING, SIMULATION
from mimic.store.run_state import RunState
from mimic.summaries.run import RunSummary


def resume(
    run: PathLike,
    *,
    duration_ms: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    cell: CellFiles = None,
    rig: Urls = None,
    confirm: Confirm = False,
    speed: float | None = None,
    on_progress: OnProgress | None = None,
) -> Result[RunSummary]:
    """Carry a run, a simulation or a bank's recording on to its end, or extend it. A finished one is left as it is.

    Without changes, a dry run comes to the same raster as if it had never stopped. Files that are missing from the
    folder are made again from its journal.

    Args:
        run: The run's folder, its journal, the folder's name under runs/, or its `Result`.
        duration_ms: A new total network time, in ms, no shorter than the present one.
        overrides: Values by dotted key. What is known of the cell, and the `rig` keys, can change;
            docs/experiment-file.md lists them. A value that the run already has is no change.
        cell: A file from `characterize`, or a list with one for each cell. `overrides` win over it.
        rig: The URL of another rig to go on with, or a list of them. Virtual and living cells cannot be mixed.
        confirm: True consents to stimulating a living cell. A function is asked the question, and returns the answer.
        speed: Paces a dry run, in seconds of rig time for each second on the clock. By default it runs flat out.
        on_progress: Gets a `Progress` ten times a second, on the caller's thread.

    Returns:
        The run's folder and its summary.

    Raises:
        BadInput: There is no such run, its journal is damaged, another process is running it, a change could not take
            effect, or there was no consent. The run is as it was.
        MimicError: The rig, the cell or the disk failed. If the rig never opened, the run is as it was.
        Interrupted: Ctrl-C stopped it. It can be resumed again.

    Example:
        >>> first = mimic.run("discrete-above", dry_run=True, overrides={"network.neurons": 20, "duration_ms": 50})
        >>> mimic.resume(first.folder, duration_ms=100).summary["duration_ms"]
        100.0
    """
    folder = folders.find_run(run)
    request = run_changes.Request(read_cells(cell).overrides, _explicit_changes(overrides, rig, duration_ms))
    with waits.step("Checking the journal"), Journal.open(folder / folders.JOURNAL, any_kind=True) as journal:
        settings = _settings_to_go_on_with(folder, journal, request, speed)
        if journal.finished and settings == journal.experiment and run_files.all_written(folder):
            return Result(folder, findings(journal, "finished").summary)

    # Opened again under the lock, because another process may have driven it in between.
    with (
        folders.driving(folder),
        Journal.open(folder / folders.JOURNAL, check_contents=False, any_kind=True) as journal,
    ):
        settings = _settings_to_go_on_with(folder, journal, request, speed)
        if _has_time_left(journal, settings) and not journal.state.banks:
            info = look_at(settings, speed, journal.state.run_id)
            require_fit(settings, info)
            _require_like_cells(folder, journal.state, info, typed=settings.planner.cells == "typed")
            get_consent(info, outline(settings, journal.state.protocol_us), confirm)
        undo = JournalUndo(journal)
        if settings != journal.experiment:
            _journal_changes(journal, settings)
        return RunJob(folder, journal, speed=speed, on_progress=on_progress, undo=undo).carry_out()


def _explicit_changes(overrides: Mapping[str, Any] | None, rig: Urls, duration_ms: float | None) -> dict[str, Any]:
    """Return the overrides and the flags together, by dotted key."""
    asked = by_dotted_key(overrides or {})
    flags = rig_override(as_urls(rig))
    if duration_ms is not None:
        flags["duration_ms"] = duration_ms
    refuse_two_values("rig.url", "--rig", flags.get("rig.url"), asked)
    refuse_two_values("duration_ms", "--duration-ms", duration_ms, asked)
    return asked | flags


def _settings_to_go_on_with(
    folder: Path, journal: Journal, request: run_changes.Request, speed: float | None
) -> Experiment:
    """Return the run's experiment with the changes, or refuse those that could not take effect."""
    kind = journal.state.kind
    if not (journal.has_raster or kind == RECORDING):
        raise journal.refusal_for_its_kind()
    if kind == RECORDING and "duration_ms" in request.explicit:
        raise BadInput(f"{folder} is a bank, whose protocol is fixed. For a longer one, record another.")
    simulated = kind == SIMULATION
    if simulated and speed is not None:
        what = "a run on a bank" if journal.state.banks else "a simulation"
        raise BadInput(f"{folder} is {what}, which has no rig time to pace. Leave out --speed.")
    present = run_changes.with_its_own_cells(journal.experiments(), len(journal.state.cells))
    settings = run_changes.with_changes(present, request, simulated=simulated)
    if settings != present and not _has_time_left(journal, settings):
        keys = ", ".join(run_changes.differences(present, settings))
        raise BadInput(
            f"{folder} is finished, so a change of {keys} would have no effect. Add --duration-ms to extend it, "
            "or start a new run from its experiment.toml."
        )
    return settings


def _has_time_left(journal: Journal, settings: Experiment) -> bool:
    return not journal.complete or settings.duration_us > journal.experiment.duration_us


def _require_like_cells(folder: Path, state: RunState, info: EndpointInfo, *, typed: bool) -> None:
    """Refuse an endpoint whose cells cannot take the place of those that the run has had."""
    if info.virtual != state.virtual:
        so_far = "a virtual" if state.virtual else "a living"
        offered = "a virtual" if info.virtual else "a living"
        raise BadInput(
            f"{folder} has answers from {so_far} cell, and the {info.description} has {offered} one. "
            "One raster cannot mix the two. Choose another --rig, or start a new run."
        )
    if typed and state.cells and len(state.cells) != info.cells:
        raise BadInput(
            f"{folder} has {len(state.cells)} typed cells, and the {info.description} has {info.cells}. Give as many."
        )


@waits.step("Journaling the changes")
def _journal_changes(journal: Journal, settings: Experiment) -> None:
    """Make `settings` the run's experiment, with the drive of any added time and an event that says what changed."""
    before = journal.experiment
    state = journal.state
    with journal.change():
        if settings.duration_us > before.duration_us:
            new_run.extend(journal, settings)
            if state.planned_rig_s:
                state.planned_rig_s = state.planned_rig_s * settings.duration_us / before.duration_us
        if settings.rig.urls != before.rig.urls:
            state.moved = True
        journal.add_experiment(settings)
        changes = run_changes.differences(before, settings)
        journal.add_event(event_kinds.CHANGED, {key: str(value) for key, value in changes.items()})
