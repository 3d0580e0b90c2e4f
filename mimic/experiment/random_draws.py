"""An experiment's random draws. They are made once and journaled; a resumed run reads them back.

Each purpose has a stream of its own, named in `Draws`, so that a change of one setting leaves the other draws alone.
"""

import math
from collections.abc import Iterable, Iterator
from heapq import merge
from itertools import chain, groupby, islice, product, repeat
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from mimic.experiment.keys import DriveSettings, Experiment, NetworkSettings
from mimic.inputs.networks.contract import Edges, Floats
from schemes import initial_conditions, network, topologies
from schemes.contract import Stimulation, nearest_on_grid
from schemes.draws import Draws
from schemes.network import Connection
from schemes.noise_at_rate import NoiseAtRate
from schemes.setup import microseconds

Item = TypeVar("Item")
Integers = NDArray[np.int64]

_STIMULATIONS_AT_ONCE = 10_000


def connections(experiment: Experiment) -> Iterator[Connection]:
    """Yield the network's connections: those of its file, or else generated ones."""
    settings = experiment.network
    edges = experiment.file_contents.edges
    pairs: Iterable[tuple[int, int]]
    if edges is None:
        pairs = _generated_pairs(settings, experiment.seed)
    else:
        pairs = zip(edges.sources.tolist(), edges.targets.tolist(), strict=True)
    shortest_us, longest_us = settings.delays_us
    delay_draws = Draws(experiment.seed, "delays")
    drawn = network.with_delays(pairs, shortest_us, longest_us, experiment.scheme.grid_us, delay_draws)
    return drawn if edges is None else _with_values_of_file(drawn, edges)


def _with_values_of_file(drawn: Iterable[Connection], edges: Edges) -> Iterator[Connection]:
    """Give each connection the file's own delay and weight, where it has them."""
    for connection, delay_ms, weight in zip(drawn, _or_nan(edges.delays_ms), _or_nan(edges.weights), strict=False):
        source, target, drawn_us, _ = connection
        delay_us = drawn_us if math.isnan(delay_ms) else round(delay_ms * 1000)
        # Adding 0.0 turns -0.0 into 0.0, which is how the journal reads it back.
        own_weight = None if math.isnan(weight) else weight + 0.0
        yield Connection(source, target, delay_us, own_weight)


def _or_nan(column: Floats | None) -> Iterable[float]:
    if column is None:
        return repeat(math.nan)
    values: list[float] = column.tolist()
    return values


def _generated_pairs(settings: NetworkSettings, seed: int) -> Iterable[tuple[int, int]]:
    pairs = _pairs_of_kind(settings, Draws(seed, "network"))
    if not settings.extra_degree:
        return pairs
    extra = network.mean_degree(settings.neurons, settings.extra_degree, Draws(seed, "extra"))
    return _each_once(merge(pairs, extra))


def _pairs_of_kind(settings: NetworkSettings, draws: Draws) -> Iterable[tuple[int, int]]:
    nodes = settings.neurons
    degree = settings.degree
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


def _each_once(in_order: Iterable[Item]) -> Iterator[Item]:
    return (item for item, _ in groupby(in_order))


def history(experiment: Experiment, live: list[Stimulation] | None = None) -> Iterator[Stimulation]:
    """Yield the stimulations that the nodes have behind them when the run begins.

    Args:
        experiment: Gives the initial conditions.
        live: Gets their other stimulations, which come after time 0, so that the drive need not draw them again.
    """
    for stimulation in _initial_conditions(experiment):
        if initial_conditions.is_history(stimulation.time_us):
            yield stimulation
        elif live is not None:
            live.append(stimulation)


def drive(experiment: Experiment) -> Iterator[Stimulation]:
    """Yield the stimulations of `drive_arrays` one by one."""
    for rows in drive_arrays(experiment):
        yield from map(Stimulation, *rows.T.tolist())


