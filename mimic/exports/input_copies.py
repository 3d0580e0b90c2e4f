"""A run's own copies of the files that it was given, so that its experiment.toml repeats it anywhere."""

from typing import Any, BinaryIO

import numpy as np

from mimic.experiment.keys import BankSettings, Experiment
from mimic.inputs.networks.contract import FileKeys
from mimic.inputs.tables.words import as_text
from mimic.store import queries
from mimic.store.derived_files import DerivedFiles
from mimic.store.files import write_csv
from mimic.store.journal import Journal

NETWORK = "network.npz"
NAMES = "neurons.csv"
DRIVE = "drive.csv"


def as_kept(experiment: Experiment) -> Experiment:
    """Return the experiment with its files replaced by the copies.

    The rules for reading the network's file have been applied to the copy already, so it is read as it is.
    """
    network = experiment.network
    if network.file is not None:
        no_rules = dict.fromkeys(FileKeys.model_fields)
        network = network.model_copy(update=no_rules | {"file": NETWORK, "repeats": "keep", "negative_weights": "keep"})
    drive = experiment.drive
    if drive.file:
        drive = drive.model_copy(update={"file": DRIVE})
    # The run's own folder has its banks.
    bank = BankSettings(source=".") if experiment.bank.paths else experiment.bank
    return experiment.model_copy(update={"network": network, "drive": drive, "bank": bank})


def write_copies(files: DerivedFiles, journal: Journal) -> None:
    """Write those of the copies that the folder lacks."""
    experiment = journal.experiment
    names = queries.names(journal)
    if experiment.network.file is not None and files.lacks(NETWORK):
        with files.writing(NETWORK) as file:
            _write_network(file, journal, names)
    if experiment.network.file is not None and files.lacks(NAMES):
        with files.writing(NAMES) as file:
            _write_names(file, names)
    if experiment.drive.file is not None and files.lacks(DRIVE):
        with files.writing(DRIVE) as file:
            _write_drive(file, journal.given_drive(), names)


def _write_network(file: BinaryIO, journal: Journal, names: list[str]) -> None:
    connections = queries.connection_arrays(journal)
    arrays: dict[str, Any] = {"names": np.array(names), "sources": connections.sources, "targets": connections.targets}
    # Delays and weights that were drawn are left out, so that another seed gives others.
    if journal.state.network.get("has_delays"):
        arrays["delays_ms"] = connections.delays_us / 1000
    if journal.state.network.get("has_weights"):
        arrays["weights"] = connections.weights
    np.savez_compressed(file, **arrays)


def _write_names(file: BinaryIO, names: list[str]) -> None:
    rows = enumerate(map(as_text, names))
    write_csv(file, ("neuron", "name"), rows, mark_encoding=not all(map(str.isascii, names)))


def _write_drive(file: BinaryIO, stimulations: list[tuple[int, int]], names: list[str]) -> None:
    rows = ((time_us, as_text(names[node])) for time_us, node in stimulations)
    write_csv(file, ("time_us", "neuron"), rows)
