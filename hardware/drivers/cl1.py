"""Cortical Labs' CL1, through their `cl` package. It runs on the device itself, or on their simulator."""

import gc
import json
import logging
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from itertools import chain, groupby
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import Field

from hardware.driver import Capabilities, Delivered, DriverError, DriverRefusal, Pulse, Shape, Trace, Unit
from hardware.drivers.ring import SampleRing
from hardware.integers import divide_up
from hardware.sections import Section, described

FRAME_US = 40
CHANNELS = tuple(range(64))
# The vendor's docs exclude these. Its simulator accepts them, and delivers nothing on all but 4.
NOT_STIMULABLE = (0, 4, 7, 56, 63)

# The channels run down each column of a square.
_SIDE = 8
# A pulse lands this many frames after its plan is run.
_LEAD_FRAMES = 2
# A plan whose time has passed fires at once, so none is run this close to its time.
_SAFE_FRAMES = 25
# The driver reads no further back than this. Older frames count as lost.
_HISTORY_FRAMES = 100_000
_MOST_FRAMES_AT_ONCE = 12_500
# The library checks each phase. The docs say the whole pulse, which is stricter.
_MOST_CHARGE_NC = 3.0

_WHICH_LIBRARY = (
    "On a CL1, run mimic with the device's own Python, which has the package `cl`. Do not install cl-sdk or the cl1 "
    "extra there: that would put the simulator in its place. "
    'To rehearse on the simulator on another computer, install "neuron-mimic[cl1]" with Python 3.12 or later. '
    "Its licence, CC BY-NC 4.0, allows non-commercial use only."
)


class Cl1Options(Section):
    """The CL1. The simulator keys have no effect on a real one."""

    pulses_ahead: int = Field(4, ge=2, le=40, description="queued on the device; its true limit is not documented")
    uv_per_unit: float = Field(0.195, ge=0.001, le=100, description="the scale of its samples")
    simulator_accelerated: bool = Field(True, description="at wall-clock pace the simulator loses some evoked spikes")
    simulator_source: str = Field(
        "virtual_neuron.cl1_source:make_source", description='its data source; "" leaves the choice to the SDK'
    )
    simulator_cells: list[Annotated[list[int], Field(min_length=2, max_length=2)]] = described(
        [[27, 28]], "[source, target] channels of its virtual cells", "a list of [source, target] pairs"
    )


