"""The calls that prepare and record a bank. `run` takes one as `bank`."""

import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mimic import waits
from mimic.api.endpoint_checks import Confirm, Urls, as_urls, get_consent, look_at, outline, require_fit
from mimic.api.result import PathLike, Result
from mimic.api.run_job import OnProgress, RunJob
from mimic.errors import BadInput
from mimic.experiment.bank_key import without_banks
from mimic.experiment.cell_file import CellFiles
from mimic.experiment.keys import PlannerSettings
from mimic.experiment.loader import load_experiment
from mimic.exports.bank_files import protocol_csv
from mimic.forecast.bank_protocol import bank_pulses, with_preconditioning
from mimic.store import folder as folders
from mimic.store.files import refuse_if_taken, write_new
from mimic.store.journal import Journal
from mimic.store.records import RECORDING
from mimic.store.run_state import RunState
from mimic.summaries.bank import ProtocolSummary
from mimic.summaries.run import RecordingSummary
from schemes.contract import Stimulation

_MAKING_THE_PROTOCOL = "Making the protocol from simulations of the network"


def bank_protocol(
    experiment: PathLike,
    to: PathLike,
    *,
    minutes: float = 30,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    cell: CellFiles = None,
    network: Any = None,
) -> ProtocolSummary:
    """Write the pulses from which a bank for this experiment is recorded, for a lab's own stimulator.

    Play them, add a column `latency_ms` that is empty for a failure, and give that table to `run` as `bank`.

    Args:
        experiment: A preset's name, or an experiment file. Its `cell.critical_frequency_hz` must be the cell's.
        to: A new .csv file. It gets the columns `time_ms` and `strong`, and begins with the preconditioning.
        minutes: The rig time after the preconditioning, from 1 to 300.
        seed: Fixes the pulses. By default the experiment's, or else one is drawn.
        overrides: Values by dotted key, like `{"cell.critical_frequency_hz": 7}`.
        cell: A file from `characterize`.
        network: A networkx graph, or a NumPy or SciPy matrix whose rows are sources, in place of the experiment's
            network.

    Returns:
        The `file`, its counts of pulses, and `rig_time_s`, the time of its last one.

    Raises:
        BadInput: A setting or a file was refused, `to` exists, or the cell is too fast for a rig's default limits.

    Example:
        >>> small = {"network.neurons": 20}
        >>> written = mimic.bank_protocol("discrete-above", "protocol.csv", minutes=1, overrides=small)
        >>> round(written["rig_time_s"], -1)
        210.0
    """
    if Path(to).suffix.lower() != ".csv":
        raise BadInput(f"A protocol is a CSV file, so {to} must end in .csv.")
    refuse_if_taken(Path(to))
    with waits.step("Reading the experiment"):
        settings = without_banks(load_experiment(experiment, overrides, cell=cell, network=network, seed=seed))
    with waits.step(_MAKING_THE_PROTOCOL):
        pulses = with_preconditioning(bank_pulses(settings, minutes), settings)
    write_new(Path(to), protocol_csv(pulses))
    return {
        "file": str(to),
        "seed": settings.seed,
        "pulses": len(pulses),
        "strong_pulses": sum(pulse.strong for pulse in pulses),
        "preconditioning_pulses": settings.cell.preconditioning_pulses,
        "rig_time_s": pulses[-1].time_us / 1e6,
    }


def record_bank(
    experiment: PathLike,
    *,
    minutes: float = 30,
    out: PathLike | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    cell: CellFiles = None,
    network: Any = None,
    dry_run: bool = False,
    rig: Urls = None,
    confirm: Confirm = False,
    speed: float | None = None,
    on_progress: OnProgress | None = None,
) -> Result[RecordingSummary]:
    """Play the pulses of `bank_protocol` on a cell, into a new folder that `run` takes as `bank`.

    It is journaled and watched as a run is, and `resume` carries it on. Each of several cells becomes a bank.

    Args:
        experiment: A preset's name, or an experiment file.
        minutes: The rig time after the preconditioning, from 1 to 300.
        out: A new or empty folder. By default, a dated one in runs/.
        seed: Fixes the pulses, and a virtual cell's responses. By default the experiment's, or else one is drawn.
        overrides: Values by dotted key, like `{"virtual_neuron.model": "refractory"}`.
        cell: A file from `characterize`, or a list with one for each cell.
        network: A networkx graph, or a NumPy or SciPy matrix whose rows are sources, in place of the experiment's
            network.
        dry_run: Use the virtual neuron, even if the experiment or `rig` names a rig.
        rig: A rig's URL, or a list of them. By default the experiment's; with none, the virtual neuron answers.
        confirm: True consents to stimulating a living cell. A function is asked the question, and returns the answer.
        speed: Paces a dry run, in seconds of rig time for each second on the clock.
        on_progress: Gets a `Progress` ten times a second, on the caller's thread.

    Returns:
        The bank's folder, and a summary with `method_holds` and the cell's `signal`.

    Raises:
        BadInput: A setting, a file or `out` was refused, the rig cannot play the protocol, or there was no consent.
        MimicError: The rig, the cell or the disk failed. If the recording had begun, `resume` carries it on.
        Interrupted: Ctrl-C stopped it. `resume` carries it on.

    Example:
        >>> small = {"network.neurons": 20, "duration_ms": 200}
        >>> bank = mimic.record_bank("discrete-above", minutes=2, dry_run=True, seed=1, overrides=small)
        >>> mimic.run("discrete-above", bank=bank.folder, seed=1, overrides=small).summary["source"]
        'bank'
    """
    with waits.step("Reading the experiment"):
        settings = load_experiment(
            experiment, overrides, cell=cell, network=network, seed=seed, rig=as_urls(rig, dry_run)
        )
    # The default planner plays each piece of the protocol whole, on any cell that is free.
    settings = without_banks(settings).model_copy(update={"planner": PlannerSettings()})
    if out is not None:
        folders.refuse_if_used(Path(out))
    with waits.step(_MAKING_THE_PROTOCOL):
        pulses = bank_pulses(settings, minutes)
    length_us = pulses[-1].time_us

    info = look_at(settings, speed)
    require_fit(settings, info, pulse_rate_hz=1e6 * len(pulses) / length_us)
    get_consent(info, outline(settings, length_us), confirm)
    state = RunState(run_id=secrets.token_hex(8), virtual=info.virtual, kind=RECORDING)
    state.protocol_us = length_us + 1
    state.protocol_copies = info.cells
    state.planned_rig_s = length_us / 1e6

    folder = folders.chosen_folder(out, "bank-virtual" if info.virtual else "bank")
    with folders.staged_journal(folder) as path, Journal.create(path, settings, state) as new, new.change():
        new.add_experiment(settings)
        new.add_history(Stimulation(time_us, 0, strong) for time_us, strong in pulses)
    with (
        folders.driving(folder),
        Journal.open(folder / folders.JOURNAL, check_contents=False, any_kind=True) as journal,
    ):
        return RunJob(folder, journal, speed=speed, on_progress=on_progress).carry_out()
