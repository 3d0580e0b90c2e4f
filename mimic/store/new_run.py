"""Writes an experiment, and all that is drawn for it, into a journal."""

from mimic.experiment import random_draws
from mimic.experiment.file_contents import FileContents
from mimic.experiment.keys import Experiment
from mimic.store.journal import Journal
from schemes.contract import Stimulation


def fill(journal: Journal) -> None:
    """Give a new journal its experiment, what its files held, and all that is drawn for it."""
    experiment = journal.experiment
    given = experiment.file_contents
    state = journal.state
    live: list[Stimulation] = []
    with journal.change():
        journal.add_experiment(experiment)
        journal.add_connections(random_draws.connections(experiment))
        journal.add_history(random_draws.history(experiment, live))
        if given.edges:
            journal.add_names(given.edges.names)
            state.network = given.edges.counts | {
                "has_delays": given.edges.delays_ms is not None,
                "has_weights": given.edges.weights is not None,
            }
        state.notes = given.notes
        state.periodic_nodes = given.periodic_nodes
        journal.add_given_drive(given.stimulations)
        journal.add_drive(random_draws.drive_arrays(experiment, live=live))


def extend(journal: Journal, longer: Experiment) -> None:
    """Add the drive of the network time by which a run is extended. Call it within a change."""
    given = FileContents(stimulations=journal.given_drive(), periodic_nodes=journal.state.periodic_nodes)
    added = random_draws.drive_arrays(longer.with_file_contents(given), from_us=journal.experiment.duration_us)
    journal.add_drive(added)
