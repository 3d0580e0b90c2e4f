"""Directed networks with a delay on each connection, and the generators of random ones."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from schemes.draws import Draws


class Connection(NamedTuple):
    source: int
    target: int
    delay_us: int
    weight: float | None = None


class Network:
    def __init__(self, nodes: int, connections: Iterable[tuple[int, int, int, float | None]]) -> None:
        self.nodes = nodes
        self.targets: list[list[int]] = [[] for _ in range(nodes)]
        self.delays_us: list[list[int]] = [[] for _ in range(nodes)]
        self.weights: defaultdict[int, list[float]] = defaultdict(list)
        for source, target, delay_us, weight in connections:
            if weight is not None:
                self.weights[source].append(weight)
            self.targets[source].append(target)
            self.delays_us[source].append(delay_us)

    def outputs(self, node: int) -> Iterator[tuple[int, int]]:
        """The target and delay of each connection that leaves the node."""
        return zip(self.targets[node], self.delays_us[node], strict=True)


def fixed_degree(nodes: int, degree: int, draws: Draws) -> Iterator[tuple[int, int]]:
    """Pairs that give every node `degree` inputs and outputs, none to itself and none twice."""
    if not 0 <= degree < nodes:
        raise ValueError(f"{nodes} nodes cannot have {degree} connections each")
    # Repairs get slow as a network fills up, so a dense one is drawn as its complement.
    dense = 2 * degree > nodes - 1
    for source, row in enumerate(_regular_rows(nodes, nodes - 1 - degree if dense else degree, draws)):
        targets = set(range(nodes)) - {source, *row} if dense else row
        yield from ((source, target) for target in sorted(targets))


def _regular_rows(nodes: int, degree: int, draws: Draws) -> Iterator[list[int]]:
    """Deal the targets out at random, then swap away self-connections and repeats."""
    slots = list(range(nodes)) * degree
    draws.shuffle(slots)
    uses = Counter(slot // degree * nodes + target for slot, target in enumerate(slots))

    def is_bad(slot: int) -> bool:
        source = slot // degree
        return slots[slot] == source or uses[source * nodes + slots[slot]] > 1

    suspects = [slot for slot in range(len(slots)) if is_bad(slot)]
    while suspects:
        slot = suspects[-1]
        if not is_bad(slot):
            suspects.pop()
            continue
        other = draws.below(len(slots))
        source = slot // degree
        if slots[other] == source or uses[source * nodes + slots[other]]:
            continue
        for changed, target in ((slot, slots[other]), (other, slots[slot])):
            uses[changed // degree * nodes + slots[changed]] -= 1
            uses[changed // degree * nodes + target] += 1
            slots[changed] = target
        suspects[-1] = other
    return (slots[node * degree : (node + 1) * degree] for node in range(nodes))


def mean_degree(nodes: int, degree: float, draws: Draws) -> Iterator[tuple[int, int]]:
    """Each ordered pair of different nodes, with the probability that gives this mean degree."""
    for index in draws.successes(degree / (nodes - 1), nodes * (nodes - 1)):
        source, other = divmod(index, nodes - 1)
        yield source, other + (other >= source)


def with_delays(
    pairs: Iterable[tuple[int, int]], shortest_us: int, longest_us: int, grid_us: int, draws: Draws
) -> Iterator[Connection]:
    """Delays are uniform over the grid points of the range, both ends included."""
    choices = (longest_us - shortest_us) // grid_us + 1
    for source, target in pairs:
        yield Connection(source, target, shortest_us + grid_us * draws.below(choices))
