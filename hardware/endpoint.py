"""The endpoint contract: trains go to a cell, and responses come back.

Times are whole microseconds of rig time. Cells are numbered from 0 on each endpoint. `Endpoint`, at the end of this
file, is what a plug-in implements; the records before it are what its methods take and return.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from hardware.quality import Signal

CANCELLED = "cancelled"
"""The fault of a train that was withdrawn before any of its pulses."""
LOST = "lost"
"""The fault of a train whose record was lost in a restart. The cell may have received it."""
REFUSED = "refused"
"""How the fault of a train that would have broken a limit starts. None of it was played."""

CONNECTED = "connected"
"""The kind of event that names a `rig`, its `device`, its `settings` and its first `cell`."""
HALT_UNCONFIRMED = "halt unconfirmed"
"""The kind of event that says that the rig did not confirm a stop."""
LINK_LOST = "link lost"
"""The kind of event that says that the rig has fallen silent."""
LINK_RESTORED = "link restored"
"""The kind of event that says that it answers again, `after_s`."""
RESTED = "rested"
"""The kind of event that says that a `cell` has gone without pulses, and needs preconditioning again."""
GONE = "gone"
"""The kind of event that says that a `cell` is out of reach for good, with the `reason`."""


class EndpointError(Exception):
    """The endpoint cannot go on.

    The run stops, and can be resumed. The message is shown to the user, so say what to check.
    """


class EndpointRefusal(EndpointError):
    """The endpoint cannot do what this address or experiment asks; trying again will not help."""


@dataclass(frozen=True, slots=True)
class Waveform:
    """The raw voltage after one pulse.

    Attributes:
        pulse: The pulse's index in the response.
        start_us: The first sample's time after the pulse.
        sample_us: The time between two samples.
        unit_nv: What one step of `samples` is worth, in nanovolts.
        threshold_nv: The level that a spike had to cross, in nanovolts.
        samples: Little-endian 16-bit multiples of `unit_nv`.
    """

    pulse: int
    start_us: int
    sample_us: int
    unit_nv: int
    threshold_nv: int
    samples: bytes


@dataclass(frozen=True, slots=True)
class Survey:
    """A request to play a train on any allowed electrode, in place of a cell's, and to listen on others.

    Attributes:
        source: The electrode that stimulates; one of `Surveyable.sources`.
        targets: The electrodes to listen on. Empty for all but the source.
        share: The amplitude of the train's strong pulses, as a share of the usual strong pulse's.
        sweeps: After how many of the first pulses the voltage is wanted. With any, each of `targets` gets an echo even
            if it showed no spike. An endpoint may ignore this.
    """

    source: int
    targets: tuple[int, ...] = ()
    share: float = 1.0
    sweeps: int = 0


@dataclass(frozen=True, slots=True)
class Echo:
    """What one electrode showed in a survey.

    Attributes:
        target: The electrode.
        noise_uv: The standard deviation of its noise.
        peak_uv: The median peak of its spikes.
        latencies_us: For each pulse, the time to the spike, or None where none was seen.
        unread: How many pulses' detection windows were not seen whole.
        waveforms: The voltage after the first pulses, if `Survey.sweeps` asked for it.
    """

    target: int
    noise_uv: float
    peak_uv: float
    latencies_us: tuple[int | None, ...]
    unread: int = 0
    waveforms: tuple[Waveform, ...] = ()


@dataclass(frozen=True, slots=True)
class Surveyable:
    """What surveys an endpoint allows.

    Attributes:
        sources: The electrodes that may stimulate.
        unit: The unit of `strong`: "mV" or "uA".
        strong: The amplitude of each phase of the strong pulse.
        most_share: The largest `Survey.share` that the amplitude limit allows.
        learns: The endpoint learns each cell's spike, and needs no threshold.
    """

    sources: tuple[int, ...]
    unit: str
    strong: tuple[float, ...]
    most_share: float
    learns: bool = False


@dataclass(frozen=True, slots=True)
class Train:
    """Pulses for one cell. The last one is the test pulse.

    Attributes:
        id: Starts at 1, and rises through a run. An endpoint plays each id at most once, however often it is submitted.
        intervals_us: From the start of each pulse to the start of the next.
        strong: For each pulse, whether it is strong or weak; so one more than the intervals.
        chained: The previous train's last pulse stands in for the first one, unless there was a break.
        rest_us: The least silence before the first pulse, when the train brings its own.
        cell: The cell that gets it.
        survey: Only in a session that is `surveying`: where to stimulate and listen, in place of the cell.
    """

    id: int
    intervals_us: tuple[int, ...]
    strong: tuple[bool, ...]
    chained: bool
    rest_us: int
    cell: int = 0
    survey: Survey | None = None


@dataclass(frozen=True, slots=True)
class Response:
    """The pulses that were delivered, and what the cell did. In a sound response they are the train's last ones.

    Attributes:
        train: The train's id, or None for pulses that the endpoint gave by itself, to hold the cell.
        start_us: The time of the cell's previous pulse, or of the first one here if the cell was at rest.
        times_us: The measured time of each pulse. A train that chained lacks its first.
        strong: For each pulse, whether it was strong.
        latencies_us: For each pulse, the time to its spike, or None where no spike was seen.
        fault: Why this response must answer no probe: `CANCELLED`, `LOST`, words that start with `REFUSED`, or any
            others. None if it is sound.
        cell: The cell that got the pulses.
        unread: The indexes of the pulses whose detection window was not seen whole. They are neither spikes nor
            failures.
        doubtful: The indexes of the pulses whose spike lay in another's window too.
        waveforms: The voltage after some of the pulses, as evidence.
        echoes: After a survey, one for each electrode that showed a spike.
        signal: From an endpoint that reads voltage and checks its own readings.
    """

    train: int | None
    start_us: int
    times_us: tuple[int, ...]
    strong: tuple[bool, ...]
    latencies_us: tuple[int | None, ...]
    fault: str | None = None
    cell: int = 0
    unread: tuple[int, ...] = ()
    doubtful: tuple[int, ...] = ()
    waveforms: tuple[Waveform, ...] = ()
    echoes: tuple[Echo, ...] = ()
    signal: Signal | None = None

    @property
    def end_us(self) -> int:
        """The time of the last pulse, or `start_us` if there was none."""
        return self.times_us[-1] if self.times_us else self.start_us


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happened at the endpoint. It is journaled, and listed in the run's summary.

    Attributes:
        kind: `RESTED` or `GONE`, on which the run acts, or a few words of the endpoint's own.
        detail: JSON. `RESTED` needs a `cell`; `GONE` needs a `cell` and a `reason`.
    """

    kind: str
    detail: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Delivery:
    """All that an endpoint has to tell since its last delivery.

    Attributes:
        responses: In the order played.
        checkpoint: JSON that is journaled with these responses. A resumed run's endpoint carries on from it.
        events: What else has happened.
        waiting: The endpoint has lost touch with the cell, and is trying to get it back.
        more: This is part of a batch that was split to keep pace. Nothing is planned until the rest has come.
        patience_left_s: While it is `waiting`, the seconds on the wall clock until it gives up, if it knows.
    """

    responses: Sequence[Response]
    checkpoint: Mapping[str, Any]
    events: Sequence[Event] = ()
    waiting: bool = False
    more: bool = False
    patience_left_s: float | None = None


