"""The messages of protocol version 1. docs/protocol.md says what each field means.

A `Wire...` class is the checked JSON form of the endpoint contract's record of that name.
"""

import secrets
from dataclasses import asdict
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, model_validator

from hardware.endpoint import Echo, Response, Survey, Surveyable, Train, Waveform
from hardware.mqtt.fields import LONGEST_TRAIN_US, Amount, Many, Signed, Span, Strengths, Text, Token, Whole
from hardware.quality import Signal

MOST_BYTES = 1_000_000
MOST_QUEUED_TRAINS = 2048
_MOST_CELLS = 64
_MOST_SURVEY_SWEEPS = 32
# Vardi et al. (2015) saw latency recover within seconds. This much silence counts as a rest.
_RESTED_AFTER_S = 2.0


def new_id() -> str:
    """Make a random id, token or nonce."""
    return secrets.token_hex(8)


def has_rested(silent_s: float | None) -> bool:
    """Return whether a cell has gone without pulses for so long that it counts as rested. None is an unknown time."""
    return silent_s is None or silent_s > _RESTED_AFTER_S


def _letters(strong: tuple[bool, ...]) -> str:
    return "".join("S" if each else "w" for each in strong)


def _flags(letters: str) -> tuple[bool, ...]:
    return tuple(letter == "S" for letter in letters)


class Part(BaseModel):
    """The base of every message and of its parts. Unknown fields are ignored, so that later releases can add some."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, ser_json_bytes="base64", val_json_bytes="base64")


class WireWaveform(Part):
    """The raw voltage after one pulse, in base64."""

    pulse: Whole
    start_us: Whole
    sample_us: Span
    unit_nv: Span
    threshold_nv: Signed
    samples: bytes

    @model_validator(mode="after")
    def _has_whole_samples(self) -> Self:
        if len(self.samples) % 2:
            raise ValueError("samples have 16 bits")
        return self

    def waveform(self) -> Waveform:
        """Convert back to the contract's record."""
        return Waveform(**dict(self))


class WireSurvey(Part):
    """Where a survey stimulates and listens."""

    source: Whole
    targets: Annotated[Many[Whole], Field(max_length=1024)] = []
    share: Annotated[float, Field(gt=0, le=100)] = 1.0
    sweeps: Annotated[int, Field(ge=0, le=_MOST_SURVEY_SWEEPS)] = 0

    def survey(self) -> Survey:
        """Convert back to the contract's record."""
        return Survey(self.source, tuple(self.targets), self.share, self.sweeps)


class WireEcho(Part):
    """What one electrode showed in a survey."""

    target: Whole
    noise_uv: float
    peak_uv: float
    latencies_us: Many[Whole | None]
    unread: Whole = 0
    waveforms: Many[WireWaveform] = []

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if any(waveform.pulse >= len(self.latencies_us) for waveform in self.waveforms):
            raise ValueError("an echo has a latency for each waveform")
        return self

    def echo(self) -> Echo:
        """Convert back to the contract's record."""
        waveforms = tuple(each.waveform() for each in self.waveforms)
        return Echo(self.target, self.noise_uv, self.peak_uv, tuple(self.latencies_us), self.unread, waveforms)


class WireTrain(Part):
    """A train, with a letter for each pulse's strength."""

    id: Whole
    cell: Whole = 0
    intervals_us: Many[Span]
    strengths: Strengths
    chained: bool
    rest_us: Annotated[int, Field(ge=0, le=LONGEST_TRAIN_US)]
    survey: WireSurvey | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if len(self.strengths) != len(self.intervals_us) + 1 or sum(self.intervals_us) > LONGEST_TRAIN_US:
            raise ValueError(f"a train has one more pulse than intervals, within {LONGEST_TRAIN_US // 10**6} s")
        return self

    @classmethod
    def of(cls, train: Train) -> Self:
        """Convert a train for sending. Raise ValidationError if it is too long."""
        return cls(**asdict(train), strengths=_letters(train.strong))

    def train(self) -> Train:
        """Convert back to the contract's record."""
        return Train(
            id=self.id,
            intervals_us=tuple(self.intervals_us),
            strong=_flags(self.strengths),
            chained=self.chained,
            rest_us=self.rest_us,
            cell=self.cell,
            survey=self.survey.survey() if self.survey else None,
        )


class WireSignal(Part):
    """How well a response's pulses could be read."""

    checked: Whole = 0
    provisional: Whole = 0
    false: Amount = 0.0
    missed: Amount = 0.0
    causes: Annotated[dict[Text, Amount], Field(max_length=16)] = {}
    weak: Whole = 0
    weak_fired: Amount = 0.0
    noise_uv: Amount | None = None
    spike_uv: Amount | None = None
    latency_us: Whole | None = None
    saturated_us: Whole = 0
    pulse_delay_us: Signed = 0
    stretched: bool = False
    rival: bool = False
    learnt: dict[str, Any] | None = None


