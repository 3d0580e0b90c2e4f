"""A stand-in for the `cl` package of a real CL1, on a virtual clock. It needs neither the SDK nor Python 3.12.

It follows what cl-sdk 1.0 documents, and what its simulator does. Unlike that simulator, it rejects plans, and takes
planted faults. The depth of a real queue, and that plans must be in order across channels too, are our guesses.
"""

from contextlib import contextmanager
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from hardware.driver import Phase, Pulse
from virtual_neuron.cl1_array import FRAME_US, Cl1Array

UV_PER_UNIT = 0.195
GROUNDED = [0, 7, 56, 63]
_LEAD_FRAMES = 2
_SHORTEST_GAP_FRAMES = 125
_HISTORY_FRAMES = 125_000


class TransactionRejected(RuntimeError):
    pass


class ChannelQueueFull(TransactionRejected):
    pass


class RunTimestampOrderError(TransactionRejected):
    pass


@dataclass
class FakeCl:
    """The package, and the handle that its `open` gives. `install` hands it to the driver.

    Attributes:
        cells: The true [source, target] channels of each cell.
        simulated: Whether it owns up to its virtual clock. Otherwise `rig check` finds that clock too fast.
        output_gain: Multiplies every current. At 0, pulses are reported and never reach the array.
        recording_gain: Multiplies every sample, as if the driver's scale were wrong.
        stimulates: For a channel that is asked for, the channel that gets its pulses instead.
        records: For a column of the frames, the channel that it shows instead.
        marker_shift_us: Pulses come this much later than is reported; earlier, if negative. A multiple of 40.
        queue_depth: How many pulses a channel can have queued.
        rejects: The numbers of the plans, counted from 0, that find the queue full whatever it holds.
        given: The device's own log: each pulse as it reached the array.
        latencies_us: The true latency, or None, under the time at which each pulse is reported.
    """

    cells: tuple = ((27, 28),)
    simulated: bool = False
    output_gain: float = 1.0
    recording_gain: float = 1.0
    stimulates: dict = field(default_factory=dict)
    records: dict = field(default_factory=dict)
    marker_shift_us: int = 0
    queue_depth: int = 64
    rejects: tuple = ()
    given: list = field(default_factory=list)
    latencies_us: dict = field(default_factory=dict)

    TransactionRejected = TransactionRejected
    ChannelQueueFull = ChannelQueueFull

    def __post_init__(self):
        assert self.marker_shift_us % FRAME_US == 0
        self.array = Cl1Array(self.cells, UV_PER_UNIT / self.recording_gain)
        self.plans_offered = 0
        self.is_open = False
        # A real device has been running for a while.
        self._frame = 1_000_000
        self._queued = []
        self._reported = []
        self._free_from = {}

    def install(self, monkeypatch):
        monkeypatch.setattr("hardware.drivers.cl1._import_library", lambda: self)
        monkeypatch.setattr("hardware.drivers.cl1.Cl1Driver._prepare_simulator", lambda driver: None)
        return self

    def is_simulator(self):
        return self.simulated

    @contextmanager
    def open(self):
        self.is_open = True
        try:
            yield self
        finally:
            self.is_open = False

    def StimDesign(self, *widths_and_currents):
        shape = tuple(map(Phase, widths_and_currents[::2], widths_and_currents[1::2]))
        for width_us, current_ua in shape:
            if width_us % 20 or abs(current_ua) > 3 or abs(width_us * current_ua) > 3000:
                raise ValueError("a phase is off the grid of 20 us, or above 3 uA or 3 nC")
        return shape

    def get_frame_duration_us(self):
        return FRAME_US

    def timestamp(self):
        return self._frame

    def create_stim_plan(self):
        stims = []
        return SimpleNamespace(
            stim=lambda channel, design: stims.append((channel, design)),
            run=lambda at_timestamp: self._run(stims, at_timestamp),
        )

    def _run(self, stims, at_timestamp):
        """Queue the whole of a plan, or none of it."""
        number = self.plans_offered
        self.plans_offered += 1
        for channel, _ in stims:
            queued = sum(stim.channel == channel for stim in self._queued)
            if number in self.rejects or queued >= self.queue_depth:
                raise ChannelQueueFull
        if any(stim.run_at >= at_timestamp for stim in self._queued):
            raise RunTimestampOrderError
        for channel, shape in stims:
            if channel in GROUNDED:
                continue
            # An overdue plan runs at once, and a pulse that is too close to the last is put off.
            frame = max(max(at_timestamp, self._frame) + _LEAD_FRAMES, self._free_from.get(channel, 0))
            self._free_from[channel] = frame + _SHORTEST_GAP_FRAMES
            self._queued.append(_Stim(frame, channel, shape, at_timestamp))
        self._queued.sort(key=lambda stim: stim.timestamp)

    def interrupt(self, channel):
        self._queued = [stim for stim in self._queued if stim.channel != channel]
        self._free_from.pop(channel, None)

    def read(self, frame_count, first, /, *, analysis=False):
        """Move the clock on to the last frame that is asked for, as if the call had waited for it."""
        if first < self._frame - _HISTORY_FRAMES:
            raise Exception("these frames are no longer kept")
        last = first + frame_count
        self._advance(last)
        if analysis:
            return SimpleNamespace(stims=[stim for stim in self._reported if first <= stim.timestamp < last])
        true_frames = self.array.frames(first, last)
        true_frames[:, GROUNDED] = 0
        frames = np.copy(true_frames)
        for column, channel in self.records.items():
            frames[:, column] = true_frames[:, channel]
        return frames

    def _advance(self, frame):
        self._frame = max(self._frame, frame)
        # The array must have a pulse by its true time or by its reported one, whichever is first.
        early_frames = max(0, -self.marker_shift_us // FRAME_US)
        for stim in self._queued:
            if not stim.is_given and stim.timestamp - early_frames < self._frame:
                self._give(stim)
        self._reported += [stim for stim in self._queued if stim.timestamp < self._frame]
        self._queued = [stim for stim in self._queued if stim.timestamp >= self._frame]
        while self._reported and self._reported[0].timestamp < self._frame - _HISTORY_FRAMES:
            self._reported.pop(0)

    def _give(self, stim):
        stim.is_given = True
        if not self.output_gain:
            return
        shape = tuple(Phase(width_us, current_ua * self.output_gain) for width_us, current_ua in stim.shape)
        true_us = stim.timestamp * FRAME_US + self.marker_shift_us
        pulse = Pulse(true_us, self.stimulates.get(stim.channel, stim.channel), shape)
        self.given.append(pulse)
        self.latencies_us[stim.timestamp * FRAME_US] = self.array.give(pulse)


@dataclass
class _Stim:
    timestamp: int
    channel: int
    shape: tuple
    run_at: int
    is_given: bool = False
