"""The protocol that measures a cell in under 20 minutes.

1. Regular pulses, ever faster, until the cell fails. This shows its latency stretching, and gives a rough fc.
2. Varied intervals at about 2 fc. These show fc and the memory.
3. The same with a weak pulse in each interval, to see whether weak pulses leave a trace.
4. Varied intervals again. The further these are from the first, the better drift shows.
"""

import asyncio
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np

from hardware import diagnosis
from hardware.endpoint import EndpointError, Response
from mimic.background_job import Stop
from mimic.engine.endpoint_choice import make_endpoint
from mimic.errors import BadInput
from mimic.experiment.keys import Experiment, RigChoice
from mimic.inputs.time_tables import PulseTable
from mimic.measure.cell_fit import CellFit, fit_cell
from mimic.measure.estimates.likelihood import Floats
from mimic.measure.measurer import Measurer
from mimic.measure.phase_search import BLOCK_PULSES, reach_intermittent_phase
from mimic.measure.responses import signal_of, without_doubtful_readings
from mimic.store.journal import Journal
from mimic.store.run_state import RunState
from mimic.summaries.measurement import AssumptionFigures, VirtualCellFigures

BUDGET_S = 1170
"""The rig time that the protocol aims at, which leaves half a minute of the 20 to spare."""

_HOLD_INTERVAL_US = 100_000
_SETTLING_PULSES = 250
# The cell and its signal are checked after so many pulses.
_PULSES_BETWEEN_CHECKS = 250

# In each of the two stretches without weak pulses.
_MOST_VARIED_INTERVALS = 12_000
_MOST_INTERVALS_WITH_WEAK = 1500
_WEAK_SHARE_OF_TIME = 0.18

# A varied interval, in critical periods, is the shortest plus an exponential draw, and is drawn again if too long.
# Their mean is near a half, which is the stimulation at 2 fc of a run.
_SHORTEST_PERIODS = 0.04
_MEAN_EXTRA_PERIODS = 0.5
_LONGEST_PERIODS = 2.0
_MEAN_PERIODS = 0.48
# Not past the pause after which a cell recovers.
_LONGEST_INTERVAL_US = 3e6

# A weak pulse comes this share of an interval before its end, where a trace would matter most.
_WEAK_LEAD_SHARE = 0.2


class _Pulse(NamedTuple):
    """A pulse to give, after an interval."""

    interval_us: float
    strong: bool = True


async def characterize_cell(measurer: Measurer) -> CellFit:
    """Play the protocol, and fit the responses.

    Raises:
        EndpointError: The cell does not answer, never fails, or cannot be read.
    """
    async with measurer.session(_HOLD_INTERVAL_US):
        rate_hz = await reach_intermittent_phase(measurer)
        period_us = 1e6 / await _rough_frequency_hz(measurer, rate_hz)
        left_us = (BUDGET_S - measurer.rig_s) * 1e6
        intervals = _VariedIntervals(
            Random(f"{measurer.seed}/characterize"),
            # On a rig that cannot sustain 2 fc, the intervals are as short as it allows.
            period_us=max(period_us, measurer.shortest_mean_us / _MEAN_PERIODS),
            shortest_us=measurer.shortest_us,
        )

        around_weak_us = intervals.draw_us(_WEAK_SHARE_OF_TIME * left_us, _MOST_INTERVALS_WITH_WEAK)
        with_weak = list(_with_weak_pulses(around_weak_us, measurer.shortest_us, measurer.shortest_mean_us))
        each_half_us = (left_us - sum(around_weak_us)) / 2
        first = [_Pulse(interval_us) for interval_us in intervals.draw_us(each_half_us, _MOST_VARIED_INTERVALS)]
        last = [_Pulse(interval_us) for interval_us in intervals.draw_us(each_half_us, _MOST_VARIED_INTERVALS)]

        measurer.log(f"fc is near {1e6 / period_us:.1f} Hz. Varied intervals, for {_minutes(first):.1f} min.")
        await _play_with_checks(measurer, first)
        measurer.log(f"Weak pulses between strong ones, for {_minutes(with_weak):.1f} min.")
        await _play_with_checks(measurer, with_weak)
        measurer.log(f"Varied intervals again, for {_minutes(last):.1f} min.")
        await _play_with_checks(measurer, last)

    table = PulseTable.of_responses(without_doubtful_readings(measurer.responses))
    try:
        return fit_cell(table, "The cell's record")
    except BadInput as error:
        # The cell is at fault, and not the user's input.
        raise EndpointError(str(error)) from None


