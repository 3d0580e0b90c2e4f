"""Judges whether the pulses reach the array, at the reported time, and grow with the amplitude.

Each check returns what it saw, or raises Failed or CannotTell.
"""

from collections.abc import Sequence
from itertools import pairwise

from hardware.artifact_check.evidence import EXTRA_GAPS_US, SPAN_US, Evidence
from hardware.artifact_check.measures import STEP_US, VISIBLE_SIGMAS, Artifact, Flags, Level
from hardware.findings import CannotTell, Failed, require

_REPEATS = len(EXTRA_GAPS_US)
# No cell answers sooner than this.
_EARLIEST_SPIKE_US = 1000
# A pulse is missing if its step is below this share of what the strongest pulses lead one to expect.
_LEAST_SHARE_OF_EXPECTED = 0.1

# The amplitude grows fourfold. The artifact grows less, because the stimulator's switches add a fixed part to it.
_LEAST_GROWTH = 1.5
_GROWING_ELECTRODES = 2
# An amplifier may reach its limit and not be flat there. It then gives many electrodes the same, large size.
_LEAST_LIMIT_UV = 1000
_NEAR_LIMIT = 0.75


def has_artifact(artifact: Artifact) -> bool:
    """Return whether a source's pulses left an artifact, and not merely a cell's spike."""
    if artifact.onset_us is None:
        return False
    is_late = artifact.onset_us >= (artifact.blanked_until_us or 0) + _EARLIEST_SPIKE_US
    is_all_or_none = all(min(level.steps) < VISIBLE_SIGMAS for level in artifact.levels[:-1])
    return not (is_late and is_all_or_none)


def is_scattered(artifact: Artifact) -> bool:
    """Return whether each of the strongest pulses left an artifact, but each at another time."""
    return artifact.onset_us is None and artifact.clear_pulses == _REPEATS


def check_output(evidence: Evidence, artifacts: Sequence[Artifact]) -> str:
    """Check that each pulse left an artifact. A silent electrode is forgiven if no cell needs it, and others work."""
    working = [each for each in artifacts if has_artifact(each) or is_scattered(each)]
    silent = [each for each in artifacts if not (has_artifact(each) or is_scattered(each))]
    for artifact in silent:
        if not working or artifact.source in evidence.cell_sources:
            raise _why_silent(evidence, artifact, others_work=bool(working))

    for artifact in working:
        missing = _missing_pulses(artifact)
        require(
            not missing,
            f"{missing} of the pulses on electrode {artifact.source} left no artifact when the others did. "
            "The stimulator drops or mistimes pulses. Look at its output with an oscilloscope.",
        )
    steps = [step for artifact in working for level in artifact.levels for step in level.steps]
    too_small = sum(1 for step in steps if step < VISIBLE_SIGMAS)
    detail = f"the pulses on electrode {', '.join(str(each.source) for each in working)} show in the recording"
    if too_small:
        detail += f", but for {too_small} of the weakest, which are too small to see"
    for artifact in silent:
        detail += f"; those on {artifact.source} do not, so that electrode may be broken"
    return detail


def _why_silent(evidence: Evidence, artifact: Artifact, *, others_work: bool) -> Failed | CannotTell:
    """Return the error that explains why a source shows no artifact."""
    source = artifact.source
    if artifact.onset_us is not None:
        return CannotTell(
            f"no artifact shows, but something like a spike follows each strong pulse on electrode {source} by "
            f"{artifact.onset_us / 1000:g} ms. Let the driver give the raw voltage, with its artifact."
        )
    if artifact.clear_pulses:
        return Failed(
            f"Only {artifact.clear_pulses} of {_REPEATS} strong pulses on electrode {source} left an artifact. "
            "The stimulator drops pulses, or a contact is loose."
        )
    if artifact.blanked_until_us is not None:
        return CannotTell(
            f"the recording is blanked or lost until {artifact.blanked_until_us / 1000:g} ms after each pulse, and "
            "nothing shows after that. Turn the amplifier's blanking off for this check."
        )
    if others_work:
        return Failed(
            f"No pulse reaches the array through electrode {source}, though other electrodes work. "
            "Clean its contact pad, or choose another electrode."
        )
    return Failed(
        f"No pulse reaches the recorded array: nothing shows within {SPAN_US // 1000} ms of the pulses on electrode "
        f"{source}. Check that the stimulator is on and connected, that the array is filled and grounded, and that "
        "the headstage that stimulates is the one that records. With several headstages, connect only one."
        + evidence.keys_to_check("on_scu", "scu_headstage")
    )


