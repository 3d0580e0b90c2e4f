"""Builds a run's scheme from its journal, and brings it to where the journaled answers left it."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction

from mimic.experiment.model import Experiment, SchemeSettings, microseconds
from mimic.store.database import DamagedJournal
from mimic.store.journal import Journal
from schemes.continuous_above import ContinuousAboveScheme
from schemes.continuous_sub import ContinuousSubScheme
from schemes.contract import Probe, Scheme, Stimulation
from schemes.discrete import DiscreteScheme
from schemes.history import Histories, LastStimulations, LookBack, Memory
from schemes.integrate_and_fire import Dynamics, IntegrateAndFireScheme
from schemes.network import Network

Row = tuple[int, int, int, float | None]


def network_of(journal: Journal) -> Network:
    experiment = journal.experiment
    return Network(experiment.network.neurons, weighted(journal.connections(), experiment.scheme))


def weighted(connections: Iterable[Row], settings: SchemeSettings) -> Iterator[Row]:
    """The journal has only the weights that a file gave. Inhibitory nodes are spread evenly, so need no draw."""
    share = Fraction(str(settings.inhibitory_share or 0))
    some, of = share.numerator, share.denominator
    for source, target, delay_us, weight in connections:
        if not settings.integrates:
            weight = None
        elif weight is not None:
            weight *= settings.weight_scale or 0
        else:
            inhibits = (source + 1) * some // of > source * some // of
            weight = settings.inhibitory_weight if inhibits else settings.weight
        yield source, target, delay_us, weight


def dynamics_of(settings: SchemeSettings) -> Dynamics:
    def value(name: str) -> float:
        return float(getattr(settings, name.replace("_us", "_ms"))) * (1000 if name.endswith("_us") else 1)

    return Dynamics(*map(value, Dynamics._fields)) if settings.integrates else Dynamics()


def build_scheme(
    experiment: Experiment,
    network: Network,
    past: Iterable[Stimulation],
    drive: Iterable[Stimulation],
    memory: Memory | None = None,
) -> Scheme:
    settings, end_us = experiment.scheme, experiment.duration_us
    if memory is None and settings.memory is None:
        memory = LookBack(microseconds(settings.look_back_ms))
    elif memory is None:
        assert settings.memory
        memory = LastStimulations(settings.memory, strong_only=settings.memory_counts == "strong")
    histories = Histories(network.nodes, memory, past)

    if settings.discrete:
        return DiscreteScheme(
            network,
            histories,
            drive,
            end_us=end_us,
            delay_us=experiment.network.delays_us[0],
            threshold_inputs=settings.threshold_inputs or 1,
        )
    min_interval_us = microseconds(settings.min_interval_ms)
    if settings.integrates:
        return IntegrateAndFireScheme(
            network,
            histories,
            drive,
            dynamics_of(settings),
            end_us=end_us,
            grid_us=settings.grid_us,
            min_interval_us=min_interval_us,
        )
    if settings.kind == "continuous-above":
        return ContinuousAboveScheme(
            network,
            histories,
            drive,
            end_us=end_us,
            grid_us=settings.grid_us,
            min_interval_us=min_interval_us,
        )
    return ContinuousSubScheme(
        network,
        histories,
        drive,
        end_us=end_us,
        grid_us=settings.grid_us,
        min_interval_us=min_interval_us,
        segment_us=microseconds(settings.segment_ms),
        merge_gap_us=microseconds(settings.merge_gap_ms),
    )


def replay(journal: Journal) -> tuple[Scheme, list[Probe]]:
    """The scheme after every journaled answer, and the probes that it still has open."""
    scheme = build_scheme(journal.experiment, network_of(journal), journal.history(), journal.drive())
    offered: deque[Probe] = deque()
    unanswered = []
    # Both sides come in (time, node) order, so they are matched in one pass.
    for time_us, node, latency_us in journal.answers():
        while True:
            if not offered:
                offered += scheme.ready()
            if not offered or offered[0].key > (time_us, node):
                reason = f"it answers neuron {node} at {time_us / 1000} ms, which its network never asks about"
                raise DamagedJournal(journal.database.path, reason)
            if (probe := offered.popleft()).key == (time_us, node):
                break
            unanswered.append(probe)
        scheme.answer(probe, latency_us)
    return scheme, [*unanswered, *offered, *scheme.ready()]