def characterize_virtual(experiment: Experiment) -> VirtualCellFigures | AssumptionFigures:
    """Characterize an experiment's virtual neuron, leaving no folder.

    If it cannot be measured, the result says only that nothing is known.
    """
    one_immortal = experiment.virtual_neuron.model_copy(update={"lifetime_s": None, "count": 1})
    experiment = experiment.model_copy(update={"rig": RigChoice(), "virtual_neuron": one_immortal})
    state = RunState(run_id="virtual", virtual=True, kind="characterize")

    async def measure() -> VirtualCellFigures | AssumptionFigures:
        with Journal.create(Path(":memory:"), experiment, state) as journal:
            endpoint = make_endpoint(experiment)
            measurer = Measurer(
                journal,
                endpoint,
                await endpoint.describe(),
                cell=0,
                seed=experiment.seed,
                detection_window_us=experiment.cell.detection_window_us,
                stop=Stop(),
                log=lambda _: None,
            )
            try:
                fit = await characterize_cell(measurer)
            except EndpointError:
                return AssumptionFigures(short_memory=None, memory=None, memory_ci=None, method_holds=None, checks=[])
            figures: VirtualCellFigures = {**fit.figures, "rig_time_s": measurer.rig_s}
            return figures

    # On a thread, because the caller's may have an event loop running.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(lambda: asyncio.run(measure())).result()


class _VariedIntervals:
    """Draws random intervals that stimulate a cell at about twice in each `period_us`."""

    def __init__(self, random: Random, *, period_us: float, shortest_us: int) -> None:
        self._random = random
        self._period_us = period_us
        self._shortest_us = shortest_us

    def draw_us(self, span_us: float, most: int) -> list[float]:
        """Draw as many as fit in the span, but no more than `most`."""
        intervals_us = []
        left_us = span_us
        for _ in range(most):
            drawn_us = self._draw_periods() * self._period_us
            interval_us = min(max(drawn_us, self._shortest_us), _LONGEST_INTERVAL_US)
            left_us -= interval_us
            if left_us < 0:
                break
            intervals_us.append(interval_us)
        return intervals_us

    def _draw_periods(self) -> float:
        while True:
            periods = _SHORTEST_PERIODS + self._random.expovariate(1 / _MEAN_EXTRA_PERIODS)
            if periods <= _LONGEST_PERIODS:
                return periods


def _with_weak_pulses(intervals_us: Iterable[float], shortest_us: int, shortest_mean_us: int) -> Iterator[_Pulse]:
    """End each interval with a strong pulse, and put a weak one late in it if the rig's limits leave room."""
    least_room_us = max(2 * shortest_mean_us, 2.5 * shortest_us)
    for interval_us in intervals_us:
        if interval_us < least_room_us:
            yield _Pulse(interval_us)
        else:
            lead_us = max(shortest_us, _WEAK_LEAD_SHARE * interval_us)
            yield _Pulse(interval_us - lead_us, strong=False)
            yield _Pulse(lead_us)


def _minutes(pulses: Iterable[_Pulse]) -> float:
    return sum(pulse.interval_us for pulse in pulses) / 60e6


async def _rough_frequency_hz(measurer: Measurer, rate_hz: float) -> float:
    """Estimate fc as the rate at which the cell fires while it is driven faster than that."""
    latencies_us = await _play_block(measurer, [_Pulse(1e6 / rate_hz)] * _SETTLING_PULSES)
    spikes = max(1, int((latencies_us > 0).sum()))
    failures = int(np.isnan(latencies_us).sum())
    return rate_hz * spikes / (spikes + failures)


async def _play_with_checks(measurer: Measurer, pulses: Sequence[_Pulse]) -> None:
    """Give the pulses block by block, so that a lost cell is noticed soon."""
    for first in range(0, len(pulses), _PULSES_BETWEEN_CHECKS):
        await _play_block(measurer, pulses[first : first + _PULSES_BETWEEN_CHECKS])


async def _play_block(measurer: Measurer, pulses: Sequence[_Pulse]) -> Floats:
    """Give the pulses, make sure that the cell still answers and can be read, and return the latencies."""
    responses = await measurer.pulses([pulse.interval_us for pulse in pulses], [pulse.strong for pulse in pulses])
    _require_readable(responses)
    latencies_us = PulseTable.of_responses(responses).latencies_us
    # The last block may be too short to judge by.
    long_enough = len(latencies_us) >= _PULSES_BETWEEN_CHECKS / 2
    if long_enough and not (latencies_us > 0).any():
        raise EndpointError("The cell has stopped answering. Check its electrodes, or choose another.")
    return latencies_us


def _require_readable(responses: list[Response]) -> None:
    signal = signal_of(responses)
    if signal.checked + signal.provisional < BLOCK_PULSES:
        return
    problem = diagnosis.unreadable(signal)
    if problem:
        raise EndpointError(problem)
