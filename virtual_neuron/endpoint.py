"""Virtual cells behind the endpoint contract. They share a clock, which stands still while they wait for us."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from random import Random
from typing import Any

from hardware.endpoint import CANCELLED, Delivery, EndpointInfo, Response, Session, Train
from virtual_neuron.model import NeuronModel, NeuronParameters, make_neuron

_QUEUE_TRAINS = 128
_LONGEST_WAIT_S = 0.05

_Times = tuple[int, ...]


@dataclass
class _Cell:
    neuron: NeuronModel
    queue: deque[Train] = field(default_factory=deque)
    last_pulse_us: int | None = None
    idle_until_us: int = 0
    """It had nothing to play until then, while other cells did."""
    upcoming: tuple[_Times, _Times] | None = None
    """The holding pulses before its next train, and that train's own."""


class VirtualEndpoint:
    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        """Options: `neurons`, each cell's parameters; `speed`, rig seconds to a wall-clock second."""
        self._parameters = [NeuronParameters.model_validate(each) for each in options["neurons"]]
        self._mortal = any(each.lifetime_s is not None for each in self._parameters)
        self._speed: float | None = options.get("speed")
        self._random = Random(0)
        self._cells = [_Cell(make_neuron(each, self._random)) for each in self._parameters]
        self._played: list[Response] = []
        self._trains_played = self._now_us = 0

    async def describe(self) -> EndpointInfo:
        description, cells = f"virtual neuron ({self._parameters[0].model})", len(self._cells)
        return EndpointInfo(description, True, _QUEUE_TRAINS, cells, self._mortal, frozen=True, real_time=False)

    async def open(self, session: Session) -> None:
        self._session = session
        await self.submit(session.awaited)
        if saved := session.checkpoint:
            self._trains_played, self._now_us = saved["trains_played"], saved["now_us"]
            for cell, (last_pulse_us, idle_until_us, neuron) in zip(self._cells, saved["cells"], strict=True):
                cell.last_pulse_us, cell.idle_until_us = last_pulse_us, idle_until_us
                cell.neuron.restore(neuron)
        self._opened_at, self._opened_us = time.monotonic(), self._now_us

    async def submit(self, trains: Sequence[Train]) -> None:
        for train in trains:
            self._cells[train.cell].queue.append(train)

    async def receive(self) -> Delivery:
        """A batch ends when a cell's queue runs dry, which is when a real orchestrator must act."""
        wait_s, ran_dry = 0.0, bool(self._played) and self._played[-1].fault == CANCELLED
        while busy := [cell for cell in self._cells if cell.queue]:
            cell = min(busy, key=self._end_us) if len(busy) > 1 else busy[0]
            if (ran_dry and self._end_us(cell) > self._now_us) or (
                wait_s := self._seconds_until(self._end_us(cell))
            ) > 0:
                break
            self._play(cell)
            ran_dry = ran_dry or not cell.queue
        # The watch on a mortal cell acts at once, so it must see the same batches at any speed.
        if wait_s > 0 and (self._mortal or not self._played):
            await asyncio.sleep(min(wait_s, _LONGEST_WAIT_S))
            return Delivery([], {})
        for cell in self._cells if wait_s <= 0 else ():
            if not cell.queue:
                cell.idle_until_us = self._now_us
        cells = [(cell.last_pulse_us, cell.idle_until_us, cell.neuron.save()) for cell in self._cells]
        played, self._played = self._played, []
        return Delivery(
            played, {"trains_played": self._trains_played, "now_us": self._now_us, "cells": cells}, more=wait_s > 0
        )

    async def acknowledge(self) -> None:
        """Nothing is kept: what the journal lacks is played again from the checkpoint, identically."""

    async def cancel(self) -> None:
        for cell in self._cells:
            at_us = cell.last_pulse_us or 0
            self._played += [Response(train.id, at_us, (), (), (), CANCELLED, train.cell) for train in cell.queue]
            cell.queue.clear()
            cell.upcoming, cell.idle_until_us = None, self._now_us

    async def retire(self, cell: int) -> None:
        """A cell is held only before its next train, and it gets none."""

    async def halt(self) -> Delivery:
        await self.cancel()
        return await self.receive()

    async def close(self) -> None:
        self._cells.clear()

    def _seconds_until(self, rig_us: int) -> float:
        if self._speed is None:
            return 0.0
        return self._opened_at + (rig_us - self._opened_us) / 1e6 / self._speed - time.monotonic()

    def _end_us(self, cell: _Cell) -> int:
        cell.upcoming = cell.upcoming or self._times_us(cell, cell.queue[0])
        return cell.upcoming[1][-1]

    def _times_us(self, cell: _Cell, train: Train) -> tuple[_Times, _Times]:
        """As on a rig: an idle cell is held, and a train that comes too late to chain brings its own first pulse."""
        if (last_us := cell.last_pulse_us) is None:
            return (), tuple(accumulate(train.intervals_us, initial=cell.idle_until_us))
        hold_us = self._session.hold_intervals_us[train.cell]
        holds_us = tuple(range(last_us + hold_us, cell.idle_until_us, hold_us))
        if train.chained and not holds_us and last_us + train.intervals_us[0] >= cell.idle_until_us:
            return (), tuple(accumulate(train.intervals_us, initial=last_us))[1:]
        start_us = max((holds_us[-1] if holds_us else last_us) + train.rest_us, cell.idle_until_us)
        return holds_us, tuple(accumulate(train.intervals_us, initial=start_us))

    def _play(self, cell: _Cell) -> None:
        assert cell.upcoming
        train, (holds_us, times_us), cell.upcoming = cell.queue.popleft(), cell.upcoming, None
        # A stream for each train, so that the checkpoint need not hold the generator's state.
        self._random.seed((self._session.seed << 64) | self._trains_played)
        self._trains_played += 1
        if holds_us:
            self._stimulate(cell, train.cell, None, holds_us, (True,) * len(holds_us))
        self._stimulate(cell, train.cell, train.id, times_us, train.strong[-len(times_us) :])
        self._now_us = max(self._now_us, times_us[-1])

    def _stimulate(
        self, cell: _Cell, index: int, train: int | None, times_us: _Times, strong: tuple[bool, ...]
    ) -> None:
        opens_us, closes_us = self._session.detection_window_us
        evoked = map(cell.neuron.stimulate, times_us, strong)
        seen = [None if us is None or not opens_us <= us <= closes_us else us for us in evoked]
        if rate_hz := self._parameters[index].spontaneous_hz:
            seen = [self._first_spike_us(latency_us, rate_hz) for latency_us in seen]
        start_us = times_us[0] if cell.last_pulse_us is None else cell.last_pulse_us
        cell.last_pulse_us = times_us[-1]
        self._played.append(Response(train, start_us, times_us, strong, tuple(seen), None, index))

    def _first_spike_us(self, evoked_us: int | None, rate_hz: float) -> int | None:
        """A spontaneous spike in the detection window cannot be told from an evoked one."""
        opens_us, closes_us = self._session.detection_window_us
        stray_us = opens_us - math.log(1 - self._random.random()) * 1e6 / rate_hz
        return round(stray_us) if stray_us < (closes_us if evoked_us is None else evoked_us) else evoked_us
