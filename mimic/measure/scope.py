"""A look at one cell's signal: some strong pulses, then some weak ones, each with its voltage."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from hardware import diagnosis, quality
from hardware.detection.sweeps import SATURATED
from hardware.diagnosis import Tally
from hardware.endpoint import Endpoint, Response, Survey, Waveform
from mimic import waits
from mimic.analysis.signal_quality import measured_signal
from mimic.analysis.sweeps import Overlay, overlay
from mimic.inputs.time_tables import UNREAD
from mimic.measure.measurer import Measurer
from mimic.measure.responses import signal_of, without_doubtful_readings
from mimic.plots.scope_picture import ScopeSweeps
from mimic.summaries.measurement import ScopeFigures
from mimic.summaries.run import SignalSummary
from mimic.summaries.warning_codes import Code, CodedWarning, warning_keys

WEAK_PULSES = 20
UNJUDGED_PULSES = 10

# So long that the rig adds no pulse of its own unless the link stalls.
_HOLD_INTERVAL_US = 60_000_000
# The rig takes about this many strong pulses to learn a clear spike, and up to the next for one that does not stretch.
_PULSES_TO_LEARN = 60
_PULSES_TO_BE_SURE = 500
_JUDGED_PULSES = 40
_MOST_UNREAD_SHARE = 0.1
# Of `WEAK_PULSES`. One could be a spontaneous spike.
_FEWEST_WEAK_SPIKES = 2


class Look(NamedTuple):
    """The response to each pulse, in a train of its own, and the interval between them."""

    strong: list[Response]
    weak: list[Response]
    interval_us: int

    @property
    def trusted(self) -> list[Response]:
        """The strong pulses, with those unread that the rig may have got wrong while it was learning the spike.

        If it never learnt one, the rough readings are all that there is, and a warning says so.
        """
        if _latest_signal(self).checked:
            return without_doubtful_readings(self.strong)
        return self.strong

    @property
    def is_mostly_unread(self) -> bool:
        """Whether the rig could read under half of the strong pulses."""
        return 2 * len(_read(self.strong)) < len(self.strong)


def outline(pulses: int, rate_hz: float) -> str:
    """Say what the scope will do to the cell, so that the user can consent to it."""
    return (
        f"The scope gives {pulses} strong and {WEAK_PULSES} weak pulses at up to {rate_hz:g} Hz, "
        f"and {UNJUDGED_PULSES} more strong ones if the rig cannot read those."
    )


async def look_at_cell(measurer: Measurer, pulses: int, rate_hz: float) -> Look:
    """Give the pulses. Each is a train's test pulse, whose voltage every rig keeps, and a fault spoils no other."""
    interval_us = measurer.sustainable(1e6 / rate_hz)
    strong = [True] * pulses + [False] * WEAK_PULSES
    measurer.log(f"{len(strong)} pulses, in {len(strong) * interval_us / 1e6:.0f} s of rig time.")
    async with measurer.session(_HOLD_INTERVAL_US):
        with waits.step("Giving the pulses"):
            responses = await measurer.pulses([interval_us] * len(strong), strong, train_pulses=1)
    return Look(responses[:pulses], responses[pulses:], interval_us)


async def unjudged_sweeps(
    measurer: Measurer, endpoint: Endpoint, source: int, target: int, interval_us: int
) -> list[Waveform]:
    """Fetch some sweeps by a survey, because a rig keeps no voltage of a cell's pulse that it cannot read."""
    measurer.switch_to(endpoint)
    async with measurer.session(_HOLD_INTERVAL_US, surveying=True):
        survey = Survey(source, targets=(target,), sweeps=UNJUDGED_PULSES)
        response = await measurer.survey(survey, UNJUDGED_PULSES, interval_us)
    return [waveform for echo in response.echoes for waveform in echo.waveforms]


def figures_of(look: Look, cell: int) -> tuple[ScopeFigures, list[SignalSummary]]:
    """Count what the cell did, and judge its signal."""
    read = _read(look.trusted)
    spikes_us = _spikes_us(read)
    responses = [*look.strong, *look.weak]
    faults = Counter(response.fault for response in responses if response.fault)
    tally = _latest_signal(look)
    signal, doubts = measured_signal(cell, tally)
    if tally.provisional and not tally.near_saturation and len(look.strong) < _PULSES_TO_BE_SURE:
        doubts = [_not_yet_learnt(len(look.strong))]
    elif not _read(look.strong):
        doubts = []
    figures: ScopeFigures = {
        "cell": cell,
        "rate_hz": _rate_hz(look),
        "strong_pulses": len(look.strong),
        "spikes": len(spikes_us),
        "failures": len(read) - len(spikes_us),
        "unread": len(look.strong) - len(read),
        "weak_pulses": len(look.weak),
        "weak_spikes": len(_spikes_us(look.weak)),
        "latency_ms": round(median(spikes_us) / 1000, 2) if spikes_us else None,
        "faults": dict(faults),
        **warning_keys([*_of_faults(faults, len(responses)), *doubts, *_of_weak_pulses(look, tally)]),
    }
    return figures, signal


