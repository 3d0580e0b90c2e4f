"""Initial conditions. Stimulations up to time 0 are history; later ones start the activity.

Each function yields node by node, in time order within a node.
"""

from collections.abc import Iterator

from schemes.contract import Stimulation, nearest_on_grid
from schemes.draws import Draws


def discrete(
    nodes: int, draws: Draws, *, memory: int, delay_us: int, critical_frequency_hz: float, with_weak: bool
) -> Iterator[Stimulation]:
    """Appendices A and B. Snapshot 1, at one delay, is the first to be mimicked; snapshot 0 is history."""
    strong_count = memory + 1
    weak_count = strong_count if with_weak else 0
    printed_width = round(strong_count * 1e6 / (2 * delay_us * critical_frequency_hz))
    width = max(printed_width, strong_count + weak_count + with_weak)
    for node in range(nodes):
        snapshots = {1 - back: True for back in draws.distinct(strong_count, width)}
        while len(snapshots) < strong_count + weak_count:
            snapshots.setdefault(-draws.below(width - 1), False)
        for snapshot, strong in sorted(snapshots.items()):
            yield Stimulation(snapshot * delay_us, node, strong)


def continuous_above(
    nodes: int,
    draws: Draws,
    *,
    memory: int,
    shortest_delay_us: int,
    critical_frequency_hz: float,
    grid_us: int,
    min_interval_us: int,
) -> Iterator[Stimulation]:
    """Appendix C: exponential intervals at 2 fc, counted back from one delay, as A counts back."""
    mean_us = 1e6 / (2 * critical_frequency_hz)
    for node in range(nodes):
        times_us: list[int] = []
        time_us = shortest_delay_us
        while len(times_us) < memory or not is_history(times_us[-memory]):
            interval_us = nearest_on_grid(int(draws.exponential(mean_us)), grid_us)
            time_us -= max(interval_us, min_interval_us) if times_us else interval_us
            times_us.append(time_us)
        yield from (Stimulation(time_us, node) for time_us in reversed(times_us))


def continuous_sub(
    nodes: int,
    draws: Draws,
    *,
    span_us: int,
    critical_frequency_hz: float,
    grid_us: int,
    min_interval_us: int,
) -> Iterator[Stimulation]:
    """Appendix D: random times at 3 fc over the span before 0, a third of them strong."""
    slots = span_us // grid_us
    for node in range(nodes):
        free_from_us = -span_us
        for slot in draws.successes(3 * critical_frequency_hz * grid_us / 1e6, slots):
            time_us = (slot - slots) * grid_us
            if time_us >= free_from_us:
                free_from_us = time_us + min_interval_us
                yield Stimulation(time_us, node, strong=draws.below(3) == 0)


def is_history(time_us: int) -> bool:
    return time_us <= 0


def quiet(nodes: int, *, memory: int, interval_us: int) -> Iterator[Stimulation]:
    """A rested history and no activity, for circuits that only a drive should start."""
    for node in range(nodes):
        yield from (Stimulation(-back * interval_us, node) for back in range(memory, 0, -1))
