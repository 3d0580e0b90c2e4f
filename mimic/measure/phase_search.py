"""The first step of `characterize`: stimulate ever faster, until the cell enters its intermittent phase."""

from typing import NamedTuple

import numpy as np

from hardware import diagnosis
from hardware.endpoint import EndpointError
from mimic.inputs.time_tables import PulseTable
from mimic.measure.measurer import Measurer
from mimic.measure.responses import signal_of

BLOCK_PULSES = 50
"""The fewest pulses by which the cell, or its signal, is judged."""


class _Stage(NamedTuple):
    """A rate to try for so many seconds, and for up to as long again while the latency rises."""

    rate_hz: float
    seconds: float


_STAGES = (_Stage(10, 40), _Stage(20, 30), _Stage(40, 20), _Stage(80, 10))

# The cell is in the phase once this share of a block fails.
_FAILING_SHARE = 0.2
# A latency that rises by this much from block to block is still on its way to the plateau.
_RISING_US = 50
# At one rate.
_MOST_SILENT_BLOCKS = 3
# In the whole search. The rig needs some blocks to learn the cell's spike.
_MOST_UNREAD_BLOCKS = 14


async def reach_intermittent_phase(measurer: Measurer) -> float:
    """Stimulate until the cell both fires and fails, and return that rate in Hz.

    Raises:
        EndpointError: The cell does not answer, never fails, or cannot be read.
    """
    search = _Search(measurer)
    for stage in _STAGES:
        interval_us = max(1e6 / stage.rate_hz, measurer.shortest_mean_us)
        rate_hz = 1e6 / interval_us
        measurer.log(f"Stimulating at {rate_hz:.3g} Hz until the cell fails.")
        if await search.cell_fails_at(interval_us, stage.seconds):
            return rate_hz
        at_the_rigs_limit = interval_us == measurer.shortest_mean_us
        if at_the_rigs_limit:
            break
    raise EndpointError(
        f"The cell does not fail even at {rate_hz:.3g} Hz, so its fc cannot be measured. "
        "Choose another cell, or raise limits.sustained_rate_hz in the rig's file."
    )


class _Search:
    """Tries one rate after another, and counts the blocks that could not be read."""

    def __init__(self, measurer: Measurer) -> None:
        self._measurer = measurer
        self._unread_blocks = 0

    async def cell_fails_at(self, interval_us: float, seconds: float) -> bool:
        """Give blocks of regular pulses until the cell fails, or the time is up and its latency has settled."""
        planned_blocks = round(seconds * 1e6 / interval_us / BLOCK_PULSES)
        median_latencies_us: list[float] = []
        silent_blocks = 0
        for block in range(1, 2 * planned_blocks + 1):
            responses = await self._measurer.pulses([interval_us] * BLOCK_PULSES)
            latencies_us = PulseTable.of_responses(responses).latencies_us
            problem = diagnosis.unreadable(signal_of(responses))
            if problem:
                # A failure proves nothing while the rig cannot read the cell.
                self._unread_blocks += 1
                if self._unread_blocks == _MOST_UNREAD_BLOCKS:
                    raise EndpointError(problem)
            elif not (latencies_us > 0).any():
                silent_blocks += 1
                if silent_blocks == _MOST_SILENT_BLOCKS:
                    raise EndpointError("The cell does not answer. Check its electrodes, or run `mimic rig scan`.")
            elif np.isnan(latencies_us).mean() >= _FAILING_SHARE:
                return True
            else:
                median_latencies_us.append(float(np.nanmedian(latencies_us)))
                if block >= planned_blocks and not _is_rising(median_latencies_us):
                    return False
        return False


def _is_rising(latencies_us: list[float]) -> bool:
    return len(latencies_us) >= 2 and latencies_us[-1] - latencies_us[-2] >= _RISING_US
