"""The voltage around a few pulses, and all else that is needed to judge it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

SPAN_US = 25_000
"""An artifact is looked for this far before and after its pulse's reported time."""
SHARES = (1 / 16, 1 / 4, 1.0)
"""The amplitudes that are tried, as shares of the strong pulse's. The small ones are for amplifiers that saturate."""
EXTRA_GAPS_US = (0, 3100, 7300)
"""One for each repeat of a pulse. They are uneven, so that nothing periodic keeps step with the pulses."""
MOST_SOURCES = 3
MOST_PULSES = MOST_SOURCES * len(SHARES) * len(EXTRA_GAPS_US)


@dataclass(frozen=True)
class Series:
    """The repeats of one pulse.

    Attributes:
        source: The electrode that was asked to give it.
        amplitude: The size of its largest phase, in the driver's unit.
        microvolts: By repeat, electrode and sample. The middle sample is at the reported time.
    """

    source: int
    amplitude: float
    microvolts: NDArray[np.float32]


@dataclass
class Evidence:
    """What a rig showed.

    Attributes:
        electrodes: Those that were recorded, in the order of `Series.microvolts`.
        width_us: Of a whole pulse.
        tolerance_us: How far from its reported time a pulse may be.
        noise_uv: The s.d. of each electrode's noise, where it is known.
        cell_sources: The electrodes that stimulate the rig's cells.
        positions: Each electrode's column and row, if the driver tells them.
        device_keys: The names of the keys under `[device]`, so that advice can name those that this driver has.
        whole_array: Whether all electrodes were recorded. Through a URL they are not.
        series: Each source's in turn, from the weakest pulse to the strongest.
        obstacle: Why no pulse was given, if none was.
        failure: What went wrong with the device's own report of a pulse. No pulse was given after that.
    """

    electrodes: tuple[int, ...] = ()
    sample_us: int = 1
    width_us: int = 1
    tolerance_us: int = 1
    unit: str = ""
    noise_uv: Mapping[int, float] = field(default_factory=dict)
    cell_sources: tuple[int, ...] = ()
    positions: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    device_keys: tuple[str, ...] = ()
    whole_array: bool = False
    series: list[Series] = field(default_factory=list)
    obstacle: str = ""
    failure: str = ""

    @property
    def middle(self) -> int:
        """The index of the sample at a pulse's reported time."""
        return SPAN_US // self.sample_us

    def time_us(self, index: int) -> int:
        """Return a sample's time after the reported time of its pulse."""
        return (index - self.middle) * self.sample_us

    def samples_in(self, span_us: int) -> int:
        """Return how many samples fall in a span, and at least one."""
        return max(1, span_us // self.sample_us)

    def keys_to_check(self, *keys: str) -> str:
        """Return a sentence that names those of these keys that the driver has, or nothing if it has none."""
        known = [f"device.{key}" for key in keys if key in self.device_keys]
        return f" In the rig file, check {' and '.join(known)}." if known else ""
