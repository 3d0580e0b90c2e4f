"""Multi Channel Systems' MEA2100 with a 60-electrode array, the rig of Goldental et al. (2015)."""

import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hardware.driver import Capabilities, Delivered, DriverError, DriverRefusal, Pulse, Shape, Trace, Unit
from hardware.drivers.mcs_library import Library, explained
from hardware.drivers.mcs_recorder import FIRST_DIGITAL, SAMPLE_US, Recorder
from hardware.drivers.mcs_stimulator import ELECTRODES, GRID_US, MARKER, Protection, Stimulator
from hardware.drivers.ring import SampleRing
from hardware.sections import Section, described

# The label printed on a standard 60MEA, column then row, for each of the device's channels in turn.
LABELS = (
    47, 48, 46, 45, 38, 37, 28, 36, 27, 17, 26, 16, 35, 25, 15, 14, 24, 34, 13, 23,
    12, 22, 33, 21, 32, 31, 44, 43, 41, 42, 52, 51, 53, 54, 61, 62, 71, 63, 72, 82,
    73, 83, 64, 74, 84, 85, 75, 65, 86, 76, 87, 77, 66, 78, 67, 68, 55, 56, 58, 57,
)  # fmt: skip

_FIRST_SIDEBAND = FIRST_DIGITAL + 1
# Each headstage's word holds two stimulators' sidebands, so the marker may be in either half.
_MARKER_BITS = MARKER | (MARKER << 16)

_STARTS_WITHIN_S = 1.0
_LONGEST_WAIT_S = 0.1
_POLL_S = 0.001
# An error does not say which frames it concerns, so this many on each side of it are doubted.
_DOUBTED_FRAMES = 5000


class McsOptions(Section):
    """The MEA2100."""

    dll: str = Field("McsUsbNet.dll", description="its path; put one with backslashes in single quotes")
    serial_number: str | None = Field(None, description="which device, when several are connected")
    on_scu: bool = Field(False, description="the headstage is on an SCU (MEA2100-Mini), not on the interface board")
    scu_headstage: int = Field(0, ge=0, le=3, description="its port on the SCU, from 0")
    marker_channel: int | None = Field(None, ge=FIRST_DIGITAL, le=255, description="otherwise 69 plus scu_headstage")
    protect_amplifier: bool = Field(True, description="disconnect the stimulated electrode's amplifier during a pulse")
    protect_other_amplifiers: bool = Field(False, description="disconnect the others too, which hides the artifact")
    reference: int = Field(15, ge=0, description="the array's reference electrode, never stimulated; 0 if it has none")
    labels: list[int] = described(
        list(LABELS),
        "of the array, by channel",
        "a list of 60 whole numbers",
        min_length=ELECTRODES,
        max_length=ELECTRODES,
    )


