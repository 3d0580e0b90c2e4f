"""Runs the experiment files that stand for the papers' networks."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import mimic
from mimic.analysis.raster import Raster
from mimic.analysis.spectrum import Spectrum, spectrum
from mimic.api.paper_contract import Workspace
from mimic.experiment import random_draws
from mimic.experiment.loader import load_experiment
from mimic.forecast.pilot import simulated_raster
from mimic.store.files import write_csv
from mimic.store.folder import JOURNAL, replacing
from mimic.store.journal import Journal
from mimic.worker_processes import in_processes
from schemes.draws import Draws
from schemes.network import mean_degree

EXPERIMENTS = Path(__file__).parent / "experiments"

DIED_OUT = "The activity died out, as it can without noise."

Overrides = dict[str, object]
"""Settings by their dotted keys, as `--set` takes them."""


class Job(NamedTuple):
    """One network to compute.

    Attributes:
        experiment: A preset's name or an experiment file.
        seed: Fixes every random draw.
        overrides: Changes to the experiment.
        folder: Where it leaves an ordinary run folder. Without one it is simulated in memory.
        mimicked: Whether one virtual cell stands in for every node, in place of a cell at each. It needs a folder.
    """

    experiment: str | Path
    seed: int
    overrides: Mapping[str, object] = {}
    folder: Path | None = None
    mimicked: bool = False


class Outcome(NamedTuple):
    """A job's spikes, and their spectrum if there are enough for one. Only a mimicked job has a rig time."""

    raster: Raster
    spectrum: Spectrum | None
    rig_time_s: float | None = None

    @property
    def slow_peak_hz(self) -> float | None:
        """The spectrum's slow peak, if it has one."""
        return self.spectrum.slow_peak_hz if self.spectrum else None

    @property
    def fast_peak_hz(self) -> float | None:
        """The spectrum's fast peak, if it has one."""
        return self.spectrum.fast_peak_hz if self.spectrum else None

    def rate_hz(self, from_s: float = 0) -> float:
        """Return a neuron's mean firing rate, from that network time to the end."""
        spikes = int((self.raster.times_us >= from_s * 1e6).sum())
        span_s = self.raster.span_us / 1e6 - from_s
        return spikes / self.raster.neurons / span_s

    def is_silent(self, from_s: float) -> bool:
        """Tell whether nothing fires from that network time on."""
        return self.rate_hz(from_s) == 0


def run_job(job: Job) -> Outcome:
    """Compute one network, in this process."""
    rig_time_s = None
    if job.folder is None:
        experiment = load_experiment(job.experiment, job.overrides, seed=job.seed)
        raster = simulated_raster(experiment)
    else:
        start = mimic.run if job.mimicked else mimic.simulate
        result = start(job.experiment, out=job.folder, seed=job.seed, overrides=job.overrides)
        rig_time_s = result.summary["rig_time_s"]
        with Journal.open(job.folder / JOURNAL, check_contents=False) as journal:
            experiment = journal.experiment
            raster = Raster.of(journal)
    return Outcome(raster, spectrum(raster.activity, experiment.network.mean_delay_us), rig_time_s)


def run_jobs(workspace: Workspace, jobs: Mapping[str, Job]) -> dict[str, Outcome]:
    """Compute networks on the workspace's workers. The outcomes have the jobs' names and order."""
    outcomes: dict[str, Outcome] = {}
    for name, outcome in zip(jobs, in_processes(run_job, jobs.values(), workspace.workers), strict=True):
        outcomes[name] = outcome
        workspace.log(f"network {len(outcomes)} of {len(jobs)}: {name}")
    return outcomes


def with_weak_links(job: Job, file: Path, degree: float, weight: float) -> Job:
    """Return a job for the same network, with random sub-threshold connections added.

    Args:
        job: One whose network is generated.
        file: Where to write the whole network. Two weights among one sign need a file.
        degree: How many weak connections a neuron gets, on average.
        weight: Of each, in thresholds.
    """
    experiment = load_experiment(job.experiment, job.overrides, seed=job.seed)
    weak_pairs = mean_degree(experiment.network.neurons, degree, Draws(job.seed, "weak links"))
    strong_rows = [
        (each.source, each.target, experiment.scheme.weight) for each in random_draws.connections(experiment)
    ]
    weak_rows = [(source, target, weight) for source, target in weak_pairs]
    with replacing(file) as opened:
        write_csv(opened, ("source", "target", "weight"), [*strong_rows, *weak_rows])
    return job._replace(overrides={**job.overrides, "network.file": str(file), "network.extra_degree": 0})
