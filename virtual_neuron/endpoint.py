"""One virtual cell behind the endpoint contract. Its clock stands still between trains."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import accumulate
from random import Random
from typing import Any

from hardware.endpoint import CANCELLED, Delivery, EndpointInfo, Response, Session, Train
from virtual_neuron.model import NeuronParameters, make_neuron

_QUEUE_TRAINS = 128
_LONGEST_WAIT_S = 0.05


class VirtualEndpoint:
    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        """Options: `neuron`, the model's parameters; `speed`, rig seconds to a wall-clock second."""
        self._parameters = NeuronParameters.model_validate(options.get("neuron", {}))
        self._speed: float | None = options.get("speed")
        self._random = Random(0)
        self._neuron = make_neuron(self._parameters, self._random)
        self._queue: deque[Train] = deque()
        self._cancelled: list[Train] = []
        self._trains_played = 0
        self._last_pulse_us: int | None = None

    async def describe(self) -> EndpointInfo:
        mortal = self._parameters.lifetime_s is not None
        return EndpointInfo(f"virtual neuron ({self._parameters.model})", True, _QUEUE_TRAINS, watched=mortal)

    async def open(self, session: Session) -> None:
        self._session = session
        self._queue += session.awaited
        if session.checkpoint:
            self._trains_played = session.checkpoint["trains_played"]
            self._last_pulse_us = session.checkpoint["last_pulse_us"]
            self._neuron.restore(session.checkpoint["neuron"])
        self._opened_at = time.monotonic()
        self._opened_rig_us = self._last_pulse_us or 0

    async def submit(self, trains: Sequence[Train]) -> None:
        self._queue += trains

    async def receive(self) -> Delivery:
        now_us = self._last_pulse_us or 0
        responses = [Response(train.id, now_us, (), (), (), CANCELLED) for train in self._cancelled]
        self._cancelled.clear()
        wait_s = 0.0
        while self._queue:
            times_us = self._pulse_times_us(self._queue[0])
            if (wait_s := self._seconds_until(times_us[-1])) > 0:
                break
            responses.append(self._play(self._queue.popleft(), times_us))
        await asyncio.sleep(0 if responses else min(wait_s, _LONGEST_WAIT_S))
        checkpoint = {
            "trains_played": self._trains_played,
            "last_pulse_us": self._last_pulse_us,
            "neuron": self._neuron.save(),
        }
        return Delivery(responses, checkpoint)

    async def acknowledge(self) -> None:
        """Nothing is kept: what the journal lacks is played again from the checkpoint, identically."""

    async def cancel(self) -> None:
        self._cancelled += self._queue
        self._queue.clear()

    async def halt(self) -> Delivery:
        await self.cancel()
        return await self.receive()

    async def close(self) -> None:
        self._queue.clear()

    def _seconds_until(self, rig_us: int) -> float:
        if self._speed is None:
            return 0.0
        return self._opened_at + (rig_us - self._opened_rig_us) / 1e6 / self._speed - time.monotonic()

    def _pulse_times_us(self, train: Train) -> tuple[int, ...]:
        if self._last_pulse_us is None:
            return tuple(accumulate(train.intervals_us, initial=0))
        if train.chained:
            return tuple(accumulate(train.intervals_us, initial=self._last_pulse_us))[1:]
        return tuple(accumulate(train.intervals_us, initial=self._last_pulse_us + train.rest_us))

    def _play(self, train: Train, times_us: tuple[int, ...]) -> Response:
        # A stream for each train, so that the checkpoint need not hold the generator's state.
        self._random.seed((self._session.seed << 64) | self._trains_played)
        self._trains_played += 1
        strong = train.strong[-len(times_us) :]
        evoked = map(self._neuron.stimulate, times_us, strong)
        opens_us, closes_us = self._session.detection_window_us
        seen = [None if us is None or not opens_us <= us <= closes_us else us for us in evoked]
        if self._parameters.spontaneous_hz:
            seen = [self._first_spike_us(latency_us) for latency_us in seen]
        start_us, self._last_pulse_us = self._last_pulse_us or 0, times_us[-1]
        return Response(train.id, start_us, times_us, strong, tuple(seen))

    def _first_spike_us(self, evoked_us: int | None) -> int | None:
        """A spontaneous spike in the detection window cannot be told from an evoked one."""
        opens_us, closes_us = self._session.detection_window_us
        stray_us = opens_us - math.log(1 - self._random.random()) * 1e6 / self._parameters.spontaneous_hz
        return round(stray_us) if stray_us < (closes_us if evoked_us is None else evoked_us) else evoked_us
