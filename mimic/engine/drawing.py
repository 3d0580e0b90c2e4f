"""An experiment's random draws. They are made once and journaled; a resumed run reads them back."""

from collections.abc import Iterator
from heapq import merge
from itertools import groupby

from mimic.experiment.model import Experiment, microseconds
from mimic.store.journal import Journal
from schemes import initial, network, noise
from schemes.contract import Stimulation
from schemes.draws import Draws
from schemes.network import Connection

_CONTINUOUS_NOISE_STEP_US = 100


def fill(journal: Journal) -> None:
    """Gives a new journal its experiment, and all that is drawn for it."""
    experiment = journal.experiment
    with journal.change():
        journal.add_experiment(experiment)
        journal.add_connections(connections(experiment))
        journal.add_history(history(experiment))
        journal.add_drive(drive(experiment))


def connections(experiment: Experiment) -> Iterator[Connection]:
    settings, draws = experiment.network, Draws(experiment.seed, "network")
    if settings.kind == "random":
        pairs = network.mean_degree(settings.neurons, settings.degree, draws)
    else:
        pairs = network.fixed_degree(settings.neurons, int(settings.degree), draws)
    delay_draws = Draws(experiment.seed, "delays")
    return network.with_delays(pairs, *settings.delays_us, experiment.scheme.grid_us, delay_draws)


def history(experiment: Experiment) -> Iterator[Stimulation]:
    return (stimulation for stimulation in _initial(experiment) if initial.is_history(stimulation.time_us))


def drive(experiment: Experiment, from_us: int = 0) -> Iterator[Stimulation]:
    """The initial conditions' live stimulations and the noise, from a time on, in order and each once."""
    first = sorted(each for each in _initial(experiment) if not initial.is_history(each.time_us))
    for stimulation, _ in groupby(merge(first, _noise(experiment))):
        if from_us <= stimulation.time_us < experiment.duration_us:
            yield stimulation


def _initial(experiment: Experiment) -> Iterator[Stimulation]:
    nodes, scheme, draws = experiment.network.neurons, experiment.scheme, Draws(experiment.seed, "initial")
    shortest_us, longest_us = experiment.network.delays_us
    if scheme.kind == "continuous-sub":
        return initial.continuous_sub(
            nodes,
            draws,
            span_us=microseconds(scheme.look_back_ms) + longest_us,
            critical_frequency_hz=experiment.critical_frequency_hz,
            grid_us=scheme.grid_us,
            min_interval_us=microseconds(scheme.min_interval_ms),
        )
    assert scheme.memory is not None
    if scheme.kind == "continuous-above":
        return initial.continuous_above(
            nodes,
            draws,
            memory=scheme.memory,
            shortest_delay_us=shortest_us,
            critical_frequency_hz=experiment.critical_frequency_hz,
            grid_us=scheme.grid_us,
            min_interval_us=microseconds(scheme.min_interval_ms),
        )
    return initial.discrete(
        nodes,
        draws,
        memory=scheme.memory,
        delay_us=shortest_us,
        critical_frequency_hz=experiment.critical_frequency_hz,
        with_weak=scheme.kind == "discrete-sub",
    )


def _noise(experiment: Experiment) -> Iterator[Stimulation]:
    nodes, scheme, draws = experiment.network.neurons, experiment.scheme, Draws(experiment.seed, "noise")
    end_us, grid_us = experiment.duration_us, scheme.grid_us
    if scheme.noise_hz is None:
        count, segment_us = scheme.noise_per_segment or 0, microseconds(scheme.segment_ms)
        return noise.per_segment(nodes, draws, count=count, segment_us=segment_us, grid_us=grid_us, end_us=end_us)
    if scheme.discrete:
        # The first snapshot comes from the initial conditions alone.
        step_us = experiment.network.delays_us[0]
        first_us = 2 * step_us
    else:
        first_us = step_us = -(-_CONTINUOUS_NOISE_STEP_US // grid_us) * grid_us
    return noise.at_rate(nodes, draws, rate_hz=scheme.noise_hz, step_us=step_us, first_us=first_us, end_us=end_us)
