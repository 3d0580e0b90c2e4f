"""The ground truth: the same network, scheme and draws, with a virtual neuron of its own at every node."""

import math
import time
from collections.abc import Callable, Iterator
from itertools import cycle, islice
from random import Random
from statistics import NormalDist
from typing import NamedTuple

from mimic.engine.background import Stop
from mimic.engine.building import build_scheme
from mimic.engine.progress import Progress
from mimic.experiment.model import Experiment
from mimic.store.journal import Journal
from mimic.store.records import Answered
from schemes.draws import Draws
from schemes.history import LastStimulations
from schemes.network import Network
from virtual_neuron.model import NeuronModel, make_neuron

_PROBES_IN_A_STRETCH = 20_000
_PRECONDITIONING_STRETCHES = 5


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
    for stretch in plain_stretches(journal):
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


def node_frequencies_hz(experiment: Experiment) -> list[float]:
    nodes, settings = experiment.network.neurons, experiment.simulation
    values, draws = settings.critical_frequency_hz, Draws(experiment.seed, "frequencies")
    if not values and experiment.planner.cells == "typed":
        each_hz = [cell.critical_frequency_hz for cell in experiment.virtual_neurons]
        return [each_hz[cell] for cell in islice(cycle(experiment.cell_of_neuron(len(each_hz))), nodes)]
    if not values:
        return [experiment.virtual_neuron.critical_frequency_hz] * nodes
    if settings.distribution == "uniform":
        return [values[0] + (values[1] - values[0]) * draws.uniform() for _ in range(nodes)]
    if settings.distribution == "lognormal":
        variance = math.log1p((values[1] / values[0]) ** 2)
        logs = NormalDist(math.log(values[0]) - variance / 2, math.sqrt(variance))
        return [math.exp(logs.inv_cdf(draws.uniform() or 0.5)) for _ in range(nodes)]
    return [values[draws.below(len(values))] for _ in range(nodes)]


class Nodes:
    """Each begins as a preconditioned cell does, in the intermittent phase, and then lives its initial history."""

    def __init__(self, journal: Journal) -> None:
        experiment = journal.experiment
        self.random = Random(f"{experiment.seed}/nodes")
        self._parameters = experiment.virtual_neuron.model_copy(update={"lifetime_s": None})
        self._interval_us = round(0.5e6 / self._parameters.critical_frequency_hz)
        template = make_neuron(self._parameters, self.random)
        pulses = _PRECONDITIONING_STRETCHES * self._parameters.stretch_pulses
        for index in range(pulses):
            template.stimulate(index * self._interval_us, True)
        self._state, self._ready_us = template.save(), pulses * self._interval_us

        self.frequencies_hz = node_frequencies_hz(experiment)
        kinds = {
            hz: self._parameters.model_copy(update={"critical_frequency_hz": hz}) for hz in set(self.frequencies_hz)
        }
        self.neurons: list[NeuronModel] = [make_neuron(kinds[hz], self.random) for hz in self.frequencies_hz]
        for neuron in self.neurons:
            neuron.restore(self._state)
        self.offsets_us: dict[int, int] = {}
        """From network time to each node's own clock."""
        self._last_us: dict[int, int] = {}
        for time_us, node, strong in journal.history():
            self.stimulate(node, time_us, strong)

    def stimulate(self, node: int, time_us: int, strong: bool) -> int | None:
        """One that the node has already had is skipped."""
        if time_us <= self._last_us.get(node, -(2**62)):
            return None
        self._last_us[node] = time_us
        return self.neurons[node].stimulate(
            time_us + self.offsets_us.setdefault(node, self._ready_us - time_us), strong
        )


def plain_stretches(journal: Journal) -> Iterator[Stretch]:
    experiment, nodes = journal.experiment, Nodes(journal)
    network = Network(experiment.network.neurons, journal.connections())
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
