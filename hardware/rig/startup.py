"""Puts the rig together: device, ledger, broker and link."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hardware.driver import Capabilities, Driver, DriverError
from hardware.endpoint import EndpointRefusal
from hardware.mqtt.address import Address
from hardware.mqtt.client import Client
from hardware.mqtt.link import Link, rig_side
from hardware.mqtt.messages import Command
from hardware.rig.driver_thread import DriverThread
from hardware.rig.fine_timer import fine_timer
from hardware.rig.ledger import Ledger
from hardware.rig.service import Service
from hardware.rig.settings import LinkSettings, RigSettings

_NAME_CHECK_S = 0.4
_LISTEN_S = 0.1
# Time for a last message to pass the broker, which may end with this process.
_LAST_WORDS_S = 0.3


class Serving(NamedTuple):
    """A rig that is being served. Its `task` answers commands, and ends only by failing."""

    address: Address
    capabilities: Capabilities
    task: asyncio.Task[None]


@asynccontextmanager
async def serving(
    driver: Driver, settings: RigSettings, state: Path, log: Callable[[str], None]
) -> AsyncIterator[Serving]:
    """Serve a rig for the length of a `with` block. However that is left, the stimulator stops.

    Args:
        driver: Not yet open.
        settings: The rig's file.
        state: The folder of the ledger.
        log: Takes a line for the person at the rig.

    Raises:
        EndpointError: The broker, the rig's name or the ledger cannot be had.
        DriverError: The device cannot be opened, or has failed.
    """
    async with AsyncExitStack() as stack:
        stack.enter_context(fine_timer())
        address = await _take_address(settings.link, stack)
        link = rig_side(address)
        link.on_change = lambda connected: log("The broker is back." if connected else "Lost the broker; retrying.")
        stack.push_async_callback(link.close)

        loop = asyncio.get_running_loop()

        def wake() -> None:
            loop.call_soon_threadsafe(link.wake)

        thread = DriverThread(driver, settings, wake)
        stack.push_async_callback(thread.close)
        await thread.open()
        capabilities = thread.device.capabilities
        ledger = stack.enter_context(closing(open_ledger(state, address, capabilities)))

        service = Service(thread, ledger, dropped=lambda: link.dropped, log=log)
        await link.start()
        task = asyncio.create_task(_answer_commands(link, service, thread))
        try:
            yield Serving(address, capabilities, task)
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)
            with suppress(Exception):  # A failed device says why when it is closed.
                await service.end("the service is ending")
            service.collect()


def open_ledger(state: Path, address: Address, capabilities: Capabilities) -> Ledger:
    """Open a rig's ledger in the folder `state`. That of a living cell survives a loss of power."""
    path = state / f"{address.name}-{address.port}.sqlite"
    return Ledger(path, survive_power_loss=not capabilities.virtual)


async def _take_address(wanted: LinkSettings, stack: AsyncExitStack) -> Address:
    """Start the rig's own broker, which lasts as long as the stack; or check that its name is free on another."""
    if wanted.broker is None:
        from hardware.mqtt.broker import HOST, embedded_broker

        # Made first, so that a bad name is refused before a broker starts.
        address = Address(HOST, wanted.port, wanted.name)
        port = await stack.enter_async_context(embedded_broker(wanted.port))
        return replace(address, port=port)
    address = Address.parse(wanted.broker, wanted.name)
    async with Client(address) as client:
        if await client.hello(_NAME_CHECK_S):
            raise EndpointRefusal(f"A rig already answers at {address}. Choose another --name.")
    return address


async def _answer_commands(link: Link[Command], service: Service, thread: DriverThread) -> None:
    """Serve until the driver thread ends. If the device has failed, tell the owner why."""
    try:
        while not thread.ended.done():
            command = await link.next(_LISTEN_S)
            reply = await service.handle(command) if command else None
            if reply:
                link.send(reply)
            await service.expire()
            report = service.news()
            if report:
                link.send(report)
        thread.ended.result()
    except DriverError as failure:
        last_words = service.last_words(failure)
        if last_words:
            link.send(last_words)
            await asyncio.sleep(_LAST_WORDS_S)
        raise
