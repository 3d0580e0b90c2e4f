"""Fills the journal of a new run whose experiment may have banks."""

from mimic.bank import stored
from mimic.bank.figures import stored_bank
from mimic.inputs.bank_source import are_virtual
from mimic.store import new_run
from mimic.store.journal import Journal


def fill(journal: Journal) -> None:
    """Give a new journal its experiment, all that is drawn for it, and its banks."""
    experiment = journal.experiment
    sources = experiment.file_contents.banks
    new_run.fill(journal)
    if sources:
        least_memory = experiment.cell.memory or 0
        journal.state.virtual = bool(are_virtual(sources))
        stored.add(
            journal, sources, [stored_bank(source, number, least_memory) for number, source in enumerate(sources)]
        )
