"""Structured random networks. Each yields sorted pairs, none to itself and none twice."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

from schemes.draws import Draws


def small_world(nodes: int, degree: int, rewiring: float, draws: Draws) -> Iterator[tuple[int, int]]:
    """A ring on which each node reaches its nearest, then each target is moved at random with this probability."""
    for source in range(nodes):
        near = [(source + (step // 2 + 1) * (-1) ** step) % nodes for step in range(degree)]
        targets = set(near)
        for target in near:
            if draws.uniform() < rewiring:
                targets.remove(target)
                while (moved := draws.below(nodes)) == source or moved in targets:
                    pass
                targets.add(moved)
        yield from ((source, target) for target in sorted(targets))


def scale_free(nodes: int, degree: float, exponent: float, draws: Draws) -> Iterator[tuple[int, int]]:
    """The static model: both ends are drawn by a power of their rank, so node 0 is the greatest hub."""
    cumulative = list(accumulate((rank + 1) ** (-1 / (exponent - 1)) for rank in range(nodes)))
    pairs: set[int] = set()
    while len(pairs) < round(nodes * degree):
        source, target = (bisect_right(cumulative, draws.uniform() * cumulative[-1]) for _ in range(2))
        if source != target:
            pairs.add(source * nodes + target)
    return (divmod(pair, nodes) for pair in sorted(pairs))


def modular(nodes: int, degree: float, modules: int, between: float, draws: Draws) -> Iterator[tuple[int, int]]:
    """Blocks of consecutive nodes. That share of the connections, on average, leaves its block."""
    for module in range(modules):
        first, end = module * nodes // modules, (module + 1) * nodes // modules
        size = end - first
        for source in range(first, end):
            inside = draws.successes(degree * (1 - between) / (size - 1), size - 1)
            targets = [first + index + (first + index >= source) for index in inside]
            targets += [
                index + size * (index >= first)
                for index in draws.successes(degree * between / (nodes - size), nodes - size)
            ]
            yield from ((source, target) for target in sorted(targets))
