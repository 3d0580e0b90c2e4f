"""Turns a measurement's responses into a table of pulses, and a table back into a response."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from hardware.diagnosis import Tally
from hardware.endpoint import Response
from mimic.inputs.time_tables import PulseTable

# Two latencies this close may be those of one cell.
_SAME_SPIKE_US = 1200


def as_response(table: PulseTable) -> Response:
    """Pack a lab's table into one response, which a journal can hold."""
    times_us = tuple(round(time_us) for time_us in table.times_us.tolist())
    latencies_us = tuple(round(latency_us) if latency_us > 0 else None for latency_us in table.latencies_us.tolist())
    return Response(
        train=None,
        start_us=times_us[0],
        times_us=times_us,
        strong=tuple(table.strong.tolist()),
        latencies_us=latencies_us,
    )


def signal_of(responses: Iterable[Response]) -> Tally:
    """Sum what the rig said of its own signal in these responses."""
    return Tally.of(response.signal for response in responses if response.signal)


def without_doubtful_readings(responses: Sequence[Response]) -> list[Response]:
    """Mark as unread the pulses that the rig read before it had learnt the cell's spike.

    Spikes that lead up to the first learnt one are kept, because they show the latency at rest.
    """
    learnt_us = _first_learnt_latency_us(responses)

    def is_doubtful(latency_us: int | None) -> bool:
        if latency_us is None:
            return True
        return learnt_us is not None and abs(latency_us - learnt_us) > _SAME_SPIKE_US

    marked = []
    for response in responses:
        if _is_provisional(response):
            doubtful = {index for index, latency_us in enumerate(response.latencies_us) if is_doubtful(latency_us)}
            response = replace(response, unread=tuple(sorted(doubtful.union(response.unread))))
        marked.append(response)
    return marked


def _is_provisional(response: Response) -> bool:
    return bool(response.signal and response.signal.provisional)


def _first_learnt_latency_us(responses: Iterable[Response]) -> int | None:
    for response in responses:
        if not _is_provisional(response):
            for latency_us in response.latencies_us:
                if latency_us is not None:
                    return latency_us
    return None
