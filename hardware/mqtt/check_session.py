"""The small orchestrator through which the steps of the conformance test talk to a rig."""

import math
from collections.abc import Callable
from typing import Any

from hardware.endpoint import Response, Train
from hardware.findings import Failed, require
from hardware.integers import round_up
from hardware.mqtt.client import ANSWER_WITHIN_S, Client
from hardware.mqtt.messages import Claim, Claimed, Refused, Reply, Report, Sync, Welcome, WireTrain, new_id

HOLD_US = 500_000
NOT_REPORTED = "the rig does not report it"

_EARLIEST_WINDOW_US = 2000
_WINDOW_LENGTH_US = 8000


class CheckSession:
    """Claims a rig, sends it trains, and keeps every response.

    Attributes:
        token: From the last claim that succeeded; empty before that.
        responses: All so far, in order.
        window_us: The detection window that it claims.
        gap_us: The shortest interval that is within the rig's limits and lets that window close.
    """

    def __init__(self, client: Client, welcome: Welcome) -> None:
        self.client = client
        self.welcome = welcome
        self.token = ""
        self.responses: list[Response] = []
        opens_us = max(_EARLIEST_WINDOW_US, welcome.blanking_us)
        closes_us = opens_us + _WINDOW_LENGTH_US
        self.window_us = (opens_us, closes_us)
        sustained_interval_us = math.ceil(1e6 / welcome.sustained_rate_hz)
        self.gap_us = self.on_grid(max(welcome.shortest_gap_us, sustained_interval_us, closes_us))
        self._run = f"check-{new_id()}"
        self._syncs = 0
        self._last_train = 0

    def on_grid(self, time_us: int) -> int:
        """Round a time up to the rig's grid."""
        return round_up(time_us, self.welcome.grid_us)

    async def new_claim(self, **changes: Any) -> Claim:
        """Make a claim that is sound, but for the fields in `changes`."""
        welcome = await self.client.welcome()
        fields = {
            "id": new_id(),
            "nonce": welcome.nonce,
            "run": self._run,
            "window_us": self.window_us,
            "grid_us": self.welcome.grid_us,
            "shortest_interval_us": self.gap_us,
            "hold_intervals_us": [max(self.gap_us, self.on_grid(HOLD_US))],
        }
        return Claim(**(fields | changes))

    async def send_claim(self, claim: Claim) -> Reply:
        """Return the rig's reply to a claim, and keep its token if it gives one."""
        reply = await self.client.ask(lambda: claim, lambda reply: reply.to == claim.id, ANSWER_WITHIN_S)
        if reply is None:
            raise Failed("a claim got no reply")
        if isinstance(reply, Claimed):
            self.token = reply.token
        return reply

    def new_train(self, *intervals_us: int, strong: bool = False, chained: bool = False, rest_us: int = 0) -> Train:
        """Make a train with the next id. Its pulses are all weak, or all strong."""
        self._last_train += 1
        pulses = len(intervals_us) + 1
        return Train(self._last_train, intervals_us, (strong,) * pulses, chained, rest_us or self.gap_us)

    async def play(self, *trains: Train, **sync_fields: Any) -> list[Response]:
        """Send trains, and return the first response to each."""
        ids = {train.id for train in trains}

        def all_are_answered(_: Report) -> bool:
            return ids <= {response.train for response in self.responses}

        await self.sync_until(all_are_answered, "a response", *trains, **sync_fields)
        return [self._response_to(train) for train in trains]

    def _response_to(self, train: Train) -> Response:
        return next(response for response in self.responses if response.train == train.id)

    async def sync_until(self, done: Callable[[Report], bool], what: str, *trains: Train, **sync_fields: Any) -> None:
        """Send syncs and collect responses, until a report is the awaited one.

        Args:
            done: Says whether a report is the awaited one.
            what: The awaited thing in words, for the failure.
            *trains: To send with each sync. Their length is added to the time allowed.
            **sync_fields: Any other fields of each sync.

        Raises:
            Failed: It did not come in time, or the rig has ended the session.
        """
        wires = [WireTrain.of(train) for train in trains]

        def sync() -> Sync:
            return self._sync(trains=wires, resend=True, **sync_fields)

        def take(reply: Reply) -> bool:
            if isinstance(reply, Refused) and reply.to == self.token:
                raise Failed(reply.reason)
            if not isinstance(reply, Report) or reply.to != self.token:
                return False
            for wire in reply.responses:
                if wire.number == len(self.responses) + 1:
                    self.responses.append(wire.response())
            return done(reply)

        playing_us = sum(sum(train.intervals_us) + train.rest_us for train in trains)
        within_s = ANSWER_WITHIN_S + playing_us / 1e6
        reply = await self.client.ask(sync, take, within_s)
        require(reply, f"{what} did not come within {within_s:.0f} s")

    async def release(self) -> bool:
        """Let go of the rig, if it was claimed. Return whether it confirmed that."""
        if not self.token:
            return False

        def sync() -> Sync:
            return self._sync(release=True, acknowledged=len(self.responses))

        def is_released(reply: Reply) -> bool:
            return isinstance(reply, Refused) and reply.to == self.token

        return await self.client.ask(sync, is_released, ANSWER_WITHIN_S) is not None

    def _sync(self, **fields: Any) -> Sync:
        self._syncs += 1
        return Sync(token=self.token, number=self._syncs, **fields)
