"""Mimics and simulates an experiment over several seeds, until it can tell whether the two agree."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from mimic.analysis.raster import Raster
from mimic.analysis.seed_figures import Figures, figures_of
from mimic.experiment.bank_key import without_banks
from mimic.experiment.keys import Experiment
from mimic.forecast.comparison import compare, verdict, verdict_on_cell
from mimic.forecast.pilot import pilot, simulated_raster
from mimic.forecast.seeds import repeated
from mimic.summaries.forecast import ComparedFigure
from mimic.worker_processes import in_processes

_SEEDS_AT_A_TIME = 6
_MOST_SEEDS = 18


@dataclass(frozen=True, kw_only=True)
class Fidelity:
    """How mimicking compared with simulation.

    Attributes:
        faithful: The verdict, or None if the seeds could not tell, or the virtual neuron cannot speak for its cell.
        on_twin: The verdict on the virtual neuron itself.
        figures: Each figure's comparison, by its key.
        mimicked: Each seed's figures from a dry run.
        simulated: The same seeds' figures from a simulation.
    """

    faithful: bool | None
    on_twin: bool | None
    figures: dict[str, ComparedFigure]
    mimicked: list[Figures]
    simulated: list[Figures]


class _Side(NamedTuple):
    """One job for a worker: a seed's dry run, or its simulation."""

    experiment: Experiment
    simulated: bool


def judge_fidelity(
    experiment: Experiment, *, seeds: int | None, workers: int | None, log: Callable[[str], None]
) -> Fidelity:
    """Compare that many seeds; or, without `seeds`, a few at a time until there is a verdict or a limit is reached."""
    batch = seeds or _SEEDS_AT_A_TIME
    most = seeds or _MOST_SEEDS
    mimicked: list[Figures] = []
    simulated: list[Figures] = []
    while True:
        repeats = range(len(mimicked), len(mimicked) + batch)
        for side, figures in _compute_sides(experiment, repeats, workers):
            if side.simulated:
                simulated.append(figures)
                log(f"Mimicked and simulated seed {len(simulated)} of {repeats.stop}.")
            else:
                mimicked.append(figures)
        compared = compare(mimicked, simulated)
        on_twin = verdict(compared)
        if on_twin is not None or len(mimicked) >= most:
            faithful = verdict_on_cell(compared, experiment.cell)
            return Fidelity(
                faithful=faithful, on_twin=on_twin, figures=compared, mimicked=mimicked, simulated=simulated
            )


def _compute_sides(experiment: Experiment, repeats: range, workers: int | None) -> Iterator[tuple[_Side, Figures]]:
    """Yield each repeat's dry run and then its simulation, with their figures."""
    sides = []
    for repeat in repeats:
        copy = repeated(experiment, repeat)
        sides += [_Side(copy, simulated=False), _Side(copy, simulated=True)]
    return zip(sides, in_processes(_figures_of_side, sides, workers), strict=True)


def _figures_of_side(side: _Side) -> Figures:
    if side.simulated:
        return figures_of(simulated_raster(without_banks(side.experiment)), side.experiment.network.mean_delay_us)
    with pilot(side.experiment) as journal:
        figures = figures_of(Raster.of(journal), side.experiment.network.mean_delay_us)
        use = journal.state.bank_use
    return figures._replace(shared_error=use["bank_error"]) if use else figures