def _missing_pulses(artifact: Artifact) -> int:
    """Count the pulses whose artifact should have been plain to see, and was not there."""
    missing = 0
    for level in artifact.levels:
        strongest = artifact.levels[-1]
        expected = max(strongest.steps) * level.amplitude / strongest.amplitude
        least = _LEAST_SHARE_OF_EXPECTED * expected
        if least >= VISIBLE_SIGMAS:
            missing += sum(1 for step in level.steps if step < least)
    return missing


def check_time(evidence: Evidence, artifact: Artifact) -> str:
    """Check that a source's artifact begins at the reported time."""
    advice = (
        " Latencies would be measured from the wrong time. Check where the driver takes its pulse times from."
        + evidence.keys_to_check("marker_channel")
    )
    require(not is_scattered(artifact), f"Each artifact comes at another time from its reported pulse.{advice}")
    onset_us = artifact.onset_us
    assert onset_us is not None
    tolerance_us = max(evidence.tolerance_us, 2 * evidence.sample_us)
    hidden_us = evidence.width_us
    if artifact.blanked_until_us is not None:
        hidden_us = max(hidden_us, artifact.blanked_until_us + STEP_US)

    when = f"{abs(onset_us) / 1000:g} ms {'before' if onset_us < 0 else 'after'} the reported time"
    require(
        -tolerance_us <= onset_us <= hidden_us + tolerance_us,
        f"The marker is shifted: the artifact of electrode {artifact.source} begins {when}.{advice}",
    )
    if artifact.blanked_until_us is not None:
        raise CannotTell(
            f"the recording is blanked until {artifact.blanked_until_us / 1000:g} ms after the reported time, which "
            "hides when the pulse begins. Turn the amplifier's blanking off for this check."
        )
    if onset_us > tolerance_us:
        raise CannotTell(
            f"the artifact begins {when}. The marker may be shifted by that much, or the amplifier may show nothing "
            "until the pulse ends."
        )
    return f"the artifact begins within {tolerance_us} us of the reported time"


def check_growth(evidence: Evidence, artifact: Artifact) -> str:
    """Check that a source's artifact grows with the amplitude, as that of a mere switch does not."""
    levels = artifact.levels
    if not _is_visible(levels[-1]).any():
        raise CannotTell("the artifact is too small or too brief to measure.")
    grown_to = [larger for smaller, larger in pairwise(levels) if _grows(smaller, larger)]
    strong = f"{levels[-1].amplitude:g} {evidence.unit}"
    if not grown_to:
        if _is_saturated(levels[0]):
            raise CannotTell(
                f"even at {levels[0].amplitude:g} {evidence.unit}, the artifact seems to be at the amplifier's limit. "
                "Lower the gain for this check, or look at the pulses with an oscilloscope."
            )
        raise Failed(
            f"The artifact of electrode {artifact.source} does not grow from {levels[0].amplitude:g} to {strong}. "
            "The stimulator's switches move, but it gives no pulse, or always the same one. Check its output with an "
            "oscilloscope, and the unit of the driver's amplitudes."
        )
    if grown_to[-1] is levels[-1]:
        return f"the artifact grows with the amplitude, up to the strong pulse's {strong}"
    reached = f"the artifact grows up to {grown_to[-1].amplitude:g} {evidence.unit}"
    if _is_saturated(levels[-1]):
        return f"{reached}; from there to {strong} it is not checked, because the amplifier is at its limit"
    raise CannotTell(
        f"{reached}, and then hardly at all up to {strong}. The stimulator or the amplifier is at its limit. "
        "Look at the strong pulse with an oscilloscope."
    )


def _is_visible(level: Level) -> Flags:
    return level.sizes_uv >= VISIBLE_SIGMAS * level.sigmas_uv


def _grows(smaller: Level, larger: Level) -> bool:
    visible = _is_visible(larger)
    growing = visible & (larger.sizes_uv >= _LEAST_GROWTH * smaller.sizes_uv)
    return bool(visible.any() and growing.sum() >= min(_GROWING_ELECTRODES, visible.sum()))


def _is_saturated(level: Level) -> bool:
    """Return whether most electrodes that show the artifact are at their amplifier's limit."""
    visible = _is_visible(level)
    if not visible.any():
        return False
    sizes_uv = level.sizes_uv[visible]
    at_top = sizes_uv >= max(_LEAST_LIMIT_UV, _NEAR_LIMIT * sizes_uv.max())
    return bool((level.at_rail[visible] | at_top).mean() > 0.5)
