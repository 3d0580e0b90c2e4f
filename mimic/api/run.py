"""The calls that start a run or a simulation."""

import secrets
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mimic import waits
from mimic.api.endpoint_checks import Confirm, Urls, as_urls, get_consent, look_at, outline, require_fit
from mimic.api.result import PathLike, Result
from mimic.api.run_job import OnProgress, RunJob
from mimic.bank import new_run
from mimic.errors import BadInput
from mimic.experiment.bank_key import Banks, with_bank_key, without_banks
from mimic.experiment.cell_file import CellFiles
from mimic.experiment.keys import Experiment, RigChoice
from mimic.experiment.loader import load_experiment, with_notes
from mimic.experiment.overrides import by_dotted_key
from mimic.store import folder as folders
from mimic.store.journal import Journal
from mimic.store.records import SIMULATION
from mimic.store.run_state import RunState
from mimic.summaries.forecast import PlanSummary
from mimic.summaries.run import RunSummary

_RUN_ID_BYTES = 8
_RIG_NOT_USED = "The rig that was given was not used: virtual neurons answer in a dry run and in a simulation."


def run(
    experiment: PathLike,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    cell: CellFiles = None,
    network: Any = None,
    dry_run: bool = False,
    rig: Urls = None,
    bank: Banks = None,
    confirm: Confirm = False,
    speed: float | None = None,
    on_plan: Callable[[PlanSummary], None] | None = None,
    on_progress: OnProgress | None = None,
) -> Result[RunSummary]:
    """Mimic a network with a living or virtual cell, or a bank, into a new folder. It returns at the run's end.

    Args:
        experiment: A preset's name, or an experiment file.
        out: A new or empty folder. By default, a dated one in runs/.
        seed: Fixes every random draw. By default the experiment's, or else one is drawn and recorded.
        overrides: Values by dotted key, like `{"network.neurons": 200}`. They win over the files.
        cell: A file from `characterize`, or a list with one for each cell. It wins over the experiment.
        network: A networkx graph, or a NumPy or SciPy matrix whose rows are sources, in place of the experiment's
            network.
        dry_run: Use the virtual neuron, even if the experiment or `rig` names a rig.
        rig: A rig's URL, mqtt://HOST:PORT/NAME, or a list of them. By default the experiment's; with none, the
            virtual neuron answers.
        bank: Recorded responses that answer in place of a cell: the folder of `record_bank` or of any run, or a
            table of pulses. With a list, the neurons take the banks in turn.
        confirm: True consents to stimulating a living cell. A function is asked the question, and returns the answer.
        speed: Paces a dry run, in seconds of rig time for each second on the clock. By default it runs flat out.
        on_plan: On a rig, gets the figures of `plan` before consent is asked for.
        on_progress: Gets a `Progress` ten times a second, on the caller's thread.

    Returns:
        The run's folder, which has raster.csv, and its summary.

    Raises:
        BadInput: A setting, a file or `out` was refused, the rig cannot play the experiment, the bank does not
            cover it, or there was no consent. No pulse was given, and no folder was made.
        MimicError: The rig, the cell or the disk failed. If the run had begun, `resume` carries it on.
        Interrupted: Ctrl-C stopped it. `resume` carries it on.

    Example:
        >>> small = {"network.neurons": 20, "duration_ms": 50}
        >>> result = mimic.run("discrete-above", dry_run=True, seed=1, overrides=small)
        >>> result.summary["status"], (result.folder / "raster.csv").exists()
        ('finished', True)
    """
    overrides = with_bank_key(overrides, bank)
    with waits.step("Reading the experiment"):
        settings = load_experiment(
            experiment, overrides, cell=cell, network=network, seed=seed, rig=as_urls(rig, dry_run)
        )
    if out is not None:
        folders.refuse_if_used(Path(out))
    if settings.bank.paths:
        if rig or speed is not None:
            raise BadInput(
                "A bank answers without a cell, so --rig and --speed have no use. Leave them out, or the bank."
            )
        return _run_on_banks(experiment, settings, out, on_progress)
    settings = _note_unused_rig(settings, rig, overrides)
    info = look_at(settings, speed)
    require_fit(settings, info)
    state = RunState(run_id=secrets.token_hex(_RUN_ID_BYTES), virtual=info.virtual)
    if settings.rig.urls:
        from mimic.forecast.plan import make_plan

        plan = make_plan(settings, info.cells, all_planners=False)
        require_fit(settings, info, plan["pulse_rate_hz"])
        state.planned_rig_s = plan["rig_time_s"]
        if on_plan:
            on_plan(plan)
    get_consent(info, outline(settings), confirm)

    name = Path(experiment).stem
    folder = folders.chosen_folder(out, f"{name}-virtual" if info.virtual else name)
    return _start(folder, settings, state, speed=speed, on_progress=on_progress)


