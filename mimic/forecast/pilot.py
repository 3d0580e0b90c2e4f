"""Pilots: dry runs and simulations that live in memory, and leave no folder."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from hardware.endpoint import Endpoint, EndpointError
from mimic.analysis.raster import Raster
from mimic.background_job import Stop
from mimic.bank import new_run
from mimic.engine.endpoint_choice import make_endpoint
from mimic.engine.runner import Runner
from mimic.experiment.keys import Experiment, RigChoice
from mimic.progress import Progress
from mimic.simulation.simulator import simulate_into, stretches
from mimic.store.journal import Journal
from mimic.store.records import RUN, SIMULATION
from mimic.store.run_state import RunState

# As after one Ctrl-C, and after two.
_STOP_SOON = 1
_STOP_NOW = 2


@contextmanager
def pilot(experiment: Experiment, *, simulated: bool = False, most_rig_s: float | None = None) -> Iterator[Journal]:
    """Make a dry run or a simulation, and give its journal for the length of the block.

    The virtual neuron answers, even if the experiment names a rig. The journal is incomplete if a dry run took more
    than `most_rig_s` of rig time, or its virtual cell died. If the experiment's banks have been read, they answer.
    """
    experiment = experiment.model_copy(update={"rig": RigChoice()})
    simulated = simulated or bool(experiment.file_contents.banks)
    with journal_in_memory(experiment, SIMULATION if simulated else RUN) as journal:
        if simulated:
            simulate_into(journal, Stop())
        else:
            _dry_run(journal, make_endpoint(experiment), most_rig_s)
        yield journal


def simulated_raster(experiment: Experiment) -> Raster:
    """Simulate an experiment and return its raster, without the cost of journaling its spikes."""
    with journal_in_memory(experiment, SIMULATION) as journal:
        spikes = np.concatenate([stretch.spikes for stretch in stretches(journal)])
    nodes = spikes[:, 1]
    times_us = spikes[:, 3]
    # A stimulation just before the end may fire after it.
    in_time = times_us < experiment.duration_us
    times_us = times_us[in_time]
    nodes = nodes[in_time]
    by_time_then_node = np.lexsort((nodes, times_us))
    return Raster(
        times_us[by_time_then_node], nodes[by_time_then_node], experiment.network.neurons, experiment.duration_us
    )


@contextmanager
def journal_in_memory(experiment: Experiment, kind: str) -> Iterator[Journal]:
    """Give a new journal, filled with the experiment and all that is drawn for it."""
    state = RunState(run_id="pilot", virtual=True, kind=kind)
    with Journal.create(Path(":memory:"), experiment, state) as journal:
        new_run.fill(journal)
        yield journal


def _dry_run(journal: Journal, endpoint: Endpoint, most_rig_s: float | None) -> None:
    stop = Stop()

    def stop_at_limit(progress: Progress) -> None:
        # Not before some network time is done, or there would be nothing to scale up.
        if most_rig_s and progress.rig_time_s > most_rig_s and progress.network_time_ms:
            stop.requests = _STOP_SOON

    def drive() -> None:
        with suppress(EndpointError):
            asyncio.run(Runner(journal, endpoint, stop, stop_at_limit).drive())

    # On a thread, because the caller's may have an event loop running.
    with ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(drive).result()
        finally:
            # After Ctrl-C, the thread is still running, and the pool would wait for it.
            stop.requests = _STOP_NOW
