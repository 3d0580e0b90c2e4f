"""Noise at a steady rate, drawn thousands of stimulations at a time, because a large network has millions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from schemes.contract import Stimulation
from schemes.draws import Draws

_DRAWS_AT_ONCE = 10_000


@dataclass(frozen=True)
class NoiseAtRate:
    """A trial for each node at each of `times_us`, which stimulates it with this probability. Read it only once."""

    nodes: int
    times_us: range
    probability: float
    draws: Draws

    def __iter__(self) -> Iterator[Stimulation]:
        for rows in self.arrays():
            yield from map(Stimulation, *rows.T.tolist())

    def arrays(self) -> Iterator[NDArray[np.int64]]:
        """Yield the stimulations in order, in arrays whose rows are a time and a node."""
        for trials in self._successes():
            steps, nodes = np.divmod(trials, self.nodes)
            yield np.column_stack([self.times_us.start + steps * self.times_us.step, nodes])

    def _successes(self) -> Iterator[NDArray[np.int64]]:
        """Yield in arrays what `Draws.successes` yields one by one."""
        if self.probability <= 0:
            return
        trials = len(self.times_us) * self.nodes
        last = -1
        while last + 1 < trials:
            expected = math.ceil((trials - last) * self.probability)
            failures = self._failures(min(expected, _DRAWS_AT_ONCE), most=trials)
            successes = last + np.cumsum(failures + 1)
            last = int(successes[-1])
            yield successes[successes < trials]

    def _failures(self, count: int, most: int) -> NDArray[np.int64]:
        """Draw how many trials fail before each of the next `count` successes."""
        if self.probability >= 1:
            return np.zeros(count, np.int64)
        mean = -1 / math.log1p(-self.probability)
        # Not NumPy's logarithm, whose last digit depends on its version and on the processor.
        logs = [math.log(1.0 - self.draws.uniform()) for _ in range(count)]
        failures: NDArray[np.int64] = np.minimum(-mean * np.array(logs), most).astype(np.int64)
        return failures
