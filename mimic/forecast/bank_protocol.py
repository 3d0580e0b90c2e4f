"""The pulses to record for a bank.

They are the stimulations that the nodes get in pilot simulations, one node after another, so that the bank has most
responses where the experiment asks most. Faster, slower and random stretches are mixed in for its neighbours: the same
network on a cell with another fc, and networks that are denser or sparser.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from itertools import chain, cycle, pairwise
from typing import NamedTuple

from hardware.integers import round_up
from hardware.rig.settings import Limits
from mimic.errors import BadInput
from mimic.experiment.keys import Experiment
from mimic.experiment.loader import changed
from mimic.forecast.pilot import journal_in_memory
from mimic.forecast.pilot_cost import smaller_copy
from mimic.simulation.answerers import Nodes
from mimic.simulation.node_neurons import neurons_of
from mimic.simulation.simulator import plain_stretches
from mimic.store.records import SIMULATION
from schemes.contract import Stimulation, nearest_on_grid
from schemes.draws import Draws

FEWEST_MINUTES = 1
MOST_MINUTES = 300

_PILOT_MS = 2500
# There is a pilot with each of these multiples of the virtual neuron's alpha. A longer memory makes longer bursts.
_ALPHA_FACTORS = (1, 0.4, 2)
_LOWEST_ALPHA = 0.01
_HIGHEST_ALPHA = 20
# A pilot of a network that cannot be made smaller ends after so many probes.
_MOST_PILOT_PROBES = 20_000

# The stretches take turns in this order. Each is a node's stimulations with their intervals times this, or None for
# random intervals.
_SCALES = (1, 1, 0.5, 1, 1, None, 1, 0.5, 1, 1.5, 1, 0.3)
_MOST_STRONG_IN_A_STRETCH = 40
_RANDOM_PERIODS = 0.5

# The cell stays in the intermittent phase while strong pulses come every `_PHASE_PERIODS` critical periods on
# average. Once they are `_MOST_PERIODS_BEHIND` behind that, random ones at `_CATCH_UP_PERIODS` make up for it.
_PHASE_PERIODS = 0.65
_MOST_PERIODS_BEHIND = 25
_CATCH_UP_PERIODS = 0.3
# After a longer pause a cell begins to recover.
_LONGEST_INTERVAL_US = 2_500_000

# The protocol keeps to this share of the rig's limit on the sustained rate, since holding pulses count too.
_SHARE_OF_SUSTAINED_RATE = 0.94


class Pulse(NamedTuple):
    """A pulse of the protocol, at its time from the start."""

    time_us: int
    strong: bool


class _Step(NamedTuple):
    """A pulse that is wanted, after a gap."""

    gap_us: float
    strong: bool


def bank_pulses(experiment: Experiment, minutes: float) -> list[Pulse]:
    """Return the pulses that follow the preconditioning. The first is strong and at time 0, and the last is strong.

    Raises:
        BadInput: `minutes` is out of range, or the cell's fc is too high for a rig's default limits.
    """
    if not FEWEST_MINUTES <= minutes <= MOST_MINUTES:
        raise BadInput(f"--minutes must be from {FEWEST_MINUTES} to {MOST_MINUTES}, not {minutes:g}. 30 is usual.")
    writer = _Writer(experiment)
    draws = Draws(experiment.seed, "bank")
    period_us = 1e6 / experiment.critical_frequency_hz
    stretches = cycle(_stretches_of_nodes(experiment, draws) or [[]])
    scales = cycle(_SCALES)

    end_us = round(minutes * 60e6)
    while writer.time_us < end_us:
        scale = next(scales)
        if scale is None:
            steps = list(_random_steps(_RANDOM_PERIODS * period_us, draws))
        else:
            steps = _scaled(next(stretches), scale, experiment)
        writer.write_while_in_phase(steps)
        while writer.is_behind:
            writer.write(_random_steps(_CATCH_UP_PERIODS * period_us, draws))

    pulses = [pulse for pulse in writer.pulses if pulse.time_us <= end_us]
    while not pulses[-1].strong:
        pulses.pop()
    return pulses


def with_preconditioning(pulses: list[Pulse], experiment: Experiment) -> list[Pulse]:
    """Put the experiment's preconditioning before a protocol."""
    interval_us = experiment.preconditioning_interval_us()
    start_us = experiment.cell.preconditioning_pulses * interval_us
    regular = [Pulse(time_us, strong=True) for time_us in range(0, start_us, interval_us)]
    return regular + [Pulse(start_us + pulse.time_us, pulse.strong) for pulse in pulses]


