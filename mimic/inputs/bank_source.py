"""The recorded pulses of one cell, from which a bank is made."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mimic.inputs.time_tables import PulseTable


@dataclass
class Origin:
    """Where a bank's pulses came from. A run's journal stores it by these field names, so they must not change.

    Attributes:
        path: The folder or the table, as it was when it was first read.
        virtual: Whether the cell was. A table does not say.
        run_id: That of the folder's journal, and `cell` the cell's number there.
        device: The rig or the virtual neuron that it was recorded on, if that is known.
        doubts: Warnings about the signal that it was read from.
        neuron: For a dry run, the keys of its `[virtual_neuron]`.
    """

    path: str
    virtual: bool | None
    run_id: str | None = None
    cell: int = 0
    device: str | None = None
    doubts: list[tuple[str, str]] = field(default_factory=list)
    neuron: dict[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class BankSource:
    """Every pulse that one cell was given, and their origin. A pulse that must not answer is marked unread."""

    table: PulseTable
    origin: Origin

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the pulses and their responses. Stored sweeps hold it, so what goes into it must not change."""
        digest = hashlib.sha256()
        for array in (self.table.times_us, self.table.strong, self.table.latencies_us):
            digest.update(array.tobytes())
        return digest.hexdigest()

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BankSource) and (self.fingerprint, self.origin) == (other.fingerprint, other.origin)


def are_virtual(sources: Iterable[BankSource]) -> bool | None:
    """Return True if any of these banks is of a virtual cell, False if all are of living ones, and otherwise None."""
    stated = [source.origin.virtual for source in sources]
    if True in stated:
        return True
    return None if None in stated else False
