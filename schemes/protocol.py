"""A fixed list of pulses, as a scheme. So the recording of a bank is journaled, watched and resumed as a run is."""

from collections.abc import Sequence

from schemes.contract import Probe, Scheme, Stimulation

# A train that is invalid is played again whole, so trains are short.
_PULSES_IN_A_TRAIN = 10
# Enough to keep every cell's queue full.
_MOST_OPEN = 2000


class ProtocolScheme(Scheme):
    """Offers a protocol piece by piece. Each piece is a probe that begins with the last pulse of the piece before.

    Its time is the protocol's own, and its answers change nothing.

    Args:
        pulses: In order. The first and the last are strong.
        copies: How many times each piece is offered, as that many nodes.
    """

    def __init__(self, pulses: Sequence[Stimulation], copies: int) -> None:
        super().__init__(end_us=pulses[-1].time_us + 1)
        self._pulses = pulses
        self._copies = copies
        self._start = 0

    def _advance(self) -> list[Probe] | None:
        last = len(self._pulses) - 1
        if self._start == last:
            self._exhausted = True
            return None
        if len(self._open) >= _MOST_OPEN:
            return None
        end = min(self._start + _PULSES_IN_A_TRAIN, last)
        while not self._pulses[end].strong:
            end += 1
        piece = self._pulses[self._start : end + 1]
        self._start = end
        times_us = tuple(pulse.time_us for pulse in piece)
        strong = tuple(pulse.strong for pulse in piece)
        return [Probe(times_us[-1], copy, times_us, strong) for copy in range(self._copies)]

    def _fire(self, node: int, time_us: int) -> None:
        """Do nothing: no node hears of a spike."""
