"""The result of `inspect` in words, and its short form for the question before a live run."""

from collections.abc import Iterator, Sequence

from mimic.cli.text_parts import aligned, labelled
from mimic.summaries.inspection import (
    EdgeRow,
    Inspection,
    NetworkInspection,
    PulseRow,
    PulsesInspection,
    SpikesInspection,
)

_LONGEST_NAME = 60
_MOST_LISTED = 20
_ROWS_IN_SHORT_FORM = 3


def as_plain_text(text: str) -> str:
    r"""Spell out what a terminal would take for a command, or would not show.

    Example:
        >>> print(as_plain_text("AVA\x1b[2J"))
        AVA\x1b[2J
    """
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def inspection_lines(summary: Inspection) -> Iterator[str]:
    """Yield how a file was read, its counts, its first rows and its notes."""
    if summary["kind"] == "network":
        yield from _lines(summary, "a network", _network_counts(summary), list(map(_edge, summary["first_rows"])))
    elif summary["kind"] == "spikes":
        rows = [[f"{row['time_ms']:,.3f} ms", f"neuron {_name(row['neuron'])}"] for row in summary["first_rows"]]
        yield from _lines(summary, "VIRTUAL spikes" if summary["virtual"] else "spikes", _spike_counts(summary), rows)
    else:
        yield from _lines(summary, "pulses", _pulse_counts(summary), list(map(_pulse, summary["first_rows"])))
    for note in summary["notes"]:
        yield f"Note: {as_plain_text(note)}"
    yield f"The picture is {as_plain_text(summary['picture'])}"


def short_form_lines(summary: NetworkInspection) -> Iterator[str]:
    """Yield how a network was read, without its notes, which the plan has."""
    counts = _network_counts(summary)
    kept = {label: counts[label] for label in ("Network", "In the file", "Delays", "Weights")}
    yield from _lines(summary, "a network", kept, list(map(_edge, summary["first_rows"][:_ROWS_IN_SHORT_FORM])))


def _lines(summary: Inspection, kind: str, counts: dict[str, str], rows: list[list[str]]) -> Iterator[str]:
    yield f"{as_plain_text(summary['file'])}, read as {kind}"
    yield from labelled(
        {
            "Format": as_plain_text(summary["format"]),
            "Used": "; ".join(f"{role}: {_name(part)}" for role, part in summary["used"].items()),
            "Ignored": _listed(summary["ignored"], len(summary["ignored"])) or "nothing",
            **counts,
        }
    )
    for number, row in enumerate(aligned(rows)):
        yield from labelled({"" if number else "First rows": row})


def _name(name: str) -> str:
    text = as_plain_text(name)
    return text if len(text) <= _LONGEST_NAME else text[:_LONGEST_NAME] + "..."


def _listed(names: Sequence[str], total: int) -> str:
    shown = [_name(name) for name in names[:_MOST_LISTED]]
    more = f", and {total - len(shown):,} more" if total > len(shown) else ""
    return ", ".join(shown) + more


def _span(lowest: float | None, highest: float | None, unit: str = "") -> str:
    if lowest is None or highest is None:
        return "none in the file"
    if lowest == highest:
        return f"{lowest:g}{unit}"
    return f"{lowest:g} to {highest:g}{unit}"


def _network_counts(summary: NetworkInspection) -> dict[str, str]:
    return {
        "Scheme": summary["scheme"] or "",
        "Network": f"{summary['neurons']:,} neurons, {summary['connections']:,} connections",
        "In the file": (
            f"{summary['edges']:,} edges, {summary['self_loops']:,} self-loops, {summary['repeats']:,} repeats, "
            f"{summary['negative_weights']:,} negative weights"
        ),
        "One neuron": f"at most {summary['most_outputs']:,} outputs, and at most {summary['most_inputs']:,} inputs",
        "Delays": _span(summary["shortest_delay_ms"], summary["longest_delay_ms"], " ms"),
        "Weights": _span(summary["lowest_weight"], summary["highest_weight"]),
        "Names": _listed(summary["first_names"], summary["neurons"]),
    }


def _edge(row: EdgeRow) -> list[str]:
    return [
        f"{_name(row['source'])} -> {_name(row['target'])}",
        "" if row["delay_ms"] is None else f"delay {row['delay_ms']:g} ms",
        "" if row["weight"] is None else f"weight {row['weight']:g}",
    ]


def _spike_counts(summary: SpikesInspection) -> dict[str, str]:
    return {
        "Neurons": f"{summary['neurons']:,}, of which {summary['silent_neurons']:,} are silent",
        "Spikes": f"{summary['spikes']:,}, mean rate {summary['mean_rate_hz']:.3g} Hz",
        "Time": f"{summary['duration_ms'] / 1000:,.3f} s, from {summary['start_s']:,.3f} s on the file's clock",
        "Names": _listed(summary["first_names"], summary["neurons"]),
    }


def _pulse_counts(summary: PulsesInspection) -> dict[str, str]:
    time = f"{summary['duration_ms'] / 1000:,.3f} s"
    if summary["median_interval_ms"] is not None:
        time += f", with a median interval of {summary['median_interval_ms']:,g} ms"
    return {
        "Pulses": f"{summary['pulses']:,}, of which {summary['strong_pulses']:,} are strong",
        "Responses": f"{summary['spikes']:,} spikes, {summary['failures']:,} failures",
        "Time": time,
        "Latencies": _span(summary["shortest_latency_ms"], summary["longest_latency_ms"], " ms"),
    }


def _pulse(row: PulseRow) -> list[str]:
    response = "spike" if row["fired"] else "failure"
    if row["latency_ms"] is not None:
        response += f" after {row['latency_ms']:g} ms"
    return [f"{row['time_ms']:,.3f} ms", "strong" if row["strong"] else "weak", response]
