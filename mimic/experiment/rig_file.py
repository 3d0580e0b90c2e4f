"""From a rig's file, with overrides, to checked settings and a driver that is not yet open."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import create_model

from hardware import plugins
from hardware.driver import DRIVERS, Driver, Unit
from hardware.rig.settings import RigSettings
from hardware.sections import Section, names_a_file
from mimic.errors import BadInput
from mimic.experiment import model_options, rig_rules
from mimic.experiment.file_kinds import FileKind, read_settings
from mimic.experiment.mistakes import checked
from mimic.experiment.overrides import Table, merge, with_overrides
from mimic.experiment.problem import Problem
from mimic.hardware_errors import explained
from virtual_neuron.model import NeuronParameters

# For voltages, the paper's pulses. For currents it gives none, so a driver brings its own.
_DEFAULTS: dict[Unit, Table] = {
    "mV": {"pulses": {"strong_mv": [-800], "weak_mv": [-300]}, "limits": {"amplitude_mv": 1000}},
    "uA": {},
}


def load_rig(file: Path | None, overrides: Mapping[str, Any]) -> tuple[RigSettings, Driver]:
    """Check a rig's settings, and make its driver. The device is not touched.

    Args:
        file: The rig's file, or None for the defaults.
        overrides: Values by dotted key, which win over the file's. One of the two must give `driver`.

    Raises:
        BadInput: The file is not a rig's, no installed driver is named, or a setting is wrong.
    """
    table = read_settings(file, FileKind.RIG) if file else {}
    name = _installed_driver(with_overrides(table, overrides).get("driver"))
    with explained():
        factory = plugins.load(DRIVERS, name)
    if file:
        table = _with_files_from(file.parent, table, factory.Options)

    # Each driver has its own keys in [device].
    model = create_model("RigSettings", __base__=RigSettings, device=(factory.Options, ...))
    settings = checked(
        model,
        with_overrides(table, overrides),
        source=str(file) if file else "The rig's settings",
        defaults=merge({"device": {}, **_DEFAULTS[factory.unit]}, factory.defaults),
        rules=partial(_problems, unit=factory.unit),
    )
    return settings, factory(settings.device)


def _problems(settings: RigSettings, unit: Unit) -> Iterator[Problem]:
    """Yield what is wrong with a rig's settings, and with the options of a virtual array's own neuron."""
    yield from rig_rules.problems(settings, unit)
    neuron = getattr(settings.device, "neuron", None)
    if isinstance(neuron, NeuronParameters):
        yield from model_options.problems(neuron, "device.neuron")


def _installed_driver(name: Any) -> str:
    """Return the name, if a driver of that name is installed."""
    names = plugins.installed(DRIVERS)
    if name not in names:
        problem = "No driver is named" if name is None else f"{name!r} is not a driver"
        raise BadInput(f"{problem}. Give --driver, or `driver` in the rig's file: {', '.join(names)}.")
    return str(name)


def _with_files_from(folder: Path, table: Table, options: type[Section]) -> Table:
    """Make the file names in `[device]` relative to the rig file's folder."""
    device = table.get("device")
    if not isinstance(device, dict):
        return table
    paths = {}
    for key, field in options.model_fields.items():
        if names_a_file(field) and isinstance(device.get(key), str):
            paths[key] = str(folder / device[key])
    return merge(table, {"device": paths})
