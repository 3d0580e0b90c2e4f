"""The course of `rig check`: first the artifacts of a few pulses, and then the rig's side of the protocol."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, NamedTuple, TypeVar

from hardware.artifact_check import from_device, verdict
from hardware.artifact_check.evidence import MOST_PULSES, MOST_SOURCES, Evidence
from hardware.artifact_check.measures import measure
from hardware.driver import Driver, DriverError
from hardware.endpoint import EndpointInfo
from hardware.mqtt import artifact_surveys, conformance
from hardware.mqtt.address import Address
from hardware.mqtt.client import Client
from hardware.rig.open_device import OpenDevice
from mimic import waits
from mimic.api.endpoint_checks import Confirm, get_consent, look_at
from mimic.background_job import Stop, run_in_background
from mimic.errors import MimicError
from mimic.experiment.loader import load_experiment
from mimic.experiment.scheme_table import DEFAULT_PRESET
from mimic.hardware_errors import explained
from mimic.measure import rig_check
from mimic.measure.local_rig import LocalRig, served_privately
from mimic.measure.rig_report import Checkup
from mimic.summaries.measurement import Check

Value = TypeVar("Value")

_OUTLINE = (
    f"{rig_check.OUTLINE} Before those, it looks at the artifacts of up to {MOST_PULSES} pulses, none above the strong "
    f"one, on up to {MOST_SOURCES} of the electrodes that the rig's file allows."
)
_LOOKING = "Looking at the pulses' artifacts"
_HELD_BACK = "not checked: no more pulses are given until the failure below is mended."


class Request(NamedTuple):
    """What the user has asked of the check. The arguments of `check_rig` say what each means."""

    pulses: bool
    confirm: Confirm
    noise_uv: float | None


def of_served_rig(url: str, request: Request) -> Checkup:
    """Check a rig through its URL."""
    info = look_at(load_experiment(DEFAULT_PRESET, None, rig=[url]))
    if request.pulses and info.cells:
        get_consent(info, _OUTLINE, request.confirm)

    async def gather(stop: Stop) -> Evidence:
        async with Client(Address.parse(url)) as client:
            welcome = await client.welcome()
            may_stimulate = request.pulses and info.cells > 0
            return await artifact_surveys.gather(client, welcome, pulses=may_stimulate, stopped=lambda: stop.soon)

    evidence = _until_ctrl_c(_LOOKING, gather)
    return _finish(info, "URL", evidence, request, nullcontext(url))


def of_device(load: Callable[[], LocalRig], request: Request) -> Checkup:
    """Check a device on this computer. A driver is opened only once, so `load` makes a new one for each part."""
    rig = load()
    # As in a rig, every call of the driver comes from one thread.
    with ThreadPoolExecutor(1) as thread:

        def call(what: str, function: Callable[[Stop], Value]) -> Value:
            async def job(stop: Stop) -> Value:
                return await asyncio.wrap_future(thread.submit(function, stop))

            return _until_ctrl_c(what, job)

        try:
            device = call("Opening the device", lambda _: OpenDevice(rig.driver, rig.settings))
            capabilities = device.capabilities
            settings = rig.settings.model_dump(mode="json", exclude_none=True)
            info = EndpointInfo(capabilities.description, capabilities.virtual, queue_trains=0, settings=settings)
            if request.pulses and rig.settings.allowed_electrodes:
                get_consent(info, _OUTLINE, request.confirm)
            evidence = call(
                _LOOKING, lambda stop: from_device.gather(device, pulses=request.pulses, stopped=lambda: stop.soon)
            )
        finally:
            thread.submit(_let_go, rig.driver).result()
    return _finish(info, "rig file", evidence, request, served_privately(load()))


def _let_go(driver: Driver) -> None:
    """Stop and close a driver. If its device has failed, the first error has said so, or the next opening will."""
    for way_out in (driver.stop, driver.close):
        with suppress(DriverError):
            way_out()


def _finish(
    info: EndpointInfo, route: str, evidence: Evidence, request: Request, served: AbstractContextManager[str]
) -> Checkup:
    """Judge the evidence, and then check the protocol at the URL that `served` gives."""
    artifacts = measure(evidence)
    findings = verdict.judge(evidence, artifacts, request.noise_uv)
    holds_back = verdict.pulses_go_astray(findings)
    checks = _check_protocol(served, pulses=request.pulses and not holds_back)
    for check in checks:
        if holds_back and check["detail"] == conformance.NEEDS_PULSES:
            check["detail"] = _HELD_BACK
    checks += [Check(name=each.name, passed=each.passed, detail=each.detail) for each in findings]
    return Checkup(info, route, request.noise_uv, checks, evidence, artifacts)


def _check_protocol(served: AbstractContextManager[str], *, pulses: bool) -> list[Check]:
    """Run the steps of the protocol. A rig that fails on the way gives a failed step, so that the report is written."""
    try:
        with served as url, explained():
            return _until_ctrl_c("Checking the rig", lambda stop: rig_check.run_checks(url, pulses=pulses, stop=stop))
    except MimicError as error:
        return [Check(name="connection", passed=False, detail=str(error))]


def _until_ctrl_c(what: str, job: Callable[[Stop], Coroutine[Any, Any, Value]]) -> Value:
    """Run a job that looks at its `Stop`, and raise KeyboardInterrupt if it was stopped."""
    stop = Stop()
    with waits.step(what):
        result = run_in_background(lambda: job(stop), stop)
    if stop.soon:
        raise KeyboardInterrupt
    return result