def simulate(
    experiment: PathLike,
    *,
    out: PathLike | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    cell: CellFiles = None,
    network: Any = None,
    on_progress: OnProgress | None = None,
) -> Result[RunSummary]:
    """Run a network with a virtual neuron of its own at every node, into a new folder.

    This is the ground truth that mimicking is compared with. With one seed, it has the same network, initial
    conditions and noise as `run`. It uses no rig.

    Args:
        experiment: A preset's name, or an experiment file.
        out: A new or empty folder. By default, a dated one in runs/.
        seed: Fixes every random draw. By default the experiment's, or else one is drawn and recorded.
        overrides: Values by dotted key, like `{"network.neurons": 200}`. They win over the files.
        cell: A file from `characterize`, whose twin is put at every node; or a list with one for each typed cell.
        network: A networkx graph, or a NumPy or SciPy matrix whose rows are sources, in place of the experiment's
            network.
        on_progress: Gets a `Progress` ten times a second, on the caller's thread.

    Returns:
        The simulation's folder, which has raster.csv, and its summary.

    Raises:
        BadInput: A setting, a file or `out` was refused. No folder was made.
        MimicError: The disk failed. `resume` carries it on.
        Interrupted: Ctrl-C stopped it. `resume` carries it on.

    Example:
        >>> result = mimic.simulate("discrete-above", seed=1, overrides={"network.neurons": 20, "duration_ms": 50})
        >>> result.summary["kind"], result.summary["neurons"]
        ('simulation', 20)
    """
    with waits.step("Reading the experiment"):
        settings = load_experiment(experiment, overrides, cell=cell, network=network, seed=seed, rig=[], simulated=True)
    settings = without_banks(_note_unused_rig(settings, None, overrides))
    folder = folders.chosen_folder(out, f"{Path(experiment).stem}-simulated")
    state = RunState(run_id=secrets.token_hex(_RUN_ID_BYTES), virtual=True, kind=SIMULATION)
    return _start(folder, settings, state, speed=None, on_progress=on_progress)


def _run_on_banks(
    experiment: PathLike, settings: Experiment, out: PathLike | None, on_progress: OnProgress | None
) -> Result[RunSummary]:
    """Answer an experiment from its banks, once they are known to cover it."""
    settings = settings.model_copy(update={"rig": RigChoice()})
    with waits.step("Reading the bank"):
        from mimic.bank.sources import with_banks
        from mimic.forecast.bank_fit import covered

        settings = with_banks(settings)
    with waits.step("Trying whether the bank covers the experiment"):
        settings = covered(settings, folders.quoted(Path(experiment)))
    folder = folders.chosen_folder(out, f"{Path(experiment).stem}-bank")
    state = RunState(run_id=secrets.token_hex(_RUN_ID_BYTES), virtual=True, kind=SIMULATION)
    return _start(folder, settings, state, speed=None, on_progress=on_progress)


def _note_unused_rig(settings: Experiment, rig: Urls, overrides: Mapping[str, Any] | None) -> Experiment:
    """Say so if a rig was asked for and is not used. Adding --dry-run to a real command is how one rehearses it."""
    rig_was_asked_for = bool(rig or by_dotted_key(overrides or {}).get("rig.url"))
    if rig_was_asked_for and not settings.rig.urls:
        return with_notes(settings, [_RIG_NOT_USED])
    return settings


def _start(
    folder: Path, settings: Experiment, state: RunState, *, speed: float | None, on_progress: OnProgress | None
) -> Result[RunSummary]:
    """Journal a new run, and carry it to its end."""
    with (
        waits.step("Building the network"),
        folders.staged_journal(folder) as path,
        Journal.create(path, settings, state) as new,
    ):
        new_run.fill(new)
    with folders.driving(folder), Journal.open(folder / folders.JOURNAL, check_contents=False) as journal:
        return RunJob(folder, journal, speed=speed, on_progress=on_progress).carry_out()
