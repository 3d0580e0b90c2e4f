"""A strict stand-in for an MEA2100 and its library, with a virtual cell on its array. It is not hardware.

It enforces the published signatures, units, grid and order of calls. Its clock moves when it is polled, and while it
takes a download. docs/mea2100.md says which of its ways are documented, reported by users, or inferred.
"""

import time
from random import Random

import numpy as np

from hardware.driver import Phase
from tests.support import fake_mcs_library
from tests.support.fake_mcs_array import FRAME_US, FakeArray
from tests.support.fake_mcs_library import WORDS, CMcsUsbListEntryNet
from tests.support.fake_mcs_stimulator import BLANKING, FakeStimulator

# One unit of a sample is 59,605e-12 V.
_RESOLUTION = (59_605, 12)
_UV_PER_UNIT = 0.059605
# After the electrodes come 8 analog inputs, the digital word, 6 sideband words and 2 checksums.
_OTHER_CHANNELS = 17
_FIRST_SIDEBAND = 69
# The clock's step at each poll. It strides while the stimulator has long to play, when no delay matters.
_STEP_US = 1000
_STRIDE_US = 25_000
# Delays vary by up to these shares.
_DOWNLOAD_JITTER = 0.3
_START_JITTER = 0.05


class FakeMcs:
    """The device. Methods with capitals are the library's, and assert what it needs of its caller.

    Args:
        scu_headstage: The SCU's port whose headstage holds the array. None if there is no SCU.
        critical_frequency_hz: The cell's.
        empty_ports: The SCU's ports with other headstages, which show only noise.
        download_ms: How long it takes to send a block and its trigger.
        start_delay_ms: From the call that starts a block until it plays.
        lag_ms: How far the stream is behind the device.

    Attributes:
        pulses: Those that the array really got.
        array: Has the cell's true `latencies_us`. Reorder its `labels` for an array that is not wired as usual.
        lose_frames: Set it, and the next poll drops that many frames and reports an error.
        output_gain: A fault: scales each pulse. With 0 none reaches the array, though markers come.
        recording_gain: A fault: scales the electrodes' samples.
        wiring: A fault: the channel that is really stimulated, for each channel that is not itself.
        streamed_ports: The headstages in the stream, in order. Reorder it for a fault.
        marker_shift_us: A fault: how much later than the pulses their markers show. At least -`lag_ms`.
        marker_channel: A fault, unless None: the channel that shows the sideband.
    """

    def __init__(
        self,
        scu_headstage=None,
        critical_frequency_hz=5.0,
        *,
        empty_ports=(),
        download_ms=18,
        start_delay_ms=2,
        lag_ms=4,
    ):
        self.on_scu = scu_headstage is not None
        self.array_port = scu_headstage or 0
        self.ports = sorted({self.array_port, *empty_ports})
        self.download_ms = download_ms
        self.start_delay_ms = start_delay_ms
        self.lag_ms = lag_ms
        self.array = FakeArray(critical_frequency_hz, _UV_PER_UNIT)
        self.stimulator = FakeStimulator(self)

        self.lose_frames = 0
        self.output_gain = 1
        self.recording_gain = 1
        self.wiring = {}
        self.streamed_ports = list(self.ports)
        self.marker_shift_us = 0
        self.marker_channel = None

        self.connected = {}
        self.calls = []
        self.pulses = []
        self.downloads = 0
        self.now_us = 0
        self._frames_read = 0
        self._electrode_columns = 0
        self._random = Random(0)

    def install(self, monkeypatch):
        fake_mcs_library.install(self, monkeypatch)
        return self

    def enabled(self):
        """The channels of the array's headstage that are switched to the stimulator."""
        return self.stimulator.enabled(self.array_port)

    # Time.

    def spend_on_download(self, share):
        self._pass(self._jittered_us(share * self.download_ms, _DOWNLOAD_JITTER))

    def draw_start_delay_us(self):
        return self._jittered_us(self.start_delay_ms, _START_JITTER)

    def _jittered_us(self, usual_ms, jitter):
        frames = 1000 * usual_ms * self._random.uniform(1 - jitter, 1 + jitter) / FRAME_US
        return round(frames) * FRAME_US

    def _pass(self, span_us):
        """Move the clock on, and give the pulses that fall due."""
        self.now_us += span_us
        queued = self.stimulator.queued
        while queued and queued[0].time_us < self.now_us:
            pulse = queued.popleft()
            if self.output_gain and self.stimulator.port == self.array_port:
                shape = tuple(Phase(width_us, self.output_gain * mv) for width_us, mv in pulse.shape)
                given = pulse._replace(electrode=self.wiring.get(pulse.electrode, pulse.electrode), shape=shape)
                self.pulses.append(given)
                self.array.give(given)

    # Connections.

    def GetUsbListEntry(self, index):
        return [CMcsUsbListEntryNet()][index]

    def Connect(self, caller, entry, lock_mask=0):
        if self.connected and lock_mask != 1:
            return 0xE0100007
        self.connected[caller._side] = caller
        return 0

    def Disconnect(self, caller):
        assert caller._side != "stimulator" or not self.stimulator.queued, "disconnected while stimulating"
        del self.connected[caller._side]

    def GetAvailableHeadstages(self):
        assert self.on_scu, "there is no SCU"
        return sum(1 << port for port in self.ports)

    def GetHeadstageNumberOfAnalogChannels(self, port):
        assert self.on_scu and port in self.ports
        return 60

    # The amplifier.

    @property
    def is_sampling(self):
        return "StartDacq" in self.calls

    @property
    def _channels(self):
        return self._electrode_columns + _OTHER_CHANNELS

    def _after(self, earlier, name):
        """Note a call that must follow an earlier one, and come before sampling starts. Return the status 0."""
        assert earlier in self.calls, f"{name} before {earlier}"
        assert not self.is_sampling, f"{name} while sampling"
        self.calls.append(name)
        return 0

    def StopDacq(self, virtual_device):
        self.calls = ["StopDacq"]

    def SetDacqLegacyMode(self, enable):
        assert self.on_scu and not enable
        self._after("StopDacq", "SetDacqLegacyMode")

    def SetSamplerate(self, rate, oversample, virtual_device):
        assert rate == 50_000
        self._after("SetDacqLegacyMode" if self.on_scu else "StopDacq", "SetSamplerate")

    def SetDataMode(self, mode, virtual_device):
        assert mode.name == "Signed_32bit"
        self._after("SetSamplerate", "SetDataMode")

    def GetResolutionPerDigit(self, virtual_device, group, resolution, unit):
        return self._after("SetDataMode", "GetResolutionPerDigit"), *_RESOLUTION

    def SetNumberOfAnalogChannels(self, electrodes, *others):
        assert electrodes % 60 == 0 and 0 < electrodes <= 60 * len(self.ports) and others == (0, 0, 8, 0)
        self._electrode_columns = int(electrodes)
        return self._after("SetDataMode", "SetNumberOfAnalogChannels")

    def EnableDigitalIn(self, words, virtual_device):
        assert words.value == sum(WORDS.values())
        return self._after("SetNumberOfAnalogChannels", "EnableDigitalIn")

    def EnableChecksum(self, enable, virtual_device):
        return self._after("EnableDigitalIn", "EnableChecksum")

    def GetChannelLayout(self, *outs):
        self._after("EnableChecksum", "GetChannelLayout")
        return 2 * (self._electrode_columns + 8), 14, 4, 0, 2 * self._channels

    def Init(self, words):
        assert words == 2 * self._channels
        self._after("GetChannelLayout", "Init")

    def AddBlocksAndChannels(self, kind, channels, queue_frames, threshold, *rest):
        assert (kind.name, channels) == ("OneHandleOneQueue", self._channels) and queue_frames > threshold
        return self._after("Init", "AddBlocksAndChannels")

    def SetCheckChecksum(self, words, offset):
        assert (words, offset) == (4, 0)
        self._after("AddBlocksAndChannels", "SetCheckChecksum")

    def StartDacq(self):
        self._after("SetCheckChecksum", "StartDacq")
        self._frames_read = self.now_us // FRAME_US

    def AvailFrames(self, handle, queue):
        assert self.is_sampling
        time.sleep(0.0001)  # As a real call would, it lets other threads run.
        has_long_to_play = self.stimulator.ends_us > self.now_us + _STRIDE_US
        self._pass(_STRIDE_US if has_long_to_play else _STEP_US)
        if self.lose_frames:
            self._frames_read += self.lose_frames
            self.lose_frames = 0
            for handler in self.connected["amplifier"].ErrorEvent:
                handler("checksum error", 0)
        return max(0, self._frames_streamed() - self._frames_read)

    def _frames_streamed(self):
        return (self.now_us - round(1000 * self.lag_ms)) // FRAME_US

    def ReadFramesI32(self, handle, queue, frames, frames_read):
        first = self._frames_read
        self._frames_read += frames
        assert self._frames_read <= self._frames_streamed()
        block = np.zeros((frames, self._channels), np.int32)
        for column, port in zip(range(0, self._electrode_columns, 60), self.streamed_ports, strict=False):
            self._draw_headstage(block[:, column : column + 60], port, first)
        self._draw_sideband(block, first)
        return block.reshape(-1).data, int(frames)

    def _draw_headstage(self, block, port, first):
        self.array.draw_noise(block)
        if port == self.array_port:
            self.array.draw_signals(block, first)
        if self.recording_gain != 1:
            block[:] = block * self.recording_gain
        if port != self.stimulator.port:
            return
        for rows, word in self._sideband_rows(first, len(block), shift_us=0):
            if word & BLANKING:
                block[rows, self._cut_off_electrodes(port)] = 0

    def _cut_off_electrodes(self, port):
        """Those that read 0 while the sideband's blanking bit is high."""
        calls = ("SetBlankingEnable", "SetEnableAmplifierProtectionSwitch")
        settings = self.stimulator.settings.items()
        return [electrode for (call, its_port, electrode), on in settings if on and call in calls and its_port == port]

    def _draw_sideband(self, block, first):
        channel = self.marker_channel or _FIRST_SIDEBAND + (self.stimulator.port or 0)
        for rows, word in self._sideband_rows(first, len(block), self.marker_shift_us):
            block[rows, self._electrode_columns - 60 + channel] = word
        sideband = self.stimulator.sideband
        while sideband and sideband[0].until_us + max(0, self.marker_shift_us) < first * FRAME_US:
            sideband.popleft()

    def _sideband_rows(self, first, frames, shift_us):
        """Yield the rows of a block that each stretch of the sideband covers, and its word."""
        for from_us, until_us, word in self.stimulator.sideband:
            start = (from_us + shift_us) // FRAME_US - first
            end = (until_us + shift_us) // FRAME_US - first
            if start >= frames:
                return
            if end > 0:
                yield slice(max(0, start), end), word
