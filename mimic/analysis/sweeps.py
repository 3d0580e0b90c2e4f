"""The voltage after pulses, made ready to draw: raw, with the artifact removed, and the spike that is looked for.

A rig keeps the raw voltage, and the shape of the spike that it has learnt. It does not keep its model of the stimulus
artifact. So the artifact is estimated again here, from the sweeps at hand, for the eye only. No answer depends on it.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from hardware.detection.identity import KnownUnit
from hardware.endpoint import Waveform

Floats = NDArray[np.float64]

FROM_FAILURES = (
    "The artifact is estimated for this picture, and not by the detector: the median of the failures and a slow "
    "curve are fitted to each sweep. Whatever most failures share is removed with it."
)
FROM_SMOOTH_CURVES = (
    "The artifact is estimated for this picture, and not by the detector. There are too few failures to measure it, "
    "so a smooth curve is fitted to each sweep. Any ringing of the artifact stays."
)

# With fewer, the median is mostly the noise of one sweep.
_FEWEST_FAILURES = 5
_TAIL_DECAYS_MS = (1.0, 3.0)
_FIT_ROUNDS = 6
_FEWEST_SAMPLES_TO_FIT = 20
_LEAST_SCATTER_UV = 0.1


class Sweep(NamedTuple):
    """The voltage after one pulse.

    Attributes:
        times_ms: The time of each sample, after the pulse.
        raw_uv: As the rig stored it. It stores a sample that was lost or blanked as 0.
        cleaned_uv: With the artifact removed. NaN before the detection window opens.
        latency_ms: As the detector read it. None for a failure.
    """

    times_ms: Floats
    raw_uv: Floats
    cleaned_uv: Floats
    latency_ms: float | None


class Template(NamedTuple):
    """The spike that the detector has learnt, laid at a latency. Its times count from the pulse."""

    times_ms: Floats
    microvolts: Floats


class Overlay(NamedTuple):
    """Sweeps of one cell, to be drawn over each other.

    Attributes:
        template: At the median latency of these spikes. None if the rig has learnt no spike yet.
        artifact_note: Says how the artifact was estimated. Show it wherever `cleaned_uv` is drawn.
    """

    spikes: list[Sweep]
    failures: list[Sweep]
    template: Template | None
    artifact_note: str


def overlay(
    waveforms: Sequence[Waveform],
    latencies_us: Sequence[int | None],
    window_ms: Sequence[float],
    learnt: Mapping[str, Any] | None = None,
) -> Overlay:
    """Sort sweeps into spikes and failures, and remove their artifact.

    Args:
        waveforms: Of one cell, and of pulses of one strength, because the artifact differs with both.
        latencies_us: For each waveform, the latency that was read, or None for a failure.
        window_ms: The detection window.
        learnt: The cell's `Signal.learnt`, if its rig has sent one.
    """
    raws = [raw_voltage(waveform) for waveform in waveforms]
    failed = [raw for raw, latency_us in zip(raws, latencies_us, strict=True) if latency_us is None]
    measurable = len(failed) >= _FEWEST_FAILURES
    artifact = _median_sweep(failed, window_ms[0]) if measurable else None

    spikes = []
    failures = []
    for (times_ms, raw_uv), latency_us in zip(raws, latencies_us, strict=True):
        cleaned_uv = _without_artifact(times_ms, raw_uv, window_ms[0], artifact)
        if latency_us is None:
            failures.append(Sweep(times_ms, raw_uv, cleaned_uv, None))
        else:
            spikes.append(Sweep(times_ms, raw_uv, cleaned_uv, latency_us / 1000))

    read_us = [latency_us for latency_us in latencies_us if latency_us is not None]
    latency_ms = float(np.median(read_us)) / 1000 if read_us else None
    note = FROM_FAILURES if measurable else FROM_SMOOTH_CURVES
    return Overlay(spikes, failures, template(learnt, latency_ms), note)


def raw_voltage(waveform: Waveform) -> tuple[Floats, Floats]:
    """Return a waveform's times after its pulse in milliseconds, and its voltage in microvolts."""
    samples = np.frombuffer(waveform.samples, "<i2").astype(np.float64)
    times_us = waveform.start_us + waveform.sample_us * np.arange(len(samples), dtype=np.float64)
    return times_us / 1000, samples * (waveform.unit_nv / 1000)


def template(learnt: Mapping[str, Any] | None, latency_ms: float | None = None) -> Template | None:
    """Return the learnt spike at this latency, or else at the one at which it was learnt.

    Returns:
        None if nothing was learnt, or if a lab's own endpoint stored something of another kind.
    """
    try:
        unit = KnownUnit.model_validate((learnt or {}).get("cell"))
    except ValidationError:
        return None
    if latency_ms is None:
        latency_ms = unit.latency_us / 1000
    after_spike_us = unit.start_us + unit.step_us * np.arange(len(unit.shape_uv), dtype=np.float64)
    return Template(latency_ms + after_spike_us / 1000, np.array(unit.shape_uv))


def _median_sweep(raws: Sequence[tuple[Floats, Floats]], opens_ms: float) -> tuple[Floats, Floats]:
    """Return the median of sweeps at the times of the last. Each may have been sampled at slightly other times.

    Their slow parts are removed first. Those differ from sweep to sweep, and would make the median jagged.
    """
    times_ms, _ = raws[-1]
    aligned = [np.interp(times_ms, own_times_ms, raw_uv) for own_times_ms, raw_uv in raws]
    fast_parts = [_without_artifact(times_ms, raw_uv, opens_ms, None) for raw_uv in aligned]
    return times_ms, np.nan_to_num(np.median(fast_parts, axis=0))


def _without_artifact(
    times_ms: Floats, raw_uv: Floats, opens_ms: float, artifact: tuple[Floats, Floats] | None
) -> Floats:
    """Remove the artifact from one sweep. Spikes and failures are treated alike, so a missed spike still shows."""
    cleaned_uv = np.full(len(raw_uv), np.nan)
    seen = times_ms >= opens_ms
    if seen.sum() < _FEWEST_SAMPLES_TO_FIT:
        return cleaned_uv
    curves = _slow_curves(times_ms[seen] - opens_ms)
    if artifact is not None:
        curves = np.column_stack([curves, np.interp(times_ms[seen], *artifact)])
    cleaned_uv[seen] = raw_uv[seen] - _fitted(curves, raw_uv[seen])
    return cleaned_uv


def _slow_curves(times_ms: Floats) -> Floats:
    """Return columns for a cubic, as in SALPA (Wagenaar and Potter 2002), and for decaying tails."""
    cubic = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(times_ms)), 3)
    tails = np.exp(-times_ms[:, None] / np.array(_TAIL_DECAYS_MS))
    return np.hstack([cubic, tails])


def _fitted(curves: Floats, microvolts: Floats) -> Floats:
    """Fit a sum of the curves to a sweep, with little weight on the samples that stand out, as a spike's do."""
    weights = np.ones(len(microvolts))
    fitted: Floats = np.zeros(len(microvolts))
    for _ in range(_FIT_ROUNDS):
        amounts = np.linalg.lstsq(curves * weights[:, None], microvolts * weights, rcond=None)[0]
        fitted = curves @ amounts
        misses_uv = np.abs(microvolts - fitted)
        scatter_uv = max(3 * float(np.median(misses_uv)), _LEAST_SCATTER_UV)
        weights = 1 / np.hypot(1, misses_uv / scatter_uv)
    return fitted
