"""The latency clamp of Vardi et al. (2015), Fig. 1B.

A cell's latency grows with the rate of its stimulation. So stepping the interval after each pulse holds it at a target.
"""

import numpy as np

from hardware import diagnosis
from hardware.endpoint import EndpointError, Response
from mimic.inputs.time_tables import UNREAD, PulseTable
from mimic.measure.measurer import Measurer
from mimic.measure.responses import signal_of
from mimic.summaries.measurement import ClampFigures
from mimic.summaries.warning_codes import Code, CodedWarning, warning_keys

SHORTEST_INTERVAL_US = 25_000
LONGEST_INTERVAL_US = 3_000_000

_MOST_FAILURES_IN_A_ROW = 50
_PULSES_BETWEEN_REPORTS = 250

# The latency was held if its mean is this near the target, and under this share of the pulses failed.
_HELD_WITHIN_MS = 0.1
_MOST_FAILURE_SHARE = 0.05

_NOT_HELD = CodedWarning(
    Code.LATENCY_NOT_HELD,
    "The latency was not held. Choose a target between the cell's rest and plateau latencies, or more pulses.",
)


async def clamp_latency(
    measurer: Measurer, *, target_us: int, pulses: int, step_us: int, start_interval_us: int
) -> ClampFigures:
    """Give the pulses one at a time, each after an interval that the last latency has set.

    Raises:
        EndpointError: The cell has stopped answering.
    """
    shortest_us = max(SHORTEST_INTERVAL_US, measurer.shortest_mean_us)
    interval_us = start_interval_us
    failures_in_a_row = 0
    # The rig must not slip a holding pulse into the longest interval.
    async with measurer.session(hold_interval_us=2 * LONGEST_INTERVAL_US):
        for number in range(1, pulses + 1):
            interval_us = min(max(interval_us, shortest_us), LONGEST_INTERVAL_US)
            latency_us = await _one_pulse(measurer, interval_us)
            failures_in_a_row = failures_in_a_row + 1 if np.isnan(latency_us) else 0
            if failures_in_a_row >= _MOST_FAILURES_IN_A_ROW:
                raise _cell_lost(measurer.responses[-failures_in_a_row:])
            interval_us = next_interval_us(interval_us, latency_us, target_us=target_us, step_us=step_us)
            if number % _PULSES_BETWEEN_REPORTS == 0:
                measurer.log(f"Pulse {number:,} of {pulses:,}: interval {interval_us / 1000:g} ms.")
    return _figures(PulseTable.of_responses(measurer.responses), target_us / 1000, settled_from=pulses // 2)


def next_interval_us(interval_us: int, latency_us: float, *, target_us: int, step_us: int) -> int:
    """Shorten the interval after an early spike, and lengthen it after a late one or a failure."""
    if latency_us in (UNREAD, target_us):
        return interval_us
    if np.isnan(latency_us) or latency_us > target_us:
        return interval_us + step_us
    return interval_us - step_us


async def _one_pulse(measurer: Measurer, interval_us: int) -> float:
    """Give a pulse, and return its latency as a table holds it. One that was not delivered counts as unread."""
    latencies_us = PulseTable.of_responses(await measurer.pulses([interval_us])).latencies_us
    return float(latencies_us[0]) if len(latencies_us) else UNREAD


def _cell_lost(failures: list[Response]) -> EndpointError:
    """Blame the signal if the rig found fault with it, and otherwise the cell."""
    problem = diagnosis.unreadable(signal_of(failures))
    return EndpointError(problem or f"The cell failed {len(failures)} times in a row. Check its electrodes.")


def _figures(table: PulseTable, target_ms: float, settled_from: int) -> ClampFigures:
    """Judge the clamp by the pulses from `settled_from` on, because it takes a while to reach the target."""
    latencies_us = table.latencies_us[settled_from:]
    intervals_us = np.diff(table.times_us[settled_from:])
    spikes_ms = latencies_us[latencies_us > 0] / 1000
    failure_share = float(np.isnan(latencies_us).mean())

    held = False
    latency_ms = None
    latency_sd_us = None
    if len(spikes_ms):
        mean_ms = float(spikes_ms.mean())
        held = abs(mean_ms - target_ms) < _HELD_WITHIN_MS and failure_share < _MOST_FAILURE_SHARE
        latency_ms = round(mean_ms, 4)
        latency_sd_us = round(1000 * float(spikes_ms.std()), 1)
    return {
        "target_ms": target_ms,
        "held": held,
        "latency_ms": latency_ms,
        "latency_sd_us": latency_sd_us,
        "interval_ms": round(float(intervals_us.mean()) / 1000, 2),
        "failure_share": round(failure_share, 4),
        "pulses": len(table.times_us),
        **warning_keys([] if held else [_NOT_HELD]),
    }