class Cl1Driver:
    """The driver of the CL1. It follows `hardware.driver.Driver`.

    The device counts time in frames of 40 us. The pulses of one time are a plan, which is queued for its frame.
    """

    unit: ClassVar[Unit] = "uA"
    Options: ClassVar[type[Section]] = Cl1Options
    defaults: ClassVar[Mapping[str, Any]] = {
        "pulses": {"widths_us": [160, 160], "strong_ua": [-2, 2], "weak_ua": [-0.75, 0.75]},
        "limits": {"amplitude_ua": 2.5, "shortest_gap_ms": 5},
    }

    def __init__(self, options: Cl1Options) -> None:
        self._options = options
        self._stack = ExitStack()
        self._neurons: Any = None
        """The vendor's handle on the device, while it is open."""
        self._neuron_file: Path | None = None
        self._stimulated: set[int] = set()
        self._has_warned = False

    def open(self) -> Capabilities:
        """Connect to the device, or start the simulator."""
        self._cl = _import_library()
        simulated = bool(self._cl.is_simulator())
        with _explained("open"):
            if simulated:
                self._prepare_simulator()
            self._connect()
            frame_us = self._neurons.get_frame_duration_us()
            if frame_us != FRAME_US:
                raise DriverRefusal(f"This CL1's frames last {frame_us:g} us; the driver knows only {FRAME_US} us.")
            self._ring = SampleRing([], FRAME_US, first_frame=self._neurons.timestamp())
        accelerated = simulated and self._options.simulator_accelerated
        return Capabilities(
            self._description(simulated),
            virtual=simulated,
            sample_us=FRAME_US,
            grid_us=FRAME_US,
            shortest_gap_us=5000,
            lead_us=2 * _SAFE_FRAMES * FRAME_US,
            sources=tuple(channel for channel in CHANNELS if channel not in NOT_STIMULABLE),
            targets=CHANNELS,
            pulses_ahead=self._options.pulses_ahead,
            in_order=True,
            real_time=not accelerated,
        )

    def _description(self, simulated: bool) -> str:
        if not simulated:
            return "CL1"
        if self._options.simulator_accelerated:
            return "CL1 simulator (virtual)"
        return "CL1 simulator (virtual; at wall-clock pace, which loses spikes)"

    def _connect(self) -> None:
        """Open the vendor's handle, and keep Python's garbage collection going.

        The library turns collection off for the sake of closed loops. Over hours that would fill the memory, and our
        pulses are queued ahead. Freezing what is loaded keeps each collection short.
        """
        was_collecting = gc.isenabled()
        self._neurons = self._stack.enter_context(self._cl.open())
        if was_collecting:
            gc.freeze()
            self._stack.callback(gc.unfreeze)
            gc.enable()

    def _prepare_simulator(self) -> None:
        """Set the simulator's pace and its data source. Both must be set before it is opened."""
        os.environ["CL_SDK_ACCELERATED_TIME"] = "1" if self._options.simulator_accelerated else "0"
        # Otherwise it opens a web server.
        os.environ.setdefault("CL_SDK_VISUALISATION", "0")
        if self._options.simulator_source:
            simulator = import_module("cl.sim")
            # The source lives in another process, and a file is the only way to reach it later.
            folder = self._stack.enter_context(tempfile.TemporaryDirectory())
            self._neuron_file = Path(folder) / "neuron.json"
            config = {"cells": self._options.simulator_cells, "neuron_file": str(self._neuron_file)}
            simulator.set_simulator_data_source(self._options.simulator_source, config)
            self._stack.callback(simulator.clear_simulator_data_source)

    def rehearse(self, neurons: Sequence[Mapping[str, Any]]) -> None:
        """Make the simulator's cells the experiment's own virtual neurons. On a real CL1 it does nothing."""
        if self._neuron_file:
            # Through a draft, so that the source never reads half a file.
            draft = self._neuron_file.with_suffix(".draft")
            draft.write_text(json.dumps(neurons))
            draft.replace(self._neuron_file)

    def positions(self) -> Mapping[int, tuple[float, float]]:
        """Return each channel's column and row in the vendor's usual layout. Ground and reference have none."""
        return {channel: divmod(channel, _SIDE) for channel in CHANNELS if channel not in NOT_STIMULABLE}

    def check(self, shape: Shape) -> None:
        """Refuse a pulse that carries too much charge, or that the library rejects."""
        charge_nc = sum(abs(width_us * current_ua) for width_us, current_ua in shape) / 1000
        if charge_nc > _MOST_CHARGE_NC:
            raise DriverRefusal(
                f"A pulse carries {charge_nc:g} nC in all; the CL1 allows {_MOST_CHARGE_NC:g}. "
                "Narrow or weaken it in [pulses]."
            )
        try:
            self._design(shape)
        except ValueError as error:
            raise DriverRefusal(f"The CL1 cannot give this pulse: {error}. Change it in [pulses].") from None

    def _design(self, shape: Shape) -> Any:
        """Describe a pulse to the library, which takes each phase's width and current in turn."""
        return self._cl.StimDesign(*chain.from_iterable(shape))

    def record(self, electrodes: Sequence[int]) -> None:
        """Keep the samples of these channels from now on."""
        self._ring = SampleRing(electrodes, FRAME_US, self._ring.next_frame)

    def now_us(self) -> int:
        """Return the time on the device's clock."""
        with _explained("tell the time"):
            return int(self._neurons.timestamp()) * FRAME_US

    def schedule(self, pulses: Sequence[Pulse]) -> int:
        """Queue each pulse that is still safely ahead. Skip the others, and any that the device rejects."""
        with _explained("queue a pulse"):
            # One plan for each time: within a plan, lead times count from the end of a busy period, and the device
            # rejects a plan that is no later than one that it has.
            for time_us, together in groupby(pulses, key=lambda pulse: pulse.time_us):
                self._queue(time_us // FRAME_US - _LEAD_FRAMES, list(together))
        return 0

    def _queue(self, frame: int, pulses: Sequence[Pulse]) -> None:
        """Queue one plan, which runs at this frame.

        A rejected plan is never offered again, so no pulse can come twice. The device's own report then shows the rig
        which pulses came, and the rig gives the train its fault.
        """
        plan = self._neurons.create_stim_plan()
        for _, channel, shape in pulses:
            plan.stim(channel, self._design(shape))
            self._stimulated.add(channel)
        if frame <= self._neurons.timestamp() + _SAFE_FRAMES:
            return
        try:
            plan.run(at_timestamp=frame)
        except self._cl.TransactionRejected as rejection:
            self._warn_once(rejection)

    def _warn_once(self, rejection: Exception) -> None:
        """Tell the person at the rig why pulses are missing, which the trains' fault does not say."""
        if self._has_warned:
            return
        self._has_warned = True
        message = f"The CL1 rejected a pulse ({type(rejection).__name__}), so its train has the fault `pulse missing`."
        if isinstance(rejection, self._cl.ChannelQueueFull):
            message += f" If that fault recurs, lower device.pulses_ahead, which is {self._options.pulses_ahead}."
        logging.getLogger(__name__).warning(message)

    def advance(self, until_us: int) -> tuple[int, Sequence[Delivered]]:
        """Read the frames up to about `until_us`. Return the last one's time, and the pulses that fell in them."""
        ring = self._ring
        with _explained("read"):
            oldest = self._neurons.timestamp() - _HISTORY_FRAMES
            if ring.next_frame < oldest:
                ring.skip(oldest - ring.next_frame)
            first = ring.next_frame
            wanted = divide_up(until_us, FRAME_US) - first
            count = max(1, min(wanted, _MOST_FRAMES_AT_ONCE))
            frames = self._neurons.read(count, first)
            stims = self._neurons.read(count, first, analysis=True).stims
        ring.append(frames[:, ring.electrodes] * self._options.uv_per_unit)
        delivered = sorted(Delivered(int(stim.timestamp) * FRAME_US, int(stim.channel)) for stim in stims)
        return (ring.next_frame - 1) * FRAME_US, delivered

    def samples(self, electrode: int, start_us: int, end_us: int) -> Trace:
        """Return a recorded channel's voltage."""
        return self._ring.samples(electrode, start_us, end_us)

    def stop(self) -> None:
        """Withdraw the queued pulses of every channel that has had one."""
        if not self._neurons:
            return
        with _explained("stop"):
            for channel in self._stimulated:
                self._neurons.interrupt(channel)

    def close(self) -> None:
        """Stop, and let go of the device even if stopping fails."""
        try:
            self.stop()
        finally:
            self._neurons = None
            with _explained("close"):
                self._stack.close()


def _import_library() -> Any:
    """Import the vendor's `cl` package, or say how to get one that works."""
    if sys.version_info < (3, 12):
        version = sys.version.split()[0]
        raise DriverRefusal(f"The cl1 driver needs Python 3.12 or later; this is {version}. {_WHICH_LIBRARY}")
    try:
        cl = import_module("cl")
        if cl.is_simulator():
            import_module("cl.sim")
    except (ImportError, AttributeError) as error:
        raise DriverRefusal(f"The cl1 driver needs `cl` 1.0 or later ({error}). {_WHICH_LIBRARY}") from None
    return cl


@contextmanager
def _explained(doing: str) -> Iterator[None]:
    """Turn any error of the library into a `DriverError` that says what the driver was doing."""
    try:
        yield
    except DriverError:
        raise
    except Exception as error:  # The library raises plain Exception too.
        raise DriverError(f"The CL1 failed to {doing}: {str(error) or type(error).__name__}") from error
