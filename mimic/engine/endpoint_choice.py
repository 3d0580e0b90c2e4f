"""Makes the endpoint that an experiment asks for: its rigs, or the virtual neuron."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from hardware import plugins
from hardware.endpoint import Endpoint
from mimic.engine.rig_group import RigGroup
from mimic.errors import BadInput
from mimic.experiment.keys import Experiment
from mimic.hardware_errors import explained
from virtual_neuron.model import NeuronParameters

_ENDPOINTS = "mimic.endpoints"
_VIRTUAL = "virtual"
_MOST_URL_CHARACTERS_SHOWN = 200


def make_endpoint(
    experiment: Experiment, speed: float | None = None, *, rehearse: bool = True, all_waveforms: bool = False
) -> Endpoint:
    """Make an experiment's endpoint, without connecting to it.

    Args:
        experiment: Its `rig.urls` name the rigs. With none, the virtual neuron answers.
        speed: Paces a dry run, in seconds of rig time for each real one. None is as fast as can be.
        rehearse: Whether a virtual rig's cells become the experiment's virtual neuron.
        all_waveforms: Keep the voltage after every strong pulse, whatever the planner needs.

    Raises:
        BadInput: A URL is no rig's or is given twice, or the speed cannot be used.
    """
    urls = [url.strip() for url in experiment.rig.urls]
    _check_speed(speed, urls)
    if len(set(urls)) < len(urls):
        raise BadInput("The same rig is given twice. Give each once; a run uses all the cells in a rig's file.")
    neurons = experiment.virtual_neurons if rehearse or not urls else []
    options = {
        "neurons": [_as_sent(neuron) for neuron in neurons],
        "speed": speed,
        "patience_s": experiment.rig.patience_s,
        "all_waveforms": all_waveforms or experiment.planner.row.keeps_responses,
    }
    if not urls:
        return _load(_VIRTUAL, f"{_VIRTUAL}://", options)
    return RigGroup([_load(_protocol_of_rig(url), url, options) for url in urls])


def _as_sent(neuron: NeuronParameters) -> dict[str, Any]:
    """Return a virtual neuron's keys. A rig of an earlier release ignores them all if `options` is among them."""
    return neuron.model_dump(exclude=None if neuron.options else {"options"})


def _check_speed(speed: float | None, urls: Sequence[str]) -> None:
    if speed is None:
        return
    if urls:
        raise BadInput("--speed paces a dry run. A rig keeps its own time; `mimic rig serve` has a --speed of its own.")
    if not (math.isfinite(speed) and speed > 0):
        raise BadInput(f"--speed {speed:g} must be a number above 0: 1 is real time, 60 an hour in a minute.")


def _protocol_of_rig(url: str) -> str:
    """Return the part before "://", which names the endpoint's plug-in."""
    protocol = url.partition("://")[0].lower()
    if protocol == _VIRTUAL or protocol not in plugins.installed(_ENDPOINTS):
        shown = url[:_MOST_URL_CHARACTERS_SHOWN]
        raise BadInput(f"{shown!r} is not a rig's URL. Write mqtt://HOST:PORT/NAME, or mqtts:// for TLS.")
    return protocol


def _load(protocol: str, url: str, options: Mapping[str, object]) -> Endpoint:
    with explained():
        factory = plugins.load(_ENDPOINTS, protocol)
        endpoint: Endpoint = factory(url, options)
    return endpoint
