"""Finds an experiment's endpoint, and makes sure of it before any pulse."""

import math
from collections.abc import Callable, Sequence

from hardware import plugins
from hardware.endpoint import Endpoint, EndpointInfo
from mimic.engine.background import Stop, run_in_background
from mimic.errors import BadInput
from mimic.experiment.fit import misfits
from mimic.experiment.model import Experiment
from mimic.settings.problems import explained

Confirm = bool | Callable[[str], bool]
"""Consent to stimulate a living cell, or a function that asks the given question."""
Urls = str | Sequence[str] | None

_ENDPOINTS = "mimic.endpoints"


def rig_override(rig: Urls) -> dict[str, object]:
    urls = [rig] if isinstance(rig, str) else list(rig or ())
    return {"rig.url": urls[0] if len(urls) == 1 else urls} if urls else {}


def make_endpoint(experiment: Experiment, speed: float | None = None) -> Endpoint:
    urls = experiment.rig.urls
    if speed is not None and urls:
        raise BadInput("--speed paces a dry run. A rig keeps its own time; `mimic rig serve` has a --speed of its own.")
    if speed is not None and not (math.isfinite(speed) and speed > 0):
        raise BadInput(f"--speed {speed:g} must be a number above 0: 1 is real time, 60 an hour in a minute.")
    if len(urls) > 1:
        raise BadInput("A run takes one rig. Give one --rig.")
    url = urls[0].strip() if urls else "virtual://"
    scheme = url.partition("://")[0].lower()
    if urls and (scheme == "virtual" or scheme not in plugins.installed(_ENDPOINTS)):
        raise BadInput(f"{url[:200]!r} is not a rig's URL. Write mqtt://HOST:PORT/NAME, or mqtts:// for TLS.")
    options = {
        "neuron": experiment.virtual_neuron.model_dump(),
        "speed": speed,
        "patience_s": experiment.rig.patience_s,
    }
    with explained():
        endpoint: Endpoint = plugins.load(_ENDPOINTS, scheme)(url, options)
    return endpoint


def look_at(experiment: Experiment, speed: float | None = None, run_id: str | None = None) -> EndpointInfo:
    """Refuses an endpoint that is in use, or cannot play the experiment."""
    endpoint, stop = make_endpoint(experiment, speed), Stop()

    async def describe() -> EndpointInfo:
        try:
            return await endpoint.describe()
        finally:
            await endpoint.close()

    with explained():
        info = run_in_background(describe, stop)
    if stop.soon:
        raise KeyboardInterrupt
    if info.owner not in (None, run_id):
        raise BadInput(
            f"The {info.description} is in use by run {info.owner}. Stop that run; if it has crashed, resume it, "
            "or wait for the rig to let go of it."
        )
    if not info.cells:
        raise BadInput(f"The {info.description} has no cell. Put its electrodes in `cells` in the rig's file.")
    if info.constraints and (reasons := misfits(experiment, info.constraints)):
        raise BadInput("\n  ".join([f"The {info.description} cannot play this experiment:", *reasons]))
    return info


def get_consent(info: EndpointInfo, what: str, confirm: Confirm) -> None:
    if info.virtual or confirm is True:
        return
    if not (confirm and confirm(f"{what}\nThis stimulates a LIVING cell on the {info.description}. Go on?")):
        raise BadInput("No pulse was given: stimulating a living cell needs a yes. Answer the question, or add --yes.")
