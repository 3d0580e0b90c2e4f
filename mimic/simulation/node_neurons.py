"""The virtual neurons of a simulation, one at every node."""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle, islice
from random import Random
from statistics import NormalDist

from mimic.experiment.keys import Experiment
from mimic.store.journal import Journal
from schemes.contract import Stimulation
from schemes.draws import Draws
from virtual_neuron.model import NeuronModel, NeuronParameters, make_neuron

# Preconditioning lasts this many times the pulses that the latency needs to reach its plateau.
_PRECONDITIONING_STRETCHES = 5
_COMPARED_NEURONS = 8


def node_frequencies_hz(experiment: Experiment) -> list[float]:
    """Return each node's fc: drawn as `[simulation]` says, or else that of the cell which would answer for it."""
    nodes = experiment.network.neurons
    settings = experiment.simulation
    if settings.critical_frequency_hz:
        draws = Draws(experiment.seed, "frequencies")
        return _drawn_frequencies_hz(nodes, settings.distribution, settings.critical_frequency_hz, draws)
    if experiment.planner.cells == "typed":
        cells_hz = [cell.critical_frequency_hz for cell in experiment.virtual_neurons]
        cell_of_node = islice(cycle(experiment.cell_of_neuron(len(cells_hz))), nodes)
        return [cells_hz[cell] for cell in cell_of_node]
    return [experiment.virtual_neuron.critical_frequency_hz] * nodes


def _drawn_frequencies_hz(
    nodes: int, distribution: str | None, values_hz: Sequence[float], draws: Draws
) -> list[float]:
    if distribution == "uniform":
        lowest_hz, highest_hz = values_hz
        return [lowest_hz + (highest_hz - lowest_hz) * draws.uniform() for _ in range(nodes)]
    if distribution == "lognormal":
        mean_hz, deviation_hz = values_hz
        log_variance = math.log1p((deviation_hz / mean_hz) ** 2)
        logs = NormalDist(math.log(mean_hz) - log_variance / 2, math.sqrt(log_variance))
        # A draw of exactly 0 has no inverse, so the median stands in for it.
        return [math.exp(logs.inv_cdf(draws.uniform() or 0.5)) for _ in range(nodes)]
    return [values_hz[draws.below(len(values_hz))] for _ in range(nodes)]


def _preconditioning_us(parameters: NeuronParameters) -> range:
    """Return the times of the pulses, at 2 fc, that bring a rested neuron to the intermittent phase."""
    interval_us = round(1e6 / (2 * parameters.critical_frequency_hz))
    return range(0, _PRECONDITIONING_STRETCHES * parameters.stretch_pulses * interval_us, interval_us)


def _precondition(neuron: NeuronModel, parameters: NeuronParameters) -> int:
    """Precondition a rested neuron. Return the time on its clock at which the next pulse would come."""
    times_us = _preconditioning_us(parameters)
    for time_us in times_us:
        neuron.stimulate(time_us, True)
    return times_us.stop


def _state_depends_on_chance(parameters: NeuronParameters) -> bool:
    """Tell whether neurons of this model that get the same pulses, but other draws, ever differ in their state."""
    first, *others = [make_neuron(parameters, Random(seed)) for seed in range(_COMPARED_NEURONS)]
    for time_us in _preconditioning_us(parameters):
        for neuron in (first, *others):
            neuron.stimulate(time_us, True)
        state = first.save()
        if any(other.save() != state for other in others):
            return True
    return False


def neurons_of(journal: Journal) -> "NodeNeurons":
    """Make the neurons of a journal's experiment, with their initial histories."""
    experiment = journal.experiment
    return NodeNeurons(experiment.virtual_neuron, node_frequencies_hz(experiment), journal.history(), experiment.seed)


class NodeNeurons:
    """A virtual neuron for each node.

    Each has a preconditioning of its own, which brings it to the intermittent phase, and then lives its initial
    history. With a copy of one state, all nodes would share whatever that one cell's slow state happened to be.

    Attributes:
        random: The one stream from which all the neurons draw.
        models: The neurons, by node.
        preconditioned_us: The time on each neuron's own clock at which its preconditioning is over.
        offsets_us: What to add to network time for each neuron's own clock.
        last_us: The network time of each node's last stimulation.
    """

    def __init__(
        self, parameters: NeuronParameters, frequencies_hz: list[float], history: Iterable[Stimulation], seed: int
    ) -> None:
        self.random = Random(f"{seed}/nodes")
        # A cell may die during a run, but a node of the true network does not.
        parameters = parameters.model_copy(update={"lifetime_s": None})

        parameters_at = {hz: parameters.model_copy(update={"critical_frequency_hz": hz}) for hz in set(frequencies_hz)}
        self.models: list[NeuronModel] = [make_neuron(parameters_at[hz], self.random) for hz in frequencies_hz]

        if not _state_depends_on_chance(parameters):
            # Each node's own preconditioning would come to this same state.
            template = make_neuron(parameters, self.random)
            self.preconditioned_us = [_precondition(template, parameters)] * len(self.models)
            preconditioned = template.save()
            for model in self.models:
                model.restore(preconditioned)
        else:
            pairs = zip(self.models, frequencies_hz, strict=True)
            self.preconditioned_us = [_precondition(model, parameters_at[hz]) for model, hz in pairs]

        self.offsets_us: dict[int, int] = {}
        self.last_us: dict[int, int] = {}
        for time_us, node, strong in history:
            self.stimulate(node, time_us, strong)

    def stimulate(self, node: int, time_us: int, strong: bool) -> int | None:
        """Stimulate a node's neuron at a network time, and return its latency, or None if it does not fire.

        A stimulation that the node has already had is skipped, and gives None.
        """
        if node not in self.last_us:
            # Its first stimulation follows straight on the preconditioning.
            self.offsets_us[node] = self.preconditioned_us[node] - time_us
        elif time_us <= self.last_us[node]:
            return None
        self.last_us[node] = time_us
        return self.models[node].stimulate(time_us + self.offsets_us[node], strong)
