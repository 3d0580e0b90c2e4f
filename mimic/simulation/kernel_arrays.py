"""Lays a simulation out in arrays for the compiled kernel, and keeps the kernel supplied."""

import math
from collections.abc import Iterable, Iterator
from random import Random

import numpy as np
from numpy.typing import NDArray

from hardware.integers import divide_up
from mimic.bank.history import LENGTH as HISTORY_LENGTH
from mimic.bank.library import Library, stream_of
from mimic.experiment.keys import Experiment, SchemeSettings
from mimic.experiment.scheme_builder import weighted
from mimic.simulation import kernel
from mimic.simulation.kernel_records import (
    CONNECTION,
    EVENT,
    MEMBRANE,
    NEURON,
    POSITION,
    Cell,
    Integers,
    Records,
    Rules,
)
from mimic.simulation.node_neurons import NodeNeurons, node_frequencies_hz
from mimic.store import long_tables
from mimic.store.journal import Journal
from schemes.integrate_and_fire import NEVER_US, Dynamics, dynamics_of
from schemes.setup import microseconds
from virtual_neuron import latency
from virtual_neuron.model import NeuronParameters

_CHANCES_IN_A_STRETCH = 50_000
# No draw of 53 bits lies farther out.
_MOST_SIGMAS = 9
_SPARE_EVENTS = 1000
_SPIKE_COLUMNS = 4
_SPIKE_COLUMNS_WITH_BANKS = 6
_KINDS = {"discrete": kernel.DISCRETE, "above": kernel.ABOVE, "integrating": kernel.INTEGRATING}
_CONNECTION_ROW = np.dtype([("source", np.int32), ("target", np.int32), ("delay_us", np.int32), ("weight", np.float64)])


