"""The ground truth: the same network, scheme and draws, with a virtual neuron of its own at every node."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import import_module
from typing import NamedTuple

from mimic.engine.background import Stop
from mimic.engine.building import build_scheme, network_of
from mimic.engine.nodes import Nodes
from mimic.engine.progress import Progress
from mimic.experiment.model import Experiment
from mimic.store.journal import Journal
from mimic.store.records import Answered
from schemes.history import LastStimulations

_PROBES_IN_A_STRETCH = 20_000
# A smaller simulation is over before numba has loaded.
_LEAST_COMPILED_NODE_S = 15_000


class Stretch(NamedTuple):
    """A step of a simulation."""

    settled_us: int
    probes: int
    spikes: list[Answered]
    counts: dict[str, int]


def simulate_into(journal: Journal, stop: Stop, publish: Callable[[Progress], None] = lambda _: None) -> None:
    """Always from the start, because that costs little and gives the same spikes."""
    state, experiment, began_at = journal.state, journal.experiment, time.monotonic()
    with journal.change():
        journal.database.remove("probes", "1")
        state.settled_us = state.simulated_probes = 0
    for stretch in stretches(journal):
        with journal.change():
            journal.add_answers(stretch.spikes)
            state.settled_us, state.counts = stretch.settled_us, stretch.counts
            state.simulated_probes += stretch.probes
        done = state.settled_us / experiment.duration_us
        left_s = (time.monotonic() - began_at) * (1 - done) / done if done else None
        position = (state.settled_us / 1000, experiment.duration_ms, 0.0, left_s)
        publish(Progress(journal.database.path.parent, True, "simulating", *position, None, ()))
        if stop.soon:
            return


def stretches(journal: Journal) -> Iterator[Stretch]:
    """Both ways give the same spikes."""
    experiment = journal.experiment
    if can_compile(experiment) and experiment.network.neurons * experiment.duration_ms / 1000 >= _LEAST_COMPILED_NODE_S:
        # Numba raises the second where it finds no folder for its cache.
        with suppress(ImportError, RuntimeError):
            import_module("mimic.engine.kernel")
            return compiled_stretches(journal)
    return plain_stretches(journal)


def can_compile(experiment: Experiment) -> bool:
    neuron = experiment.virtual_neuron
    plain_neuron = neuron.model == "running-mean" and not (neuron.response_table or neuron.drift_per_hour)
    return plain_neuron and experiment.scheme.kind != "continuous-sub"


def compiled_stretches(journal: Journal) -> Iterator[Stretch]:
    from mimic.engine.compiled import CompiledSimulation

    simulation, before = CompiledSimulation(journal), 0
    for rows in simulation.stretches():
        spikes = [
            Answered(us, node, None, None, latency_us, spike_us) for us, node, latency_us, spike_us in rows.tolist()
        ]
        yield Stretch(simulation.settled_us, simulation.probes - before, spikes, simulation.counts)
        before = simulation.probes


def plain_stretches(journal: Journal) -> Iterator[Stretch]:
    experiment, nodes = journal.experiment, Nodes(journal)
    network = network_of(journal)
    # A probe need only carry the weak stimulations since the node's last strong one.
    scheme = build_scheme(
        experiment, network, journal.history(), journal.drive(), LastStimulations(1, strong_only=True)
    )
    count = 0
    spikes: list[Answered] = []
    while probes := scheme.ready():
        if count >= _PROBES_IN_A_STRETCH:
            yield Stretch(scheme.settled_us, count, spikes, dict(scheme.counts))
            count, spikes = 0, []
        for probe in probes:
            for time_us, strong in zip(probe.times_us, probe.strong, strict=True):
                latency_us = nodes.stimulate(probe.node, time_us, strong)
            scheme.answer(probe, latency_us)
            if latency_us is not None:
                spike_us = scheme.spike_time_us(probe, latency_us)
                spikes.append(Answered(probe.time_us, probe.node, None, None, latency_us, spike_us))
        count += len(probes)
    yield Stretch(scheme.settled_us, count, spikes, dict(scheme.counts))
