"""Serves a device on this computer as a rig: for anyone until Ctrl-C, or privately for one scan or check."""

import asyncio
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from hardware.driver import Driver
from hardware.rig.settings import RigSettings
from hardware.rig.startup import serving
from mimic.background_job import SESSION_END, Stop, run_in_background
from mimic.hardware_errors import explained
from mimic.stay_awake import held_awake
from mimic.summaries.measurement import ServedRig

_STOP_POLL_S = 0.02
_READY_POLL_S = 0.01
_ANY_FREE_PORT = 0


@dataclass(frozen=True)
class LocalRig:
    """A rig's checked settings, and its driver, which is not yet open."""

    settings: RigSettings
    driver: Driver


def serve_until_interrupted(
    rig: LocalRig, state: Path, on_ready: Callable[[ServedRig], None], log: Callable[[str], None]
) -> None:
    """Serve a rig until Ctrl-C, with its ledger in the folder `state`.

    The rig's thread only queues the calls of `on_ready` and `log`, and the caller's thread makes them. So a blocked
    terminal cannot stall the cell.
    """
    stop = Stop()
    queued_calls: deque[Callable[[], None]] = deque()

    def make_queued_calls() -> None:
        while queued_calls:
            call = queued_calls.popleft()
            call()

    async def job() -> None:
        await _serve_until(
            stop,
            rig,
            state,
            on_ready=lambda served: queued_calls.append(partial(on_ready, served)),
            log=lambda line: queued_calls.append(partial(log, line)),
        )

    try:
        with explained(), held_awake(warn=True):
            run_in_background(job, stop, make_queued_calls)
    finally:
        make_queued_calls()


@contextmanager
def served_privately(rig: LocalRig) -> Iterator[str]:
    """Serve a rig while the block lasts, on a loopback broker of its own, and give its URL."""
    own_broker = rig.settings.link.model_copy(update={"broker": None, "port": _ANY_FREE_PORT})
    private = LocalRig(rig.settings.model_copy(update={"link": own_broker}), rig.driver)
    url: Future[str] = Future()
    stop = Stop()

    async def job() -> None:
        with tempfile.TemporaryDirectory() as state:
            await _serve_until(
                stop, private, Path(state), on_ready=lambda served: url.set_result(served["url"]), log=lambda _: None
            )

    with explained(), ThreadPoolExecutor(1) as thread:
        service = thread.submit(run_in_background, job, stop)
        try:
            while not (url.done() or service.done()):
                time.sleep(_READY_POLL_S)
            if url.done():
                yield url.result()
        finally:
            stop.requests = 1
            # This raises the device's own failure, if any, which explains more than what it caused.
            service.result()


async def _serve_until(
    stop: Stop, rig: LocalRig, state: Path, *, on_ready: Callable[[ServedRig], None], log: Callable[[str], None]
) -> None:
    """Serve until asked to stop, or raise the error that ended the service."""
    async with serving(rig.driver, rig.settings, state, log) as service:
        # Again, now that the device's library is loaded.
        SESSION_END.listen()
        device = service.capabilities
        on_ready({"url": str(service.address), "device": device.description, "virtual": device.virtual})
        while not (stop.soon or service.task.done()):
            await asyncio.wait([service.task], timeout=_STOP_POLL_S)
        if service.task.done():
            service.task.result()