class CompiledSimulation:
    """The simulation of a journal's experiment, held in the kernel's arrays. `kernel.advance` describes them."""

    def __init__(self, journal: Journal, library: Library | None = None) -> None:
        experiment = journal.experiment
        nodes = experiment.network.neurons
        step_us = experiment.drive_step_us
        self._end_us = experiment.duration_us
        self._rules = _rules(experiment.scheme, step_us, self._end_us)
        self._cell = _cell(experiment.virtual_neuron)
        self._dynamics = Dynamics()
        if self._rules.kind == kernel.INTEGRATING:
            self._dynamics = dynamics_of(experiment.scheme_setup)

        history = long_tables.read_whole(journal.database, "history")
        self._library = library
        if library is None:
            self._neurons, self._random = _neurons_after(history, experiment, self._cell)
            self._histories = np.zeros((0, HISTORY_LENGTH))
            longest_latency_us = _longest_latency_us(self._cell)
        else:
            self._neurons = np.zeros(nodes, NEURON)
            self._random = _continued_in_numpy(stream_of(experiment.seed))
            self._histories = np.full((nodes, HISTORY_LENGTH), np.nan)
            kernel.begin_histories(library, self._histories, self._neurons, np.ascontiguousarray(history))
            longest_latency_us = int(library.latencies_us.max())
        self._membranes = _rested_membranes(nodes)

        rows = _sorted_by_source(weighted(journal.connections(), experiment.scheme))
        self._first_outputs = np.searchsorted(rows["source"], np.arange(nodes + 1)).astype(np.int64)
        self._connections = _connection_records(rows, step_us)
        self._drive = _drive_rows(long_tables.read_whole(journal.database, "drive"), self._rules)

        self._ring = _empty_ring(rows["delay_us"].max(initial=0), longest_latency_us, step_us)
        self._events = np.zeros(0, EVENT)
        self._position = np.zeros(1, POSITION)

    @property
    def settled_us(self) -> int:
        """The network time before which all is simulated."""
        return min(self._at("step") * self._rules.step_us, self._end_us)

    @property
    def probes(self) -> int:
        """How many strong stimulations there have been."""
        return self._at("probes")

    @property
    def counts(self) -> dict[str, int]:
        """What the scheme's state machine would have in its `counts`."""
        if self._rules.kind == kernel.DISCRETE:
            return {}
        return {"absorbed": self._at("absorbed")}

    def stretches(self) -> Iterator[Integers]:
        """Simulate to the end, and yield the spikes stretch by stretch.

        Each array has rows of stimulation time, node, latency and spike time, and is valid only until the next.
        """
        most_in_a_step = kernel.MOST_CHANCES_PER_PROBE * len(self._neurons)
        chances = self._random.random(_CHANCES_IN_A_STRETCH + most_in_a_step)
        columns = _SPIKE_COLUMNS if self._library is None else _SPIKE_COLUMNS_WITH_BANKS
        spikes = np.empty((len(chances) // kernel.MOST_CHANCES_PER_PROBE, columns), np.int64)
        while self.settled_us < self._end_us:
            if self._at("free_count") < len(self._connections):
                self._add_free_events()
            kernel.advance(
                rules=self._rules,
                cell=self._cell,
                dynamics=self._dynamics,
                neurons=self._neurons,
                membranes=self._membranes,
                first_outputs=self._first_outputs,
                connections=self._connections,
                drive=self._drive,
                ring=self._ring,
                events=self._events,
                position=self._position,
                chances=chances,
                spikes=spikes,
                library=self._library,
                histories=self._histories,
            )
            self._refill(chances)
            yield spikes[: self._at("spikes_written")]

    def _at(self, field: str) -> int:
        """Return a field of the kernel's position."""
        return int(self._position[field][0])

    def _refill(self, chances: NDArray[np.float64]) -> None:
        """Move the unused chances to the front and draw new ones behind them, so that none is skipped."""
        used = self._at("chances_used")
        unused = len(chances) - used
        chances[:unused] = chances[used:]
        self._random.random(out=chances[unused:])

    def _add_free_events(self) -> None:
        """Grow the events by a half, and by enough for a step in which every node fires."""
        first = len(self._events)
        count = first // 2 + len(self._connections) + _SPARE_EVENTS
        added = np.zeros(count, EVENT)
        # Each links to the next, and the last to those that were free already.
        added["next"] = np.arange(first + 1, first + count + 1)
        added["next"][-1] = self._at("first_free")
        self._events = np.concatenate([self._events, added])
        self._position["first_free"] = first
        self._position["free_count"] += count


def _rules(scheme: SchemeSettings, step_us: int, end_us: int) -> Rules:
    assert scheme.row.kernel
    return Rules(
        kind=_KINDS[scheme.row.kernel],
        step_us=step_us,
        steps=divide_up(end_us, step_us),
        min_interval_us=microseconds(scheme.min_interval_ms or 0),
        threshold_inputs=scheme.threshold_inputs or 1,
    )


def _cell(parameters: NeuronParameters) -> Cell:
    rest_us = parameters.rest_latency_ms * 1000
    decay_per_period = latency.decay_per_period(parameters)
    cell = Cell(
        newest_share=-math.expm1(-parameters.alpha),
        weak_weight=parameters.weak_weight,
        rest_us=rest_us,
        stretch_us=parameters.plateau_latency_ms * 1000 - rest_us,
        rest_jitter_us=latency.REST_JITTER_US,
        stretched_jitter_us=latency.STRETCHED_JITTER_US,
        plateau_jitter_us=parameters.plateau_jitter_us,
        recovery_s=parameters.recovery_s,
        pause_after_s=latency.PAUSE_AFTER_S,
        decay_per_period=decay_per_period,
        most_periods=latency.MOST_PERIODS,
        fatigue_step=-math.expm1(-decay_per_period),
        most_fatigue=latency.MOST_FATIGUE,
    )
    # An int in place of a float would make numba compile the kernel again.
    return Cell._make(float(value) for value in cell)


def _neurons_after(history: Integers, experiment: Experiment, cell: Cell) -> tuple[Records, np.random.Generator]:
    """Return the neurons as their preconditioning and history leave them, and the stream that they draw from next."""
    parameters = experiment.virtual_neuron
    # One preconditioning serves every node.
    template = NodeNeurons(parameters, [parameters.critical_frequency_hz], [], experiment.seed)
    state = template.models[0].save()
    records = np.zeros(experiment.network.neurons, NEURON)
    for name in ("mean_s", "carried_s", "fatigue"):
        records[name] = state[name]
    records["frequency_hz"] = node_frequencies_hz(experiment)

    # Each node's first stimulation follows straight on the preconditioning.
    nodes, first_rows = np.unique(history[:, 1], return_index=True)
    last_interval_us = template.preconditioned_us[0] - state["last_us"]
    records["pulse_us"][nodes] = history[first_rows, 0] - last_interval_us
    records["stimulated_us"] = records["pulse_us"]

    chances = _continued_in_numpy(template.random).random(kernel.MOST_CHANCES_PER_PROBE * len(history))
    used = kernel.live_history(cell, records, np.ascontiguousarray(history), chances)
    random = _continued_in_numpy(template.random)
    random.random(used)
    return records, random


def _continued_in_numpy(random: Random) -> np.random.Generator:
    """Return a generator that carries Python's stream on, number for number. Both are the Mersenne Twister."""
    _version, words, _spare_gaussian = random.getstate()
    key = np.array(words[:-1], np.uint32)
    twister = np.random.MT19937()
    twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": words[-1]}}
    return np.random.Generator(twister)


def _rested_membranes(nodes: int) -> Records:
    membranes = np.zeros(nodes, MEMBRANE)
    membranes["crossed_us"] = NEVER_US
    membranes["resources"] = 1
    return membranes


def _sorted_by_source(connections: Iterable[tuple[int, int, int, float | None]]) -> Records:
    """Read the connections into an array in which those of each node lie together."""
    with_weights = ((source, target, delay_us, weight or 0) for source, target, delay_us, weight in connections)
    rows = np.fromiter(with_weights, _CONNECTION_ROW)
    return rows[np.argsort(rows["source"], kind="stable")]


def _connection_records(rows: Records, step_us: int) -> Records:
    connections = np.zeros(len(rows), CONNECTION)
    connections["target"] = rows["target"]
    connections["delay_steps"] = rows["delay_us"] // step_us
    connections["weight"] = rows["weight"]
    return connections


def _drive_rows(drive: Integers, rules: Rules) -> Integers:
    """Return rows of step and node, and a last row that stops the kernel at the end of the run."""
    rows = np.empty((len(drive) + 1, 2), np.int64)
    rows[:-1, 0] = drive[:, 0] // rules.step_us
    rows[:-1, 1] = drive[:, 1]
    rows[-1] = (rules.steps, 0)
    return rows


def _longest_latency_us(cell: Cell) -> float:
    jitter_us = max(cell.plateau_jitter_us, cell.stretched_jitter_us)
    return cell.rest_us + cell.stretch_us + _MOST_SIGMAS * jitter_us


def _empty_ring(longest_delay_us: int, longest_latency_us: float, step_us: int) -> NDArray[np.int32]:
    """Return a ring so long that the latest spike on the longest connection cannot wrap around it."""
    # One more for the rounding of the latency, and one for the present step.
    steps = int((longest_delay_us + longest_latency_us) / step_us) + 2
    next_power_of_two = 2 ** steps.bit_length()
    return np.full(next_power_of_two, kernel.NONE, np.int32)
