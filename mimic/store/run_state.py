"""The state of a run and of its cells. The journal stores it by these field names, so they must not change."""

from dataclasses import dataclass, field
from typing import Any

from hardware.diagnosis import Tally
from mimic.inputs.bank_source import Origin
from mimic.store.records import RUN


@dataclass
class Watch:
    """What is expected of a cell in the intermittent phase, and the evidence so far that it is not.

    Attributes:
        critical_frequency_hz: The fc by which its spikes and failures are predicted.
        low_latency_us: A latency below this is a sign that it has left the phase.
        mean_interval_s: The running mean of the intervals between its strong pulses.
        since_strong_us: From its last strong pulse to the end of its last response.
        evidence: For each sign of trouble, a cumulative sum.
        since: For each sign of trouble, the last response in which there was no evidence of it.
        regular_s: The interval of its preconditioning. An earlier release did not store it.
        learnt: For each kind of history, how many of its first pulses were read, and how many of those fired.
    """

    critical_frequency_hz: float
    low_latency_us: float
    mean_interval_s: float
    since_strong_us: int = 0
    evidence: dict[str, float] = field(default_factory=dict)
    since: dict[str, int] = field(default_factory=dict)
    regular_s: float | None = None
    learnt: dict[str, tuple[int, int]] = field(default_factory=dict)


@dataclass
class SignalWatch:
    """The rig's estimates of its own errors, in blocks of pulses, and the evidence so far that they are too many.

    Attributes:
        judged_through: The open block has the responses after this one.
        block: The open block.
        last_block: The one before it.
        doubt: A cumulative sum of wrong answers beyond a low share. It sets how far back answers are retracted.
        alarm: The same beyond a high share. It stops the cell.
        doubt_from: The response at which the present doubt began.
        doubted: The blocks from that response on.
        weak_alarm: Like `alarm`, for weak pulses that fired the cell. `weak_from` and `weak_doubted` go with it.
    """

    judged_through: int
    block: Tally = field(default_factory=Tally)
    last_block: Tally = field(default_factory=Tally)
    doubt: float = 0.0
    alarm: float = 0.0
    doubt_from: int = 0
    doubted: Tally = field(default_factory=Tally)
    weak_alarm: float = 0.0
    weak_from: int = 0
    weak_doubted: Tally = field(default_factory=Tally)


@dataclass
class Dependence:
    """The sums for the correlation of a unit's spikes with the interval before them, in critical periods.

    Attributes:
        from_response: The first response in the sums.
        last_strong_us: The time of the last strong pulse, on the device's clock.
        intervals: The sum of the intervals.
        squares: The sum of their squares.
        products: The sum of those that ended in a spike.
    """

    from_response: int = 0
    last_strong_us: int = 0
    pulses: int = 0
    spikes: int = 0
    intervals: float = 0.0
    squares: float = 0.0
    products: float = 0.0


@dataclass
class Baseline:
    """How a cell fired when it first reached the intermittent phase.

    Attributes:
        given_hz: The experiment's fc for it at that time.
        measured_hz: Its rate in that preconditioning.
        in_question: It has been suspended, and must show the same again.
    """

    given_hz: float
    measured_hz: float
    in_question: bool = False


@dataclass
class CellState:
    """How far one cell is in its preconditioning, and what is known of its health.

    Attributes:
        preconditioning_left: The pulses that it needs before it may answer.
        after_train: The present preconditioning consists of trains after this one.
        preconditioned: The pulses of the present preconditioning so far.
        recent_latencies_us: The latest of those pulses, by which it is judged.
        watch: None while it is not being watched.
        kept_after: Only its responses after this one may be kept for later probes.
        retired: It has been given up, and the other cells go on.
        signal: None while its endpoint says nothing of its signal.
        dependence: Kept only while its spike may be another unit's.
        learnt: What its rig has learnt of its spike.
    """

    preconditioning_left: int
    after_train: int = 0
    preconditioned: int = 0
    recent_latencies_us: list[int | None] = field(default_factory=list)
    watch: Watch | None = None
    kept_after: int = 0
    retired: bool = False
    baseline: Baseline | None = None
    signal: SignalWatch | None = None
    dependence: Dependence | None = None
    learnt: dict[str, Any] | None = None


@dataclass(frozen=True)
class Matching:
    """What a recorded pulse's history must share with a probe's.

    Attributes:
        memory: About so many intervals between strong pulses count.
        own_spikes: Whether the time since the last spike counts too.
        weak_pulses: Whether weak pulses do.
    """

    memory: int
    own_spikes: bool
    weak_pulses: bool


@dataclass
class StoredBank:
    """One of a run's banks. Its pulses are the responses of the cell with the bank's number.

    Attributes:
        figures: As the summary lists it.
        checks: The checks of the method, on its pulses.
        warnings: Those that are known before any probe, each a code and a text.
    """

    origin: Origin
    matching: Matching
    figures: dict[str, Any]
    checks: list[dict[str, Any]]
    warnings: list[tuple[str, str]]


@dataclass
class RunState:
    """How far a run is. It is saved with every change, so that it always agrees with the journal's tables.

    Attributes:
        virtual: No living cell answers.
        kind: `RUN`, `SIMULATION`, `RECORDING`, or the name of a measurement.
        checkpoint: What the endpoint needs to carry on.
        settled_us: The raster is complete before this network time.
        confirmed: False while the latest answers await proof that their cell was well.
        last_answer: The latest response that led to an answer.
        void_through: Trains up to this one were planned on answers that have been retracted, and answer nothing.
        mid_batch: The last delivery was part of a batch, and nothing is planned until the rest has come.
        moved: It has been given other rigs, whose cells it has yet to precondition.
        written_us: The duration for which the final files were last written.
        counts: The scheme's counts of stimulations absorbed, merged and moved.
        network: What was found in the network's file.
        notes: What was done to the user's files in reading them.
        periodic_nodes: The nodes that the periodic drive stimulates.
        planned_rig_s: The plan's estimate of the time mimicking, for a run on a rig.
        simulated_probes: A simulation's count of probes, because it journals only its spikes.
        simulated_by: The releases that made a simulation, with None for an earlier one that recorded nothing.
            A run's are in its events.
        slow_loop_reason: Why a large simulation could not use the compiled kernel.
        banks: Those that answer a simulation's probes, if any do.
        bank_use: What has been drawn from them, as `summaries.bank.BankUse`.
        protocol_us: The length of a recording's protocol.
        protocol_copies: How many times it is played, which is once for each cell that the recording began with.
    """

    run_id: str
    virtual: bool
    kind: str = RUN
    cells: list[CellState] = field(default_factory=list)
    checkpoint: dict[str, Any] | None = None
    settled_us: int = 0
    confirmed: bool = True
    last_answer: int = 0
    void_through: int = 0
    mid_batch: bool = False
    moved: bool = False
    written_us: int = 0
    counts: dict[str, int] = field(default_factory=dict)
    network: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    periodic_nodes: list[int] = field(default_factory=list)
    planned_rig_s: float | None = None
    simulated_probes: int = 0
    simulated_by: list[str | None] = field(default_factory=list)
    slow_loop_reason: str | None = None
    banks: list[StoredBank] = field(default_factory=list)
    bank_use: dict[str, Any] | None = None
    protocol_us: int = 0
    protocol_copies: int = 0

    @property
    def stated_virtual(self) -> bool | None:
        """`virtual`, or None if that is not known, because a bank is a lab's table."""
        if not self.virtual and any(bank.origin.virtual is None for bank in self.banks):
            return None
        return self.virtual