@dataclass(frozen=True, slots=True)
class Session:
    """What an endpoint is told of the run.

    Attributes:
        run_id: Names the run, and stays the same when it is resumed.
        seed: For any random numbers that the endpoint draws.
        detection_window_us: From when to when after a pulse a spike counts as its answer.
        grid_us: Every interval will be a multiple of this.
        shortest_interval_us: No interval will be shorter than this.
        hold_intervals_us: For each cell, the time between the pulses that keep it in the intermittent phase while it
            has no train.
        virtual: Whether the run's cells are virtual. The endpoint refuses to go on if its own are not of this kind.
        checkpoint: From the last journaled delivery; None in a new run.
        last_train: The id of the last train that was journaled; 0 in a new run.
        awaited: The trains that were journaled before a resume, and still have no response. The endpoint owes one
            for each.
        surveying: The session's trains are surveys, and no cell is held.
        learnt: For each cell, the latest `Signal.learnt` that was journaled.
    """

    run_id: str
    seed: int
    detection_window_us: tuple[int, int]
    grid_us: int
    shortest_interval_us: int
    hold_intervals_us: tuple[int, ...]
    virtual: bool
    checkpoint: Mapping[str, Any] | None = None
    last_train: int = 0
    awaited: Sequence[Train] = ()
    surveying: bool = False
    learnt: Sequence[Mapping[str, Any] | None] = ()


@dataclass(frozen=True, slots=True)
class Constraints:
    """An endpoint's limits on timing. An experiment that does not fit them is refused before any pulse.

    Attributes:
        grid_us: Every interval must be a multiple of this.
        shortest_gap_us: The least time between the starts of two pulses to one cell.
        sustained_rate_hz: The highest rate of pulses that one cell may get for long.
        blanking_us: How long after a pulse's start no spike can be seen.
    """

    grid_us: int
    shortest_gap_us: int
    sustained_rate_hz: float
    blanking_us: int


