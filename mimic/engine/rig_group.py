"""Makes one endpoint of a run's rigs.

The group numbers the cells on, in the order of the rigs, while each rig counts its own from 0.
"""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import lcm
from typing import Any

from hardware.endpoint import (
    GONE,
    LOST,
    Constraints,
    Delivery,
    Endpoint,
    EndpointError,
    EndpointInfo,
    EndpointRefusal,
    Event,
    Response,
    Session,
    Train,
)
from hardware.faults import response_without_pulses

_NO_CONSTRAINTS = Constraints(grid_us=1, shortest_gap_us=1, sustained_rate_hz=1000, blanking_us=0)


@dataclass
class _Rig:
    """One rig of the group.

    Attributes:
        cells: The group's numbers for its cells.
        checkpoint: From its latest delivery.
        awaited: For each train that it owes a response, the group's number of the cell.
        receiving: Its call of `receive` that is under way, or whose delivery has not been taken.
        unacknowledged: Whether it has delivered something since it was last acknowledged.
        waiting: Whether its endpoint is trying to get back in touch with it.
        patience_left_s: How much longer it will try, if it says.
        gone: Whether it has failed for good.
    """

    endpoint: Endpoint
    cells: range = range(0)
    checkpoint: Mapping[str, Any] | None = None
    awaited: dict[int, int] = field(default_factory=dict)
    receiving: asyncio.Task[Delivery] | None = None
    unacknowledged: bool = False
    waiting: bool = False
    patience_left_s: float | None = None
    gone: bool = False

    def claim(self, trains: Sequence[Train]) -> list[Train]:
        """Await the trains that are for this rig, and return them with its own numbers for the cells."""
        # A survey is for the one rig that is scanned, which may have no cell yet.
        own = [train for train in trains if train.survey or train.cell in self.cells]
        self.awaited.update({train.id: train.cell for train in own})
        return [replace(train, cell=train.cell - self.cells.start) for train in own]

    def take(self, delivery: Delivery) -> Delivery:
        """Note one of this rig's deliveries, and return it with the group's numbers for the cells."""
        self.checkpoint = delivery.checkpoint
        self.waiting = delivery.waiting
        self.patience_left_s = delivery.patience_left_s
        if delivery.responses or delivery.events:
            self.unacknowledged = True
        for response in delivery.responses:
            if response.train is not None:
                self.awaited.pop(response.train, None)
        first = self.cells.start
        if first == 0:
            return delivery
        responses = [replace(response, cell=response.cell + first) for response in delivery.responses]
        events = [_renumbered(event, first) for event in delivery.events]
        return replace(delivery, responses=responses, events=events)

    def last_delivery(self, reason: str) -> Delivery:
        """Make up the delivery of a rig that has failed: its trains are lost, and its cells gone."""
        lost = [
            response_without_pulses(train_id, LOST, cell - self.cells.start) for train_id, cell in self.awaited.items()
        ]
        events = [Event(GONE, {"cell": cell, "reason": reason}) for cell in range(len(self.cells))]
        # Its ledger no longer agrees with the journal, so a resumed run must not continue it.
        return Delivery(lost, checkpoint={}, events=events)


