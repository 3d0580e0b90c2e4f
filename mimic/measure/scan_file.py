"""The rig file that a scan writes: the scanned rig's own settings, with the proposed cell and pulses."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from hardware.endpoint import EndpointInfo
from hardware.mqtt.address import Address
from hardware.rig.settings import LinkSettings, RigSettings, without_text
from hardware.sections import Section, names_a_file
from mimic.errors import BadInput
from mimic.experiment.rig_file import load_rig
from mimic.experiment.toml_writer import to_toml
from mimic.store.files import refuse_if_taken, write_new
from mimic.summaries.measurement import ScanFigures
from mimic.summaries.warning_codes import Code, CodedWarning

_LOOPBACK = ("127.0.0.1", "localhost")
_SCAN_BY_FILE = "Scan on the rig's own computer, with its rig file in place of the URL, or leave out --to."


class ScannedRig(NamedTuple):
    """The settings of the rig that is scanned, and a sentence on those that it did not tell, if there are any."""

    settings: RigSettings
    untold: str = ""


class Written(NamedTuple):
    """The rig file, if one was written, and what the user must know of it."""

    file: str | None
    warnings: list[CodedWarning]


def require_new_file(path: Path) -> None:
    """Refuse a file that exists, or could not be written."""
    if os.path.lexists(path):
        raise BadInput(
            f"{path} already exists and is left as it is, and no pulse was given. Give --to another name, such as "
            f"{path.stem}-scanned.toml. The new file gets the scanned rig's settings too."
        )
    refuse_if_taken(path)


def rig_as_told(url: str, info: EndpointInfo) -> ScannedRig:
    """Rebuild the settings of a rig that is served from what it says of itself.

    Raises:
        BadInput: It says too little, or something that this computer cannot check.
    """
    told = dict(info.settings)
    has_tables = all(isinstance(told.get(name, {}), dict) for name in ("link", "device"))
    if not (url.strip().lower().startswith("mqtt") and "driver" in told and has_tables):
        raise BadInput(f"The {info.description} does not tell its settings, so --to has none to write. {_SCAN_BY_FILE}")
    untold = ""
    # Text is dropped here too, so that no rig can put the path of a program into a file.
    device = without_text(dict(told.get("device", {})))
    withheld = [f"device.{key}" for key, value in device.items() if value is None and key.isidentifier()]
    if "device" not in told:
        untold = "This rig does not tell its [link] and [device]. Copy both from its present file before you serve it."
    elif withheld:
        untold = f"A rig tells no paths or other text. Copy {', '.join(withheld)} from its present file or command."
    told["device"] = {key: value for key, value in device.items() if value is not None}
    told["link"] = _link(Address.parse(url), url, told.get("link"))
    try:
        settings, _ = load_rig(None, told)
    except BadInput as refusal:
        raise BadInput(f"No pulse was given: --to cannot use what the rig tells. {refusal}\n{_SCAN_BY_FILE}") from None
    return ScannedRig(settings, untold)


def _link(address: Address, url: str, told: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the `[link]` with which the rig is found at the same URL again."""
    has_own_broker = address.host in _LOOPBACK and not address.tls
    if told is not None:
        has_own_broker = "broker" not in told
    if has_own_broker:
        return {"name": address.name, "port": address.port if told is None else told.get("port", LinkSettings().port)}
    broker, _, _ = url.strip().rstrip("/").rpartition("/")
    return {"name": address.name, "broker": broker}


def write_rig_file(path: Path, rig: ScannedRig, found: ScanFigures, origin: str) -> Written:
    """Write the file, unless the scan left the cell or a pulse open. `origin` says which scan it was."""
    proposal = found["proposal"]
    unit = found["unit"].lower()
    if not {"cells", f"pulses.strong_{unit}", f"pulses.weak_{unit}"} <= set(proposal):
        return _not_written(f"{path} was not written: it needs a cell, a strong pulse and a weak one.")

    keys = rig.settings.model_dump(exclude_unset=True, exclude_none=True)
    heading = f"A rig, for `mimic rig serve THIS_FILE`.\nIts cells and pulses are from {origin}."
    if rig.untold:
        heading += f"\nINCOMPLETE: {rig.untold}"
    try:
        # Read as `rig serve` will read it, so that a file which breaks a limit is never written.
        settings, _ = load_rig(None, keys | proposal | _moved_files(rig.settings.device, path.parent))
        write_new(path, to_toml(settings, heading, commented_out=_unset_inner_keys(settings.device)))
    except BadInput as refusal:
        return _not_written(f"No rig file was written. {refusal}")
    warnings = [CodedWarning(Code.FILE_NOTE, f"{path} is incomplete. {rig.untold}")] if rig.untold else []
    return Written(str(path), warnings)


def _not_written(reason: str) -> Written:
    return Written(None, [CodedWarning(Code.FILE_NOTE, reason)])


def _moved_files(device: Section, folder: Path) -> dict[str, str]:
    """Name the device's files in full if the rig file goes to another folder, since they count from that folder."""
    if folder.resolve() == Path.cwd().resolve():
        return {}
    names = {key: getattr(device, key) for key, field in type(device).model_fields.items() if names_a_file(field)}
    return {f"device.{key}": str(Path(name).resolve()) for key, name in names.items() if name}


def _unset_inner_keys(device: Section) -> set[str]:
    """List the unset keys of the tables within `[device]`. Setting one would fix a virtual array's neuron."""
    unset = set()
    for name, table in device:
        if isinstance(table, BaseModel):
            unset |= {f"device.{name}.{key}" for key in type(table).model_fields if key not in table.model_fields_set}
    return unset
