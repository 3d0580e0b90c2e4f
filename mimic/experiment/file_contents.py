"""What was read from the files that an experiment names."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

from mimic.inputs.bank_source import BankSource
from mimic.inputs.networks.contract import Edges


@dataclass(eq=False)
class FileContents:
    """What was read from the files that an experiment names.

    Attributes:
        edges: The connections of `network.file`, or None for a generated network.
        stimulations: The rows of `drive.file`, each a network time in microseconds and a node, in order.
        periodic_nodes: The nodes that the periodic drive reaches.
        banks: The pulses of `bank.source`, for each cell there. `bank.sources.with_banks` reads them.
        notes: Sentences for the user about what was done with their input.
    """

    edges: Edges | None = None
    stimulations: list[tuple[int, int]] = field(default_factory=list)
    periodic_nodes: list[int] = field(default_factory=list)
    banks: list[BankSource] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all but the notes. Stored sweeps hold it, so what goes into it must not change."""
        edges = self.edges
        names = edges.names if edges else None
        digest = hashlib.sha256(repr((self.stimulations, self.periodic_nodes, names)).encode())
        if edges:
            for array in (edges.sources, edges.targets, edges.delays_ms, edges.weights):
                digest.update(b"-" if array is None else array.tobytes())
        for bank in self.banks:
            digest.update(bank.fingerprint.encode())
        return digest.hexdigest()


NO_FILES = FileContents()
