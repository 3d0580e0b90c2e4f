"""How late a device that downloads begins its blocks."""

from collections import deque
from statistics import median_low

_KEPT = 20
# With fewer, their spread is not known.
_ENOUGH = 5
_LEAST_MARGIN_US = 2000


class StartDelays:
    """The delays of the latest blocks, by which the next one can be asked for early, so that it comes on time.

    The guard judges the times that are asked for, and a block never begins before those. So no limit rests on these
    estimates. Both are 0 for a device that does not download.

    Example:
        >>> delays = StartDelays()
        >>> for delay_us in (78_000, 75_000, 81_000, 79_000, 77_000):
        ...     delays.note(delay_us)
        >>> delays.usual_us, delays.least_us
        (78000, 72000)
    """

    def __init__(self) -> None:
        self._delays_us: deque[int] = deque(maxlen=_KEPT)

    def note(self, delay_us: int) -> None:
        """Record how much later than asked a block began."""
        self._delays_us.append(delay_us)

    @property
    def usual_us(self) -> int:
        """The delay to expect."""
        return median_low(self._delays_us) if self._delays_us else 0

    @property
    def least_us(self) -> int:
        """A delay that the next block will hardly ever beat."""
        if len(self._delays_us) < _ENOUGH:
            return 0
        shortest_us = min(self._delays_us)
        margin_us = max(_LEAST_MARGIN_US, self.usual_us - shortest_us)
        return max(0, shortest_us - margin_us)
