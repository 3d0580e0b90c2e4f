"""The MEA2100's stream of frames: 60 electrodes, 8 analog inputs, then the digital, sideband and checksum words."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hardware.drivers.mcs_library import Library, succeeded
from hardware.drivers.mcs_stimulator import ELECTRODES

SAMPLE_US = 20
FIRST_DIGITAL = ELECTRODES + 8

_RATE_HZ = 1_000_000 // SAMPLE_US
_QUEUE_FRAMES = 4 * _RATE_HZ
_THRESHOLD_FRAMES = 250


class Recorder:
    def __init__(self, library: Library, entry: Any) -> None:
        self.errors = 0
        """Reported by the library from its own thread: bad checksums, and overflows."""
        self._library = library
        self._device = library.usb.CMeaUSBDeviceNet()
        self._device.ErrorEvent += self._on_error
        succeeded(self._device.Connect(entry), "connect its amplifier")

    def _on_error(self, message: str, action: int) -> None:
        self.errors += 1

    def start(self, on_scu: bool) -> None:
        usb, u32, i32, device = self._library.usb, self._library.u32, self._library.i32, self._device
        first = u32(0)
        device.StopDacq(first)
        if on_scu:
            usb.CSCUFunctionNet(device).SetDacqLegacyMode(False)
        device.SetSamplerate(i32(_RATE_HZ), u32(0), first)
        # The sideband does not show in 16-bit reads.
        device.SetDataMode(usb.DataModeEnumNet.Signed_32bit, first)
        group = usb.DacqGroupChannelEnumNet.HeadstageElectrodeGroup
        status, resolution, exponent = device.GetResolutionPerDigit(first, group, i32(0), i32(0))
        succeeded(status, "give its resolution")
        self.uv_per_unit = float(resolution * 10.0 ** (6 - exponent))
        succeeded(device.SetNumberOfAnalogChannels(*map(u32, (ELECTRODES, 0, 0, 8)), first), "set its channels")
        words = usb.DigitalDatastreamEnableEnumNet
        digital = words.DigitalIn | words.DigitalOut | words.Hs1SidebandLow | words.Hs1SidebandHigh
        succeeded(device.EnableDigitalIn(digital, first), "add the sideband")
        succeeded(device.EnableChecksum(True, first), "add checksums")
        *_, checksum_words, timestamp_words, block_words = device.GetChannelLayout(*map(i32, [0] * 5), first)
        # The layout counts 16-bit words.
        self.channels: int = block_words // 2
        self.digital_channels = range(FIRST_DIGITAL, self.channels - (checksum_words + timestamp_words) // 2)
        block = device.ChannelBlock
        block.Init(i32(block_words))
        sizes = (usb.SampleSizeNet.SampleSize32Signed, usb.SampleDstSizeNet.SampleDstSize32)
        counts = map(i32, (self.channels, _QUEUE_FRAMES, _THRESHOLD_FRAMES))
        block.AddBlocksAndChannels(usb.ChannelBlockTypeNet.OneHandleOneQueue, *counts, *sizes, i32(0), i32(0))
        block.SetCheckChecksum(u32(checksum_words), u32(timestamp_words))
        device.StartDacq()

    def read(self) -> NDArray[np.int32]:
        """All the frames that have come, a row each."""
        i32, block = self._library.i32, self._device.ChannelBlock
        if (available := block.AvailFrames(i32(0), i32(0))) <= 0:
            return np.zeros((0, self.channels), np.int32)
        data, frames = block.ReadFramesI32(i32(0), i32(0), i32(available), i32(0))
        return np.frombuffer(data, np.int32, frames * self.channels).reshape(frames, self.channels).copy()

    def close(self) -> None:
        try:
            self._device.StopDacq(self._library.u32(0))
        finally:
            self._device.Disconnect()
