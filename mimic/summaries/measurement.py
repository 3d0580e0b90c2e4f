"""The summaries of `characterize`, `clamp`, `rig scan`, `rig scope` and `rig check`."""

from typing import Any, NotRequired, TypedDict

from mimic.summaries.method import MethodFigures
from mimic.summaries.run import SignalSummary
from mimic.summaries.warning_codes import Warnings


class MeasurementHeading(TypedDict):
    """The first keys of every measurement's summary. `virtual` is None for a lab's table, which does not say."""

    status: str
    kind: str
    virtual: bool | None


class RigFigures(TypedDict):
    """What the endpoint adds to a protocol's figures. Only a cell on a rig has a `signal`."""

    rig_time_s: float
    signal: NotRequired[list[SignalSummary]]


class Measurement(MeasurementHeading, RigFigures):
    """The keys that every measurement's summary has."""


class MemoryFigures(TypedDict):
    """Whether a cell's memory is short, and if so how many intervals it holds."""

    short_memory: bool | None
    memory: int | None
    memory_ci: list[int] | None


class AssumptionFigures(MemoryFigures, MethodFigures):
    """What a measurement says of the method's assumption."""


class IndependenceFigures(TypedDict):
    """Whether a cell's failures are independent, once the intervals are accounted for."""

    failures_independent: bool
    failure_correlation: float
    failure_correlation_ci: list[float]
    long_range_variance: float | None
    self_regulating: bool


class WeakPulseFigures(TypedDict):
    """What weak pulses do to a cell. All are None if it had too few."""

    weak_pulses_matter: bool | None
    weak_weight: float | None
    weak_weight_ci: list[float] | None
    weak_pulse_spikes: float | None


class LatencyFigures(TypedDict):
    """A cell's latencies. The first and the last need a record that began at rest, and all need latencies in it."""

    rest_latency_ms: float | None
    plateau_latency_ms: float | None
    plateau_latency_ci_ms: list[float] | None
    plateau_jitter_us: float | None
    stretch_pulses: int | None


class ResponseRow(TypedDict):
    """The probability of a spike after one range of intervals."""

    interval_ms: float
    probability: float
    ci: list[float]
    fitted: float
    pulses: int


class ResponseFigures(TypedDict):
    """p(spike | last interval) as measured, and whether eq. 1 agrees with it."""

    response_table: list[ResponseRow]
    equation_fits: bool


class TwinFigures(TypedDict):
    """The keys of `[virtual_neuron]` that give the twin its chance of a spike, and whether it explains the cell."""

    twin: dict[str, Any]
    twin_explains: bool | None


class CellEstimates(
    AssumptionFigures, IndependenceFigures, WeakPulseFigures, LatencyFigures, ResponseFigures, TwinFigures
):
    """Every number and verdict about a cell. A `ci` is a 95% interval."""

    critical_frequency_hz: float
    critical_frequency_ci_hz: list[float]
    alpha: float | None
    alpha_ci: list[float]
    pulses: int
    silent_pulses: int
    judged_pulses: int


class CellFigures(CellEstimates, Warnings):
    """All that a table of pulses and latencies says about a cell, with the warnings that follow from it."""


class VirtualCellFigures(CellFigures):
    """A virtual neuron's figures, and the rig time that measuring them took."""

    rig_time_s: float


class CharacterizeSummary(Measurement, CellFigures):
    """summary.json of `characterize`."""

    file: str


class ClampFigures(Warnings):
    """How well a latency was held, in the second half of the pulses."""

    target_ms: float
    held: bool
    latency_ms: float | None
    latency_sd_us: float | None
    interval_ms: float
    failure_share: float
    pulses: int


class ClampSummary(Measurement, ClampFigures):
    """summary.json of `clamp`."""


class ScanPair(TypedDict):
    """A source electrode, and a target on which its pulses evoke a spike."""

    source: int
    target: int
    reliability: float
    signal_to_noise: float
    peak_uv: float
    latency_ms: float
    endures: bool | None
    late_rate_hz: float | None
    late_latency_ms: float | None
    latencies_us: NotRequired[list[int | None]]


class AmplitudeStep(TypedDict):
    """The probability of a spike at one share of the strong pulse."""

    share: float
    amplitude: float
    probability: float


class ScanFigures(Warnings):
    """The pairs that answer, best first, and the keys proposed for the rig's file."""

    sources: list[int]
    pairs: list[ScanPair]
    unit: str
    sweep: list[AmplitudeStep]
    proposal: dict[str, Any]


class ScanSummary(Measurement, ScanFigures):
    """summary.json of `rig scan`. `file` is the rig file that it wrote, if any."""

    file: str | None


class ScopeFigures(Warnings):
    """What a cell did under the scope. `spikes`, `failures` and `unread` count the strong pulses.

    A pulse is unread if it had a fault, or if its reading is doubtful because the rig was still learning the spike.
    """

    cell: int
    rate_hz: float
    strong_pulses: int
    spikes: int
    failures: int
    unread: int
    weak_pulses: int
    weak_spikes: int
    latency_ms: float | None
    faults: dict[str, int]


class ScopeSummary(Measurement, ScopeFigures):
    """summary.json of `rig scope`. `electrodes` are the source and the target, and `file` is a copy of the picture."""

    electrodes: list[int] | None
    file: str | None


class CellSweeps(TypedDict):
    """How many stored sweeps of one cell a picture shows. `spikes` and `failures` followed strong pulses."""

    cell: int
    file: str
    spikes: int
    failures: int
    weak_spikes: int
    weak_failures: int


class SweepAudit(TypedDict):
    """What `audit` gives when no spike is named."""

    virtual: bool
    sweeps: int
    cells: list[CellSweeps]


class Check(TypedDict):
    """One step of `rig check`. `passed` is None if it was skipped."""

    name: str
    passed: bool | None
    detail: str


class RigCheckSummary(TypedDict):
    """What a check of a rig found."""

    passed: bool
    virtual: bool
    checks: list[Check]


class ServedRig(TypedDict):
    """What `serve_rig` tells `on_ready`."""

    url: str
    device: str
    virtual: bool
