"""Finds the artifact in each source's voltage, and measures when it begins and how large it is.

An artifact is an abrupt step that comes at the same time in every repeat, which a stray spike does not. Steps are
counted in s.d. of the noise, so that a wrong gain neither hides an artifact nor makes one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hardware.artifact_check.evidence import Evidence, Series

Floats = NDArray[np.floating]
Flags = NDArray[np.bool_]

VISIBLE_SIGMAS = 6
"""A smaller step could be noise."""

# An amplifier's filter spreads an edge over about this long.
STEP_US = 100
# The artifact is the first step of this share of the largest, and it begins where it reaches a share of its own peak.
_SHARE_OF_LARGEST = 0.02
_SHARE_OF_PEAK = 0.1
_PEAK_WITHIN_US = 1000
# A step this large on several electrodes at once, or this huge on one, is no spike.
_CLEAR_SIGMAS = 30
_SEVERAL_ELECTRODES = 3
_SEVERAL_SHARE = 0.25
_HUGE_SIGMAS = 100
# A flat stretch this far from rest is at the amplifier's limit.
_RAIL_SIGMAS = 20
_OFF_REST_SIGMAS = 4
# The voltage at rest is that of this many samples, which end this long before the artifact.
_REST_SAMPLES = 15
_REST_ENDS_US = 200
_LEAST_WINDOW_US = 100
_MAD_TO_SIGMA = 1.4826
# Neighbouring steps share their samples, so these few tell the noise as well as all do.
_NOISE_EVERY = 3


@dataclass(frozen=True)
class Level:
    """The artifact at one amplitude.

    Attributes:
        steps: Each repeat's largest step at the artifact's time, in s.d. of the noise.
        sizes_uv: Its size on each electrode; NaN on one that was blanked.
        sigmas_uv: The s.d. of each electrode's noise.
        at_rail: Whether each electrode was pinned at its amplifier's limit.
    """

    amplitude: float
    steps: list[float]
    sizes_uv: Floats
    sigmas_uv: Floats
    at_rail: Flags


@dataclass(frozen=True)
class Artifact:
    """What one source's pulses left.

    Attributes:
        onset_us: When the strongest pulses' artifact begins, after the reported time; None if they share none.
        blanked_until_us: When the recording comes back, if it is blanked or lost at the reported time.
        clear_pulses: How many of the strongest pulses have an artifact at any time.
        levels: From the weakest pulse to the strongest. There are none without an onset.
    """

    source: int
    onset_us: int | None
    blanked_until_us: int | None
    clear_pulses: int
    levels: list[Level]


def measure(evidence: Evidence) -> list[Artifact]:
    """Return what each source's pulses left."""
    sources = dict.fromkeys(series.source for series in evidence.series)
    return [_measure_source(evidence, source) for source in sources]


def _measure_source(evidence: Evidence, source: int) -> Artifact:
    looks = [_Look(evidence, series) for series in evidence.series if series.source == source]
    strongest = looks[-1]
    onset = strongest.onset()
    return Artifact(
        source=source,
        onset_us=None if onset is None else evidence.time_us(onset),
        blanked_until_us=strongest.blanked_until_us(),
        clear_pulses=strongest.clear_pulses(),
        levels=[] if onset is None else [look.level(onset) for look in looks],
    )


