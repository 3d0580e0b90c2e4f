"""Directed networks with a delay on each connection, and the generators of unstructured random ones."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from schemes.draws import Draws


class Connection(NamedTuple):
    """A connection from one node to another. It has a weight only in a scheme that sums its inputs."""

    source: int
    target: int
    delay_us: int
    weight: float | None = None


class Network:
    """The connections that leave each node: the paper's Edges.

    Args:
        nodes: How many nodes there are. They are counted from 0.
        connections: Each is a `Connection`, or a plain tuple in that order. Either all have a weight, or none.

    Attributes:
        targets: For each node, the nodes that it reaches.
        delays_us: For each node, the delays to those targets.
        weights: For each node, the weights on those targets. Empty in a network without weights.

    Example:
        >>> network = Network(3, [Connection(0, 1, delay_us=8000), Connection(0, 2, delay_us=9500)])
        >>> list(network.outputs(0))
        [(1, 8000), (2, 9500)]
    """

    def __init__(self, nodes: int, connections: Iterable[tuple[int, int, int, float | None]]) -> None:
        self.nodes = nodes
        self.targets: list[list[int]] = [[] for _ in range(nodes)]
        self.delays_us: list[list[int]] = [[] for _ in range(nodes)]
        self.weights: defaultdict[int, list[float]] = defaultdict(list)
        for source, target, delay_us, weight in connections:
            self.targets[source].append(target)
            self.delays_us[source].append(delay_us)
            if weight is not None:
                self.weights[source].append(weight)

    def outputs(self, node: int) -> Iterator[tuple[int, int]]:
        """Yield the target and the delay of each connection that leaves the node."""
        return zip(self.targets[node], self.delays_us[node], strict=True)


def fixed_degree(nodes: int, degree: int, draws: Draws) -> Iterator[tuple[int, int]]:
    """Yield sorted (source, target) pairs that give every node exactly `degree` inputs and outputs.

    Appendix A: each node has K randomly selected pre- and post-synaptic connections. Our reading: none is to the
    node itself, and none comes twice.

    Raises:
        ValueError: If there are too few nodes for that degree.
    """
    if not 0 <= degree < nodes:
        raise ValueError(f"{nodes} nodes cannot have {degree} connections each")

    # Repairs get slow as a network fills up, so for a dense one we draw the connections that it lacks.
    lacking_degree = nodes - 1 - degree
    is_dense = degree > lacking_degree
    deal = _Deal(nodes, min(degree, lacking_degree), draws)
    deal.repair(draws)
    for source in range(nodes):
        targets = set(deal.targets_of(source))
        if is_dense:
            targets = set(range(nodes)) - targets - {source}
        for target in sorted(targets):
            yield source, target


class _Deal:
    """Targets dealt out like cards: each node is in the pack `degree` times, and each source gets `degree` slots."""

    def __init__(self, nodes: int, degree: int, draws: Draws) -> None:
        self._nodes = nodes
        self._degree = degree
        self._targets = list(range(nodes)) * degree
        draws.shuffle(self._targets)
        self._uses: dict[int, Counter[int]] = {}

    def targets_of(self, source: int) -> list[int]:
        """Return the targets in the source's slots."""
        first_slot = source * self._degree
        return self._targets[first_slot : first_slot + self._degree]

    def repair(self, draws: Draws) -> None:
        """Swap targets at random until no node reaches itself, or another node twice. Swaps keep every degree."""
        slots = len(self._targets)
        suspects = list(self._bad_slots())
        while suspects:
            slot = suspects[-1]
            if not self._is_bad(slot):
                suspects.pop()
                continue
            other_slot = draws.below(slots)
            wanted = self._targets[other_slot]
            if self._can_take(slot, wanted):
                self._put(other_slot, self._targets[slot])
                self._put(slot, wanted)
                # This slot is mended, but the other may have become bad.
                suspects[-1] = other_slot

    def _bad_slots(self) -> Iterator[int]:
        for source in range(self._nodes):
            # Most sources are sound, and a set shows that at once.
            if len({source, *self.targets_of(source)}) <= self._degree:
                first_slot = source * self._degree
                yield from filter(self._is_bad, range(first_slot, first_slot + self._degree))

    def _uses_of(self, source: int) -> Counter[int]:
        """Return how many of the source's slots hold each target. Only the sources that a repair meets are counted."""
        if source not in self._uses:
            self._uses[source] = Counter(self.targets_of(source))
        return self._uses[source]

    def _is_bad(self, slot: int) -> bool:
        source = slot // self._degree
        target = self._targets[slot]
        return target == source or self._uses_of(source)[target] > 1

    def _can_take(self, slot: int, target: int) -> bool:
        source = slot // self._degree
        return target != source and self._uses_of(source)[target] == 0

    def _put(self, slot: int, target: int) -> None:
        uses = self._uses_of(slot // self._degree)
        uses[self._targets[slot]] -= 1
        uses[target] += 1
        self._targets[slot] = target


def mean_degree(nodes: int, degree: float, draws: Draws) -> Iterator[tuple[int, int]]:
    """Yield sorted (source, target) pairs of different nodes, each with the probability that gives this mean degree."""
    others = nodes - 1
    for index in draws.successes(degree / others, nodes * others):
        source, target = divmod(index, others)
        # The count of the others skips the source itself.
        if target >= source:
            target += 1
        yield source, target


def with_delays(
    pairs: Iterable[tuple[int, int]], shortest_us: int, longest_us: int, grid_us: int, draws: Draws
) -> Iterator[Connection]:
    """Give each (source, target) pair a random delay (Appendices C and D).

    Our reading: delays are uniform over the grid points of the range, both ends included.
    """
    grid_points = (longest_us - shortest_us) // grid_us + 1
    for source, target in pairs:
        delay_us = shortest_us + grid_us * draws.below(grid_points)
        yield Connection(source, target, delay_us)
