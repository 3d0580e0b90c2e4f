"""The rig's side of the protocol: who owns the cells, and what each command does."""

import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass

from hardware.driver import DriverError
from hardware.endpoint import Constraints, Train
from hardware.faults import refused, response_without_pulses
from hardware.mqtt.fields import LONGEST_TEXT
from hardware.mqtt.messages import (
    MOST_QUEUED_TRAINS,
    Claim,
    Claimed,
    Command,
    Hello,
    Refused,
    Reply,
    Report,
    Sync,
    Welcome,
    new_id,
)
from hardware.rig.driver_thread import DriverThread
from hardware.rig.ledger import Ledger
from hardware.rig.open_device import ClockFault

# An owner speaks twice a second. After this much silence, a new process of the same run may take over.
TAKEOVER_AFTER_S = 2.0
_FEWEST_SAMPLES_IN_WINDOW = 2


@dataclass
class _Owner:
    """The session of the run that has the rig.

    Attributes:
        claimed: The reply that began it, with its token.
        heard_at: When its last new command came, on the monotonic clock.
        last_sent: The number of the last response that went out.
        last_sync: The number of the last sync that was obeyed.
    """

    run: str
    claimed: Claimed
    surveying: bool
    heard_at: float
    last_sent: int
    last_sync: int = 0
    halted: bool = False


