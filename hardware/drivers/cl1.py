"""Cortical Labs' CL1, through their `cl` package. It runs on the device itself, or on their simulator."""

import gc
import json
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import Field

from hardware.driver import Capabilities, Delivered, DriverError, DriverRefusal, Pulse, Shape, Trace, Unit
from hardware.drivers.ring import SampleRing
from hardware.sections import Section, described

FRAME_US = 40
CHANNELS = tuple(range(64))
# The vendor's docs exclude these. Its simulator accepts them, and delivers nothing on all but 4.
NOT_STIMULABLE = (0, 4, 7, 56, 63)

# A pulse lands this many frames after its plan is run.
_LEAD_FRAMES = 2
# A plan whose time has passed fires at once, so none is run this close to its time.
_SAFE_FRAMES = 25
_HISTORY_FRAMES = 100_000
_MOST_FRAMES_AT_ONCE = 12_500
# The library checks each phase. The docs say the whole pulse, which is stricter.
_MOST_CHARGE_NC = 3.0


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
        self._neuron_file: Path | None = None
        self._stimulated: set[int] = set()

    def open(self) -> Capabilities:
        self._cl = cl = _library()
        simulated = bool(cl.is_simulator())
        with _explained("open"):
            if simulated:
                self._prepare_simulator()
            collecting = gc.isenabled()
            self._neurons = self._stack.enter_context(cl.open())
            # The library turns collection off for the sake of closed loops. Over hours that would fill the memory,
            # and our pulses are queued ahead. Freezing what is loaded keeps each collection short.
            if collecting:
                gc.freeze()
                self._stack.callback(gc.unfreeze)
                gc.enable()
            if (frame_us := self._neurons.get_frame_duration_us()) != FRAME_US:
                raise DriverRefusal(f"This CL1's frames last {frame_us:g} us; the driver knows only {FRAME_US} us.")
            self._ring = SampleRing([], FRAME_US, self._neurons.timestamp())
        return Capabilities(
            "CL1 simulator (virtual)" if simulated else "CL1",
            virtual=simulated,
            sample_us=FRAME_US,
            grid_us=FRAME_US,
            shortest_gap_us=5000,
            lead_us=2 * _SAFE_FRAMES * FRAME_US,
            sources=tuple(channel for channel in CHANNELS if channel not in NOT_STIMULABLE),
            targets=CHANNELS,
            pulses_ahead=self._options.pulses_ahead,
            in_order=True,
            real_time=not (simulated and self._options.simulator_accelerated),
        )

    def _prepare_simulator(self) -> None:
        os.environ["CL_SDK_ACCELERATED_TIME"] = str(int(self._options.simulator_accelerated))
        # Otherwise it opens a web server.
        os.environ.setdefault("CL_SDK_VISUALISATION", "0")
        if self._options.simulator_source:
            simulator = import_module("cl.sim")
            # The source lives in another process, and a file is the only way to reach it later.
            self._neuron_file = Path(self._stack.enter_context(tempfile.TemporaryDirectory())) / "neuron.json"
            config = {"cells": self._options.simulator_cells, "neuron_file": str(self._neuron_file)}
            simulator.set_simulator_data_source(self._options.simulator_source, config)
            self._stack.callback(simulator.clear_simulator_data_source)

    def rehearse(self, neurons: Sequence[Mapping[str, Any]]) -> None:
        if self._neuron_file:
            draft = self._neuron_file.with_suffix(".draft")
            draft.write_text(json.dumps(neurons))
            draft.replace(self._neuron_file)

    def check(self, shape: Shape) -> None:
        if (charge_nc := sum(abs(width_us * current) for width_us, current in shape) / 1000) > _MOST_CHARGE_NC:
            raise DriverRefusal(
                f"A pulse carries {charge_nc:g} nC in all; the CL1 allows {_MOST_CHARGE_NC:g}. "
                "Narrow or weaken it in [pulses]."
            )
        try:
            self._design(shape)
        except ValueError as error:
            raise DriverRefusal(f"The CL1 cannot give this pulse: {error}. Change it in [pulses].") from None

    def _design(self, shape: Shape) -> Any:
        return self._cl.StimDesign(*(number for phase in shape for number in phase))

    def record(self, electrodes: Sequence[int]) -> None:
        self._ring = SampleRing(electrodes, FRAME_US, self._ring.next_frame)

    def now_us(self) -> int:
        with _explained("tell the time"):
            return int(self._neurons.timestamp()) * FRAME_US

    def schedule(self, pulses: Sequence[Pulse]) -> int:
        with _explained("queue a pulse"):
            for time_us, channel, shape in pulses:
                # One plan for each pulse: within a plan, lead times count from the end of a busy period.
                plan = self._neurons.create_stim_plan()
                plan.stim(channel, self._design(shape))
                if (frame := time_us // FRAME_US - _LEAD_FRAMES) > self._neurons.timestamp() + _SAFE_FRAMES:
                    self._stimulated.add(channel)
                    plan.run(at_timestamp=frame)
        return 0

    def advance(self, until_us: int) -> tuple[int, Sequence[Delivered]]:
        ring = self._ring
        with _explained("read"):
            now = self._neurons.timestamp()
            if (gone := now - _HISTORY_FRAMES - ring.next_frame) > 0:
                ring.skip(gone)
            first = ring.next_frame
            count = max(1, min(-(-until_us // FRAME_US) - first, _MOST_FRAMES_AT_ONCE))
            frames = self._neurons.read(count, first)
            stims = self._neurons.read(count, first, analysis=True).stims
        ring.append(frames[:, ring.electrodes] * self._options.uv_per_unit)
        delivered = sorted(Delivered(int(stim.timestamp) * FRAME_US, int(stim.channel)) for stim in stims)
        return (ring.next_frame - 1) * FRAME_US, delivered

    def samples(self, electrode: int, start_us: int, end_us: int) -> Trace:
        return self._ring.samples(electrode, start_us, end_us)

    def stop(self) -> None:
        with _explained("stop"):
            for channel in self._stimulated if self._neurons else ():
                self._neurons.interrupt(channel)

    def close(self) -> None:
        try:
            self.stop()
        finally:
            self._neurons = None
            with _explained("close"):
                self._stack.close()


def _library() -> Any:
    terms = "Its licence, CC BY-NC 4.0, allows non-commercial use only."
    if sys.version_info < (3, 12):
        raise DriverRefusal(
            f"The cl1 driver needs Python 3.12 or later; this is {sys.version.split()[0]}, where pip picks cl-sdk 0.1, "
            f'which cannot work. With Python 3.12, install "neuron-mimic[cl1]". {terms}'
        )
    try:
        cl = import_module("cl")
        if cl.is_simulator():
            import_module("cl.sim")
    except (ImportError, AttributeError):
        raise DriverRefusal(f'The cl1 driver needs cl-sdk 1.0 or later: install "neuron-mimic[cl1]". {terms}') from None
    return cl


@contextmanager
def _explained(doing: str) -> Iterator[None]:
    try:
        yield
    except DriverError:
        raise
    except Exception as error:  # The library raises plain Exception too.
        raise DriverError(f"The CL1 failed to {doing}: {error or type(error).__name__}") from error
