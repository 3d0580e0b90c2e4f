"""The suite that every driver must pass. A lab's own tests can call `check_driver`."""

import time
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from hardware.driver import Delivered, Driver, DriverError, DriverRefusal, Phase, Pulse, Shape
from hardware.findings import Failed, Finding, require

_PATIENCE_S = 20


def check_driver(driver: Driver, source: int, target: int, shape: Sequence[tuple[int, float]]) -> list[Finding]:
    """Opens the driver, gives up to 9 pulses of this shape, and closes it. No limit applies: use a dummy array."""
    suite = _Suite(driver, source, target, tuple(Phase(*phase) for phase in shape))
    steps: list[Callable[[], str]] = [
        suite.capabilities,
        suite.shapes,
        suite.sampling,
        suite.timing,
        suite.overdue,
        suite.stop,
    ]
    findings: list[Finding] = []
    try:
        for step in steps:
            try:
                findings.append(Finding(step.__name__, True, step()))
            except (Failed, DriverError) as failure:
                findings.append(Finding(step.__name__, False, str(failure)))
                if len(findings) == 1:
                    break
    finally:
        driver.close()
    try:
        driver.stop()
        driver.close()
    except Exception as error:
        return [*findings, Finding("close", False, f"stop or close fails once closed: {error}")]
    return [*findings, Finding("close", True, "closing twice is safe")]


class _Suite:
    def __init__(self, driver: Driver, source: int, target: int, shape: Shape) -> None:
        self._driver = driver
        self._source, self._target, self._shape = source, target, shape
        self._known_us = 0

    def _advance(self, span_us: int) -> list[Delivered]:
        until_us, deadline = self._driver.now_us() + span_us, time.monotonic() + _PATIENCE_S
        delivered: list[Delivered] = []
        while self._known_us < until_us:
            require(time.monotonic() < deadline, "its clock stands still")
            known_us, pulses = self._driver.advance(self._driver.now_us() + 5000)
            require(self._known_us <= known_us <= self._driver.now_us(), "known time went back, or past `now_us`")
            require(
                all(self._known_us < us <= known_us for us, _ in pulses), "a pulse was not reported with its samples"
            )
            self._known_us = known_us
            delivered += pulses
        return delivered

    def _schedule(self, first_in_us: int, intervals_us: Sequence[int]) -> list[int]:
        grid_us = self._able.grid_us
        start_us = (self._driver.now_us() + first_in_us) // grid_us * grid_us
        times_us = list(accumulate(intervals_us, initial=start_us))[: self._able.pulses_ahead]
        shift_us = self._driver.schedule([Pulse(time_us, self._source, self._shape) for time_us in times_us])
        require(shift_us >= 0 if self._able.downloads else shift_us == 0, f"`schedule` returned {shift_us}")
        return [time_us + shift_us for time_us in times_us]

    def capabilities(self) -> str:
        self._able = able = self._driver.open()
        require(min(able.sample_us, able.grid_us, able.shortest_gap_us, able.pulses_ahead) > 0, "a capability is 0")
        require(self._source in able.sources and self._target in able.targets, "it lacks the given electrodes")
        require(not able.downloads or able.most_cells == 1, "a driver that downloads serves one cell")
        self._driver.record([self._target])
        return able.description

    def shapes(self) -> str:
        self._driver.check(self._shape)
        try:
            self._driver.check((Phase(self._shape[0].width_us + 1, self._shape[0].amplitude), *self._shape[1:]))
        except DriverRefusal:
            return "it refuses a width that it would have to round"
        require(self._able.grid_us == 1, "it accepts a width that is off its grid")
        return "it accepts any width"

    def sampling(self) -> str:
        require(not self._advance(100_000), "it reports a pulse that was never scheduled")
        sample_us, start_us = self._able.sample_us, self._known_us - 50_001
        trace = self._driver.samples(self._target, start_us, start_us + 1000 * sample_us)
        require(
            0 <= trace.start_us - start_us < sample_us and len(trace.microvolts) == 1000, "the span is not as asked"
        )
        past = trace.microvolts[: 50_000 // sample_us]
        require(np.isfinite(past).all() and 0.01 < past.std() < 1000, "recent samples are missing, flat or not in uV")
        future = self._driver.samples(self._target, self._known_us + 60_000_000, self._known_us + 60_010_000)
        require(np.isnan(future.microvolts).all(), "samples that it does not have are not NaN")
        return f"noise {past.std():.1f} uV"

    def timing(self) -> str:
        grid_us = self._able.grid_us
        gap_us = -(-self._able.shortest_gap_us // grid_us) * grid_us
        planned_us = self._schedule(self._able.lead_us + 50_000, [gap_us, gap_us + grid_us, gap_us + 1001 * grid_us])
        delivered = self._advance(planned_us[-1] - self._driver.now_us() + 100_000)
        require(
            [each.electrode for each in delivered] == [self._source] * len(planned_us), "a pulse is missing or doubled"
        )
        worst_us = max(abs(each.time_us - us) for each, us in zip(delivered, planned_us, strict=True))
        require(worst_us <= self._able.sample_us, f"a pulse was {worst_us} us off")
        return f"{len(planned_us)} pulses, off by at most {worst_us} us"

    def overdue(self) -> str:
        gap_us = -(-20_000 // self._able.grid_us) * self._able.grid_us
        self._schedule(-50_000, [gap_us])
        delivered = self._advance(200_000)
        if not self._able.downloads:
            require(not delivered, "it fired an overdue pulse")
            return "overdue pulses are skipped"
        require([b.time_us - a.time_us for a, b in pairwise(delivered)] == [gap_us], "a late block lost its intervals")
        return "a late block keeps its intervals"

    def stop(self) -> str:
        gap_us = -(-300_000 // self._able.grid_us) * self._able.grid_us
        self._schedule(self._able.lead_us + 50_000, [gap_us, gap_us])
        before = self._advance(100_000)
        self._driver.stop()
        require(len(before) == 1 and not self._advance(3 * gap_us), "pulses came after `stop`")
        return "scheduled pulses are withdrawn"
