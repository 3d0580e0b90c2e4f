"""Noise: strong stimulations from outside the network, in time order.

The paper draws its noise as the run goes. We draw it beforehand, so that it does not depend on the cell's answers.
A longer run's noise begins with a shorter run's, so that a run can be extended.
"""

import math
from collections.abc import Iterable, Iterator

from schemes.contract import Stimulation
from schemes.draws import Draws
from schemes.setup import Setup

# Appendix C, step 4: each node has a chance of noise every 0.1 ms.
_CONTINUOUS_STEP_US = 100
# Appendix A, steps 1 and 3: snapshot 1 comes from the initial conditions alone, and noise joins the next.
_FIRST_NOISY_SNAPSHOT = 2


def in_snapshots(setup: Setup, draws: Draws) -> Iterable[Stimulation]:
    """Draw the noise of Appendices A and B, at `noise_hz` for each node.

    Our reading: step 3 prints a probability of Fnoise x delay / N for each node. We leave out the N, which gives
    each node the stated rate, as Appendix C does.
    """
    step_us = setup.shortest_delay_us
    first_us = _FIRST_NOISY_SNAPSHOT * step_us
    rate_hz = setup.number("noise_hz")
    return at_rate(setup.nodes, draws, rate_hz=rate_hz, step_us=step_us, first_us=first_us, end_us=setup.end_us)


def in_continuous_time(setup: Setup, draws: Draws) -> Iterable[Stimulation]:
    """Draw the noise of Appendix C, at `noise_hz` for each node. The paper's step is rounded up to the grid."""
    step_us = math.ceil(_CONTINUOUS_STEP_US / setup.grid_us) * setup.grid_us
    rate_hz = setup.number("noise_hz")
    return at_rate(setup.nodes, draws, rate_hz=rate_hz, step_us=step_us, first_us=step_us, end_us=setup.end_us)


def in_segments(setup: Setup, draws: Draws) -> Iterator[Stimulation]:
    """Draw the noise of Appendix D, step 2: to `noise_per_segment` nodes (the paper's NoiseNum) in each segment."""
    return per_segment(
        setup.nodes,
        draws,
        count=setup.whole("noise_per_segment"),
        segment_us=setup.microseconds("segment_ms"),
        grid_us=setup.grid_us,
        end_us=setup.end_us,
    )


def at_rate(
    nodes: int, draws: Draws, *, rate_hz: float, step_us: int, first_us: int, end_us: int
) -> Iterable[Stimulation]:
    """At each step from `first_us` on, stimulate each node with the probability rate x step."""
    # Imported here, because `mimic --help` loads this file and must not wait for NumPy.
    from schemes.noise_at_rate import NoiseAtRate

    probability = rate_hz * step_us / 1e6
    return NoiseAtRate(nodes, range(first_us, end_us, step_us), probability, draws)


def per_segment(
    nodes: int, draws: Draws, *, count: int, segment_us: int, grid_us: int, end_us: int
) -> Iterator[Stimulation]:
    """In each segment, stimulate `count` random nodes.

    Our reading: the nodes differ, and each is stimulated at a uniform time within the segment.
    """
    if count == 0:
        return
    grid_points = segment_us // grid_us
    for start_us in range(0, end_us, segment_us):
        stimulations = []
        for node in draws.distinct(count, nodes):
            time_us = start_us + grid_us * draws.below(grid_points)
            if time_us < end_us:
                stimulations.append(Stimulation(time_us, node))
        yield from sorted(stimulations)
