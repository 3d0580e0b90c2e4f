"""Settles the unit of a file's spike times. It is never guessed."""

import re
from pathlib import Path

from mimic.errors import BadInput
from mimic.inputs.recordings.contract import Choices
from mimic.inputs.tables.columns import US_PER_UNIT, plain

SAMPLE_WORD = re.compile(r"\b(samples?|frames?|ticks?|steps?)\b")


def us_per_unit(path: Path, what: str, stated: str | None, choices: Choices) -> float:
    """Return the microseconds in one unit of some times.

    Args:
        path: The file, for messages.
        what: The name of the column or variable that holds them, as a message shows it.
        stated: The unit that this name or the format gives, if any.
        choices: With the user's unit or sampling rate.

    Raises:
        BadInput: If nothing gives the unit, or the user and the file disagree.
    """
    if stated is not None:
        if choices.sample_rate_hz is not None or choices.time_unit not in (None, stated):
            raise BadInput(f"{path}: {what} is in {stated}. Leave out --time-unit and --sample-rate-hz.")
        return US_PER_UNIT[stated]
    if choices.sample_rate_hz is not None:
        return 1e6 / choices.sample_rate_hz
    if SAMPLE_WORD.search(plain(what)):
        raise BadInput(f"{path}: {what} counts samples. Give their rate, like --sample-rate-hz 30000.")
    if choices.time_unit is None:
        raise BadInput(
            f"{path}: {what} has no unit. Give it with --time-unit s, ms or us, "
            "or give --sample-rate-hz if the times are counts of samples."
        )
    return US_PER_UNIT[choices.time_unit]
