"""Settles when a recording starts and how long it lasts, on which every rate depends."""

from pathlib import Path

import numpy as np

from mimic.errors import BadInput
from mimic.inputs.recordings.contract import Choices, Integers, Recording, Spikes

_LONGEST_RECORDING_S = 12 * 3600
_LONGEST_RECORDING_US = _LONGEST_RECORDING_S * 1_000_000
# A start within this time, or within this share of the recording, counts as 0.
NEAR_ZERO_US = 1_000_000
_NEAR_ZERO_SHARE = 0.02
# A Poisson train with 10 gaps has a first silence 5 times its longest gap once in 3,000 recordings.
_FEWEST_GAPS = 10
_LONGEST_GAPS_OF_SILENCE = 5
# With fewer spikes, it takes a much longer silence.
_LONGEST_GAPS_OF_SILENCE_IF_FEW = 100


def recording_of(path: Path, spikes: Spikes, choices: Choices) -> Recording:
    """Count the spikes' times from the recording's start, and find its length.

    Raises:
        BadInput: If it has no neurons, lasts too long, or has spikes outside the span that the user gave.
    """
    start_us = _start_us(spikes, choices)
    times_us = spikes.times_us - start_us
    least_us = int(times_us.max(initial=0)) + 1
    if choices.duration_s is not None and least_us <= _LONGEST_RECORDING_US:
        if not least_us <= choices.duration_s * 1e6 <= _LONGEST_RECORDING_US:
            raise BadInput(
                f"--duration-s must be from the last spike, at {_seconds(least_us)} s after the start, "
                f"to {_LONGEST_RECORDING_S:,}."
            )
        span_us = round(choices.duration_s * 1e6)
    elif spikes.end_us is not None and spikes.end_us - start_us >= least_us:
        span_us = spikes.end_us - start_us
    else:
        span_us = least_us
        spikes.notes.append("The recording was taken to end at its last spike; --duration-s gives its true length.")
    if span_us > _LONGEST_RECORDING_US or not spikes.names:
        raise BadInput(
            f"{path} has {len(spikes.names)} neurons over {span_us / 3.6e9:,.1f} h; it needs some, within 12 h. "
            "Check its unit of time."
        )
    return Recording(
        times_us, spikes.nodes, spikes.names, start_us, span_us, spikes.virtual, spikes.notes, spikes.reading
    )


def _start_us(spikes: Spikes, choices: Choices) -> int:
    """Take the start from the user, or else from the file, or else from the spikes."""
    times_us = spikes.times_us
    if not len(times_us):
        return (spikes.start_us or 0) if choices.start_s is None else round(choices.start_s * 1e6)
    first_us = int(times_us.min())
    last_us = int(times_us.max())
    if choices.start_s is not None:
        start_us = round(choices.start_s * 1e6)
        if start_us > first_us:
            raise BadInput(f"--start-s must not be after the first spike, at {_seconds(first_us)} s.")
        return start_us

    if spikes.start_us is not None and spikes.start_us <= first_us:
        if 0 <= spikes.start_us <= min(NEAR_ZERO_US, _NEAR_ZERO_SHARE * last_us):
            return 0
        spikes.notes.append(f"Times are counted from {_seconds(spikes.start_us)} s, where the file says it starts.")
        return spikes.start_us

    fits_from_zero = choices.duration_s is not None and last_us < choices.duration_s * 1e6
    if first_us >= 0 and (fits_from_zero or not _starts_late(times_us, first_us, last_us)):
        if first_us > max(NEAR_ZERO_US, last_us / 2) and not fits_from_zero:
            spikes.notes.append(
                f"The recording was taken to start at 0, though its first spike is at {_seconds(first_us)} s; "
                "--start-s gives its true start."
            )
        return 0
    spikes.notes.append(
        f"The recording was taken to start at its first spike, at {_seconds(first_us)} s, and times are counted "
        "from there; --start-s gives its true start."
    )
    return first_us


def _starts_late(times_us: Integers, first_us: int, last_us: int) -> bool:
    """Tell whether the silence before the first spike is too long to be part of the recording."""
    if first_us <= max(NEAR_ZERO_US, _NEAR_ZERO_SHARE * last_us):
        return False
    if first_us > _LONGEST_RECORDING_US:
        return True
    gaps_us = np.diff(np.sort(times_us))
    gaps_us = gaps_us[gaps_us > 0]
    if not len(gaps_us):
        return False
    most_gaps = _LONGEST_GAPS_OF_SILENCE if len(gaps_us) >= _FEWEST_GAPS else _LONGEST_GAPS_OF_SILENCE_IF_FEW
    # A long pause within the recording must not excuse a silence that is longer than all of it.
    outlasts_it = len(gaps_us) >= _FEWEST_GAPS and first_us > last_us - first_us
    return outlasts_it or first_us > most_gaps * int(gaps_us.max())


def _seconds(time_us: int) -> str:
    return f"{time_us / 1e6:.6f}".rstrip("0").rstrip(".")
