"""What every planner does. Its choices rest on the journal alone, so that a resumed run makes the same ones."""

from collections.abc import Collection, Iterable
from typing import NamedTuple, Protocol

from hardware.endpoint import Response, Train
from schemes.contract import Probe

Key = tuple[int, int]


class Answer(NamedTuple):
    probe: Probe
    response: int
    pulse: int
    """Which of that response's pulses gave it."""
    latency_us: int | None
    mismatch_ppm: int = 0
    """How far the pulse's history differed from the probe's."""


class Planner(Protocol):
    def add(self, probes: Iterable[Probe], missed: Collection[Key] = ()) -> None:
        """`missed` names the probes that have had a train in vain."""

    def next_train(self, train_id: int, cell: int) -> tuple[Train, Probe] | None:
        """A train and the probe that it is for, or None when no probe is waiting."""

    def stock(self, train_id: int, cell: int) -> Train | None:
        """A train for no probe, whose responses may be of use later."""

    def adopt(self, train: Train, probe: Probe | None) -> None:
        """Await a train that was planned before a resume."""

    def take(self, number: int, response: Response, keep: bool, spent: Collection[int] = ()) -> list[Answer]:
        """Every response comes here. A probe that its train did not answer waits again.

        With `keep`, its other pulses, but for those already `spent`, may answer later probes.
        """

    def kept_answers(self) -> list[Answer]:
        """For the waiting probes that need no train."""

    def forget(self, cell: int) -> None:
        """The cell's kept responses may answer nothing more."""
