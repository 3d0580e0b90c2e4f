"""Gives the check's pulses through a driver on this computer, and records the whole array around each."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hardware.artifact_check.evidence import EXTRA_GAPS_US, MOST_SOURCES, SHARES, SPAN_US, Evidence, Series
from hardware.driver import Delivered, DriverError, DriverRefusal, Phase, Pulse, Shape
from hardware.findings import Failed, require
from hardware.integers import round_up
from hardware.rig.open_device import OpenDevice

# Of a larger array, only the cells' targets are recorded, so that the traces fit in memory.
_MOST_ELECTRODES = 256
# A device that downloads may switch its electrodes meanwhile. That must be over before the span begins.
_LEAD_US = 60_000
# By this long after its time, a pulse must have been reported, and its span recorded.
_SETTLE_US = 2 * SPAN_US
_MOST_STALLS = 3


def gather(device: OpenDevice, *, pulses: bool, stopped: Callable[[], bool]) -> Evidence:
    """Measure the noise, and then give each series of pulses. Every pulse passes the rig's guard.

    Args:
        device: Open, and otherwise idle.
        pulses: Whether any may be given.
        stopped: Says whether the user has asked to stop.
    """
    evidence = _before_pulses(device)
    sources = _choose_sources(device)
    if not pulses:
        evidence.obstacle = "it needs pulses."
    elif not sources or not evidence.electrodes:
        evidence.obstacle = "it needs a cell in the rig's file, or electrodes in limits.electrodes."
    else:
        try:
            _give_all(device, sources, evidence, stopped)
        except (Failed, DriverError) as failure:
            evidence.failure = str(failure)
    return evidence


def _before_pulses(device: OpenDevice) -> Evidence:
    """Begin to record, and return all that is known without a pulse."""
    settings = device.settings
    electrodes = device.capabilities.targets
    whole_array = len(electrodes) <= _MOST_ELECTRODES
    if not whole_array:
        electrodes = tuple(target for _, target in settings.cells)
    device.record(everything=whole_array)
    noises_uv = {electrode: device.noise_uv(electrode) for electrode in electrodes}
    # The method is optional, and no driver of the first releases has it.
    positions = getattr(device.driver, "positions", None)
    return Evidence(
        electrodes=tuple(electrodes),
        sample_us=device.capabilities.sample_us,
        width_us=sum(settings.pulses.widths_us),
        tolerance_us=settings.detection.tolerance_us,
        unit=device.driver.unit,
        noise_uv={electrode: noise_uv for electrode, noise_uv in noises_uv.items() if noise_uv is not None},
        cell_sources=tuple(source for source, _ in settings.cells),
        positions=dict(positions()) if callable(positions) else {},
        device_keys=tuple(type(settings.device).model_fields),
        whole_array=whole_array,
    )


def _choose_sources(device: OpenDevice) -> list[int]:
    """Return the cells' sources, and then other allowed electrodes from different parts of the array."""
    sources = [source for source, _ in device.settings.cells]
    others = sorted(set(device.settings.allowed_electrodes) - set(sources))
    if others:
        sources += [others[len(others) // 3], others[2 * len(others) // 3], others[0]]
    return list(dict.fromkeys(sources))[:MOST_SOURCES]


def _give_all(device: OpenDevice, sources: list[int], evidence: Evidence, stopped: Callable[[], bool]) -> None:
    """Add a series to the evidence for each source and shape."""
    shapes = _choose_shapes(device)
    for source in sources:
        for shape in shapes:
            repeats = []
            for extra_us in EXTRA_GAPS_US:
                if stopped():
                    return
                reported_us = _give_in_time(device, source, shape, extra_us)
                repeats.append(_voltage_around(device, evidence, reported_us))
                _rest(device, reported_us)
            evidence.series.append(Series(source, _amplitude(shape), np.array(repeats)))


def _choose_shapes(device: OpenDevice) -> list[Shape]:
    """Return the shares of the strong pulse that the device can give. If it can give none, the weak pulse serves."""
    strong = device.shapes[True]
    smaller = []
    for share in SHARES[:-1]:
        shape = tuple(Phase(width_us, amplitude * share) for width_us, amplitude in strong)
        try:
            device.driver.check(shape)
        except DriverRefusal:
            continue
        smaller.append(shape)
    return [*(smaller or [device.shapes[False]]), strong]


def _amplitude(shape: Shape) -> float:
    return max(abs(phase.amplitude) for phase in shape)


def _give_in_time(device: OpenDevice, source: int, shape: Shape, extra_us: int) -> int:
    """Give one pulse, and return its reported time. A stall of this computer is no fault of the device."""
    for _ in range(_MOST_STALLS):
        reported_us = _give(device, source, shape, extra_us)
        if reported_us is not None:
            return reported_us
    raise Failed("This computer stalls, so that the pulses are overdue. Close other programs on it.")


def _give(device: OpenDevice, source: int, shape: Shape, extra_us: int) -> int | None:
    """Give one pulse, and wait for the voltage around it. Return its reported time, or None if it was overdue."""
    objection = device.guard.objection(source, [shape], [0])
    require(not objection, f"A pulse on electrode {source} was not given: {objection}.")
    now_us = device.driver.now_us()
    time_us = now_us + device.capabilities.lead_us + _LEAD_US + extra_us
    time_us = round_up(time_us + device.guard.delay_us(source, [time_us]), device.capabilities.grid_us)
    device.guard.admit(source, [time_us], now_us)
    late_us = device.driver.schedule([Pulse(time_us, source, shape)])
    has_stalled = device.driver.now_us() + device.capabilities.lead_us >= time_us

    delivered = _wait_until(device, time_us + late_us + _SETTLE_US)
    if has_stalled and not delivered:
        return None
    electrodes = [pulse.electrode for pulse in delivered]
    require(delivered, f"The device did not report a pulse that electrode {source} was asked for.")
    require(electrodes == [source], f"One pulse was asked of electrode {source}, and the device reported {electrodes}.")
    off_us = abs(delivered[0].time_us - time_us - late_us)
    require(off_us < SPAN_US, f"The device reported a pulse {off_us / 1000:g} ms from the time that was asked.")
    return delivered[0].time_us


def _rest(device: OpenDevice, pulse_us: int) -> None:
    """Wait until any pulse would be within the limits. The rig that is served next knows nothing of this one."""
    limits = device.guard.constraints
    rest_us = max(limits.shortest_gap_us, round(1e6 / limits.sustained_rate_hz))
    require(not _wait_until(device, pulse_us + rest_us), "The device reported a pulse that it was not asked for.")


def _wait_until(device: OpenDevice, until_us: int) -> list[Delivered]:
    delivered: list[Delivered] = []
    while device.known_us < until_us:
        _, pulses = device.advance(until_us + device.capabilities.sample_us)
        delivered += pulses
    return delivered


def _voltage_around(device: OpenDevice, evidence: Evidence, reported_us: int) -> NDArray[np.float32]:
    """Return a row of samples for each electrode."""
    half_us = evidence.middle * evidence.sample_us
    traces = [device.driver.samples(each, reported_us - half_us, reported_us + half_us) for each in evidence.electrodes]
    return np.array([trace.microvolts for trace in traces], np.float32)
