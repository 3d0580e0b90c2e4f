"""The MEA2100's stream of frames: 60 electrodes, 8 analog inputs, then the digital, sideband and checksum words.

With several headstages on an SCU, the stream has the electrodes of each. Those of the others are dropped here.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware.driver import DriverRefusal
from hardware.drivers.mcs_library import Library, require_success
from hardware.drivers.mcs_stimulator import ELECTRODES

SAMPLE_US = 20
_ANALOG_INPUTS = 8
FIRST_DIGITAL = ELECTRODES + _ANALOG_INPUTS
"""The column of a frame at which its digital words begin."""

_RATE_HZ = 1_000_000 // SAMPLE_US
# The library's queue holds four seconds.
_QUEUE_FRAMES = 4 * _RATE_HZ
_THRESHOLD_FRAMES = 250
# The layout counts 16-bit words, and we read 32-bit channels.
_WORDS_PER_CHANNEL = 2


class _Layout(NamedTuple):
    """The sizes of a frame's parts in 16-bit words, as `GetChannelLayout` gives them."""

    analog_words: int
    digital_words: int
    checksum_words: int
    timestamp_words: int
    frame_words: int


class Recorder:
    """The connection to the amplifier. `entry` is the device's entry in the library's list.

    Attributes:
        errors: How many bad checksums and overflows the library has reported, from its own thread.
        uv_per_unit: The scale of the samples. This and the next are known once it is prepared.
        digital_channels: The columns of `read` that hold digital and sideband words.
    """

    def __init__(self, library: Library, entry: Any) -> None:
        self.errors = 0
        self._electrodes_before = 0
        self._streamed_electrodes = ELECTRODES
        self._library = library
        # Many calls ask which of the amplifier's virtual devices is meant. We use only the first.
        self._virtual_device = library.u32(0)
        self._device = library.usb.CMeaUSBDeviceNet()
        self._device.ErrorEvent += self._on_error
        require_success(self._device.Connect(entry), "connect its amplifier")

    def _on_error(self, message: str, action: int) -> None:
        self.errors += 1

    def prepare(self, scu_headstage: int | None) -> None:
        """Set the stream up, in the order that the library needs.

        Args:
            scu_headstage: The headstage's port on an SCU, or None if it is on the interface board.

        Raises:
            DriverRefusal: That headstage is not there, or the stream is not laid out as expected.
        """
        self._device.StopDacq(self._virtual_device)
        if scu_headstage is not None:
            scu = self._library.usb.CSCUFunctionNet(self._device)
            scu.SetDacqLegacyMode(False)
            self._find_headstage(scu, scu_headstage)
        self._set_rate_and_width()
        self.uv_per_unit = self._ask_uv_per_unit()
        self._choose_channels()
        layout = self._ask_layout()
        self._check_layout(layout)
        self._channels = layout.frame_words // _WORDS_PER_CHANNEL
        other_electrodes = self._streamed_electrodes - ELECTRODES
        trailing_channels = (layout.checksum_words + layout.timestamp_words) // _WORDS_PER_CHANNEL
        self.digital_channels = range(FIRST_DIGITAL, self._channels - other_electrodes - trailing_channels)
        self._make_queue(layout)

    def start(self) -> None:
        """Start sampling."""
        self._device.StartDacq()

    def _find_headstage(self, scu: Any, port: int) -> None:
        """Work out which columns have the electrodes of the headstage on this port.

        The vendor's example finds a lone headstage in the first 60 columns, whatever its port. We infer that several
        follow each other in the order of their ports.
        """
        bitmap = int(scu.GetAvailableHeadstages())
        ports = [each for each in range(bitmap.bit_length()) if bitmap & (1 << each)]
        if not ports:
            raise DriverRefusal(
                "The SCU has no headstage. Connect one, or set device.on_scu = false if there is no SCU."
            )
        if port not in ports:
            raise DriverRefusal(
                f"No headstage is on port {port} of the SCU, counting from 0. "
                f"Set device.scu_headstage to {' or '.join(map(str, ports))}."
            )
        electrodes = {each: int(scu.GetHeadstageNumberOfAnalogChannels(self._library.u32(each))) for each in ports}
        if electrodes[port] != ELECTRODES:
            raise DriverRefusal(
                f"The headstage on port {port} of the SCU has {electrodes[port]} channels. "
                f"Set device.scu_headstage to one with {ELECTRODES}."
            )
        self._electrodes_before = sum(electrodes[each] for each in ports if each < port)
        self._streamed_electrodes = sum(electrodes.values())

    def _check_layout(self, layout: _Layout) -> None:
        """Refuse a stream with other channels than were asked for, because its columns would be misread."""
        wanted = self._streamed_electrodes + _ANALOG_INPUTS
        found = layout.analog_words // _WORDS_PER_CHANNEL
        if found != wanted:
            raise DriverRefusal(
                f"The MEA2100 sends {found} analog channels where {wanted} were asked for, so the electrodes cannot be "
                "told apart. Connect only one headstage, with 60 electrodes."
            )

    def _set_rate_and_width(self) -> None:
        library = self._library
        oversampling = library.u32(0)
        self._device.SetSamplerate(library.i32(_RATE_HZ), oversampling, self._virtual_device)
        # The sideband does not show in 16-bit reads.
        self._device.SetDataMode(library.usb.DataModeEnumNet.Signed_32bit, self._virtual_device)

    def _ask_uv_per_unit(self) -> float:
        group = self._library.usb.DacqGroupChannelEnumNet.HeadstageElectrodeGroup
        # pythonnet takes a placeholder for each `out` parameter, and returns their values after the call's own.
        out = self._library.i32(0)
        status, resolution, exponent = self._device.GetResolutionPerDigit(self._virtual_device, group, out, out)
        require_success(status, "give its resolution")
        # One unit is `resolution` times 10 ** -exponent volts.
        return float(resolution * 10.0 ** (6 - exponent))

    def _choose_channels(self) -> None:
        """Put the electrodes, the analog inputs, the digital words, the sideband and a checksum in each frame."""
        u32 = self._library.u32
        # These are the ports of the interface board. An SCU takes one for all its headstages.
        from_first_port = u32(self._streamed_electrodes)
        from_second_port = u32(0)
        from_signal_processor = u32(0)
        status = self._device.SetNumberOfAnalogChannels(
            from_first_port, from_second_port, from_signal_processor, u32(_ANALOG_INPUTS), self._virtual_device
        )
        require_success(status, "set its channels")
        words = self._library.usb.DigitalDatastreamEnableEnumNet
        digital = words.DigitalIn | words.DigitalOut | words.Hs1SidebandLow | words.Hs1SidebandHigh
        require_success(self._device.EnableDigitalIn(digital, self._virtual_device), "add the sideband")
        require_success(self._device.EnableChecksum(True, self._virtual_device), "add checksums")

    def _ask_layout(self) -> _Layout:
        out = self._library.i32(0)
        returned = self._device.GetChannelLayout(out, out, out, out, out, self._virtual_device)
        # The `out` values come last, whether or not pythonnet puts None first for the call's own.
        return _Layout(*returned[-len(_Layout._fields) :])

    def _make_queue(self, layout: _Layout) -> None:
        """Have the library keep whole frames in one queue, and check their checksums."""
        usb = self._library.usb
        i32 = self._library.i32
        u32 = self._library.u32
        block = self._device.ChannelBlock
        block.Init(i32(layout.frame_words))
        block.AddBlocksAndChannels(
            usb.ChannelBlockTypeNet.OneHandleOneQueue,
            i32(self._channels),
            i32(_QUEUE_FRAMES),
            i32(_THRESHOLD_FRAMES),
            usb.SampleSizeNet.SampleSize32Signed,
            usb.SampleDstSizeNet.SampleDstSize32,
            i32(0),  # The offset in bytes,
            i32(0),  # and in channels.
        )
        block.SetCheckChecksum(u32(layout.checksum_words), u32(layout.timestamp_words))

    def read(self) -> NDArray[np.int32]:
        """Return all the frames that have come, a row each, as if ours were the only headstage."""
        i32 = self._library.i32
        block = self._device.ChannelBlock
        handle = i32(0)
        queue = i32(0)
        available = block.AvailFrames(handle, queue)
        if available <= 0:
            return np.zeros((0, self.digital_channels.stop), np.int32)
        out = i32(0)
        data, frames = block.ReadFramesI32(handle, queue, i32(available), out)
        values = np.frombuffer(data, np.int32, count=frames * self._channels)
        rows = values.reshape(frames, self._channels)
        electrodes = rows[:, self._electrodes_before : self._electrodes_before + ELECTRODES]
        return np.hstack([electrodes, rows[:, self._streamed_electrodes :]])

    def close(self) -> None:
        """Stop sampling, and disconnect even if that fails."""
        try:
            self._device.StopDacq(self._virtual_device)
        finally:
            self._device.Disconnect()