def drive_arrays(experiment: Experiment, from_us: int = 0, live: list[Stimulation] | None = None) -> Iterator[Integers]:
    """Yield the stimulations from outside, from this network time to the end, in order and each once.

    They are the initial conditions' live stimulations, the noise, and the user's own drive, in arrays whose rows are
    a time and a node. `live` has the first of those, if `history` has drawn them already.
    """
    if live is None:
        live = [each for each in _initial_conditions(experiment) if not initial_conditions.is_history(each.time_us)]
    nodes = experiment.network.neurons
    end_us = experiment.duration_us
    others = _as_rows(each for each in chain(live, _users_drive(experiment)) if each.time_us < end_us)
    for rows in _merged(_noise_arrays(experiment), others, nodes):
        times_us = rows[:, 0]
        yield rows[(from_us <= times_us) & (times_us < end_us)]


def _as_rows(stimulations: Iterable[Stimulation]) -> Integers:
    with_strengths = np.fromiter(chain.from_iterable(stimulations), np.int64).reshape(-1, len(Stimulation._fields))
    return with_strengths[:, :2]


def _noise_arrays(experiment: Experiment) -> Iterator[Integers]:
    noise = experiment.scheme.row.noise(experiment.scheme_setup, Draws(experiment.seed, "noise"))
    if isinstance(noise, NoiseAtRate):
        yield from noise.arrays()
        return
    rest = iter(noise)
    while stimulations := list(islice(rest, _STIMULATIONS_AT_ONCE)):
        yield _as_rows(stimulations)


def _merged(in_order: Iterable[Integers], others: Integers, nodes: int) -> Iterator[Integers]:
    """Merge rows of time and node into arrays that are in order already, and keep each row once."""
    # As one number, a time and a node sort in the same order.
    waiting = np.sort(others[:, 0] * nodes + others[:, 1])
    for rows in in_order:
        if not len(rows):
            continue
        keys = rows[:, 0] * nodes + rows[:, 1]
        due = np.searchsorted(waiting, keys[-1], side="right")
        yield _distinct_rows(np.concatenate([keys, waiting[:due]]), nodes)
        waiting = waiting[due:]
    yield _distinct_rows(waiting, nodes)


def _distinct_rows(keys: Integers, nodes: int) -> Integers:
    keys = np.sort(keys)
    is_new = np.diff(keys, prepend=-1) != 0
    return np.column_stack(np.divmod(keys[is_new], nodes))


def _users_drive(experiment: Experiment) -> list[Stimulation]:
    """Return the rows of `drive.file` and the periodic drive, on the scheme's steps."""
    contents = experiment.file_contents
    step_us = experiment.drive_step_us
    # The paper's initial history runs up to time 0.
    earliest_us = step_us if experiment.scheme.start == "active" else 0
    periodic = product(_periodic_times_us(experiment.drive, experiment.duration_us), contents.periodic_nodes)
    stimulations = []
    for time_us, node in chain(contents.stimulations, periodic):
        on_step_us = max(earliest_us, nearest_on_grid(time_us, step_us))
        stimulations.append(Stimulation(on_step_us, node))
    return stimulations


def _periodic_times_us(settings: DriveSettings, end_us: int) -> range:
    if not settings.period_ms:
        return range(0)
    start_us = microseconds(settings.start_ms or 0)
    to_the_end = range(start_us, end_us, microseconds(settings.period_ms))
    return to_the_end[: settings.count]


def _initial_conditions(experiment: Experiment) -> Iterable[Stimulation]:
    scheme = experiment.scheme
    if scheme.start == "active":
        return scheme.row.initial_conditions(experiment.scheme_setup, Draws(experiment.seed, "initial"))
    step_us = experiment.drive_step_us
    two_critical_periods_us = 2e6 / experiment.critical_frequency_hz
    interval_us = math.ceil(two_critical_periods_us / step_us) * step_us
    return initial_conditions.quiet(experiment.network.neurons, memory=scheme.memory or 1, interval_us=interval_us)
