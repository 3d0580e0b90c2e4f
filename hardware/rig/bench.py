"""An open device, with all that its sessions share."""

import time
from collections.abc import Sequence

import numpy as np

from hardware.driver import Delivered, Driver, DriverError, DriverRefusal
from hardware.endpoint import Surveyable
from hardware.rig.detection import noise_sigma
from hardware.rig.safety import Guard
from hardware.rig.settings import RigSettings

_NOISE_SPAN_US = 100_000
_STALLED_AFTER_S = 3.0


class Bench:
    def __init__(self, driver: Driver, settings: RigSettings) -> None:
        """Connects, and checks the rig file against what the device can do."""
        self.driver = driver
        self.settings = settings
        self.capabilities = driver.open()
        self._check_cells()
        self.shapes = {
            True: settings.pulses.shape("strong", driver.unit),
            False: settings.pulses.shape("weak", driver.unit),
        }
        for shape in self.shapes.values():
            driver.check(shape)
        self.guard = Guard(settings, self.capabilities, driver.unit)
        self.known_us = 0
        self._stalled_since: float | None = None
        self._everything: bool | None = None
        self.record(everything=False)

    @property
    def surveyable(self) -> Surveyable:
        strong = tuple(phase.amplitude for phase in self.shapes[True])
        most_share = (self.settings.limits.amplitude(self.driver.unit) or 0) / max(map(abs, strong))
        return Surveyable(tuple(self.settings.allowed_electrodes), self.driver.unit, strong, most_share)

    def record(self, *, everything: bool) -> None:
        """The cells' targets, or all electrodes. Returns when there are enough samples to judge their noise."""
        if everything == self._everything:
            return
        self._everything = everything
        self.driver.record(self.capabilities.targets if everything else [target for _, target in self.settings.cells])
        ready_us = self.driver.now_us() + _NOISE_SPAN_US
        while self.advance(ready_us)[0] < ready_us:
            pass

    def advance(self, until_us: int) -> tuple[int, Sequence[Delivered]]:
        """The driver's own, but it fails when samples stop coming, so that pulses are not given blind."""
        known_us, delivered = self.driver.advance(until_us)
        self._stalled_since = None if known_us > self.known_us else self._stalled_since or time.monotonic()
        if self._stalled_since and time.monotonic() - self._stalled_since > _STALLED_AFTER_S:
            raise DriverError(f"The device has sent no samples for {_STALLED_AFTER_S:g} s. Check its cable and power.")
        self.known_us = known_us
        return known_us, delivered

    def noise_uv(self, electrode: int) -> float | None:
        microvolts = self.driver.samples(electrode, self.known_us - _NOISE_SPAN_US, self.known_us).microvolts
        kept = microvolts[np.isfinite(microvolts)]
        return round(noise_sigma(kept), 3) if len(kept) else None

    def _check_cells(self) -> None:
        cells, capabilities = self.settings.cells, self.capabilities
        if len(cells) > capabilities.most_cells:
            raise DriverRefusal(f"cells has {len(cells)} pairs; this driver serves at most {capabilities.most_cells}.")
        for verb, used, able in (
            ("stimulate", self.settings.allowed_electrodes, capabilities.sources),
            ("record", [target for _, target in cells], capabilities.targets),
        ):
            if unable := [electrode for electrode in used if electrode not in able]:
                raise DriverRefusal(
                    f"Electrode {unable[0]} cannot {verb} on this device. In cells and limits.electrodes, "
                    f"choose from {', '.join(map(str, able))}."
                )
