"""The arithmetic behind pictures of sweeps, on voltage whose parts are known."""

import numpy as np
import pytest

from hardware.endpoint import Waveform
from mimic.analysis import sweeps

TIMES_MS = np.arange(550) * 0.02
WINDOW_MS = [2, 10]


def spike_uv(at_ms):
    return -100 * np.exp(-(((TIMES_MS - at_ms) / 0.15) ** 2))


def recorded(number, spike_at_ms=None, ring_uv=1000):
    random = np.random.default_rng(number)
    ring = ring_uv * np.exp(-TIMES_MS / 1.5) * np.sin(6 * TIMES_MS)
    artifact = random.uniform(0.9, 1.1) * (3000 * np.exp(-TIMES_MS / 0.8) + ring)
    hum = 50 * np.sin(0.314 * TIMES_MS + random.uniform(0, 7))
    microvolts = artifact + hum + random.normal(0, 2, len(TIMES_MS)) + (spike_uv(spike_at_ms) if spike_at_ms else 0)
    return Waveform(0, 0, 20, 200, 0, np.rint(microvolts * 5).astype("<i2").tobytes())


def worst_miss_uv(sweep, truth_uv):
    assert np.isnan(sweep.cleaned_uv).tolist() == (TIMES_MS < 2).tolist()
    return np.nanmax(np.abs(sweep.cleaned_uv - truth_uv))


def test_a_ringing_artifact_is_removed_and_a_spike_that_the_detector_missed_still_shows():
    waveforms = [recorded(0, 5), recorded(1, 6), *map(recorded, range(2, 10))]
    shown = sweeps.overlay(waveforms, [5000, *[None] * 9], WINDOW_MS)
    (spike,), (missed, *failures) = shown.spikes, shown.failures
    assert max(worst_miss_uv(spike, spike_uv(5)), worst_miss_uv(missed, spike_uv(6))) < 12
    assert max(worst_miss_uv(failure, 0) for failure in failures) < 12
    assert (shown.artifact_note, shown.template) == (sweeps.FROM_FAILURES, None)


def test_spikes_at_one_latency_are_not_taken_for_the_artifact_when_nothing_fails():
    shown = sweeps.overlay([recorded(number, 3.5, ring_uv=0) for number in range(8)], [3500] * 8, WINDOW_MS)
    assert max(worst_miss_uv(spike, spike_uv(3.5)) for spike in shown.spikes) < 12
    assert shown.artifact_note == sweeps.FROM_SMOOTH_CURVES


def test_the_learnt_spike_is_laid_at_the_median_latency_and_a_foreign_one_is_left_out():
    learnt = {"cell": {"latency_us": 3000, "start_us": -40, "step_us": 40, "shape_uv": [0, -50, -100]}}
    template = sweeps.overlay([recorded(0)] * 3, [4000, 5000, 9000], WINDOW_MS, learnt).template
    assert template.times_ms == pytest.approx([4.96, 5, 5.04]) and template.microvolts.tolist() == [0, -50, -100]
    assert sweeps.template({"cell": "a lab's own"}) is None
