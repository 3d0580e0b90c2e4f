"""Seeded random draws.

All are built on `random.Random.random`, the one sequence that Python promises to keep across versions.
"""

import math
from collections.abc import Iterator
from random import Random


class Draws:
    def __init__(self, seed: int, purpose: str) -> None:
        """Each purpose has its own stream, so that more noise does not change the network."""
        self.uniform = Random(f"{seed}/{purpose}").random

    def below(self, count: int) -> int:
        return int(self.uniform() * count)

    def exponential(self, mean: float) -> float:
        return -mean * math.log(1.0 - self.uniform())

    def shuffle(self, items: list[int]) -> None:
        for index in range(len(items) - 1, 0, -1):
            other = self.below(index + 1)
            items[index], items[other] = items[other], items[index]

    def distinct(self, count: int, below: int) -> list[int]:
        """`count` different integers under `below`, sorted (Floyd's algorithm)."""
        chosen: set[int] = set()
        for top in range(below - count, below):
            pick = self.below(top + 1)
            chosen.add(top if pick in chosen else pick)
        return sorted(chosen)

    def successes(self, probability: float, trials: int) -> Iterator[int]:
        """Which of `trials` independent trials succeed, at a cost per success and not per trial."""
        if probability >= 1:
            yield from range(trials)
        elif probability > 0:
            mean_skip = -1 / math.log1p(-probability)
            index = 0
            while (skip := self.exponential(mean_skip)) < trials - index:
                index += int(skip) + 1
                yield index - 1
