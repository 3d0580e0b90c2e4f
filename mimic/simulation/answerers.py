"""Who answers a simulation's probes: a virtual neuron at every node, or banks of recorded responses."""

from typing import Protocol

from mimic.bank import figures
from mimic.bank.library import BankNodes, banks_in, library_of
from mimic.store.journal import Journal
from mimic.summaries.bank import BankUse


class Nodes(Protocol):
    """All the nodes of a network, in the plain loop."""

    def stimulate(self, node: int, time_us: int, strong: bool) -> int | None:
        """Stimulate a node at a network time, and return its latency, or None if it does not fire."""


class BankAnswerer:
    """The banks of one simulation, and what it has drawn from them.

    Attributes:
        library: Both loops count their draws in it.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._banks = banks_in(journal)
        self.library = library_of(journal, self._banks)

    def nodes(self) -> BankNodes:
        """Make the nodes of the plain loop, with their initial histories."""
        return BankNodes(self.library, self._journal.history(), self._journal.experiment.seed)

    def use(self) -> BankUse | None:
        """Sum up the draws so far."""
        return figures.use_of(self.library, self._banks, self._journal.state.banks)
