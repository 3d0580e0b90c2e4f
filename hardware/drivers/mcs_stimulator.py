"""The MEA2100's stimulator: one electrode at a time, and a block of pulses in each download."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from hardware.driver import DriverRefusal, Pulse, Shape
from hardware.drivers.mcs_library import Library, require_success

ELECTRODES = 60
GRID_US = 20
MARKER = 1 << 8
"""Our sideband bit, high during each pulse. Bits below 8 drive the switches."""

# How long blanking, the stimulus switch and the selector stay on after a pulse, as in the vendor's example.
_BLANKING_US = 40
_STIMULUS_SWITCH_US = 800
_SELECTOR_US = 40

_WIDEST_US = 1000
# A pulse must be at least this many of the converter's steps high.
_FEWEST_STEPS = 10
# A block must end in silence, and for long enough for the switches to open.
_CLOSING_US = 1000
# A bitmap with only the first trigger, which starts our block.
_TRIGGER = 1
_CHANNELS_PER_HEADSTAGE = 2
# Lets the recording hold a second connection to the same device.
_LOCK_MASK = 1


class _Segment(NamedTuple):
    """A stretch of constant voltage in a block."""

    microvolts: int
    in_pulse: bool
    duration_us: int


class Protection(NamedTuple):
    """Whether the amplifier of the stimulated electrode is disconnected during a pulse, and those of the others."""

    stimulated: bool
    others: bool


class Stimulator:
    """The connection to the stimulator. It knows an electrode by its channel's index, from 0 to 59, not by its label.

    Args:
        entry: The device's entry in the library's list.
        scu_headstage: The headstage's port on an SCU, or None if it is on the interface board.
        protection: Which amplifiers to disconnect during a pulse.
    """

    def __init__(self, library: Library, entry: Any, scu_headstage: int | None, protection: Protection) -> None:
        self._library = library
        self._usb = library.usb
        self._scu_headstage = scu_headstage
        self._protection = protection
        self._channel = _CHANNELS_PER_HEADSTAGE * (scu_headstage or 0)
        self._selected: int | None = None
        self._device = self._usb.CStg200xDownloadNet()
        require_success(self._device.Connect(entry, library.u32(_LOCK_MASK)), "connect its stimulator")

    def prepare(self) -> None:
        """Turn off whatever another program left running or enabled, and set every electrode up for voltage pulses."""
        u32 = self._library.u32
        device = self._device
        all_triggers = 2 ** device.GetNumberOfTriggerInputs() - 1
        device.SendStop(u32(all_triggers))
        for index in range(ELECTRODES):
            self._connect(index, on=False)
            self._call_for_electrode("SetElectrodeMode", index, self._usb.ElectrodeModeEnumNet.emAutomatic)
            # We blank in software. The device's own blanking would flatten the samples that show a fault.
            self._call_for_electrode("SetBlankingEnable", index, False)
        device.SetVoltageMode()
        self._most_uv = int(device.GetVoltageRangeInMicroVolt(u32(self._channel)))
        self._least_uv = _FEWEST_STEPS * int(device.GetVoltageResolutionInMicroVolt(u32(self._channel)))

    def check(self, shape: Shape) -> None:
        """Refuse a pulse that is off the grid, too wide, too small or too large."""
        widths_us = [width_us for width_us, _ in shape]
        if any(width_us % GRID_US for width_us in widths_us) or sum(widths_us) > _WIDEST_US:
            raise DriverRefusal(f"pulses.widths_us must be multiples of {GRID_US} that add up to {_WIDEST_US} at most.")
        for _, millivolts in shape:
            if millivolts and not self._least_uv <= abs(millivolts) * 1000 <= self._most_uv:
                raise DriverRefusal(
                    f"The MEA2100 cannot give {millivolts:g} mV. In [pulses], use sizes from "
                    f"{self._least_uv / 1000:g} to {self._most_uv / 1000:g} mV."
                )

    def play(self, index: int, pulses: Sequence[Pulse], from_us: int) -> None:
        """Download the pulses with the silence since `from_us` before them, and start."""
        library = self._library
        self._device.SendStop(library.u32(_TRIGGER))
        if self._selected != index:
            self._deselect()
            self._selected = index
            self._connect(index, on=True)
        self._download(_segments(pulses, from_us))
        # The first trigger starts both our channel and its sideband, and plays them once.
        our_channel = library.array("UInt32", [1 << self._channel])
        repeats = library.array("UInt32", [1])
        self._device.SetupTrigger(library.u32(0), our_channel, our_channel, repeats)
        self._device.SendStart(library.u32(_TRIGGER))

    def _download(self, segments: Sequence[_Segment]) -> None:
        """Send a block's voltage, and then the sideband that drives the switches and carries our marker."""
        array = self._library.array
        u32 = self._library.u32
        channel = u32(self._channel)
        destinations = self._usb.STG_DestinationEnumNet
        durations = array("UInt64", [segment.duration_us for segment in segments])
        voltages = array("Int32", [segment.microvolts for segment in segments])
        self._device.PrepareAndSendData(channel, voltages, durations, destinations.channeldata_voltage)

        active = array("Int32", [1 if segment.in_pulse else 0 for segment in segments])
        markers = array("Int32", [MARKER if segment.in_pulse else 0 for segment in segments])
        sideband = self._device.Stimulus.CreateSideband(
            active, markers, durations, u32(_BLANKING_US), u32(_STIMULUS_SWITCH_US), u32(_SELECTOR_US)
        )
        self._device.PrepareAndSendData(channel, sideband.Sideband, sideband.Duration, destinations.syncoutdata)

    def stop(self) -> None:
        """Stop the block. The electrode is disconnected too, in case the stop fell within a pulse."""
        try:
            self._device.SendStop(self._library.u32(_TRIGGER))
        finally:
            self._deselect()

    def close(self) -> None:
        """Stop, and disconnect even if that fails."""
        try:
            self.stop()
        finally:
            self._device.Disconnect()

    def _deselect(self) -> None:
        """Disconnect the electrode that was last stimulated, if there is one."""
        index = self._selected
        self._selected = None
        if index is not None:
            self._connect(index, on=False)

    def _connect(self, index: int, *, on: bool) -> None:
        """Switch an electrode to the stimulator, or away from it."""
        inputs = self._usb.ElectrodeDacMuxEnumNet
        # List mode steps through several choices of electrodes. We never start it, so its first entry is in force.
        first_entry = self._library.u32(0)
        protected = self._protection.stimulated if on else self._protection.others
        self._call_for_electrode("SetEnableAmplifierProtectionSwitch", index, protected)
        self._call_for_electrode("SetElectrodeEnable", index, first_entry, on)
        self._call_for_electrode("SetElectrodeDacMux", index, first_entry, inputs.Stg1 if on else inputs.Ground)

    def _call_for_electrode(self, name: str, index: int, *arguments: Any) -> None:
        """Call the variant of a method that suits the headstage: on the interface board, or on an SCU."""
        u32 = self._library.u32
        if self._scu_headstage is None:
            method = getattr(self._device, f"{name}HsOnIfb")
            method(u32(index), *arguments)
        else:
            method = getattr(self._device, f"{name}HsOnScu")
            method(u32(self._scu_headstage), u32(index), *arguments)


def _segments(pulses: Sequence[Pulse], from_us: int) -> list[_Segment]:
    """Cut a block into stretches of constant voltage. None lasts 0 us, which would mark a loop."""
    segments = []
    reached_us = from_us
    for time_us, _, shape in pulses:
        if time_us > reached_us:
            segments.append(_silence(time_us - reached_us))
        reached_us = time_us
        for width_us, millivolts in shape:
            segments.append(_Segment(round(millivolts * 1000), in_pulse=True, duration_us=width_us))
            reached_us += width_us
    segments.append(_silence(_CLOSING_US))
    return segments


def _silence(duration_us: int) -> _Segment:
    return _Segment(microvolts=0, in_pulse=False, duration_us=duration_us)
