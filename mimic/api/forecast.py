"""The calls that look ahead, on virtual neurons alone."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mimic import waits
from mimic.api.result import PathLike, Result
from mimic.errors import BadInput
from mimic.experiment.bank_key import Banks, with_bank_key
from mimic.experiment.cell_file import CellFiles
from mimic.experiment.keys import Experiment
from mimic.experiment.loader import changed, load_experiment
from mimic.exports.run_files import write_experiment_file
from mimic.forecast.advice import advice, advice_on_bank, doubt_about_twin
from mimic.forecast.fidelity import Fidelity, judge_fidelity
from mimic.forecast.plan import LIKELY_LIFE_H, make_plan
from mimic.store import folder as folders
from mimic.store.files import write_json
from mimic.summaries.forecast import FidelitySummary, PlanSummary
from mimic.summaries.run import BANK, CLOSED_LOOP

# A shorter raster does not show its peaks well enough to compare them.
_LEAST_FIDELITY_MS = 10_000
_MOST_SEEDS = 1000
# The picture's rate is smoothed over this in continuous time, and over one snapshot in discrete time.
_SMOOTHING_MS = 20


def plan(
    experiment: PathLike,
    *,
    cell: CellFiles = None,
    network: Any = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
) -> PlanSummary:
    """Forecast a run's rig time, pulses and disk space, from 3 to 20 dry runs. No rig is contacted.

    A network above 1,000 neurons, or a run above 4 s of network time, is scaled up from a smaller copy if it can be.

    Args:
        experiment: A preset or an experiment file.
        cell: A twin's file from `characterize`, or a list with one for each cell.
        network: A networkx graph, or a NumPy or SciPy matrix whose rows are sources, in place of the experiment's
            network.
        seed: That of the first dry run; the others count up from it. By default the experiment's, or 0.
        overrides: Keys of the experiment to change, such as {"network.neurons": 200}.
        out: A new or empty folder for plan.json, plan.png and the experiment. Without it, nothing is written.

    Returns:
        A dictionary with `rig_time_s`, its 95% range `rig_time_range_s`, `pulses`, `disk_mb` and more. Its `warnings`
        tell of a network that dies out, a cell that would leave the intermittent phase, or a run of over 10 h.

    Raises:
        BadInput: An argument or a file is refused, or `out` is in use.
        MimicError: The files could not be written.

    Example:
        >>> forecast = mimic.plan("discrete-above", overrides={"network.neurons": 20, "duration_ms": 200})
        >>> shortest_s, longest_s = forecast["rig_time_range_s"]
        >>> shortest_s < forecast["rig_time_s"] < longest_s
        True
    """
    with waits.step("Reading the experiment"):
        settings = load_experiment(experiment, overrides, cell=cell, network=network, seed=seed, default_seed=0)
    folder = None if out is None else folders.chosen_folder(out, "plan")
    summary = make_plan(settings)
    if folder is not None:
        _write_plan(folder, settings, summary)
    return summary


def fidelity(
    experiment: PathLike,
    *,
    cell: CellFiles = None,
    network: Any = None,
    seed: int | None = None,
    seeds: int | None = None,
    bank: Banks = None,
    overrides: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    log: Callable[[str], None] = lambda _: None,
) -> Result[FidelitySummary]:
    """Test whether mimicking with one virtual neuron gives the same activity as simulating one at every node.

    It compares the mean rate, the slow and fast peaks, the rate of bursts and the intervals between spikes. Each seed
    lasts at least 10,000 ms of network time, unless `overrides` has a `duration_ms`. No rig is contacted.

    Args:
        experiment: A preset or an experiment file.
        cell: A twin's file from `characterize`, or a list with one for each cell.
        network: A networkx graph, or a NumPy or SciPy matrix whose rows are sources, in place of the experiment's
            network.
        seed: The first seed; the others count up from it. By default the experiment's, or 0.
        seeds: How many, from 2 to 1,000. By default 6, and up to 18 while it cannot tell.
        bank: Judge runs on these recorded responses, in place of dry runs. Unless a virtual neuron is described, the
            simulations have the bank's own, or a twin that is fitted to its pulses.
        overrides: Keys of the experiment to change, such as {"scheme.memory": 4}.
        out: A new or empty folder. By default, a dated one in runs/.
        workers: How many processes to use. By default one for each core, up to 16.
        log: Takes each line of progress.

    Returns:
        The folder, with fidelity.json and fidelity.png, and that summary. Its `faithful` is True if all `figures`
        agree, False if any differs, and None if the seeds cannot tell or a twin cannot speak for its cell. Unless it
        is True, `advice` says what to change.

    Raises:
        BadInput: An argument or a file is refused, or `out` is in use.
        MimicError: The files could not be written.

    Example:
        >>> tiny = {"network.neurons": 20, "duration_ms": 300}
        >>> summary = mimic.fidelity("discrete-above", overrides=tiny, seeds=2, workers=1).summary
        >>> print(summary["faithful"], summary["advice"])
        None To tell, use more --seeds, or a longer duration_ms.
    """
    if seeds is not None and not 2 <= seeds <= _MOST_SEEDS:
        raise BadInput(f"--seeds must be from 2 to {_MOST_SEEDS:,}, not {seeds}: an uncertainty needs at least two.")
    overrides = with_bank_key(overrides, bank)
    with waits.step("Reading the experiment"):
        settings = load_experiment(experiment, overrides, cell=cell, network=network, seed=seed, rig=[], default_seed=0)
    if settings.bank.paths:
        settings = _on_banks(settings, folders.quoted(Path(experiment)), twin_given=bool(cell))
    duration_given = overrides is not None and "duration_ms" in overrides
    if not duration_given and settings.duration_ms < _LEAST_FIDELITY_MS:
        longer = {"duration_ms": _LEAST_FIDELITY_MS}
        settings = changed(settings, longer, "The experiment, lengthened to compare its peaks,")
    folder = folders.chosen_folder(out, f"{Path(experiment).stem}-fidelity")

    with waits.step("Mimicking and simulating, seed by seed"):
        found = judge_fidelity(settings, seeds=seeds, workers=workers, log=log)
    summary: FidelitySummary = {
        "virtual": True,
        "source": BANK if settings.bank.paths else CLOSED_LOOP,
        "faithful": found.faithful,
        "advice": None if found.faithful else _advice_for(settings, found),
        "scheme": settings.scheme.kind,
        "neurons": settings.network.neurons,
        "duration_ms": settings.duration_ms,
        "seed": settings.seed,
        "seeds": len(found.mimicked),
        "figures": found.figures,
    }
    _write_fidelity(folder, settings, summary, found)
    return Result(folder, summary)


# These import what is slow to load only when they are called, since `plan` often needs none of it.


@waits.step("Reading and trying the bank")
def _on_banks(settings: Experiment, name: str, *, twin_given: bool) -> Experiment:
    """Read an experiment's banks, and give it the virtual neuron that they are to be compared with."""
    from mimic.bank.sources import with_banks
    from mimic.forecast.bank_fit import covered
    from mimic.measure.bank_twin import describes_a_neuron, keys_of_twin

    settings = covered(with_banks(settings), name)
    if twin_given or describes_a_neuron(settings):
        return settings
    return changed(settings, keys_of_twin(settings.file_contents.banks), "The experiment, with its bank's twin,")


