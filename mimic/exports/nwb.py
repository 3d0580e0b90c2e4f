"""A run as an NWB file: its session, subject and devices. The other nwb_ files have its data.

Import this only to write a file, because pynwb is optional and slow to load.
"""

import uuid
import warnings
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

import pynwb

from mimic.analysis.provenance import Rig, provenance
from mimic.analysis.raster import Raster
from mimic.exports import methods, nwb_tables, tables
from mimic.exports.nwb_electrodes import Electrodes
from mimic.exports.nwb_sweeps import StoredSweeps
from mimic.store import queries
from mimic.store.journal import Journal
from mimic.summaries.bank import BankSummary
from mimic.summaries.run import BANK, RunSummary
from mimic.version import __version__

_CELLS = {True: "VIRTUAL neurons", False: "a living neuron", None: "a lab's neuron"}
_CELL_OF_BANK = _CELLS | {True: "a VIRTUAL neuron"}

# By the start of a device's description.
_MANUFACTURERS = {"MEA2100": "Multi Channel Systems", "CL1": "Cortical Labs"}


def write_nwb(path: Path, journal: Journal, summary: RunSummary, subject: Mapping[str, str]) -> None:
    """Write a run. `subject` has what the user knows of the cell's source, by the names of NWB's fields."""
    made_by = provenance(journal)
    cells = _CELLS[summary["virtual"]]
    if summary["source"] == BANK:
        cells = f"a BANK of recorded responses of {cells}"
    network = f"{summary['scheme']} network of {summary['neurons']} neurons"
    notes = f"Exported by {methods.software([__version__])}."
    if summary["source"] == BANK:
        notes += (
            " No cell was stimulated during this run. The devices and pulses are those of its bank, whose electrodes"
            " and sweeps stay in the bank's own folder."
        )
    if summary["events"]:
        start = datetime.fromisoformat(summary["events"][0]["at"])
    else:
        start = datetime.now(UTC)
        notes += " The session's start was not recorded, so the time of the export stands for it."
    file = pynwb.NWBFile(
        session_description=f"{network}, {summary['status']}, from {cells}",
        identifier=str(uuid.uuid4()),
        session_id=journal.state.run_id,
        session_start_time=start,
        experiment_description=methods.methods_paragraph(journal.experiments(), summary, made_by),
        protocol=journal.experiment.model_dump_json(exclude_none=True),
        was_generated_by=[["neuron-mimic", version or "not recorded"] for version in made_by.versions],
        notes=notes,
        subject=_subject(subject, bool(summary["virtual"])),
    )
    file.units = nwb_tables.units(Raster.of(journal), queries.names(journal))
    pulses = tables.pulses(journal)
    is_on_bank = summary["source"] == BANK
    rigs = {_device_name(index): rig for index, rig in enumerate(made_by.rigs)}
    if is_on_bank:
        _add_devices_of_banks(file, summary["banks"])
    else:
        _add_devices(file, rigs, summary)
    if summary["pulses"]:
        file.add_time_intervals(nwb_tables.pulse_intervals(pulses, of_bank=is_on_bank))
    # A run's copy of a bank does not say which pulses were preconditioning, and none of them was mimicking.
    if summary["pulses"] and not is_on_bank:
        file.add_time_intervals(nwb_tables.phase_intervals(pulses))
    electrodes = Electrodes(file, rigs, summary["events"], bool(summary["virtual"]))
    sweeps = StoredSweeps(file, journal, pulses, electrodes)
    with warnings.catch_warnings(action="ignore"), pynwb.NWBHDF5IO(path, "w") as writer:
        writer.write(file)
        sweeps.fill()


def _subject(given: Mapping[str, str], virtual: bool) -> pynwb.file.Subject:
    """Fill in the fields that archives demand, and say in the description which are placeholders."""
    placeholders = {
        "subject_id": "virtual-placeholder" if virtual else "placeholder",
        "species": "Rattus norvegicus",  # As in the method's paper.
        "age": "P0D/",
        "sex": "U",
    }
    missing = [key for key in placeholders if key not in given]
    description = given.get("description", "")
    if virtual:
        description = f"PLACEHOLDER: a virtual cell, with no animal behind it. {description}"
    elif missing:
        description = f"PLACEHOLDER values, not recorded: {', '.join(missing)}. {description}"
    fields = {**placeholders, **given, "description": description.strip() or "The source of the mimicking cell."}
    return pynwb.file.Subject(**fields)


def _device_name(index: int) -> str:
    """Name the devices "rig", "rig 2" and so on."""
    return "rig" if index == 0 else f"rig {index + 1}"


def _add_devices_of_banks(file: pynwb.NWBFile, banks: Sequence[BankSummary]) -> None:
    """Add the device that each bank was recorded on."""
    for index, bank in enumerate(banks):
        device = bank["device"] or "not recorded"
        description = (
            f"The device on which BANK {bank['bank']} was recorded beforehand, from {_CELL_OF_BANK[bank['virtual']]}: "
            f"{device}. It took no part in the run."
        )
        _add_device(file, _device_name(index), device, description=description, virtual=bool(bank["virtual"]))


def _add_devices(file: pynwb.NWBFile, rigs: Mapping[str, Rig], summary: RunSummary) -> None:
    """Add a device for each rig, by its name."""
    virtual = bool(summary["virtual"])
    if not rigs:
        device = "virtual neuron" if virtual else "not recorded"
        _add_device(file, "rig", device, description=device, virtual=virtual)
    for name, rig in rigs.items():
        sentences = [f"{rig.device}, for {methods.cell_numbers(rig)}.", *methods.rig_sentences(rig, summary["signal"])]
        _add_device(file, name, rig.device, description=" ".join(sentences), virtual=virtual)


def _add_device(file: pynwb.NWBFile, name: str, device: str, *, description: str, virtual: bool) -> None:
    manufacturer = _manufacturer(device, virtual)
    model = file.create_device_model(name=f"{name} model", manufacturer=manufacturer, description=device)
    file.create_device(name=name, description=description, model=model)


def _manufacturer(device: str, virtual: bool) -> str:
    for start, manufacturer in _MANUFACTURERS.items():
        if device.startswith(start):
            return manufacturer
    return "neuron-mimic" if virtual else "unknown"
