"""The steps of the conformance test that give no pulse."""

import asyncio
import time
from typing import NamedTuple

from hardware.findings import CannotTell, require
from hardware.mqtt.check_session import NOT_REPORTED, CheckSession
from hardware.mqtt.client import ANSWER_WITHIN_S
from hardware.mqtt.messages import MOST_BYTES, Claim, Claimed, Refused, Sync, new_id

_CLOCK_SPAN_S = 1.5
_SLOWEST_CLOCK = 0.97
_FASTEST_CLOCK = 1.03
_LEAST_THRESHOLD_SIGMAS = 5


class _ClockReading(NamedTuple):
    """The rig's clock, as it was at some moment between two readings of this computer's."""

    asked_at: float
    rig_s: float
    answered_at: float


class QuietChecks:
    """Each step returns what it saw, or raises Failed or CannotTell."""

    def __init__(self, session: CheckSession) -> None:
        self._session = session
        self._client = session.client
        self._welcome = session.welcome

    async def clock(self) -> str:
        """Check that the rig's clock keeps step with this computer's, as it would not with a wrong sample rate."""
        if not (self._welcome.sample_us and self._welcome.clock_us):
            raise CannotTell(NOT_REPORTED)
        rate = f"{1000 / self._welcome.sample_us:g} kHz"
        if not self._welcome.real_time:
            return f"{rate}, on a simulated clock"

        first = await self._read_clock()
        await asyncio.sleep(_CLOCK_SPAN_S)
        second = await self._read_clock()
        rig_span_s = second.rig_s - first.rig_s
        shortest_span_s = second.asked_at - first.answered_at
        longest_span_s = second.answered_at - first.asked_at
        in_step = shortest_span_s * _SLOWEST_CLOCK <= rig_span_s <= longest_span_s * _FASTEST_CLOCK
        ratio = rig_span_s / (second.asked_at - first.asked_at)
        require(in_step, f"at {rate}, its clock runs at {ratio:.2f} times this computer's")
        return f"{rate}; its clock keeps step with this computer's"

    async def _read_clock(self) -> _ClockReading:
        asked_at = time.perf_counter()
        welcome = await self._client.welcome()
        return _ClockReading(asked_at, rig_s=(welcome.clock_us or 0) / 1e6, answered_at=time.perf_counter())

    async def noise(self) -> str:
        """Check that each target electrode shows noise, and that a fixed threshold is well above it."""
        noises_uv = [each or 0 for each in self._welcome.noise_uv]
        if not noises_uv:
            raise CannotTell(NOT_REPORTED)
        require(min(noises_uv) > 0, "a target electrode gives no signal at all")
        detail = ", ".join(f"{each:.1f}" for each in noises_uv) + " uV"

        # A lab's own rig side may send any object as its settings.
        detection = self._welcome.settings.get("detection")
        threshold_uv = detection.get("threshold_uv") if isinstance(detection, dict) else None
        if isinstance(threshold_uv, int | float):
            require(
                threshold_uv >= _LEAST_THRESHOLD_SIGMAS * max(noises_uv),
                f"{detail}: noise will cross a threshold of {threshold_uv} uV; "
                f"use {_LEAST_THRESHOLD_SIGMAS} sigma or more",
            )
        return detail

    async def bad_messages(self) -> str:
        """Check that the rig drops and counts malformed and oversized messages."""
        payloads = [
            b"\xff not JSON",
            b'{"type":"sync"}',
            b'{"type":"hello","id":"x","version":99}',
            b'{"type":"hello","id":"x","version":1}' + b" " * MOST_BYTES,
        ]
        before = await self._client.welcome()
        for payload in payloads:
            self._client.link.send(payload)
        after = await self._client.welcome()
        dropped = after.dropped - before.dropped
        require(dropped >= len(payloads), f"it counted {dropped} of {len(payloads)} malformed or oversized messages")
        return "dropped and counted"

    async def claims(self) -> str:
        """Check that only a sound claim succeeds. The later steps use its session."""
        stale = await self._session.new_claim(nonce="wrong")
        await self._expect_refusal(stale, "stale", "a claim with a wrong nonce")
        if self._welcome.shortest_gap_us > 1:
            unfit = await self._session.new_claim(shortest_interval_us=1)
            await self._expect_refusal(unfit, "unfit", "a claim past the limits")

        sound = await self._session.new_claim()
        reply = await self._session.send_claim(sound)
        reason = reply.reason if isinstance(reply, Refused) else ""
        require(isinstance(reply, Claimed), f"a sound claim was refused: {reason}")
        second_reply = await self._session.send_claim(sound)
        require(second_reply == reply, "a repeated claim got another reply")
        return "stale and unfit ones are refused; a repeat changes nothing"

    async def one_owner(self) -> str:
        """Check that nobody else can use the rig while we have it."""
        rival = await self._session.new_claim(run="another")
        await self._expect_refusal(rival, "busy", "a second run's claim")
        stranger = Sync(token=new_id(), number=1)
        reply = await self._client.ask(lambda: stranger, lambda reply: reply.to == stranger.token, ANSWER_WITHIN_S)
        require(isinstance(reply, Refused), "an unknown token was not refused")
        return "a second run and an unknown token are refused"

    async def _expect_refusal(self, claim: Claim, code: str, what: str) -> None:
        reply = await self._session.send_claim(claim)
        require(isinstance(reply, Refused) and reply.code == code, f"{what} was not refused as {code}")