@waits.step("Measuring the virtual neuron, to give advice")
def _advice_for(settings: Experiment, found: Fidelity) -> str:
    """Measure the virtual neuron, and say what to change."""
    from mimic.measure.characterize import characterize_virtual

    doubt = doubt_about_twin(settings.cell, found.on_twin) if found.faithful is None else None
    if doubt:
        return doubt
    if settings.bank.paths:
        return advice_on_bank(found.faithful)
    return advice(
        found.faithful,
        scheme=settings.scheme,
        planner=settings.planner,
        cell=characterize_virtual(settings),
        critical_frequency_hz=settings.critical_frequency_hz,
        nodes_differ=bool(settings.simulation.critical_frequency_hz),
    )


@waits.step("Writing the results")
def _write_plan(folder: Path, settings: Experiment, summary: PlanSummary) -> None:
    from mimic.plots.forecast_pictures import write_plan

    folders.make(folder)
    write_experiment_file(folder, settings)
    with folders.replacing(folder / "plan.png") as file:
        write_plan(file, summary, LIKELY_LIFE_H)
    write_json(folder / "plan.json", summary)


@waits.step("Writing the results")
def _write_fidelity(folder: Path, settings: Experiment, summary: FidelitySummary, found: Fidelity) -> None:
    from mimic.plots.forecast_pictures import write_fidelity

    smoothing_ms = _SMOOTHING_MS
    if settings.snapshot_us:
        smoothing_ms = max(1, round(settings.snapshot_us / 1000))
    folders.make(folder)
    write_experiment_file(folder, settings)
    with folders.replacing(folder / "fidelity.png") as file:
        write_fidelity(file, summary, found.mimicked, found.simulated, smoothing_ms)
    write_json(folder / "fidelity.json", summary)