class RigGroup:
    """An `Endpoint` that shares its trains out among rigs, and outlives the failure of all but one."""

    def __init__(self, endpoints: Sequence[Endpoint]) -> None:
        self._rigs = [_Rig(endpoint) for endpoint in endpoints]
        self._orphans: list[Response] = []
        """Responses for the awaited trains of cells that a resumed run no longer has."""
        self._has_delivered = False

    @property
    def _present(self) -> list[_Rig]:
        return [rig for rig in self._rigs if not rig.gone]

    async def describe(self) -> EndpointInfo:
        """Number the cells, and describe the rigs as one, with the strictest of their limits."""
        infos = [await rig.endpoint.describe() for rig in self._rigs]
        cells = 0
        for rig, info in zip(self._rigs, infos, strict=True):
            rig.cells = range(cells, cells + info.cells)
            cells += info.cells
        if len(infos) == 1:
            return infos[0]
        if len({info.virtual for info in infos}) > 1:
            raise EndpointRefusal("One raster cannot mix virtual and living cells. Give rigs of one kind.")
        owners = [info.owner for info in infos if info.owner]
        return EndpointInfo(
            description=" and the ".join(info.description for info in infos),
            virtual=infos[0].virtual,
            queue_trains=min(info.queue_trains for info in infos),
            cells=cells,
            watched=any(info.watched for info in infos),
            constraints=_strictest([info.constraints for info in infos if info.constraints]),
            owner=owners[0] if owners else None,
            real_time=any(info.real_time for info in infos),
        )

    async def open(self, session: Session) -> None:
        """Open each rig with its own part of the session."""
        cells = self._rigs[-1].cells.stop
        self._orphans = [
            response_without_pulses(train.id, LOST, train.cell) for train in session.awaited if train.cell >= cells
        ]
        # A rig at another place in the list has another ledger, so it reports its trains as lost.
        checkpoints = (session.checkpoint or {}).get("rigs", [])
        for index, rig in enumerate(self._rigs):
            rig.checkpoint = checkpoints[index] if index < len(checkpoints) else None
            own_cells = slice(rig.cells.start, rig.cells.stop)
            own_session = replace(
                session,
                hold_intervals_us=session.hold_intervals_us[own_cells],
                checkpoint=rig.checkpoint,
                awaited=rig.claim(session.awaited),
                learnt=session.learnt[own_cells],
            )
            await rig.endpoint.open(own_session)

    async def submit(self, trains: Sequence[Train]) -> None:
        """Send each train to the rig that has its cell."""
        for rig in self._present:
            own = rig.claim(trains)
            if own:
                await rig.endpoint.submit(own)

    async def receive(self) -> Delivery:
        """Return what the rigs have delivered, as soon as one has. The others' calls stay under way."""
        for rig in self._present:
            if rig.receiving is None:
                rig.receiving = asyncio.create_task(rig.endpoint.receive())
        # The first delivery must hold every rig's news of a rest.
        until = asyncio.FIRST_COMPLETED if self._has_delivered else asyncio.ALL_COMPLETED
        await asyncio.wait(_calls_under_way(self._present), return_when=until)
        self._has_delivered = True
        return self._merged(self._finished_deliveries())

    async def acknowledge(self) -> None:
        """Acknowledge the rigs that had a part in the last delivery."""
        for rig in self._present:
            if rig.unacknowledged:
                rig.unacknowledged = False
                await rig.endpoint.acknowledge()

    async def cancel(self) -> None:
        """Withdraw the trains that have not begun, on every rig."""
        for rig in self._present:
            await rig.endpoint.cancel()

    async def retire(self, cell: int) -> None:
        """Retire a cell on the rig that has it."""
        for rig in self._present:
            if cell in rig.cells:
                await rig.endpoint.retire(cell - rig.cells.start)

    async def halt(self) -> Delivery:
        """Let the calls of `receive` end, so that no response is dropped, and then halt every rig."""
        calls = _calls_under_way(self._present)
        if calls:
            await asyncio.wait(calls)
        deliveries = self._finished_deliveries()
        halted = await asyncio.gather(*(rig.endpoint.halt() for rig in self._present))
        deliveries += zip(self._present, halted, strict=True)
        return self._merged(deliveries)

    async def close(self) -> None:
        """Close every rig, whatever goes wrong with another."""
        calls = _calls_under_way(self._rigs)
        for call in calls:
            call.cancel()
        await asyncio.gather(*calls, return_exceptions=True)
        await asyncio.gather(*(rig.endpoint.close() for rig in self._rigs), return_exceptions=True)

    def _finished_deliveries(self) -> list[tuple[_Rig, Delivery]]:
        """Take the results of the calls of `receive` that have ended. A rig's error is raised if it was the last."""
        deliveries = []
        for rig in self._present:
            call = rig.receiving
            if call is None or not call.done():
                continue
            rig.receiving = None
            try:
                delivery = call.result()
            except EndpointError as error:
                rig.gone = True
                if not self._present:
                    raise
                delivery = rig.last_delivery(str(error))
            deliveries.append((rig, delivery))
        return deliveries

    def _merged(self, deliveries: Sequence[tuple[_Rig, Delivery]]) -> Delivery:
        responses = self._orphans
        self._orphans = []
        events: list[Event] = []
        for rig, delivery in deliveries:
            renumbered = rig.take(delivery)
            responses += renumbered.responses
            events += renumbered.events
        countdowns_s = [rig.patience_left_s for rig in self._present if rig.patience_left_s is not None]
        return Delivery(
            responses,
            checkpoint={"rigs": [rig.checkpoint for rig in self._rigs]},
            events=events,
            waiting=any(rig.waiting for rig in self._present),
            patience_left_s=min(countdowns_s, default=None),
        )


def _calls_under_way(rigs: Sequence[_Rig]) -> list[asyncio.Task[Delivery]]:
    return [rig.receiving for rig in rigs if rig.receiving]


def _strictest(limits: Sequence[Constraints]) -> Constraints:
    """Return limits that suit every rig."""
    if not limits:
        return _NO_CONSTRAINTS
    return Constraints(
        grid_us=lcm(*(each.grid_us for each in limits)),
        shortest_gap_us=max(each.shortest_gap_us for each in limits),
        sustained_rate_hz=min(each.sustained_rate_hz for each in limits),
        blanking_us=max(each.blanking_us for each in limits),
    )


def _renumbered(event: Event, first_cell: int) -> Event:
    if "cell" not in event.detail:
        return event
    return Event(event.kind, {**event.detail, "cell": event.detail["cell"] + first_cell})