class WireResponse(Part):
    """A response, with the `number` that the rig's ledger gave it."""

    number: Whole
    train: Whole | None = None
    cell: Whole = 0
    start_us: Whole
    times_us: Many[Whole]
    strengths: Strengths
    latencies_us: Many[Whole | None]
    fault: Text | None = None
    unread: Many[Whole] = []
    doubtful: Many[Whole] = []
    waveforms: Many[WireWaveform] = []
    echoes: Many[WireEcho] = []
    signal: WireSignal | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        pulses = len(self.times_us)
        indexes = [*self.unread, *self.doubtful, *(waveform.pulse for waveform in self.waveforms)]
        one_for_each_pulse = len(self.strengths) == len(self.latencies_us) == pulses
        if not one_for_each_pulse or any(index >= pulses for index in indexes):
            raise ValueError("a response has a strength and a latency for each pulse")
        if any(later < earlier for earlier, later in pairwise([self.start_us, *self.times_us])):
            raise ValueError("its times rise")
        return self

    @classmethod
    def of(cls, number: int, response: Response) -> Self:
        """Convert a response for sending."""
        return cls(number=number, **asdict(response), strengths=_letters(response.strong))

    def response(self) -> Response:
        """Convert back to the contract's record."""
        return Response(
            train=self.train,
            start_us=self.start_us,
            times_us=tuple(self.times_us),
            strong=_flags(self.strengths),
            latencies_us=tuple(self.latencies_us),
            fault=self.fault or None,
            cell=self.cell,
            unread=tuple(self.unread),
            doubtful=tuple(self.doubtful),
            waveforms=tuple(each.waveform() for each in self.waveforms),
            echoes=tuple(each.echo() for each in self.echoes),
            signal=Signal(**dict(self.signal)) if self.signal else None,
        )


class Awaited(Part):
    """A train that the orchestrator has journaled, and has no response to."""

    id: Whole
    cell: Whole = 0


class Message(Part):
    """The base of every command and reply."""

    version: Literal[1] = 1

    def encode(self) -> bytes:
        """Return the JSON that is published."""
        return self.model_dump_json().encode()


class Hello(Message):
    """A command that asks the rig to describe itself. It changes nothing."""

    type: Literal["hello"] = "hello"
    id: Token


class Claim(Message):
    """A command that asks for the rig's cells, and says where the run has got to."""

    type: Literal["claim"] = "claim"
    id: Token
    nonce: Token
    run: Token
    ledger: Token | None = None
    acknowledged: Whole = 0
    last_train: Whole = 0
    awaited: Annotated[Many[Awaited], Field(max_length=MOST_QUEUED_TRAINS)] = []
    window_us: tuple[Span, Annotated[int, Field(ge=1, le=1_000_000)]]
    grid_us: Span
    shortest_interval_us: Span
    hold_intervals_us: Annotated[Many[Span], Field(min_length=1, max_length=_MOST_CELLS)]
    all_waveforms: bool = False
    surveying: bool = False
    neurons: Annotated[Many[dict[str, Any]], Field(max_length=_MOST_CELLS)] = []
    learnt: Annotated[Many[dict[str, Any] | None], Field(max_length=_MOST_CELLS)] = []


class Sync(Message):
    """A command that says all that the rig's owner wants now. It is also the owner's heartbeat."""

    type: Literal["sync"] = "sync"
    token: Token
    number: Whole
    acknowledged: Whole = 0
    trains: Many[WireTrain] = []
    cancel_through: Whole = 0
    retired: Annotated[Many[Whole], Field(max_length=_MOST_CELLS)] = []
    resend: bool = False
    halt: bool = False
    release: bool = False


class Welcome(Message):
    """The reply to a hello: the device, its limits, and the nonce that a claim needs."""

    type: Literal["welcome"] = "welcome"
    to: Token
    nonce: Token
    description: Text
    virtual: bool
    cells: Annotated[int, Field(ge=0, le=_MOST_CELLS)]
    grid_us: Span
    shortest_gap_us: Span
    sustained_rate_hz: Annotated[float, Field(gt=0)]
    blanking_us: Whole
    tolerance_us: Span = 100
    chains: bool = True
    owner: Token | None = None
    dropped: Whole = 0
    clock_us: Whole | None = None
    real_time: bool = True
    sample_us: Span | None = None
    noise_uv: Many[float | None] = []
    settings: dict[str, Any] = {}
    setup: dict[str, dict[str, Any]] = {}
    surveyable: Surveyable | None = None


class Claimed(Message):
    """The reply to a claim that succeeded, with the token of the new session."""

    type: Literal["claimed"] = "claimed"
    to: Token
    token: Token
    ledger: Token
    acknowledged: Whole
    silent_s: Many[float | None]


class Report(Message):
    """The reply to a sync. The rig also sends one whenever it has new responses."""

    type: Literal["report"] = "report"
    to: Token
    last_train: Whole
    last_response: Whole
    responses: Many[WireResponse] = []
    halted: bool = False
    dropped: Whole = 0


class Refused(Message):
    """The reply to a command that was not obeyed, or word that the session is over."""

    type: Literal["refused"] = "refused"
    to: Token
    code: Literal["busy", "stale", "unfit", "unknown"]
    reason: Text


Command = Hello | Claim | Sync
Reply = Welcome | Claimed | Report | Refused

# These parse and check incoming JSON.
COMMANDS: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="type")])
REPLIES: TypeAdapter[Reply] = TypeAdapter(Annotated[Reply, Field(discriminator="type")])
