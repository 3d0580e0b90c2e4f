"""One side's connection to the broker. It reconnects by itself, and passes on only sound messages."""

import asyncio
import logging
import os
import secrets
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, TypeVar

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from pydantic import TypeAdapter, ValidationError

from hardware.endpoint import EndpointError, EndpointRefusal
from hardware.mqtt.address import CA_FILE, PASSWORD, USERNAME, Address
from hardware.mqtt.messages import COMMANDS, MOST_BYTES, REPLIES, Command, Message, Reply

Incoming = TypeVar("Incoming")

_MOST_QUEUED = 500
_KEEPALIVE_S = 10
_TIMEOUT_S = 5
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 1.0
_UNUSED_LOG = logging.Logger("mqtt", logging.CRITICAL + 1)


class Link(Generic[Incoming]):
    """Messages go at QoS 0 and may be lost or doubled; the protocol above makes that harmless."""

    def __init__(self, address: Address, hears: str, speaks: str, kinds: TypeAdapter[Incoming]) -> None:
        self.dropped = 0
        """Malformed, oversized and retained messages, and those that found the queue full."""
        self.on_change: Callable[[bool], None] = lambda connected: None
        self._address = address
        self._hears, self._speaks = address.topic(hears), address.topic(speaks)
        self._kinds = kinds
        self._inbox: asyncio.Queue[Incoming | None] = asyncio.Queue(_MOST_QUEUED)
        self._outbox: asyncio.Queue[bytes] = asyncio.Queue(_MOST_QUEUED)
        self._task: asyncio.Task[None] | None = None
        self._connected = asyncio.Event()

    async def start(self) -> None:
        """Fails if the first attempt does, because that is more often a mistake than an outage."""
        if self._task is None:
            self._task = asyncio.create_task(self._keep_connected())
            connected = asyncio.create_task(self._connected.wait())
            await asyncio.wait([self._task, connected], return_when=asyncio.FIRST_COMPLETED)
            connected.cancel()
            if self._task.done():
                self._task.result()

    async def close(self) -> None:
        task, self._task = self._task, None
        if task:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._outbox.join(), 0.3)
            while not task.done():
                task.cancel()
                await asyncio.wait([task], timeout=0.5)
            if not task.cancelled():
                task.exception()

    def send(self, message: Message | bytes) -> None:
        if self._connected.is_set() and not self._outbox.full():
            self._outbox.put_nowait(message if isinstance(message, bytes) else message.encode())

    def wake(self) -> None:
        """Makes `next` return at once."""
        if self._inbox.empty():
            self._inbox.put_nowait(None)

    async def next(self, timeout_s: float) -> Incoming | None:
        if self._task and self._task.done():
            self._task.result()
        if not self._inbox.empty():
            return self._inbox.get_nowait()
        try:
            async with asyncio.timeout(timeout_s):
                return await self._inbox.get()
        except TimeoutError:
            return None

    async def _keep_connected(self) -> None:
        retry_s = None
        while True:
            try:
                # A new client each time: one that has failed can get stuck.
                async with self._client() as client:
                    await client.subscribe(self._hears)
                    self._connected.set()
                    if retry_s:
                        self.on_change(True)
                    retry_s = _FIRST_RETRY_S
                    await self._exchange(client)
            except aiomqtt.MqttError as error:
                if retry_s is None:
                    raise self._explained(error) from None
            if self._connected.is_set():
                self._connected.clear()
                self.on_change(False)
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    async def _exchange(self, client: aiomqtt.Client) -> None:
        tasks = [asyncio.create_task(self._read(client)), asyncio.create_task(self._write(client))]
        try:
            for done in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                done.result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _read(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            try:
                # A retained message is from the past, whatever it says.
                if message.retain or len(message.payload) > MOST_BYTES:
                    raise ValueError
                self._inbox.put_nowait(self._kinds.validate_json(message.payload))
            except (ValidationError, ValueError, asyncio.QueueFull):
                self.dropped += 1

    async def _write(self, client: aiomqtt.Client) -> None:
        while True:
            payload = await self._outbox.get()
            try:
                await client.publish(self._speaks, payload)
            finally:
                self._outbox.task_done()

    def _client(self) -> aiomqtt.Client:
        address = self._address
        username, password = address.username or os.environ.get(USERNAME) or None, os.environ.get(PASSWORD) or None
        if password and not (address.tls or address.loopback):
            raise EndpointRefusal(f"{PASSWORD} is set, and {address} would send it unencrypted. Use mqtts://.")
        if password and not username:
            raise EndpointRefusal(f"{PASSWORD} is set without a user. Set {USERNAME} too.")
        return aiomqtt.Client(
            address.host,
            address.port,
            username=username,
            password=password,
            identifier=f"mimic{secrets.token_hex(8)}",
            logger=_UNUSED_LOG,
            timeout=_TIMEOUT_S,
            keepalive=_KEEPALIVE_S,
            max_queued_incoming_messages=_MOST_QUEUED,
            tls_context=_verifying_context() if address.tls else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    def _explained(self, error: aiomqtt.MqttError) -> EndpointError:
        broker = self._address.broker
        if isinstance(error, MqttConnectError):
            return EndpointRefusal(f"The broker at {broker} refused us: {error}. Check {USERNAME} and {PASSWORD}.")
        if "CERTIFICATE" in str(error):
            return EndpointRefusal(
                f"The certificate of the broker at {broker} cannot be trusted: {error}. "
                f"Check the host's name, or put your lab's certificate authority in {CA_FILE}."
            )
        return EndpointError(
            f"Cannot reach the broker at {broker}: {error}. Check that it runs, its port, and whether it needs "
            f"{'mqtt' if self._address.tls else 'mqtts'}://. `mimic rig serve` prints the URL to use."
        )


def _verifying_context() -> ssl.SSLContext:
    path = os.environ.get(CA_FILE) or None
    try:
        return ssl.create_default_context(cafile=path)
    except OSError as error:
        raise EndpointRefusal(f"{CA_FILE} = {path} is not a readable PEM certificate: {error}.") from None


def rig_side(address: Address) -> Link[Command]:
    return Link(address, "command", "reply", COMMANDS)


def orchestrator_side(address: Address) -> Link[Reply]:
    return Link(address, "reply", "command", REPLIES)
