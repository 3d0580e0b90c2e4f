"""Runs the experiment files that stand for the papers' networks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import mimic
from mimic.experiment.loading import load_experiment
from mimic.forecast.pilot import pilot
from mimic.reproducing.contract import Bench
from mimic.results.raster import Raster
from mimic.results.spectrum import Spectrum, spectrum
from mimic.store.folder import JOURNAL
from mimic.store.journal import Journal

EXPERIMENTS = Path(__file__).parent / "experiments"


class Job(NamedTuple):
    experiment: str | Path
    seed: int
    overrides: Mapping[str, Any] = {}
    folder: Path | None = None
    """Without one it is simulated in memory."""
    mimicked: bool = False


class Outcome(NamedTuple):
    raster: Raster
    spectrum: Spectrum | None
    rig_time_s: float | None = None

    @property
    def slow_peak_hz(self) -> float | None:
        return self.spectrum and self.spectrum.slow_peak_hz

    @property
    def fast_peak_hz(self) -> float | None:
        return self.spectrum and self.spectrum.fast_peak_hz

    def rate_hz(self, from_s: float = 0) -> float:
        raster = self.raster
        return int((raster.times_us >= from_s * 1e6).sum()) / raster.neurons / (raster.span_us / 1e6 - from_s)


def kept(bench: Bench, name: str, overrides: Mapping[str, Any] | None = None) -> Job:
    """The packaged file of that name, simulated into a run folder of that name."""
    return Job(EXPERIMENTS / f"{name}.toml", bench.seed, overrides or {}, bench.folder / name)


def carry_out(job: Job) -> Outcome:
    if job.folder is None:
        with pilot(load_experiment(job.experiment, job.overrides, seed=job.seed), simulated=True) as journal:
            return _outcome(journal, None)
    start = mimic.run if job.mimicked else mimic.simulate
    result = start(job.experiment, out=job.folder, seed=job.seed, overrides=job.overrides)
    with Journal.open(job.folder / JOURNAL, check_contents=False) as journal:
        return _outcome(journal, result.summary["rig_time_s"])


def _outcome(journal: Journal, rig_time_s: float | None) -> Outcome:
    experiment, raster = journal.experiment, Raster.of(journal)
    latency_us = 0 if experiment.scheme.discrete else 1000 * experiment.virtual_neuron.plateau_latency_ms
    return Outcome(raster, spectrum(raster.activity, sum(experiment.network.delays_us) / 2 + latency_us), rig_time_s)
