"""Goldental et al. (2015): slow and fast oscillations that stem from response failures."""

from collections.abc import Iterator

from mimic.reproducing.contract import Bench, Comparison
from reproductions.oscillations.circuits import circuits
from reproductions.oscillations.networks import networks
from reproductions.oscillations.scaling import scaling


def reproduce(bench: Bench) -> Iterator[Comparison]:
    """Bunches (Fig. 2), oscillations and their mean field (4), scaling laws (5)."""
    for part in (circuits, networks, scaling):
        yield from part(bench)
