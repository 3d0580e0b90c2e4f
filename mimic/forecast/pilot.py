"""Dry runs and simulations that live in memory, and leave no folder."""

import asyncio
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import TypeVar

import numpy as np

from hardware.endpoint import EndpointError
from mimic.engine import drawing
from mimic.engine.background import Stop
from mimic.engine.endpoints import make_endpoint
from mimic.engine.progress import Progress
from mimic.engine.runner import Runner
from mimic.engine.simulation import simulate_into, stretches
from mimic.experiment.model import Experiment, RigChoice
from mimic.results.raster import Raster
from mimic.store.journal import Journal
from mimic.store.records import RUN, SIMULATION, RunState

Item = TypeVar("Item")
Value = TypeVar("Value")


@contextmanager
def pilot(experiment: Experiment, *, simulated: bool = False, most_rig_s: float | None = None) -> Iterator[Journal]:
    """The journal is incomplete if the rig time ran out, or the virtual cell died."""
    experiment = experiment.model_copy(update={"rig": RigChoice()})
    state, stop = RunState("pilot", virtual=True, kind=SIMULATION if simulated else RUN), Stop()

    def limit(progress: Progress) -> None:
        if most_rig_s and progress.rig_time_s > most_rig_s and progress.network_time_ms:
            stop.requests = 1

    def drive() -> None:
        with suppress(EndpointError):
            asyncio.run(Runner(journal, make_endpoint(experiment), stop, limit).drive())

    with Journal.create(Path(":memory:"), experiment, state) as journal:
        drawing.fill(journal)
        if simulated:
            simulate_into(journal, stop)
        else:
            # On a thread, because the caller's may have an event loop running.
            with ThreadPoolExecutor(1) as thread:
                try:
                    thread.submit(drive).result()
                finally:
                    stop.requests = 2
        yield journal


def simulated_raster(experiment: Experiment) -> Raster:
    """The raster of a simulation, without the cost of journaling its spikes."""
    with Journal.create(Path(":memory:"), experiment, RunState("pilot", virtual=True, kind=SIMULATION)) as journal:
        drawing.fill(journal)
        pairs = ((spike.spike_us, spike.node) for stretch in stretches(journal) for spike in stretch.spikes)
        spikes = np.fromiter(chain.from_iterable(pairs), np.int64).reshape(-1, 2)
    spikes = spikes[spikes[:, 0] < experiment.duration_us]
    times_us, nodes = spikes[np.lexsort(spikes.T[::-1])].T
    return Raster(times_us, nodes, experiment.network.neurons, experiment.duration_us)


def in_processes(
    function: Callable[[Item], Value], items: Iterable[Item], workers: int | None = None
) -> Iterator[Value]:
    """In order. Loky's workers do not run the user's script again, as those of multiprocessing would."""
    import loky

    if (workers or loky.cpu_count()) == 1:
        yield from map(function, items)
        return
    executor = loky.ProcessPoolExecutor(workers or min(loky.cpu_count(), 16), initializer=ignore_ctrl_c)
    try:
        yield from executor.map(function, items)
    finally:
        executor.shutdown(kill_workers=True)


def ignore_ctrl_c() -> None:
    """The parent ends its workers itself, without a traceback from each."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
