"""The orchestrator's requests to a rig. Each is sent again until it is answered."""

import secrets
import time
from collections.abc import Callable
from typing import Self

from hardware.endpoint import EndpointError
from hardware.mqtt.address import Address
from hardware.mqtt.link import orchestrator_side
from hardware.mqtt.messages import Hello, Message, Reply, Welcome

REPEAT_S = 0.5
ANSWER_WITHIN_S = 5.0


def new_id() -> str:
    return secrets.token_hex(8)


class Client:
    def __init__(self, address: Address) -> None:
        self.address = address
        self.link = orchestrator_side(address)

    async def __aenter__(self) -> Self:
        try:
            await self.link.start()
        except BaseException:
            await self.link.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.link.close()

    async def ask(
        self, message: Callable[[], Message], wanted: Callable[[Reply], bool], within_s: float
    ) -> Reply | None:
        deadline, due = time.monotonic() + within_s, 0.0
        while (now := time.monotonic()) < deadline:
            if now >= due:
                self.link.send(message())
                due = now + REPEAT_S
            reply = await self.link.next(min(deadline, due) - now)
            if reply and wanted(reply):
                return reply
        return None

    async def hello(self, within_s: float) -> Welcome | None:
        hello = Hello(id=new_id())
        reply = await self.ask(lambda: hello, lambda reply: reply.to == hello.id, within_s)
        return reply if isinstance(reply, Welcome) else None

    async def welcome(self) -> Welcome:
        if welcome := await self.hello(ANSWER_WITHIN_S):
            return welcome
        raise EndpointError(
            f"No rig answers at {self.address}, though its broker does. Check the name, and that "
            "`mimic rig serve` is running; it prints the URL to use."
        )