class Service:
    """Obeys commands, for one owner at a time. It runs on the event loop.

    Args:
        thread: Has opened the device.
        ledger: Keeps the trains and responses.
        dropped: Returns how many messages the link has dropped.
        log: Takes a line for the person at the rig.
    """

    def __init__(
        self, thread: DriverThread, ledger: Ledger, dropped: Callable[[], int], log: Callable[[str], None]
    ) -> None:
        self._thread = thread
        self._ledger = ledger
        self._dropped = dropped
        self._log = log
        self._settings = thread.device.settings
        self._capabilities = thread.device.capabilities
        self._constraints = thread.device.guard.constraints
        self._owner: _Owner | None = None
        self._nonce = new_id()
        """Spent by each claim that succeeds, so that an old claim can never succeed again."""

        # The guard knows nothing of the pulses before a restart, so they must be too old to count.
        wait_s = max(0.0, thread.device.guard.memory_us / 1e6 - ledger.quiet_s())
        self._plays_from_us = thread.device.known_us + round(wait_s * 1e6)
        if wait_s:
            log(f"The first train must wait {math.ceil(wait_s)} s, since earlier pulses may count towards the limits.")

    async def handle(self, command: Command) -> Reply | None:
        """Obey or refuse a command, and return the reply. An old or repeated sync gets none."""
        await self.expire()
        if isinstance(command, Hello):
            return await self._welcome(command)
        if isinstance(command, Claim):
            return await self._claim(command)
        return await self._sync(command)

    async def expire(self) -> None:
        """End the session if its owner has been silent for longer than `limits.hold_s`."""
        await self._expire_at(self._thread.deadline)

    async def _expire_at(self, deadline: float) -> None:
        if self._owner and time.monotonic() > deadline:
            await self.end(f"its orchestrator has been silent for {self._settings.limits.hold_s:g} s")

    async def end(self, reason: str) -> None:
        """End the session, if there is one: stop the pulses, store the last responses, and log the reason."""
        if self._owner:
            await self._thread.halt()
            self.collect()
            self._ledger.note_stop()
            self._log(f"Stopped stimulating for run {self._owner.run}: {reason}.")
            self._owner = None
            self._thread.deadline = math.inf

    def collect(self) -> None:
        """Move new responses from the driver thread into the ledger."""
        if self._owner is None:
            return
        responses = list(self._thread.responses())
        if responses:
            self._ledger.add(self._owner.run, responses)

    def news(self) -> Report | None:
        """Return a report, if there are responses that have not gone out."""
        self.collect()
        owner = self._owner
        if owner and self._ledger.account(owner.run).last_response > owner.last_sent:
            return self._report(owner)
        return None

    def last_words(self, failure: DriverError) -> Refused | None:
        """Return the message that tells the owner, if there is one, why the device has failed.

        The owner then waits for the rig to come back, unless the clock is at fault.
        """
        if self._owner is None:
            return None
        words = f"The rig has stopped. {failure}"
        printable = "".join(letter if letter.isprintable() else " " for letter in words)
        return Refused(
            to=self._owner.claimed.token,
            code="unfit" if isinstance(failure, ClockFault) else "busy",
            reason=printable[:LONGEST_TEXT],
        )

    async def _welcome(self, hello: Hello) -> Welcome:
        capabilities = self._capabilities
        vitals = await self._thread.vitals()
        return Welcome(
            to=hello.id,
            nonce=self._nonce,
            description=capabilities.description,
            virtual=capabilities.virtual,
            cells=len(self._settings.cells),
            **asdict(self._constraints),
            tolerance_us=self._settings.detection.tolerance_us,
            chains=not capabilities.downloads,
            owner=self._owner.run if self._owner else None,
            dropped=self._dropped(),
            clock_us=vitals.clock_us,
            real_time=capabilities.real_time,
            sample_us=capabilities.sample_us,
            noise_uv=vitals.noise_uv,
            surveyable=self._thread.device.surveyable,
            settings=self._settings.model_dump(exclude={"link", "device"}, exclude_none=True),
            setup=self._settings.shareable_setup(),
        )

    async def _claim(self, claim: Claim) -> Reply:
        owner = self._owner
        if owner and owner.claimed.to == claim.id:
            # A repeat of the claim that began this session.
            return owner.claimed
        if claim.nonce != self._nonce:
            return Refused(to=claim.id, code="stale", reason="This claim is out of date. Say hello again.")
        if owner and not _may_take_over(claim, owner):
            return Refused(to=claim.id, code="busy", reason=f"The rig is in use by run {owner.run}.")
        objection = _objection(claim, self._constraints, self._capabilities.sample_us)
        if objection:
            return Refused(to=claim.id, code="unfit", reason=f"The rig cannot serve this: {objection}.")

        await self.end("a new process has taken it over")
        return await self._begin_session(claim)

    async def _begin_session(self, claim: Claim) -> Claimed:
        self._nonce = new_id()
        account = self._ledger.settle(claim)
        silent_s = await self._thread.begin(claim)
        claimed = Claimed(
            to=claim.id, token=new_id(), ledger=account.ledger, acknowledged=account.acknowledged, silent_s=silent_s
        )
        self._owner = _Owner(
            claim.run, claimed, surveying=claim.surveying, heard_at=time.monotonic(), last_sent=account.acknowledged
        )
        self._note_heard(self._owner)
        self._log(f"Run {claim.run} has the rig.")
        return claimed

    async def _sync(self, sync: Sync) -> Reply | None:
        owner = self._owner
        if owner is None or sync.token != owner.claimed.token:
            return Refused(to=sync.token, code="unknown", reason="No session has this token.")
        # Each sync says all that its sender wants, so an old or repeated one has nothing to add.
        if sync.number <= owner.last_sync:
            return None
        owner.last_sync = sync.number
        old_deadline = self._thread.deadline
        self._note_heard(owner)
        # The driver thread may have met the old deadline until this moment, and halted for good.
        await self._expire_at(old_deadline)
        if self._owner is None:
            return Refused(to=sync.token, code="unknown", reason="The session has expired.")
        self._ledger.acknowledge(owner.run, sync.acknowledged)

        if sync.release:
            await self.end("it has let go")
            return Refused(to=sync.token, code="unknown", reason="The session is released.")
        if not owner.halted:
            self._thread.play(self._accept(owner, sync), sync.cancel_through, sync.retired)
            if sync.halt:
                owner.halted = True
                await self._thread.halt()
        if sync.resend:
            owner.last_sent = self._ledger.account(owner.run).acknowledged
        self.collect()
        return self._report(owner)

    def _accept(self, owner: _Owner, sync: Sync) -> list[Train]:
        """Write a sync's new trains to the ledger, and return those to play. The others are refused there."""
        trains = self._new_trains(owner, sync)
        if not trains:
            return []
        self._ledger.accept(owner.run, trains)

        to_play = []
        refusals = []
        for train in trains:
            if self._fits_session(owner, train):
                to_play.append(train)
            else:
                refusals.append(response_without_pulses(train.id, refused("this session has no such cell"), train.cell))
        if refusals:
            self._ledger.add(owner.run, refusals)
        return to_play

    def _new_trains(self, owner: _Owner, sync: Sync) -> list[Train]:
        """Return the trains whose ids are above all before them, as many as there is room for.

        Soon after a restart, only those are taken that are cancelled already. The others come again with later syncs.
        """
        may_play = self._thread.device.known_us >= self._plays_from_us
        last_train = self._ledger.account(owner.run).last_train
        room = MOST_QUEUED_TRAINS - self._ledger.owed(owner.run)
        trains: list[Train] = []
        for wire in sync.trains:
            if not may_play and wire.id > sync.cancel_through:
                break
            if wire.id > last_train and len(trains) < room:
                trains.append(wire.train())
                last_train = wire.id
        return trains

    def _fits_session(self, owner: _Owner, train: Train) -> bool:
        if owner.surveying:
            return train.survey is not None
        return train.survey is None and train.cell < len(self._settings.cells)

    def _note_heard(self, owner: _Owner) -> None:
        """Put off the moment at which the driver thread stops by itself."""
        owner.heard_at = time.monotonic()
        self._thread.deadline = owner.heard_at + self._settings.limits.hold_s

    def _report(self, owner: _Owner) -> Report:
        """Make a report with the next responses, and count them as sent."""
        account = self._ledger.account(owner.run)
        responses = self._ledger.responses(owner.run, after=owner.last_sent)
        owner.last_sent = responses[-1].number if responses else account.last_response
        return Report(
            to=owner.claimed.token,
            last_train=account.last_train,
            last_response=account.last_response,
            responses=responses,
            halted=owner.halted,
            dropped=self._dropped(),
        )


def _may_take_over(claim: Claim, owner: _Owner) -> bool:
    return claim.run == owner.run and time.monotonic() - owner.heard_at >= TAKEOVER_AFTER_S


def _objection(claim: Claim, limits: Constraints, sample_us: int) -> str | None:
    """Return why the rig cannot serve a claim, or None if it can."""
    opens_us, closes_us = claim.window_us
    hold_us = min(claim.hold_intervals_us)
    if claim.grid_us % limits.grid_us != 0:
        return f"its grid is {limits.grid_us} us"
    if min(claim.shortest_interval_us, hold_us) < limits.shortest_gap_us:
        return f"its shortest gap is {limits.shortest_gap_us} us"
    if hold_us * limits.sustained_rate_hz < 1e6:
        return f"its sustained rate is {limits.sustained_rate_hz:g} Hz"
    if opens_us < limits.blanking_us:
        return f"it is blind for {limits.blanking_us} us after a pulse"
    if closes_us - opens_us < _FEWEST_SAMPLES_IN_WINDOW * sample_us or hold_us < closes_us:
        return "the detection window must span some samples, and end before the next holding pulse"
    return None