class _Look:
    """The steps in one series' voltage. Arrays go by repeat, electrode and sample, as far as they have each."""

    def __init__(self, evidence: Evidence, series: Series) -> None:
        self._evidence = evidence
        self._amplitude = series.amplitude
        lost = ~np.isfinite(series.microvolts)
        self._microvolts = np.where(lost, 0, series.microvolts)

        lag = max(2, evidence.samples_in(STEP_US))
        steps_uv = np.abs(self._microvolts[..., lag:] - self._microvolts[..., :-lag])
        step_sigmas_uv = _noise_of_steps(steps_uv)
        self._sigmas_uv = step_sigmas_uv / np.sqrt(2)

        first_repeat = self._microvolts[0]
        from_rest_uv = np.abs(first_repeat - np.median(first_repeat, axis=1, keepdims=True))
        flat = _flat_samples(self._microvolts, off_rest=from_rest_uv > _OFF_REST_SIGMAS * self._sigmas_uv[:, None])
        # Blanking often writes 0, which may be far from an electrode's rest, but is never a rail.
        self._pinned = flat & (first_repeat != 0) & (from_rest_uv > _RAIL_SIGMAS * self._sigmas_uv[:, None])
        self._blanked = (flat & ~self._pinned) | lost.any(axis=0)

        # A step into or out of blanking shows that a switch has moved, and not that a pulse came.
        steps_uv[:, self._blanked[:, lag:] | self._blanked[:, :-lag]] = 0
        self._steps = np.zeros_like(self._microvolts)
        self._steps[..., lag:] = steps_uv / step_sigmas_uv[:, None]

    def onset(self) -> int | None:
        """Return the first sample of the artifact that all repeats share, or None if there is none."""
        shared = self._steps.min(axis=0)
        if shared.max() < VISIBLE_SIGMAS:
            return None
        first = _first_to_reach(shared, _SHARE_OF_LARGEST)
        rise = shared[:, first : first + self._evidence.samples_in(_PEAK_WITHIN_US)]
        return first + _first_to_reach(rise, _SHARE_OF_PEAK)

    def clear_pulses(self) -> int:
        """Count the repeats that have, at any time, a step that no spike could make."""
        several = max(_SEVERAL_ELECTRODES, _SEVERAL_SHARE * len(self._evidence.electrodes))
        on_several = (self._steps >= _CLEAR_SIGMAS).sum(axis=1).max(axis=1) >= several
        huge = self._steps.max(axis=(1, 2)) >= _HUGE_SIGMAS
        return int(np.count_nonzero(on_several | huge))

    def blanked_until_us(self) -> int | None:
        """Return when most electrodes are back, if they are blanked in the middle of the reported pulse."""
        evidence = self._evidence
        mid_pulse = evidence.middle + evidence.samples_in(evidence.width_us) // 2
        mostly_blanked = self._blanked[:, mid_pulse:].mean(axis=0) > 0.5
        if not (len(mostly_blanked) and mostly_blanked[0]):
            return None
        samples = len(mostly_blanked) if mostly_blanked.all() else int(mostly_blanked.argmin())
        return evidence.time_us(mid_pulse + samples)

    def level(self, onset: int) -> Level:
        """Measure the artifact for as long as a pulse lasts, from the sample at which the strongest one's begins."""
        evidence = self._evidence
        window = slice(onset, onset + evidence.samples_in(max(evidence.width_us, _LEAST_WINDOW_US)))
        return Level(
            amplitude=self._amplitude,
            steps=self._steps[..., window].max(axis=(1, 2)).tolist(),
            sizes_uv=np.array([self._size_uv(row, window) for row in range(len(evidence.electrodes))]),
            sigmas_uv=self._sigmas_uv,
            at_rail=self._pinned[:, window].mean(axis=1) > 0.5,
        )

    def _size_uv(self, row: int, window: slice) -> float:
        """Return one electrode's median distance from rest within the window, or NaN if it was not seen."""
        rest_ends = max(0, window.start - self._evidence.samples_in(_REST_ENDS_US))
        at_rest = np.flatnonzero(~self._blanked[row, :rest_ends])[-_REST_SAMPLES:]
        if self._blanked[row, window].mean() > 0.5 or not len(at_rest):
            return np.nan
        microvolts = self._microvolts[:, row]
        rest_uv = np.median(microvolts[:, at_rest], axis=1, keepdims=True)
        artifact_uv = np.median(microvolts[:, window] - rest_uv, axis=0)
        return float(np.median(np.abs(artifact_uv[~self._blanked[row, window]])))


def _first_to_reach(steps: Floats, share: float) -> int:
    """Return the first sample at which electrodes have a visible step of this share of their own largest.

    If several ever do so at once, several must. Stray spikes can line up by chance, but only on one electrode.
    """
    least = np.maximum(VISIBLE_SIGMAS, share * steps.max(axis=1, keepdims=True))
    electrodes = (steps >= least).sum(axis=0)
    return int(np.argmax(electrodes >= min(_SEVERAL_ELECTRODES, electrodes.max())))


def _noise_of_steps(steps_uv: Floats) -> Floats:
    """Return the s.d. of each electrode's steps. That of an electrode that never moves is infinite."""
    sigmas_uv = _MAD_TO_SIGMA * np.median(steps_uv[..., ::_NOISE_EVERY], axis=(0, 2))
    # With a converter that is coarser than the noise, most steps are 0.
    smallest_uv = np.where(steps_uv > 0, steps_uv, np.inf).min(axis=(0, 2))
    return np.asarray(np.maximum(sigmas_uv, smallest_uv))


def _flat_samples(microvolts: Floats, off_rest: Flags) -> Flags:
    """Mark each electrode's runs of three or more equal samples that all repeats share."""
    unchanged = microvolts[..., 1:] == microvolts[..., :-1]
    in_all = unchanged.all(axis=0)
    middles = in_all[:, 1:] & in_all[:, :-1]
    flat = np.zeros(microvolts.shape[1:], bool)
    flat[:, :-2] |= middles
    flat[:, 1:-1] |= middles
    flat[:, 2:] |= middles
    # A dead electrode, or a coarse converter, repeats its values at rest anyway.
    moves = unchanged.mean(axis=(0, 2)) < 0.5
    return np.asarray(flat & (moves[:, None] | off_rest))
