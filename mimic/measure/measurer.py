"""Plays a protocol's trains on an endpoint, and journals them and their responses."""

from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import asynccontextmanager
from dataclasses import asdict, replace

from hardware.endpoint import (
    LOST,
    REFUSED,
    Constraints,
    Delivery,
    Endpoint,
    EndpointError,
    EndpointInfo,
    Response,
    Session,
    Survey,
    Train,
)
from hardware.integers import round_up
from mimic.background_job import Stop
from mimic.store.journal import Journal
from mimic.store.records import Planned
from mimic.store.schema import HOLD, PROBE

Log = Callable[[str], None]

_TRAIN_PULSES = 20
# A train gets its id when it is submitted.
_NO_ID_YET = 0
# A second and a tenth. The pulses that a rig allows in a second are spread over this, to stay clear of its limit.
_PADDED_SECOND_US = 1.1e6
# For an endpoint that states no limits, such as the virtual neuron.
_UNCONSTRAINED = Constraints(grid_us=20, shortest_gap_us=1000, sustained_rate_hz=1000, blanking_us=0)


class Stopped(Exception):
    """The user asked to stop."""


class Measurer:
    """Gives a protocol's pulses to one cell, within the rig's limits. It is to a measurement what a runner is to a run.

    Attributes:
        info: What the endpoint says of itself.
        seed: Fixes the random draws of the protocol and of a virtual cell.
        log: Takes a line of progress.
        responses: All so far, with those to the pulses that the rig gave by itself to hold the cell.
        shortest_us: No interval is shorter, so detection windows never overlap.
        shortest_mean_us: The shortest interval that the rig can sustain.
    """

    def __init__(
        self,
        journal: Journal,
        endpoint: Endpoint,
        info: EndpointInfo,
        *,
        cell: int,
        seed: int,
        detection_window_us: tuple[int, int],
        stop: Stop,
        log: Log,
    ) -> None:
        self.info = info
        self.seed = seed
        self.log = log
        self.responses: list[Response] = []
        self._journal = journal
        self._endpoint = endpoint
        self._run_id = journal.state.run_id
        self._cell = cell
        self._stop = stop
        self._awaited_ids: set[int] = set()

        limits = info.constraints or _UNCONSTRAINED
        opens_us, closes_us = detection_window_us
        self._grid_us = limits.grid_us
        self._window_us = (max(opens_us, limits.blanking_us), closes_us)
        self.shortest_us = self._up_to_grid(max(limits.shortest_gap_us, closes_us))
        self.shortest_mean_us = self._up_to_grid(max(self.shortest_us, _PADDED_SECOND_US / limits.sustained_rate_hz))

    @property
    def rig_s(self) -> float:
        """The rig time so far."""
        return sum(response.end_us - response.start_us for response in self.responses) / 1e6

    def switch_to(self, endpoint: Endpoint) -> None:
        """Use a new endpoint for the next session, because each serves only one."""
        self._endpoint = endpoint
        # Under the last session's name, the rig would take the next for its resumption.
        self._run_id += "-next"

    @asynccontextmanager
    async def session(self, hold_interval_us: float, *, surveying: bool = False) -> AsyncIterator[None]:
        """Take hold of the endpoint. However the block ends, stimulation stops and the last responses are journaled.

        Args:
            hold_interval_us: Between the pulses that the rig gives by itself while it has no train.
            surveying: The trains will be surveys of electrodes, and no cell is held.
        """
        session = Session(
            run_id=self._run_id,
            seed=self.seed,
            detection_window_us=self._window_us,
            grid_us=self._grid_us,
            shortest_interval_us=self.shortest_us,
            hold_intervals_us=(self.sustainable(hold_interval_us),) * self.info.cells,
            virtual=self._journal.state.virtual,
            surveying=surveying,
        )
        try:
            await self._endpoint.describe()
            await self._endpoint.open(session)
            try:
                yield
            finally:
                await self._record(await self._endpoint.halt())
        finally:
            await self._endpoint.close()

    async def pulses(
        self, intervals_us: Iterable[float], strong: Sequence[bool] | None = None, *, train_pulses: int = _TRAIN_PULSES
    ) -> list[Response]:
        """Give a pulse after each interval, in trains, and return the responses. Without `strong`, all are strong."""
        allowed_us = [max(self._up_to_grid(interval_us), self.shortest_us) for interval_us in intervals_us]
        strong = strong or [True] * len(allowed_us)
        trains = []
        for first in range(0, len(allowed_us), train_pulses):
            end = first + train_pulses
            trains.append(
                Train(
                    id=_NO_ID_YET,
                    rest_us=allowed_us[first],
                    intervals_us=tuple(allowed_us[first + 1 : end]),
                    strong=tuple(strong[first:end]),
                    chained=False,
                    cell=self._cell,
                )
            )
        return await self._play(trains)

    async def survey(self, survey: Survey, pulses: int, interval_us: float, rest_us: float = 0) -> Response:
        """Give regular pulses on one electrode, after a rest, and journal what the others showed."""
        allowed_us = self.sustainable(interval_us)
        train = Train(
            id=_NO_ID_YET,
            rest_us=max(allowed_us, self._up_to_grid(rest_us)),
            intervals_us=(allowed_us,) * (pulses - 1),
            strong=(True,) * pulses,
            chained=False,
            survey=survey,
        )
        (response,) = await self._play([train])
        echoes = [asdict(echo) for echo in response.echoes]
        for echo in echoes:
            del echo["waveforms"]
        with self._journal.change():
            self._journal.add_event("survey", {"train": response.train, **asdict(survey), "echoes": echoes})
        return response

    def _up_to_grid(self, time_us: float) -> int:
        return round_up(round(time_us), self._grid_us)

    def sustainable(self, interval_us: float) -> int:
        """Lengthen an interval until the rig can repeat it for ever."""
        return max(self._up_to_grid(interval_us), self.shortest_mean_us)

    async def _play(self, trains: Iterable[Train]) -> list[Response]:
        """Keep the endpoint's queue full until every train is answered, and return their responses."""
        waiting = deque(trains)
        first_new = len(self.responses)
        while waiting or self._awaited_ids:
            if self._stop.soon:
                raise Stopped
            await self._fill_queue(waiting)
            delivery = await self._endpoint.receive()
            await self._record(delivery)
            for response in delivery.responses:
                _require_played(response)
        return [response for response in self.responses[first_new:] if response.train]

    async def _fill_queue(self, waiting: deque[Train]) -> None:
        """Journal and submit as many of the waiting trains as the endpoint has room for."""
        room = self.info.queue_trains - len(self._awaited_ids)
        count = min(len(waiting), room)
        if count <= 0:
            return
        first_id = self._journal.last_train + 1
        trains = [replace(waiting.popleft(), id=train_id) for train_id in range(first_id, first_id + count)]
        with self._journal.change():
            self._journal.add_trains(Planned(train, PROBE) for train in trains)
        self._awaited_ids.update(train.id for train in trains)
        await self._endpoint.submit(trains)

    async def _record(self, delivery: Delivery) -> None:
        """Journal a delivery, and only then let the endpoint forget it."""
        if not (delivery.responses or delivery.events):
            return
        with self._journal.change():
            self._journal.add_responses((each, PROBE if each.train else HOLD) for each in delivery.responses)
            for event in delivery.events:
                self._journal.add_event(event.kind, event.detail)
        await self._endpoint.acknowledge()
        self.responses += delivery.responses
        self._awaited_ids -= {response.train for response in delivery.responses}


def _require_played(response: Response) -> None:
    """End the measurement if a train was refused or lost. Other faults leave its pulses of use."""
    fault = response.fault or ""
    if fault.startswith(REFUSED):
        raise EndpointError(f"The rig {fault}. Check the limits in the rig's file.")
    if fault == LOST:
        raise EndpointError("The rig restarted, and the cell has rested meanwhile. Measure it again.")
