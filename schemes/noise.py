"""External noise, in time order. A longer run's noise begins with a shorter run's."""

from collections.abc import Iterator

from schemes.contract import Stimulation
from schemes.draws import Draws


def at_rate(
    nodes: int, draws: Draws, *, rate_hz: float, step_us: int, first_us: int, end_us: int
) -> Iterator[Stimulation]:
    """Appendices A to C: at each step, each node is stimulated with probability rate x step."""
    steps = len(range(first_us, end_us, step_us))
    for index in draws.successes(rate_hz * step_us / 1e6, steps * nodes):
        step, node = divmod(index, nodes)
        yield Stimulation(first_us + step * step_us, node)


def per_segment(
    nodes: int, draws: Draws, *, count: int, segment_us: int, grid_us: int, end_us: int
) -> Iterator[Stimulation]:
    """Appendix D: `count` different nodes in each segment, each at a random time within it."""
    for start_us in range(0, end_us if count else 0, segment_us):
        chosen = [
            Stimulation(start_us + grid_us * draws.below(segment_us // grid_us), node)
            for node in draws.distinct(count, nodes)
        ]
        yield from (stimulation for stimulation in sorted(chosen) if stimulation.time_us < end_us)
