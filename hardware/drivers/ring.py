"""The last seconds of a stream of samples, for drivers to serve `samples` from."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hardware.driver import Trace

_KEPT_US = 3_000_000


class SampleRing:
    """Frame `n` is at time `n * sample_us`."""

    def __init__(self, electrodes: Sequence[int], sample_us: int, first_frame: int = 0) -> None:
        self.electrodes = list(electrodes)
        self.next_frame = first_frame
        self._sample_us = sample_us
        self._size = _KEPT_US // sample_us
        self._microvolts = np.full((len(electrodes), self._size), np.nan, np.float32)

    def append(self, microvolts: NDArray[np.floating]) -> None:
        """A row for each frame, and a column for each electrode."""
        self.next_frame += len(microvolts)
        kept = microvolts[-self._size :]
        self._microvolts[:, np.arange(self.next_frame - len(kept), self.next_frame) % self._size] = kept.T

    def skip(self, frames: int) -> None:
        """Those frames are lost."""
        self.next_frame += frames
        self.spoil(frames)

    def spoil(self, frames: int) -> None:
        """The latest frames are not to be trusted."""
        self._microvolts[:, np.arange(self.next_frame - min(frames, self._size), self.next_frame) % self._size] = np.nan

    def samples(self, electrode: int, start_us: int, end_us: int) -> Trace:
        first, last = -(-start_us // self._sample_us), -(-end_us // self._sample_us)
        frames = np.arange(first, last)
        microvolts = self._microvolts[self.electrodes.index(electrode), frames % self._size]
        microvolts[(frames >= self.next_frame) | (frames < self.next_frame - self._size)] = np.nan
        return Trace(first * self._sample_us, microvolts)
