"""A rig behind the endpoint contract: the orchestrator's side of the protocol.

It says hello, claims the rig, and then syncs with the token that it got. If the rig forgets the token, it starts over.
"""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from hardware.endpoint import (
    CONNECTED,
    HALT_UNCONFIRMED,
    LINK_LOST,
    LINK_RESTORED,
    RESTED,
    Constraints,
    Delivery,
    EndpointError,
    EndpointInfo,
    EndpointRefusal,
    Event,
    Session,
    Train,
)
from hardware.mqtt.address import Address
from hardware.mqtt.backlog import Backlog
from hardware.mqtt.client import ANSWER_WITHIN_S, REPEAT_S, Client
from hardware.mqtt.fields import LONGEST_TRAIN_US
from hardware.mqtt.messages import (
    Awaited,
    Claim,
    Claimed,
    Hello,
    Refused,
    Reply,
    Report,
    Sync,
    Welcome,
    has_rested,
    new_id,
)

_QUEUE_TRAINS = 32
_LISTEN_S = 0.05
_OUT_OF_TOUCH_S = 2.0
_DEFAULT_PATIENCE_S = 120
_HALT_WITHIN_S = 2.0
_RELEASE_WITHIN_S = 1.0


class MqttEndpoint:
    """The endpoint for `mqtt://` and `mqtts://`. `Endpoint` documents its methods and options."""

    _session: Session
    _welcome: Welcome

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self._client = Client(Address.parse(url))
        self._link = self._client.link
        self._options = options
        self._patience_s: float = options.get("patience_s", _DEFAULT_PATIENCE_S)
        self._backlog = Backlog()
        self._events: list[Event] = []

        self._token: str | None = None
        self._asking: Hello | Claim | None = None
        """What is being asked while there is no token."""
        self._busy_reason = ""
        """Why the rig last refused as busy, if it has since its last welcome."""
        self._busy_at = 0.0

        self._syncs = 0
        self._cancel_through = 0
        self._retired: list[int] = []

        self._heard_at = 0.0
        self._repeated_at = 0.0
        self._out_of_touch = False
        self._dropped_by_rig = 0

    async def describe(self) -> EndpointInfo:
        """Connect to the broker, and ask the rig what it has."""
        await self._link.start()
        welcome = await self._client.welcome()
        return EndpointInfo(
            description=f"{welcome.description} at {self._client.address}",
            virtual=welcome.virtual,
            queue_trains=_QUEUE_TRAINS,
            cells=welcome.cells,
            watched=True,
            constraints=Constraints(
                grid_us=welcome.grid_us,
                shortest_gap_us=welcome.shortest_gap_us,
                sustained_rate_hz=welcome.sustained_rate_hz,
                blanking_us=welcome.blanking_us,
            ),
            owner=welcome.owner,
            surveyable=welcome.surveyable,
            real_time=welcome.real_time,
            settings=welcome.settings | welcome.setup,
        )

    async def open(self, session: Session) -> None:
        """Claim the rig, and wait for its token."""
        self._session = session
        self._backlog.restore(session)
        await self._link.start()
        self._heard_at = time.monotonic()
        self._ask(Hello(id=new_id()))
        while self._token is None:
            if self._silent_s() > ANSWER_WITHIN_S:
                # A resumed run is refused as busy at first. If the link is lost just then, that is not the reason.
                if self._busy_reason and time.monotonic() - self._busy_at < _OUT_OF_TOUCH_S:
                    raise EndpointError(self._busy_reason)
                raise EndpointError(f"The rig at {self._client.address} does not answer.")
            await self._listen()

    async def submit(self, trains: Sequence[Train]) -> None:
        """Send trains. They go out again with every sync until the rig has accepted them."""
        for train in trains:
            self._backlog.add(train)
        self._send_sync()

    async def receive(self) -> Delivery:
        """Listen for a moment, and give up on a rig that has been silent for longer than `patience_s`."""
        if not (self._backlog.undelivered or self._events):
            await self._listen()
        silent_s = self._silent_s()
        if silent_s > self._patience_s:
            problem = self._busy_reason or f"The rig at {self._client.address} has not answered for {silent_s:.0f} s."
            raise EndpointError(f"{problem} Check the rig service, the broker and the network.")
        if silent_s > _OUT_OF_TOUCH_S and not self._out_of_touch:
            self._out_of_touch = True
            self._events.append(Event(LINK_LOST))
        return self._delivery()

    async def acknowledge(self) -> None:
        """Tell the rig that it may forget the delivered responses."""
        if self._backlog.acknowledge():
            self._send_sync()

    async def cancel(self) -> None:
        """Tell the rig to withdraw the trains so far that have not begun."""
        self._cancel_through = self._backlog.last_train
        self._send_sync()

    async def retire(self, cell: int) -> None:
        """Tell the rig to hold a cell no longer."""
        self._retired.append(cell)
        self._send_sync()

    async def halt(self) -> Delivery:
        """Tell the rig to stop, and wait for its last responses. An event says so if it does not confirm."""

        def nothing_is_left(reply: Reply) -> bool:
            self._take(reply)
            if self._token is None:
                return True
            return isinstance(reply, Report) and reply.halted and reply.last_response <= self._backlog.received

        if self._token:
            reply = await self._client.ask(lambda: self._sync(halt=True, resend=True), nothing_is_left, _HALT_WITHIN_S)
            if reply is None:
                self._events.append(Event(HALT_UNCONFIRMED))
        dropped = self._dropped_by_rig + self._link.dropped
        if dropped:
            self._events.append(Event("messages dropped", {"count": dropped}))
        return self._delivery()

    async def close(self) -> None:
        """Release the rig, which stops it, and disconnect."""
        token = self._token

        def is_released(reply: Reply) -> bool:
            return isinstance(reply, Refused) and reply.to == token

        try:
            if token:
                await self._client.ask(lambda: self._sync(release=True), is_released, _RELEASE_WITHIN_S)
        finally:
            self._token = None
            await self._link.close()

    def _delivery(self) -> Delivery:
        events = self._events
        self._events = []
        patience_left_s = None
        if self._out_of_touch:
            patience_left_s = max(0.0, self._patience_s - self._silent_s())
        return Delivery(
            self._backlog.deliver(),
            self._backlog.checkpoint(),
            events,
            waiting=self._out_of_touch,
            patience_left_s=patience_left_s,
        )

    def _silent_s(self) -> float:
        return time.monotonic() - self._heard_at

    async def _listen(self) -> None:
        """Wait a moment for a reply, and take all that have come."""
        if time.monotonic() - self._repeated_at >= REPEAT_S:
            self._repeat()
        wait_s = _LISTEN_S
        while reply := await self._link.next(wait_s):
            self._take(reply)
            wait_s = 0

    def _repeat(self) -> None:
        """Say again what we want. This is the heartbeat, and the cure for any message that was lost."""
        self._repeated_at = time.monotonic()
        if isinstance(self._asking, Claim) and self._busy_reason:
            self._asking = Hello(id=new_id())
        if self._token:
            self._link.send(self._sync(resend=True))
        else:
            self._link.send(self._asking or Hello(id=new_id()))

    def _send_sync(self) -> None:
        if self._token:
            self._link.send(self._sync())

    def _ask(self, question: Hello | Claim) -> None:
        self._asking = question
        self._link.send(question)

    def _sync(self, *, resend: bool = False, halt: bool = False, release: bool = False) -> Sync:
        """Make the next sync. One that stops the rig carries no trains."""
        self._syncs += 1
        return Sync(
            token=self._token or "none",
            number=self._syncs,
            acknowledged=self._backlog.acknowledged,
            trains=[] if halt or release else self._backlog.trains_to_send(),
            cancel_through=self._cancel_through,
            retired=self._retired,
            resend=resend,
            halt=halt,
            release=release,
        )

    def _is_for_us(self, reply: Reply) -> bool:
        if self._token:
            return reply.to == self._token
        return self._asking is not None and reply.to == self._asking.id

    def _take(self, reply: Reply) -> None:
        """Act on one reply."""
        if not self._is_for_us(reply):
            return
        if isinstance(reply, Report):
            self._note_heard()
            self._dropped_by_rig = reply.dropped - self._welcome.dropped
            self._backlog.take_report(reply, self._welcome, self._session.detection_window_us)
        elif isinstance(reply, Welcome):
            self._claim(reply)
        elif isinstance(reply, Claimed):
            self._begin_session(reply)
        elif reply.code == "unfit":
            raise EndpointRefusal(reply.reason)
        elif reply.code == "busy":
            self._busy_reason = reply.reason
            self._busy_at = time.monotonic()
        else:
            # The rig has restarted, or has given up on us.
            self._token = None
            self._ask(Hello(id=new_id()))

    def _claim(self, welcome: Welcome) -> None:
        """Answer a welcome with a claim, if the rig still has the run's cells."""
        session = self._session
        backlog = self._backlog
        earlier_welcome = getattr(self, "_welcome", welcome)
        if welcome.virtual != session.virtual or welcome.cells != earlier_welcome.cells:
            raise EndpointRefusal(f"The rig at {self._client.address} has come back with other cells.")
        self._welcome = welcome
        self._busy_reason = ""
        claim = Claim(
            id=new_id(),
            nonce=welcome.nonce,
            run=session.run_id,
            ledger=backlog.ledger,
            acknowledged=backlog.acknowledged,
            last_train=backlog.last_train,
            awaited=[Awaited(id=train.id, cell=train.cell) for train in backlog.awaited.values()],
            window_us=session.detection_window_us,
            grid_us=session.grid_us,
            shortest_interval_us=session.shortest_interval_us,
            hold_intervals_us=list(session.hold_intervals_us) or [LONGEST_TRAIN_US],
            all_waveforms=self._options.get("all_waveforms", False),
            surveying=session.surveying,
            neurons=self._options.get("neurons", []) if welcome.virtual else [],
            learnt=[backlog.learnt(cell) for cell in range(welcome.cells)],
        )
        self._ask(claim)

    def _begin_session(self, claimed: Claimed) -> None:
        self._backlog.follow_ledger(claimed)
        self._token = claimed.token
        self._asking = None
        # A train submitted since the claim went out must not be played to a cell that may have rested.
        self._cancel_through = self._backlog.last_train
        self._note_heard()

        welcome = self._welcome
        rig = {"rig": str(self._client.address), "device": welcome.description, "cell": 0, "settings": welcome.settings}
        self._events.append(Event(CONNECTED, rig))
        for cell in range(welcome.cells):
            silent_s = claimed.silent_s[cell] if cell < len(claimed.silent_s) else None
            if self._backlog.last_train and has_rested(silent_s):
                self._events.append(Event(RESTED, {"cell": cell, "silent_s": silent_s}))
        self._link.send(self._sync(resend=True))

    def _note_heard(self) -> None:
        if self._out_of_touch:
            self._events.append(Event(LINK_RESTORED, {"after_s": round(self._silent_s(), 1)}))
        self._heard_at = time.monotonic()
        self._out_of_touch = False
