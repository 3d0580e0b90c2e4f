"""A run's banks as flat arrays, and the nodes that draw their answers from them."""

from collections.abc import Iterable
from itertools import cycle, islice
from random import Random
from typing import NamedTuple

import numpy as np

from mimic.bank import history, stored
from mimic.bank.bank import Bank, bank_of
from mimic.bank.tree import LEAF, Floats, Integers
from mimic.inputs.time_tables import UNKNOWN_LATENCY_US
from mimic.store.journal import Journal
from schemes.contract import Stimulation
from schemes.setup import microseconds

FAILURE = -1
"""In place of a latency."""
FAR = 0.4
"""A recorded pulse is far from its probe from this mismatch on."""

# The columns of `Library.constants`.
USUAL_US = 0
KEPT_SHARE = 1
LONGEST_US = 2


class Library(NamedTuple):
    """All the banks of a run, end to end. It is a named tuple of arrays, since the compiled simulation takes those.

    Attributes:
        bank_of_node: For each node.
        roots: For each bank, the first branch of its tree. `constants` and `weights` have a row for each bank too.
        places: And `limits`, `lower` and `upper`: for each branch, as in tree.py.
        histories: A row for each usable pulse. The next three have a value or a row for each of those too.
        latencies_us: `FAILURE` for a failure.
        in_journal: The response and the pulse that hold it.
        uses: How many probes it has answered.
        mismatches: Two sums over all probes so far: of their mismatches, and of those that were far.
    """

    bank_of_node: Integers
    roots: Integers
    constants: Floats
    weights: Floats
    places: Integers
    limits: Floats
    lower: Integers
    upper: Integers
    histories: Floats
    latencies_us: Integers
    in_journal: Integers
    uses: Integers
    mismatches: Floats


def banks_in(journal: Journal) -> list[Bank]:
    """Return the banks of a journal, with the matching that its run began with."""
    sources = journal.experiment.file_contents.banks or stored.sources(journal)
    return [bank_of(source, kept.matching) for source, kept in zip(sources, journal.state.banks, strict=True)]


def library_of(journal: Journal, banks: list[Bank]) -> Library:
    """Lay a journal's banks end to end. No pulse has been used yet."""
    experiment = journal.experiment
    pattern = cycle(experiment.cell_of_neuron(len(banks)))
    first_branches = np.cumsum([0] + [len(bank.tree.places) for bank in banks])
    first_pulses = np.cumsum([0] + [len(bank.rows) for bank in banks])
    # A group's two numbers count pulses, and those of any other branch count branches.
    shifts = [
        np.where(bank.tree.places == LEAF, first_pulses[number], first_branches[number])
        for number, bank in enumerate(banks)
    ]

    latencies_us = np.nan_to_num(np.concatenate([bank.latencies_us for bank in banks]), nan=FAILURE)
    latencies_us[latencies_us == UNKNOWN_LATENCY_US] = microseconds(experiment.virtual_neuron.plateau_latency_ms)
    firsts = zip(banks, stored.first_responses(journal), strict=True)
    return Library(
        bank_of_node=np.fromiter(islice(pattern, experiment.network.neurons), np.int64),
        roots=first_branches[:-1],
        constants=np.array([(bank.usual_us, bank.kept_share, bank.longest_us) for bank in banks]),
        weights=np.array([bank.weights for bank in banks]),
        places=np.concatenate([bank.tree.places for bank in banks]),
        limits=np.concatenate([bank.tree.limits for bank in banks]),
        lower=np.concatenate([bank.tree.lower for bank in banks]) + np.concatenate(shifts),
        upper=np.concatenate([bank.tree.upper for bank in banks]) + np.concatenate(shifts),
        histories=np.concatenate([bank.histories for bank in banks]),
        latencies_us=latencies_us.astype(np.int64),
        in_journal=np.concatenate([stored.places(bank.rows, first) for bank, first in firsts]),
        uses=np.zeros(first_pulses[-1], np.int64),
        mismatches=np.zeros(2),
    )


def stream_of(seed: int) -> Random:
    """Return the stream that the nodes draw from: one number for each probe."""
    return Random(f"{seed}/bank draws")


class BankNodes:
    """Answers each node's strong stimulations with a pulse drawn at random from the group of its history.

    simulation/kernel.py does the same, draw for draw.

    Attributes:
        last_place: The response and the pulse that gave the last answer.
    """

    def __init__(self, library: Library, past: Iterable[Stimulation], seed: int) -> None:
        self._uses = library.uses
        self._mismatches = library.mismatches
        self._in_journal = library.in_journal
        self._recorded = library.histories
        # Single items are read much faster from lists.
        self._bank_of_node = library.bank_of_node.tolist()
        self._roots = library.roots.tolist()
        self._constants = library.constants.tolist()
        self._weights = library.weights.tolist()
        self._tree = [array.tolist() for array in (library.places, library.limits, library.lower, library.upper)]
        self._latencies_us = library.latencies_us.tolist()

        self._uniform = stream_of(seed).random
        self._histories: dict[int, list[float]] = {}
        self.last_place: list[int] = []
        for time_us, node, strong in past:
            if self._take(node, time_us, strong) and strong:
                history.assume_spike_before(self._histories[node])

    def stimulate(self, node: int, time_us: int, strong: bool) -> int | None:
        """Stimulate a node, and return its latency, or None if it does not fire. One that it has had is skipped."""
        if not (self._take(node, time_us, strong) and strong):
            return None
        wanted = self._histories[node]
        bank = self._bank_of_node[node]
        _, _, lower, upper = self._tree
        group = history.find_group(wanted, self._roots[bank], *self._tree)
        pulse = lower[group] + int(self._uniform() * (upper[group] - lower[group]))

        mismatch = history.mismatch(wanted, self._recorded[pulse].tolist(), self._weights[bank])
        self._uses[pulse] += 1
        self._mismatches[0] += mismatch
        if mismatch >= FAR:
            self._mismatches[1] += 1
        latency_us: int = self._latencies_us[pulse]
        if latency_us == FAILURE:
            return None
        wanted[history.SPIKE_AT] = time_us
        self.last_place = self._in_journal[pulse].tolist()
        return latency_us

    def _take(self, node: int, time_us: int, strong: bool) -> bool:
        """Add a stimulation to its node's history, and return whether it was new."""
        usual_us, kept_share, longest_us = self._constants[self._bank_of_node[node]]
        past = self._histories.get(node)
        if past is None:
            past = self._histories[node] = [0.0] * history.LENGTH
            history.begin(past, time_us, usual_us)
        elif time_us <= past[history.PULSE_AT]:
            return False
        history.take_pulse(past, time_us, strong, kept_share, longest_us)
        return True