@dataclass(frozen=True, slots=True)
class EndpointInfo:
    """What is behind an endpoint.

    Attributes:
        description: One line that names it. Users see it, and it is stored with each run.
        virtual: True when no living cell answers. Users are then not asked before the first pulse.
        queue_trains: How many trains may await their responses at once, for each cell.
        cells: How many cells it has.
        watched: Its cells can die or rest, so the runner watches their health.
        constraints: Its limits on timing, if it has any.
        owner: The id of the run that has hold of it now, if any has.
        surveyable: What surveys it allows, if it plays any.
        frozen: Its clock stands still until `receive` is called, so its runs can be repeated exactly.
        real_time: Its clock keeps step with the wall clock.
        settings: The tables of its rig file, as far as it tells them. A key whose value it keeps to itself is None.
    """

    description: str
    virtual: bool
    queue_trains: int
    cells: int = 1
    watched: bool = False
    constraints: Constraints | None = None
    owner: str | None = None
    surveyable: Surveyable | None = None
    frozen: bool = False
    real_time: bool = True
    settings: Mapping[str, Any] = field(default_factory=dict, compare=False)


class Endpoint(Protocol):
    """A way to reach cells, living or virtual.

    An endpoint is registered under `mimic.endpoints` by its URL scheme, and built as `factory(url, options)` without
    touching the cells. It may ignore any of the `options`:

    - `patience_s`: how long to wait for cells that are out of touch.
    - `all_waveforms`: whether the voltage is wanted after every strong pulse, and not only after test pulses.
    - `neurons`: for virtual cells, the keys and values of each one's virtual neuron.
    - `speed`: for a dry run, seconds of rig time to a second of the wall clock; None for as fast as can be.

    Every method is awaited on one event loop, in a background thread, and must not block it. A run calls `describe`
    and `open`; then `submit`, `receive` and `acknowledge` in a loop; and at last `cancel`, `halt` and `close`. With
    several rigs, a `receive` may still be waiting when another method is called. Any method may raise
    `EndpointError`.

    Example:
        One train on the virtual neuron, by the calls that a run makes.

        >>> import asyncio
        >>> from virtual_neuron.endpoint import VirtualEndpoint
        >>> session = Session(
        ...     run_id="example",
        ...     seed=1,
        ...     detection_window_us=(2000, 10_000),
        ...     grid_us=20,
        ...     shortest_interval_us=2000,
        ...     hold_intervals_us=(100_000,),
        ...     virtual=True,
        ... )
        >>> async def play(endpoint, train):
        ...     try:
        ...         await endpoint.open(session)
        ...         await endpoint.submit([train])
        ...         delivery = await endpoint.receive()
        ...         await endpoint.acknowledge()
        ...         return delivery.responses[0]
        ...     finally:
        ...         await endpoint.close()
        >>> train = Train(id=1, intervals_us=(40_000,), strong=(False, True), chained=False, rest_us=10_000)
        >>> response = asyncio.run(play(VirtualEndpoint("virtual://", {"neurons": [{}]}), train))
        >>> response.times_us
        (0, 40000)
        >>> [latency_us is not None for latency_us in response.latencies_us]
        [False, True]
    """

    async def describe(self) -> EndpointInfo:
        """Say what is there, without taking hold of it. This may be all that is called before `close`.

        Returns:
            The cells, and their limits.

        Raises:
            EndpointError: Nothing answers at the address.
        """

    async def open(self, session: Session) -> None:
        """Take hold of the cells. No new pulse may follow until a train is submitted.

        Args:
            session: The run, and where it had got to if it is being resumed.

        Raises:
            EndpointRefusal: The cells or their limits do not fit the session.
            EndpointError: The cells are out of reach, or another run has them.
        """

    async def submit(self, trains: Sequence[Train]) -> None:
        """Queue trains, without waiting for them to be played. Each gets exactly one response.

        Args:
            trains: With rising ids. They are played in this order on each cell.

        Raises:
            EndpointError: A train cannot be sent. One that breaks a limit gets the fault `REFUSED` instead.
        """

    async def receive(self) -> Delivery:
        """Wait for the next responses, but no longer than about 0.1 s.

        Returns:
            The responses and events since the last delivery. There may be none.

        Raises:
            EndpointError: The cells have been out of touch for too long, or their device has failed.
        """

    async def acknowledge(self) -> None:
        """Take note that the last delivery is journaled, so that the endpoint may forget it."""

    async def cancel(self) -> None:
        """Withdraw the trains that have not begun. They come back with the fault `CANCELLED`."""

    async def retire(self, cell: int) -> None:
        """Stop holding a cell.

        Args:
            cell: A cell that gets no more trains.
        """

    async def halt(self) -> Delivery:
        """Stop stimulating at once, even in the middle of a train.

        Returns:
            The responses that are left.
        """

    async def close(self) -> None:
        """Stop all stimulation and let go. It is called on every way out, also when `open` failed."""
