"""The steps of the conformance test that stimulate the rig's first cell."""

import asyncio
from collections.abc import Callable
from itertools import pairwise

from hardware import diagnosis, quality
from hardware.diagnosis import Tally
from hardware.endpoint import CANCELLED, REFUSED, Response, Train
from hardware.findings import CannotTell, require
from hardware.mqtt.check_session import HOLD_US, NOT_REPORTED, CheckSession
from hardware.mqtt.messages import Report
from hardware.mqtt.soundness import find_fault

# These are rounded up to the grid, and added to the shortest interval, to make uneven trains.
_EXTRA_INTERVALS_US = (0, 1, 7000, 31_000, 2300, 60_000)
_SIGNAL_INTERVAL_US = 100_000
_SIGNAL_TRAIN_PULSES = 20
_JUDGED_TRAINS = 2
# Long enough for a holding pulse to come, if the rig still gave them.
_WATCH_AFTER_HALT_S = 1.2 * HOLD_US / 1e6


class PulseChecks:
    """Each step returns what it saw, or raises Failed or CannotTell. They need a claimed rig, and come in this order.

    Args:
        session: Has claimed the rig.
        most_strong_pulses: How many `signal` may give. The other steps' trains are weak.
        stopped: Says whether the user has asked to stop.
    """

    def __init__(self, session: CheckSession, most_strong_pulses: int, stopped: Callable[[], bool]) -> None:
        self._session = session
        self._most_strong_pulses = most_strong_pulses
        self._stopped = stopped
        self._played: list[Train] = []

    async def pulse_times(self) -> str:
        """Check that two uneven trains are played as planned, the second chained to the first."""
        session = self._session
        intervals_us = [session.gap_us + session.on_grid(extra_us) for extra_us in _EXTRA_INTERVALS_US]
        self._played = [session.new_train(*intervals_us), session.new_train(*reversed(intervals_us), chained=True)]
        responses = await session.play(*self._played)

        worst_us = 0
        for train, response in zip(self._played, responses, strict=True):
            fault = find_fault(train, response, session.window_us, session.welcome.tolerance_us)
            require(not fault, f"a train was invalid: {fault}")
            worst_us = max(worst_us, _worst_error_us(train, response))
        has_chained = len(responses[1].times_us) == len(intervals_us)
        require(has_chained, "a chained train that was queued in time did not chain")
        return f"{2 * len(intervals_us)} intervals, off by at most {worst_us} us"

    async def delivered_once(self) -> str:
        """Check that the trains of `pulse_times` are not played again when they are sent again."""
        session = self._session
        await session.play(*self._played, session.new_train(session.gap_us))
        ids = [response.train for response in session.responses if response.train]
        require(len(ids) == len(set(ids)), "a train that was sent again was played again")
        return "trains that were sent again were not played again"

    async def responses_wait(self) -> str:
        """Check that the rig keeps a response until it is acknowledged, and no longer."""

        def starts_at(number: int) -> Callable[[Report], bool]:
            return lambda report: len(report.responses) > 0 and report.responses[0].number == number

        await self._session.sync_until(starts_at(1), "the first response, never acknowledged,")
        await self._session.sync_until(starts_at(2), "a report without the acknowledged response", acknowledged=1)
        return "they are sent again until acknowledged"

    async def limits(self) -> str:
        """Check that two weak pulses one grid step closer than the shortest gap are refused."""
        session = self._session
        too_short_us = session.on_grid(session.welcome.shortest_gap_us) - session.welcome.grid_us
        if too_short_us <= 0:
            raise CannotTell(NOT_REPORTED)
        (response,) = await session.play(session.new_train(too_short_us))
        was_refused = (response.fault or "").startswith(REFUSED) and not response.times_us
        require(was_refused, "two weak pulses closer than the shortest gap were not refused")
        return "a train past the shortest gap was refused whole"

    async def signal(self) -> str:
        """Check that the cell's spike can be learnt, and read without doubt."""
        if not any(response.signal for response in self._session.responses):
            raise CannotTell(NOT_REPORTED)
        tally = await self._stimulate_until_clear()
        require(tally.checked or tally.provisional or self._stopped(), "no window after a strong pulse could be read")
        require(not tally.pulse_delay_us, diagnosis.advice(quality.PULSE_TIMES, tally))
        if not _is_learnt(tally):
            opens_us, _ = self._session.window_us
            require(tally.saturated_us <= opens_us, diagnosis.advice(quality.SATURATION, tally))
            raise CannotTell("no spike stands out: there is no cell, or it is too faint. Try `mimic rig scan`.")
        doubts = [words for _, words in diagnosis.doubts(tally)]
        require(not doubts, " ".join(doubts))
        return f"a spike of {tally.spike_uv} uV in {tally.noise_uv} uV of noise; {tally.wrong_share:.1%} read wrongly"

    async def _stimulate_until_clear(self) -> Tally:
        """Give strong pulses until the signal is beyond doubt, or no more are allowed. Return its latest tally."""
        session = self._session
        interval_us = max(session.gap_us, session.on_grid(_SIGNAL_INTERVAL_US))
        intervals_us = [interval_us] * (_SIGNAL_TRAIN_PULSES - 1)
        responses: list[Response] = []
        latest = Tally()
        while len(responses) * _SIGNAL_TRAIN_PULSES < self._most_strong_pulses and not self._stopped():
            responses += await session.play(session.new_train(*intervals_us, strong=True, rest_us=interval_us))
            latest = Tally.of(response.signal for response in responses[-_JUDGED_TRAINS:] if response.signal)
            if _is_learnt(latest) and not any(diagnosis.doubts(latest)):
                break
        return latest

    async def holding(self) -> str:
        """Check that an idle cell gets a holding pulse, and that no train chains onto it."""
        session = self._session
        seen = len(session.responses)

        def was_held(_: Report) -> bool:
            return any(response.train is None for response in session.responses[seen:])

        await session.sync_until(was_held, "a holding pulse")
        train = session.new_train(session.gap_us, chained=True)
        (response,) = await session.play(train)
        require(len(response.times_us) == len(train.strong), "a train chained onto a holding pulse")
        return "an idle cell is held, and the next train brings its own first pulse"

    async def cancel_and_halt(self) -> str:
        """Check that a cancelled train is not played, and that no pulse follows a halt."""
        session = self._session
        train = session.new_train(session.gap_us)
        (response,) = await session.play(train, cancel_through=train.id)
        require(response.fault == CANCELLED and not response.times_us, "a cancelled train was played")

        def has_halted(report: Report) -> bool:
            return report.halted and report.last_response == len(session.responses)

        await session.sync_until(has_halted, "the halt", halt=True)
        count_at_halt = len(session.responses)
        await asyncio.sleep(_WATCH_AFTER_HALT_S)
        await session.sync_until(lambda _: True, "a report")
        require(len(session.responses) == count_at_halt, "pulses went on after the halt")
        return "both stop the pulses"


def _is_learnt(tally: Tally) -> bool:
    return tally.checked > 0 and not tally.provisional


def _worst_error_us(train: Train, response: Response) -> int:
    """Return how far the worst of a sound response's intervals is from the plan."""
    times_us = (response.start_us, *response.times_us)
    measured_us = [later - earlier for earlier, later in pairwise(times_us)]
    # Unless the train chained, the first of these is the rest before it.
    own_us = measured_us[-len(train.intervals_us) :]
    return max(abs(measured - planned) for measured, planned in zip(own_us, train.intervals_us, strict=True))
