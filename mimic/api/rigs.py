"""The calls for the computer beside the array."""

import asyncio
import tempfile
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from hardware.endpoint import EndpointInfo, EndpointRefusal
from hardware.mqtt.address import Address
from hardware.mqtt.client import Client
from hardware.mqtt.conformance import check_rig as run_checks
from hardware.rig.serving import serving
from mimic.api.endpoints import Confirm, get_consent
from mimic.api.inspecting import PathLike
from mimic.engine.background import Stop, run_in_background
from mimic.experiment.rig_file import load_rig
from mimic.settings.problems import explained
from mimic.settings.writing import to_toml, write_new
from mimic.store.folder import RUNS


def _load(config: PathLike | None, driver: str | None, overrides: Mapping[str, Any] | None) -> Any:
    return load_rig(Path(config) if config else None, {**(overrides or {}), **({"driver": driver} if driver else {})})


def init_rig(driver: str, file: PathLike = "rig.toml") -> Path:
    """Write a commented rig file. Never overwrites."""
    settings, _ = _load(None, driver, None)
    heading = "A rig, for `mimic rig serve THIS_FILE`. A key that is left out takes the value shown here."
    return write_new(Path(file), to_toml(settings, heading, commented_out={"device.neuron."}))


def serve_rig(
    config: PathLike | None = None,
    *,
    driver: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    state: PathLike = RUNS / ".rig",
    on_ready: Callable[[dict[str, Any]], None] = lambda _: None,
    log: Callable[[str], None] = lambda _: None,
) -> None:
    """Serve a rig until Ctrl-C. `on_ready` gets its `url`, `device` and `virtual`. Both run on the caller's thread."""
    settings, device = _load(config, driver, overrides)
    stop = Stop()
    news: list[Callable[[], None]] = []

    def report() -> None:
        while news:
            news.pop(0)()

    async def job() -> None:
        async with serving(device, settings, Path(state), lambda line: news.append(lambda: log(line))) as rig:
            ready = {
                "url": str(rig.address),
                "device": rig.capabilities.description,
                "virtual": rig.capabilities.virtual,
            }
            news.append(lambda: on_ready(ready))
            while not (stop.soon or rig.task.done()):
                await asyncio.wait([rig.task], timeout=0.02)
            if rig.task.done():
                rig.task.result()

    try:
        with explained():
            run_in_background(job, stop, report)
    finally:
        report()


def check_rig(
    rig: PathLike | None = None,
    *,
    driver: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    pulses: bool = True,
    confirm: Confirm = False,
) -> dict[str, Any]:
    """Test a rig by its URL, or a device on this computer by its rig file or driver."""
    stop = Stop()
    url = rig if isinstance(rig, str) and "://" in rig else None

    @asynccontextmanager
    async def located() -> AsyncIterator[Address]:
        if url:
            yield Address.parse(url)
            return
        settings, device = _load(rig, driver, overrides)
        private = settings.model_copy(update={"link": settings.link.model_copy(update={"broker": None, "port": 0})})
        with tempfile.TemporaryDirectory() as state:
            async with serving(device, private, Path(state), lambda _: None) as served:
                yield served.address

    async def job(pulses: bool | None) -> Any:
        async with located() as address, Client(address) as client:
            welcome = await client.welcome()
            if welcome.owner:
                raise EndpointRefusal(f"The rig is in use by run {welcome.owner}. Check it when that has ended.")
            if pulses is None:
                return EndpointInfo(welcome.description, welcome.virtual, 0)
            findings = await run_checks(client, welcome, pulses, lambda: stop.soon)
        passed = not any(finding.passed is False for finding in findings)
        return {"passed": passed, "virtual": welcome.virtual, "checks": [each._asdict() for each in findings]}

    with explained():
        if pulses and confirm is not True:
            what = "The check gives about 20 weak pulses and a few strong ones; --no-pulses leaves them out."
            get_consent(run_in_background(lambda: job(None), stop), what, confirm)
        result: dict[str, Any] = run_in_background(lambda: job(pulses), stop)
    if stop.soon:
        raise KeyboardInterrupt
    return result
