"""The MEA2100's stimulator: one electrode at a time, and a block of pulses in each download."""

from collections.abc import Sequence
from typing import Any

from hardware.driver import DriverRefusal, Pulse, Shape
from hardware.drivers.mcs_library import Library, succeeded

ELECTRODES = 60
GRID_US = 20
MARKER = 1 << 8
"""Our sideband bit, high during each pulse. Bits below 8 drive the switches."""

# How long blanking, the stimulus switch and the selector stay on after a pulse, as in the vendor's example.
_SWITCHES_US = (40, 800, 40)
_WIDEST_US = 1000
# A block must end in silence, and for long enough for the switches to open.
_CLOSING_US = 1000
_TRIGGER = 1
# Lets the recording hold a second connection to the same device.
_LOCK_MASK = 1


class Stimulator:
    def __init__(self, library: Library, entry: Any, scu_headstage: int | None, protect_amplifier: bool) -> None:
        self._library, self._usb = library, library.usb
        self._scu_headstage = scu_headstage
        self._protect_amplifier = protect_amplifier
        self._channel = 2 * (scu_headstage or 0)
        self._selected: int | None = None
        self._device = self._usb.CStg200xDownloadNet()
        succeeded(self._device.Connect(entry, library.u32(_LOCK_MASK)), "connect its stimulator")

    def prepare(self) -> None:
        """Whatever another program left running or enabled is turned off first."""
        u32, device = self._library.u32, self._device
        device.SendStop(u32(2 ** device.GetNumberOfTriggerInputs() - 1))
        for index in range(ELECTRODES):
            self._connect(index, on=False)
            self._call("SetElectrodeMode", index, self._usb.ElectrodeModeEnumNet.emAutomatic)
            # We blank in software. The device's own blanking would flatten the samples that show a fault.
            self._call("SetBlankingEnable", index, False)
            self._call("SetEnableAmplifierProtectionSwitch", index, self._protect_amplifier)
        device.SetVoltageMode()
        self._range_uv = int(device.GetVoltageRangeInMicroVolt(u32(self._channel)))
        self._step_uv = int(device.GetVoltageResolutionInMicroVolt(u32(self._channel)))

    def check(self, shape: Shape) -> None:
        if any(width_us % GRID_US for width_us, _ in shape) or sum(width_us for width_us, _ in shape) > _WIDEST_US:
            raise DriverRefusal(f"pulses.widths_us must be multiples of {GRID_US} that add up to {_WIDEST_US} at most.")
        for _, millivolts in shape:
            if millivolts and not 10 * self._step_uv <= abs(millivolts) * 1000 <= self._range_uv:
                raise DriverRefusal(
                    f"The MEA2100 cannot give {millivolts:g} mV. In [pulses], use sizes from "
                    f"{self._step_uv / 100:g} to {self._range_uv / 1000:g} mV."
                )

    def play(self, index: int, pulses: Sequence[Pulse], from_us: int) -> None:
        """Download the pulses with the silence since `from_us` before them, and start."""
        library, device, channel = self._library, self._device, self._library.u32(self._channel)
        device.SendStop(library.u32(_TRIGGER))
        if self._selected != index:
            self._deselect()
            self._selected = index
            self._connect(index, on=True)
        microvolts, active, durations_us = zip(*_segments(pulses, from_us), strict=True)
        durations = library.array("UInt64", durations_us)
        destination = self._usb.STG_DestinationEnumNet
        device.PrepareAndSendData(
            channel, library.array("Int32", microvolts), durations, destination.channeldata_voltage
        )
        markers = library.array("Int32", (MARKER * each for each in active))
        sideband = device.Stimulus.CreateSideband(
            library.array("Int32", active), markers, durations, *map(library.u32, _SWITCHES_US)
        )
        device.PrepareAndSendData(channel, sideband.Sideband, sideband.Duration, destination.syncoutdata)
        ours = library.array("UInt32", [1 << self._channel])
        device.SetupTrigger(library.u32(0), ours, ours, library.array("UInt32", [1]))
        device.SendStart(library.u32(_TRIGGER))

    def stop(self) -> None:
        """The electrode is disconnected too, in case the stop fell within a pulse."""
        try:
            self._device.SendStop(self._library.u32(_TRIGGER))
        finally:
            self._deselect()

    def close(self) -> None:
        try:
            self.stop()
        finally:
            self._device.Disconnect()

    def _deselect(self) -> None:
        index, self._selected = self._selected, None
        if index is not None:
            self._connect(index, on=False)

    def _connect(self, index: int, *, on: bool) -> None:
        mux, first_list = self._usb.ElectrodeDacMuxEnumNet, self._library.u32(0)
        self._call("SetElectrodeEnable", index, first_list, on)
        self._call("SetElectrodeDacMux", index, first_list, mux.Stg1 if on else mux.Ground)

    def _call(self, name: str, index: int, *arguments: Any) -> None:
        u32 = self._library.u32
        if self._scu_headstage is None:
            getattr(self._device, f"{name}HsOnIfb")(u32(index), *arguments)
        else:
            getattr(self._device, f"{name}HsOnScu")(u32(self._scu_headstage), u32(index), *arguments)


def _segments(pulses: Sequence[Pulse], from_us: int) -> list[tuple[int, int, int]]:
    """Microvolts, whether a pulse is on, and duration. None lasts 0 us, which would mark a loop."""
    segments = []
    for time_us, _, shape in pulses:
        if time_us > from_us:
            segments.append((0, 0, time_us - from_us))
        segments += [(round(millivolts * 1000), 1, width_us) for width_us, millivolts in shape]
        from_us = time_us + sum(width_us for width_us, _ in shape)
    return [*segments, (0, 0, _CLOSING_US)]
