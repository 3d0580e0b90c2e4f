"""The summary of `inspect`. docs/files.md explains it."""

from typing import Literal, NotRequired, TypedDict


class _AnyFile(TypedDict):
    """How a file was read, and what its reader noted. `picture` is where it was drawn."""

    file: str
    format: str
    used: dict[str, str]
    ignored: list[str]
    notes: list[str]
    picture: NotRequired[str]


class EdgeRow(TypedDict):
    """An edge, between neurons by their names."""

    source: str
    target: str
    delay_ms: float | None
    weight: float | None


class NetworkInspection(_AnyFile):
    """A network's file. `edges`, `self_loops`, `repeats` and `negative_weights` are counted before any is dropped."""

    kind: Literal["network"]
    scheme: str | None
    neurons: int
    edges: int
    connections: int
    self_loops: int
    repeats: int
    negative_weights: int
    most_outputs: int
    most_inputs: int
    shortest_delay_ms: float | None
    longest_delay_ms: float | None
    lowest_weight: float | None
    highest_weight: float | None
    first_names: list[str]
    first_rows: list[EdgeRow]


class SpikeRow(TypedDict):
    """A spike, timed from the recording's start."""

    time_ms: float
    neuron: str


class SpikesInspection(_AnyFile):
    """A file of spike times. `start_s` is on the file's own clock."""

    kind: Literal["spikes"]
    virtual: bool | None
    neurons: int
    silent_neurons: int
    spikes: int
    start_s: float
    duration_ms: float
    mean_rate_hz: float
    first_names: list[str]
    first_rows: list[SpikeRow]


class PulseRow(TypedDict):
    """A pulse, and the response to it. The latency is None for a failure, and where the table does not give it."""

    time_ms: float
    strong: bool
    fired: bool
    latency_ms: float | None


class PulsesInspection(_AnyFile):
    """A table of pulses."""

    kind: Literal["pulses"]
    pulses: int
    strong_pulses: int
    spikes: int
    failures: int
    duration_ms: float
    median_interval_ms: float | None
    shortest_latency_ms: float | None
    longest_latency_ms: float | None
    first_rows: list[PulseRow]


Inspection = NetworkInspection | SpikesInspection | PulsesInspection
