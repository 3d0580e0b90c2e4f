"""What the runner hands to the journal."""

from typing import NamedTuple

from hardware.endpoint import Train

# What a journal is of. Any other kind is the measurement of that name.
RUN = "run"
SIMULATION = "simulation"
"""Every node answers for itself: from a virtual neuron of its own, or from a bank."""
RECORDING = "bank"
"""The recording of a bank. It is run like a run, but has a protocol in place of a network."""


class Planned(NamedTuple):
    """A train, and why it is played.

    Attributes:
        purpose: One of `schema.PURPOSES`.
        probe: The network time and node that it was planned for.
        repeats: An earlier train for the same probe, whose pulses the cell may have received.
    """

    train: Train
    purpose: str
    probe: tuple[int, int] | None = None
    repeats: int | None = None


class Answered(NamedTuple):
    """A probe and its answer: a row of the table `probes`.

    Attributes:
        time_us: The network time at which the node was stimulated.
        response: The response that answered. None in a simulation.
        pulse: The index of the test pulse in that response.
        latency_us: None for a failure.
        spike_us: The spike's network time. None for a failure.
        after_response: The latest response when it was answered. A kept response answers later than it came.
        mismatch_ppm: How far the pulse's history was from the probe's, in parts per million.
    """

    time_us: int
    node: int
    response: int | None
    pulse: int | None
    latency_us: int | None
    spike_us: int | None
    after_response: int | None = None
    mismatch_ppm: int | None = None