class McsDriver:
    """The driver of the MEA2100. It follows `hardware.driver.Driver`.

    The device takes a whole block of pulses, and starts it at an inexact time. So each pulse also raises a *marker*,
    a bit in the recorded stream, and the marker gives the pulse's true time.
    """

    unit: ClassVar[Unit] = "mV"
    Options: ClassVar[type[Section]] = McsOptions
    defaults: ClassVar[Mapping[str, Any]] = {}

    def __init__(self, options: McsOptions) -> None:
        self._options = options
        self._stack = ExitStack()
        self._stimulator: Stimulator | None = None
        self._ring = SampleRing([], SAMPLE_US)
        self._marker_channel = _marker_channel(options)
        self._marker_was_high = False
        self._marked_channels: set[int] = set()
        """Every channel that has shown a marker since the last download."""
        self._delivered: list[Delivered] = []
        self._stimulated_electrode = 0
        self._start_delay_us = 0
        """How late the last block began. That includes the stream's lag."""
        self._may_be_playing = False
        self._errors_seen = 0
        self._doubted_until_frame = 0

    def open(self) -> Capabilities:
        """Connect to the amplifier and the stimulator, and start sampling."""
        options = self._options
        if len(set(options.labels)) < ELECTRODES:
            raise DriverRefusal("device.labels names an electrode twice. Give each channel its own label.")
        library = Library(options.dll)
        with explained("start"):
            entry = self._find_device(library)
            self._recorder = Recorder(library, entry)
            self._stack.callback(self._recorder.close)
            headstage = options.scu_headstage if options.on_scu else None
            self._recorder.prepare(headstage)
            protection = Protection(options.protect_amplifier, options.protect_other_amplifiers)
            self._stimulator = Stimulator(library, entry, headstage, protection)
            self._stack.callback(self._stimulator.close)
            self._stimulator.prepare()
            self._recorder.start()
        digital = self._recorder.digital_channels
        if self._marker_channel not in digital:
            raise DriverRefusal(
                f"device.marker_channel must be from {digital.start} to {digital.stop - 1} on this device."
            )
        electrodes = tuple(sorted(set(options.labels) - {options.reference}))
        return Capabilities(
            f"MEA2100 {entry.SerialNumber}",
            virtual=False,
            sample_us=SAMPLE_US,
            grid_us=GRID_US,
            shortest_gap_us=2000,
            lead_us=0,
            sources=electrodes,
            targets=electrodes,
            downloads=True,
            most_cells=1,
        )

    def _find_device(self, library: Library) -> Any:
        """Return the library's entry for the one device that the options allow."""
        devices = library.usb.CMcsUsbListNet(library.usb.DeviceEnumNet.MCS_MEAUSB_DEVICE)
        entries = [devices.GetUsbListEntry(library.u32(index)) for index in range(devices.Count)]
        if not entries:
            raise DriverError(
                "No MEA2100 is connected. Check its power and USB cable, and that MCS's own software sees it."
            )
        wanted = self._options.serial_number
        chosen = [entry for entry in entries if wanted is None or entry.SerialNumber == wanted]
        if len(chosen) != 1:
            serials = ", ".join(f'"{entry.SerialNumber}"' for entry in entries)
            raise DriverRefusal(f"Set device.serial_number to one of the connected devices: {serials}.")
        return chosen[0]

    def positions(self) -> Mapping[int, tuple[float, float]]:
        """Return each electrode's column and row on the array, or nothing if the labels are not a 60MEA's."""
        if set(self._options.labels) != set(LABELS):
            return {}
        return {label: divmod(label, 10) for label in LABELS}

    def check(self, shape: Shape) -> None:
        """Refuse a pulse that the stimulator cannot give exactly."""
        assert self._stimulator
        self._stimulator.check(shape)

    def record(self, electrodes: Sequence[int]) -> None:
        """Keep the samples of these electrodes from now on."""
        self._ring = SampleRing(electrodes, SAMPLE_US, self._ring.next_frame)

    def now_us(self) -> int:
        """Return the time, by the frames that have come.

        That is behind the device, so a block can start late but never early.
        """
        return self._ring.next_frame * SAMPLE_US

    def schedule(self, pulses: Sequence[Pulse]) -> int:
        """Download a block for one electrode, and wait for its first marker. Return how late that came."""
        assert self._stimulator
        first = pulses[0]
        self._take_frames()
        self._stimulated_electrode = first.electrode
        self._marked_channels.clear()
        from_us = min(self.now_us(), first.time_us)
        self._may_be_playing = True
        with explained("download pulses"):
            self._stimulator.play(self._options.labels.index(first.electrode), pulses, from_us)
        started_us = self._wait_for_marker(first.time_us)
        # Frames that were lost make a block seem early. Its trains then fail the check of their times.
        self._start_delay_us = max(0, started_us - first.time_us)
        return self._start_delay_us

    def _wait_for_marker(self, planned_us: int) -> int:
        """Return the time of the next marker. If none comes soon after `planned_us`, stop the block and raise.

        If frames are lost meanwhile, the marker may be among them, and a later pulse would pass for the first. The
        block is then stopped, so that its trains are played again, and the present time is returned.
        """
        errors_before = self._errors_seen
        seen_before = len(self._delivered)
        latest_us = max(self.now_us(), planned_us) + _STARTS_WITHIN_S * 1e6
        # The computer's clock is watched too, because ours stands still if no frames come.
        deadline = time.monotonic() + (latest_us - self.now_us()) / 1e6 + _STARTS_WITHIN_S
        while len(self._delivered) == seen_before:
            if self.now_us() > latest_us or time.monotonic() > deadline:
                self.stop()
                raise DriverError(self._missing_marker_message())
            self._wait_for_frames()
            if self._errors_seen != errors_before:
                self.stop()
                return self.now_us()
        return self._delivered[seen_before].time_us

    def _missing_marker_message(self) -> str:
        problem = f"The pulses' marker did not show on channel {self._marker_channel}, so they were stopped."
        if self._marked_channels:
            return f"{problem} It showed on another: set device.marker_channel = {min(self._marked_channels)}."
        return f"{problem} Check device.on_scu and device.scu_headstage, and that the headstage is on the first port."

    def advance(self, until_us: int) -> tuple[int, Sequence[Delivered]]:
        """Take frames until `until_us`, but briefly. Return the last one's time, and the pulses that were marked."""
        deadline = time.monotonic() + _LONGEST_WAIT_S
        self._take_frames()
        while self.now_us() <= until_us and time.monotonic() < deadline:
            self._wait_for_frames()
        delivered = self._delivered
        self._delivered = []
        return self.now_us() - SAMPLE_US, delivered

    def _wait_for_frames(self) -> None:
        if not self._take_frames():
            time.sleep(_POLL_S)

    def _take_frames(self) -> int:
        """Move the frames that have come into the ring, and note their markers. Return how many there were."""
        with explained("read"):
            frames = self._recorder.read()
        first_frame = self._ring.next_frame
        if len(frames):
            self._note_markers(frames, first_frame)
            columns = [self._options.labels.index(electrode) for electrode in self._ring.electrodes]
            self._ring.append(frames[:, columns] * self._recorder.uv_per_unit)
        self._spoil_frames_near_errors(first_frame, len(frames))
        return len(frames)

    def _note_markers(self, frames: NDArray[np.int32], first_frame: int) -> None:
        """Record a delivered pulse for each frame in which the marker rises."""
        words = frames[:, FIRST_DIGITAL : self._recorder.digital_channels.stop]
        marked = (words & _MARKER_BITS) != 0
        marked_channels = FIRST_DIGITAL + np.flatnonzero(marked.any(axis=0))
        self._marked_channels.update(marked_channels.tolist())

        high = marked[:, self._marker_channel - FIRST_DIGITAL]
        high_before = np.append(self._marker_was_high, high[:-1])
        for row in np.flatnonzero(high & ~high_before).tolist():
            self._delivered.append(Delivered((first_frame + row) * SAMPLE_US, self._stimulated_electrode))
        self._marker_was_high = bool(high[-1])

    def _spoil_frames_near_errors(self, first_frame: int, new_frames: int) -> None:
        # Read once, because the library's thread may change it.
        errors = self._recorder.errors
        if errors != self._errors_seen:
            self._errors_seen = errors
            self._doubted_until_frame = self._ring.next_frame + _DOUBTED_FRAMES
            self._ring.spoil(new_frames + _DOUBTED_FRAMES)
        elif first_frame < self._doubted_until_frame:
            self._ring.spoil(new_frames)

    def samples(self, electrode: int, start_us: int, end_us: int) -> Trace:
        """Return a recorded electrode's voltage."""
        return self._ring.samples(electrode, start_us, end_us)

    def stop(self) -> None:
        """Stop the block that is playing, if any, and take in the markers of its last pulses."""
        if not self._stimulator:
            return
        with explained("stop"):
            self._stimulator.stop()
        if self._may_be_playing:
            self._may_be_playing = False
            self._catch_up_with_device()

    def _catch_up_with_device(self) -> None:
        """Take frames until the stream has reached this moment, or for as long as that should take."""
        self._take_frames()
        until_us = self.now_us() + self._start_delay_us
        deadline = time.monotonic() + _STARTS_WITHIN_S
        while self.now_us() < until_us and time.monotonic() < deadline:
            self._wait_for_frames()

    def close(self) -> None:
        """Stop, and disconnect from the stimulator and the amplifier."""
        self._stimulator = None
        with explained("close"):
            self._stack.close()


def _marker_channel(options: McsOptions) -> int:
    """Return the channel on which the marker should show. Each headstage has a sideband word of its own."""
    if options.marker_channel:
        return options.marker_channel
    if options.on_scu:
        return _FIRST_SIDEBAND + options.scu_headstage
    return _FIRST_SIDEBAND
