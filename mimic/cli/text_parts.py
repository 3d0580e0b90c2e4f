"""The pieces that results are put into words with. All is plain ASCII, which every console and log can show."""

from collections.abc import Iterator, Mapping, Sequence

from mimic.summaries.run import SignalSummary, wrong_share
from mimic.summaries.warning_codes import Warnings

AGREEMENT = {True: "agrees", False: "DIFFERS", None: "cannot tell"}


def clock(seconds: float | None) -> str:
    """Write a duration in its two largest units.

    Example:
        >>> clock(4000), clock(75), clock(None)
        ('1 h 06 min', '1 min 15 s', 'unknown')
    """
    if seconds is None:
        return "unknown"
    minutes, whole_seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes:02} min"
    if minutes:
        return f"{minutes} min {whole_seconds:02} s"
    return f"{whole_seconds} s"


def cell_word(virtual: bool | None) -> str:
    """Name the kind of cell that answers. A lab's table does not say."""
    if virtual is None:
        return "lab's neuron"
    return "virtual neuron" if virtual else "living neuron"


def labelled(rows: Mapping[str, str]) -> Iterator[str]:
    """Yield an indented line for each label and its text. A row with no text is left out."""
    for label, text in rows.items():
        if text:
            yield f"  {label:<13} {text}"


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Yield the rows of a table, with each column as wide as its longest text."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        padded = [text.ljust(width) for text, width in zip(row, widths, strict=True)]
        yield "  ".join(padded).rstrip()


def warning_lines(summary: Warnings, notes: Sequence[str] = ()) -> Iterator[str]:
    """Yield a line for each note, and then for each of the summary's warnings."""
    for note in notes:
        yield f"Note: {note}"
    for warning in summary["warnings"]:
        yield f"Warning: {warning}"


def signal_words(signal: Sequence[SignalSummary]) -> str:
    """Put the `signal` of a summary in one line. Of several cells, it shows the one with most errors."""
    judged = [cell for cell in signal if cell["false_share"] is not None]
    if not judged:
        return "" if all(cell["checked"] for cell in signal) else "unchecked"
    worst = max(judged, key=wrong_share)
    words = f"an estimated {worst['false_share']:.2%} false and {worst['missed_share']:.2%} missed"
    if worst["spike_uv"] and worst["noise_uv"]:
        words = f"{worst['spike_uv']:.0f} uV in {worst['noise_uv']:.1f} uV of noise; {words}"
    if len(signal) > 1:
        words = f"at worst, cell {worst['cell']}: {words}"
    return words
