"""Masquelier and Deco (2013): bursts of network spikes from depression, facilitation and adaptation."""

from collections.abc import Iterator

from mimic.reproducing.contract import Bench, Comparison
from reproductions.masquelier import claims, figures
from reproductions.masquelier.model import require_numba, simulate
from reproductions.masquelier.protocol import BASELINE, CONTROL_S, FIXED_USE, SLOW_DEPRESSION, SWEEP_S, survey


def reproduce(bench: Bench) -> Iterator[Comparison]:
    """Bursts of network spikes, their need of facilitation, and their regularity."""
    require_numba()
    bench.log("Tracing the baseline network")
    figures.draw_mechanism(bench, simulate(BASELINE, CONTROL_S, bench.seed))

    surveyed = survey(bench)
    figures.draw_intervals(bench, surveyed)
    yield from claims.bursts(surveyed.intervals([BASELINE]))
    yield from claims.controls(surveyed.intervals(SLOW_DEPRESSION), surveyed.intervals(FIXED_USE))

    sweep = {network.weight: surveyed.intervals([network]).regularity for network in SWEEP_S}
    figures.draw_working_point(bench, sweep)
    yield from claims.working_point(sweep, BASELINE.adaptation_s, bench.full)
