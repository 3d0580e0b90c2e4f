"""An experiment's random draws. They are made once and journaled; a resumed run reads them back."""

import math
from collections.abc import Iterable, Iterator
from heapq import merge
from itertools import chain, groupby, product, repeat

from mimic.experiment.model import Experiment, Given, microseconds
from mimic.store.journal import Journal
from schemes import initial, network, noise, topologies
from schemes.contract import Stimulation, nearest_on_grid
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
        given, state = experiment.given, journal.state
        if edges := given.edges:
            journal.add_names(edges.names)
            state.network = edges.counts | {
                "has_delays": edges.delays_ms is not None,
                "has_weights": edges.weights is not None,
            }
        state.notes, state.periodic_nodes = given.notes, given.periodic_nodes
        journal.add_given_drive(given.stimulations)
        journal.add_drive(drive(experiment))


def extend(journal: Journal, longer: Experiment) -> None:
    """Within a change. Adds the drive of the added time."""
    given = Given(stimulations=journal.given_drive(), periodic_nodes=journal.state.periodic_nodes)
    journal.add_drive(drive(longer.with_given(given), from_us=journal.experiment.duration_us))


def connections(experiment: Experiment) -> Iterator[Connection]:
    edges, delay_draws = experiment.given.edges, Draws(experiment.seed, "delays")
    pairs = zip(edges.sources.tolist(), edges.targets.tolist(), strict=True) if edges else _pairs(experiment)
    drawn = network.with_delays(pairs, *experiment.network.delays_us, experiment.scheme.grid_us, delay_draws)
    if edges is None:
        return drawn
    delays_ms, weights = (
        repeat(math.nan) if values is None else values.tolist() for values in (edges.delays_ms, edges.weights)
    )
    return (
        Connection(
            source,
            target,
            delay_us if math.isnan(ms) else round(ms * 1000),
            None if math.isnan(weight) else weight + 0.0,
        )
        for (source, target, delay_us, _), ms, weight in zip(drawn, delays_ms, weights, strict=False)
    )


def _pairs(experiment: Experiment) -> Iterable[tuple[int, int]]:
    settings = experiment.network
    if not settings.extra_degree:
        return _main_pairs(experiment)
    extra = network.mean_degree(settings.neurons, settings.extra_degree, Draws(experiment.seed, "extra"))
    return (pair for pair, _ in groupby(merge(_main_pairs(experiment), extra)))


def _main_pairs(experiment: Experiment) -> Iterable[tuple[int, int]]:
    settings, draws = experiment.network, Draws(experiment.seed, "network")
    nodes, degree = settings.neurons, settings.degree
    match settings.kind:
        case "random":
            return network.mean_degree(nodes, degree, draws)
        case "small-world":
            return topologies.small_world(nodes, int(degree), settings.rewiring or 0, draws)
        case "scale-free":
            return topologies.scale_free(nodes, degree, settings.exponent or 0, draws)
        case "modular":
            return topologies.modular(nodes, degree, settings.modules or 0, settings.between_modules or 0, draws)
        case "fixed-degree":
            return network.fixed_degree(nodes, int(degree), draws)


def history(experiment: Experiment) -> Iterator[Stimulation]:
    return (stimulation for stimulation in _initial(experiment) if initial.is_history(stimulation.time_us))


def drive(experiment: Experiment, from_us: int = 0) -> Iterator[Stimulation]:
    """The initial conditions' live stimulations, the noise and the drive, in order and each once."""
    first = sorted(each for each in _initial(experiment) if not initial.is_history(each.time_us))
    for stimulation, _ in groupby(merge(first, _noise(experiment), _external(experiment))):
        if from_us <= stimulation.time_us < experiment.duration_us:
            yield stimulation


def _external(experiment: Experiment) -> Iterator[Stimulation]:
    settings, step_us = experiment.drive, experiment.drive_step_us
    # The paper's initial history runs up to time 0.
    first_us = step_us * (experiment.scheme.start == "active")
    times_us = range(0)
    if settings.period_ms:
        times_us = range(microseconds(settings.start_ms or 0), experiment.duration_us, microseconds(settings.period_ms))
    given = chain(experiment.given.stimulations, product(times_us[: settings.count], experiment.given.periodic_nodes))
    return iter(sorted(Stimulation(max(first_us, nearest_on_grid(time_us, step_us)), node) for time_us, node in given))


def _initial(experiment: Experiment) -> Iterator[Stimulation]:
    nodes, scheme, draws = experiment.network.neurons, experiment.scheme, Draws(experiment.seed, "initial")
    shortest_us, longest_us = experiment.network.delays_us
    if scheme.start == "quiet":
        step_us = experiment.drive_step_us
        interval_us = math.ceil(2e6 / experiment.critical_frequency_hz / step_us) * step_us
        return initial.quiet(nodes, memory=scheme.memory or 1, interval_us=interval_us)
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
    if not scheme.discrete:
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