def sweeps_of(look: Look, unjudged: Sequence[Waveform], window_ms: Sequence[float]) -> ScopeSweeps:
    """Make the sweeps ready to draw."""
    strong = look.trusted
    latencies_us = [response.latencies_us[0] if _is_read(response) else UNREAD for response in strong]
    unread = [waveform for response in strong if not _is_read(response) for waveform in response.waveforms]
    unread += unjudged
    return ScopeSweeps(
        strong=_overlay(strong, window_ms),
        weak=_overlay(look.weak, window_ms),
        unread=overlay(unread, [None] * len(unread), window_ms).failures,
        latencies_us=np.array(latencies_us, dtype=float),
        window_ms=window_ms,
    )


def _overlay(responses: Sequence[Response], window_ms: Sequence[float]) -> Overlay:
    learnt = None
    for response in responses:
        if response.signal and response.signal.learnt:
            learnt = response.signal.learnt
    with_voltage = [response for response in _read(responses) if response.waveforms]
    waveforms = [response.waveforms[0] for response in with_voltage]
    return overlay(waveforms, [response.latencies_us[0] for response in with_voltage], window_ms, learnt)


def _is_read(response: Response) -> bool:
    return bool(response.times_us) and not (response.fault or response.unread)


def _read(responses: Sequence[Response]) -> list[Response]:
    return [response for response in responses if _is_read(response)]


def _spikes_us(responses: Sequence[Response]) -> list[int]:
    return [each for response in _read(responses) for each in response.latencies_us if each is not None]


def _rate_hz(look: Look) -> float:
    """Return the rate as it was measured. A device that is loaded for each pulse may be slower than asked."""
    times_us = [time_us for response in (*look.strong, *look.weak) for time_us in response.times_us]
    intervals_us = [later - earlier for earlier, later in pairwise(times_us)]
    return round(1e6 / max(1, median(intervals_us or [look.interval_us])), 2)


def _latest_signal(look: Look) -> Tally:
    """Sum the signal of the last strong pulses. If the rig has learnt the spike by then, only those since count."""
    latest = _read(look.strong)[-_JUDGED_PULSES:]
    if latest and signal_of(latest[-1:]).checked:
        latest = [response for response in latest if signal_of([response]).checked]
    return signal_of(latest)


def _not_yet_learnt(pulses: int) -> CodedWarning:
    text = f"The rig learnt no spike in {pulses} pulses, so spikes and failures are told apart only roughly. "
    if pulses < _PULSES_TO_LEARN:
        text += f"It needs about {_PULSES_TO_LEARN}."
    else:
        text += (
            "The spike may be faint, outside the detection window or absent, or its latency did not stretch. "
            f"Let the cell rest for a minute, and try --pulses {_PULSES_TO_BE_SURE}."
        )
    return CodedWarning(Code.SIGNAL_UNCHECKED, text)


def _of_faults(faults: Counter[str], pulses: int) -> Iterator[CodedWarning]:
    if faults.total() > _MOST_UNREAD_SHARE * pulses:
        reasons = ", ".join(f"{count} {fault}" for fault, count in faults.most_common(3))
        advice = "Run `mimic rig check`."
        if SATURATED in faults:
            advice = "The amplifier is still saturated in the detection window. Lower the gain or the strong pulse."
        text = f"{faults.total()} of {pulses} pulses could not be read ({reasons}). {advice}"
        yield CodedWarning(Code.SIGNAL_DOUBTFUL, text)


def _of_weak_pulses(look: Look, tally: Tally) -> Iterator[CodedWarning]:
    weak = signal_of(look.weak)
    spikes = len(_spikes_us(look.weak))
    if weak.weak and spikes >= _FEWEST_WEAK_SPIKES:
        advice = diagnosis.advice(quality.WEAK_PULSES, tally)
        yield CodedWarning(Code.WEAK_PULSES_FIRE, f"{spikes} of {len(look.weak)} weak pulses fired the cell. {advice}")
