"""Finds endpoints, drivers and neuron models through their packages' entry points."""

from functools import cache
from importlib.metadata import entry_points
from typing import Any

from hardware.endpoint import EndpointRefusal


def installed(group: str) -> list[str]:
    return sorted(entry_points(group=group).names)


@cache
def load(group: str, name: str) -> Any:
    found = entry_points(group=group, name=name)
    if not found:
        raise EndpointRefusal(
            f"No installed package provides {name!r} in {group}. Installed: {', '.join(installed(group))}."
        )
    try:
        return found[name].load()
    except ImportError as error:
        raise EndpointRefusal(f"{name!r} in {group} cannot be loaded: {error}") from error