class _Writer:
    """Adds pulses to a protocol, within a rig's default limits.

    A weak pulse that would pass a limit is left out, and a strong one comes later.
    """

    def __init__(self, experiment: Experiment) -> None:
        limits = Limits()
        self._grid_us = experiment.scheme.grid_us
        self._frequency_hz = experiment.critical_frequency_hz
        shortest_us = max(round(1000 * limits.shortest_gap_ms), experiment.closest_stimulations_us)
        self._shortest_us = round_up(shortest_us, self._grid_us)
        self._span_us = round_up(round(1e6 * limits.sustained_over_s), self._grid_us)
        highest_hz = _SHARE_OF_SUSTAINED_RATE * limits.sustained_rate_hz
        if 2 * self._frequency_hz > highest_hz:
            raise BadInput(
                f"An fc of {self._frequency_hz:g} Hz needs pulses at {2 * self._frequency_hz:g} Hz, and a bank's "
                f"protocol keeps under {highest_hz:g} Hz, for a rig's default limits. Choose a slower cell."
            )
        self._most_in_span = int(highest_hz * limits.sustained_over_s)
        # The preconditioning's last pulses count towards the limit.
        interval_us = experiment.preconditioning_interval_us()
        self._recent_us = deque(range(-self._most_in_span * interval_us, 1, interval_us), maxlen=self._most_in_span)

        self.pulses = [Pulse(0, strong=True)]
        self.time_us = 0
        self._strong_us = 0
        self._periods_behind = 0.0

    @property
    def is_behind(self) -> bool:
        """Whether strong pulses have lately been too few to hold the cell in the intermittent phase for long."""
        return self._periods_behind > _MOST_PERIODS_BEHIND

    def write_while_in_phase(self, steps: list[_Step]) -> None:
        """Add pulses, until they have been too slow."""
        for step in steps:
            if self.is_behind:
                return
            self.write([step])

    def write(self, steps: Iterable[_Step]) -> None:
        """Add pulses."""
        for gap_us, strong in steps:
            latest_us = self._strong_us + _LONGEST_INTERVAL_US
            self.time_us = nearest_on_grid(min(self.time_us + round(gap_us), latest_us), self._grid_us)
            earliest_us = max(self._recent_us[-1] + self._shortest_us, self._recent_us[0] + self._span_us)
            if strong:
                self.time_us = max(self.time_us, earliest_us)
                periods = (self.time_us - self._strong_us) / 1e6 * self._frequency_hz
                self._periods_behind = max(0, self._periods_behind + periods - _PHASE_PERIODS)
                self._strong_us = self.time_us
            elif self.time_us < earliest_us:
                continue
            self._recent_us.append(self.time_us)
            self.pulses.append(Pulse(self.time_us, strong))


def _random_steps(mean_us: float, draws: Draws) -> Iterator[_Step]:
    for _ in range(_MOST_STRONG_IN_A_STRETCH // 2):
        yield _Step(draws.exponential(mean_us), strong=True)


def _scaled(steps: list[_Step], scale: float, experiment: Experiment) -> list[_Step]:
    """Bring strong pulses nearer or further apart, as a denser or a sparser network would.

    Each gap stays one that the scheme could give. A weak pulse that no longer fits is left out.
    """
    closest_us = experiment.closest_stimulations_us
    scaled = []
    gap_us = 0.0
    for step in steps:
        gap_us += scale * step.gap_us
        on_step_us = nearest_on_grid(round(gap_us), experiment.drive_step_us)
        if step.strong or on_step_us >= closest_us:
            scaled.append(_Step(max(on_step_us, closest_us), step.strong))
            gap_us = 0.0
    return scaled


def _stretches_of_nodes(experiment: Experiment, draws: Draws) -> list[list[_Step]]:
    """Simulate the pilots, and return their nodes' stimulations in short stretches, in a random order."""
    with_weak = experiment.cell.weak_pulses_matter is not False
    stretches: list[list[_Step]] = []
    pilots = [_stimulations_by_node(experiment, factor) for factor in _ALPHA_FACTORS]
    for stimulations in chain.from_iterable(pilot.values() for pilot in pilots):
        kept = [each for each in stimulations if each.strong or with_weak]
        strong_pulses = 0
        stretches.append([])
        for earlier, later in pairwise(kept):
            if strong_pulses == _MOST_STRONG_IN_A_STRETCH:
                strong_pulses = 0
                stretches.append([])
            stretches[-1].append(_Step(later.time_us - earlier.time_us, later.strong))
            strong_pulses += int(later.strong)
    return sorted(filter(None, stretches), key=lambda _: draws.uniform())


def _stimulations_by_node(experiment: Experiment, alpha_factor: float) -> dict[int, list[Stimulation]]:
    """Simulate the experiment, or a smaller copy, on virtual neurons."""
    # The protocol is for the living cell, whose fc may not be the virtual neuron's.
    keys: dict[str, float | None] = {
        "virtual_neuron.critical_frequency_hz": experiment.critical_frequency_hz,
        "rig.url": None,
    }
    keys["virtual_neuron.alpha"] = min(
        max(alpha_factor * experiment.virtual_neuron.alpha, _LOWEST_ALPHA), _HIGHEST_ALPHA
    )
    if not experiment.drive.file:
        keys["duration_ms"] = _PILOT_MS
    small = smaller_copy(changed(experiment, keys, "The protocol's pilot"), repeat=0)

    by_node: dict[int, list[Stimulation]] = defaultdict(list)
    with journal_in_memory(small, SIMULATION) as journal:
        neurons = _Listener(neurons_of(journal), by_node)
        for each in journal.history():
            by_node[each.node].append(each)
        probes = 0
        for stretch in plain_stretches(journal, neurons):
            probes += stretch.probes
            if probes > _MOST_PILOT_PROBES:
                break
    return by_node


class _Listener:
    """Stands between a simulation and its neurons, and notes each new stimulation."""

    def __init__(self, neurons: Nodes, by_node: dict[int, list[Stimulation]]) -> None:
        self._neurons = neurons
        self._by_node = by_node

    def stimulate(self, node: int, time_us: int, strong: bool) -> int | None:
        """Note a stimulation, and pass it on."""
        heard = self._by_node[node]
        if not heard or time_us > heard[-1].time_us:
            heard.append(Stimulation(time_us, node, strong))
        return self._neurons.stimulate(node, time_us, strong)
