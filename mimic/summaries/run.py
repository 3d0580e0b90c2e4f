"""The summary of a run or a simulation, and what is made from one. docs/run-folder.md explains each key."""

from typing import Any, NotRequired, TypedDict

from mimic.summaries.bank import BankFigures
from mimic.summaries.method import MethodFigures
from mimic.summaries.warning_codes import Warnings

Event = dict[str, Any]
"""Has `at`, `kind` and `after_response`. Its other keys depend on its kind, and a rig may add its own."""


# Where a raster's answers came from.
CLOSED_LOOP = "closed-loop"
BANK = "bank"

# The causes of a stop.
INTERRUPTED = "interrupted"
FAILED = "failed"
VANISHED = "vanished"

ASKED_TO_STOP = "It was asked to stop, by Ctrl-C, a closed terminal or the system."
"""The reason that goes with `INTERRUPTED`."""


class Stop(TypedDict):
    """When and why a run stopped short of its end. If it has `VANISHED`, `at` is when it was last heard of."""

    at: str | None
    cause: str
    reason: str


class Now(TypedDict):
    """What a run that is going on was doing `at` this time. The other keys are as in `Progress`."""

    at: str
    phase: str
    wait_left_s: float | None
    time_left_s: float | None


class Whereabouts(TypedDict):
    """`now` is None unless the run is going on, and `stop` unless its status is "interrupted"."""

    now: Now | None
    stop: Stop | None


class CellSummary(TypedDict):
    """One of a run's cells."""

    cell: int
    places: list[str]
    replaced: bool
    retired: bool
    answers: int
    measured_fc_hz: float | None
    recent_latency_ms: float | None


class SignalFigures(TypedDict):
    """A signal's size and noise, and the estimated shares of wrong answers."""

    noise_uv: float | None
    spike_uv: float | None
    latency_ms: float | None
    false_share: float | None
    missed_share: float | None
    weak_fired_share: float | None


def wrong_share(figures: SignalFigures) -> float:
    """Return the estimated share of answers that are false or missed spikes, or 0 if there is no estimate."""
    return (figures["false_share"] or 0) + (figures["missed_share"] or 0)


class SignalPoint(SignalFigures):
    """The figures of one stretch of a cell's signal, which ends at `rig_time_s` on the cell's clock."""

    rig_time_s: float
    answers: int


class SignalSummary(SignalFigures):
    """How well one cell's answers could be read."""

    cell: int
    checked: bool
    causes: list[str]
    over_time: NotRequired[list[SignalPoint]]


class RunSummary(Warnings, MethodFigures, BankFigures, Whereabouts):
    """summary.json of a run or a simulation.

    `rig_time_s` is how long mimicking took. `total_rig_time_s` includes preconditioning, and is the rig time of the
    last pulse.
    """

    status: str
    kind: str
    source: str
    virtual: bool | None
    scheme: str
    seed: int
    duration_ms: float
    network_time_ms: float
    neurons: int
    connections: int
    spikes: int
    probes: int
    pulses: int
    preconditioning_pulses: int
    holding_pulses: int
    rig_time_s: float | None
    total_rig_time_s: float | None
    mean_rate_hz: float | None
    slow_peak_hz: float | None
    fast_peak_hz: float | None
    cell_stimulation_rate_hz: float | None
    cell_firing_rate_hz: float | None
    planner: str
    kept_answers: int
    mean_mismatch: float | None
    worst_mismatch: float | None
    cells: list[CellSummary]
    signal: list[SignalSummary]
    counts: dict[str, int]
    faults: dict[str, int]
    repeated_trains: int
    doubtful_spikes: int
    events: list[Event]
    network_file: dict[str, Any] | None
    notes: list[str]
    format_version: int


class RecordingSummary(Warnings, MethodFigures, Whereabouts):
    """summary.json of `bank record`. `minutes` is the protocol's length, without the preconditioning."""

    status: str
    kind: str
    virtual: bool
    scheme: str
    seed: int
    minutes: float
    recorded_minutes: float
    pulses: int
    total_rig_time_s: float
    cells: list[CellSummary]
    signal: list[SignalSummary]
    faults: dict[str, int]
    events: list[Event]
    format_version: int


class Voltage(TypedDict):
    """The voltage after one pulse."""

    start_ms: float
    sample_ms: float
    threshold_uv: float
    microvolts: list[float]


class Evidence(TypedDict):
    """What `audit` gives: the pulses and the voltage behind one answer. `rig_times_ms` are on the cell's clock.

    If a bank answered, `bank` is its folder or table, and `bank_pulse` the test pulse's place among that cell's pulses.
    """

    virtual: bool | None
    bank: str | None
    bank_pulse: int | None
    neuron: int
    stimulated_ms: float
    spike_ms: float | None
    latency_ms: float | None
    cell: int
    response: int
    mismatch: float | None
    rig_times_ms: list[float]
    strengths: str
    waveform: Voltage | None


class ExportSummary(TypedDict):
    """What `export` gives."""

    file: str
    what: str | None
    virtual: bool | None
    status: str
    network_time_ms: float
