"""An experiment's endpoint, and what it is told."""

import math
from collections.abc import Mapping
from typing import Any

from hardware import plugins
from hardware.endpoint import Endpoint
from mimic.errors import BadInput
from mimic.experiment.model import Experiment
from mimic.settings.problems import explained

_ENDPOINTS = "mimic.endpoints"


def make_endpoint(
    experiment: Experiment, speed: float | None = None, options: Mapping[str, Any] | None = None
) -> Endpoint:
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
    usual = {"neuron": experiment.virtual_neuron.model_dump(), "speed": speed, "patience_s": experiment.rig.patience_s}
    with explained():
        endpoint: Endpoint = plugins.load(_ENDPOINTS, scheme)(url, {**usual, **(options or {})})
    return endpoint
