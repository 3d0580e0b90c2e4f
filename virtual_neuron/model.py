"""The contract of a neuron model, and the parameters that users give one."""

from collections.abc import Mapping
from itertools import pairwise
from random import Random
from typing import Annotated, Any, Protocol

from pydantic import Field, field_validator

from hardware import plugins
from hardware.sections import Section

MODELS = "mimic.neuron_models"


class NeuronParameters(Section):
    """The virtual neuron."""

    model: str = Field("running-mean", description="the neuron model")
    critical_frequency_hz: float = Field(5.0, ge=0.1, le=50, description="fc: the rate at which its firing saturates")
    alpha: float = Field(1.4, ge=0.01, le=20, description="how fast it forgets earlier intervals")
    weak_weight: float = Field(
        0.0, ge=0, le=1, description="the trace that a weak pulse leaves, as a share of a strong one's"
    )
    rest_latency_ms: float = Field(3.0, ge=0.5, le=50, description="latency when rested")
    plateau_latency_ms: float = Field(5.0, ge=0.5, le=50, description="latency in the intermittent phase")
    plateau_jitter_us: float = Field(200.0, ge=0, le=2000, description="s.d. of the latency there")
    stretch_pulses: int = Field(
        300, ge=10, le=100_000, description="pulses at 2 fc from rest to the intermittent phase"
    )
    recovery_s: float = Field(5.0, ge=0.1, le=3600, description="time constant of recovery in a pause")
    drift_per_hour: float = Field(0.0, ge=-0.5, le=0.5, description="relative change of fc in each hour of rig time")
    spontaneous_hz: float = Field(0.0, ge=0, le=20, description="rate of spikes that no pulse evoked")
    lifetime_s: float | None = Field(None, ge=0, le=1e9, description="it dies this long after its first pulse")
    response_table: list[Annotated[list[float], Field(min_length=2, max_length=2)]] = Field(
        default=[],
        max_length=1000,
        description="measured p(spike | last interval), in place of the formula",
        json_schema_extra={
            "allowed": "up to 1,000 [interval_ms, probability] pairs, intervals positive and rising, "
            "probabilities from 0 to 1"
        },
    )

    @field_validator("response_table")
    @classmethod
    def _is_a_curve(cls, table: list[list[float]]) -> list[list[float]]:
        rising = all(a < b for a, b in pairwise([0.0, *(interval for interval, _ in table)]))
        if not rising or not all(0 <= probability <= 1 for _, probability in table):
            raise ValueError("not a curve")
        return table


class NeuronModel(Protocol):
    """Registered under `mimic.neuron_models`, and built as `factory(parameters, random)`.

    It sees pulses only, never the nodes they stand for, and draws from `random` alone.
    """

    def stimulate(self, time_us: int, strong: bool) -> int | None:
        """Take a pulse, later than the one before. Return the spike's latency in us, or None."""

    def save(self) -> Mapping[str, Any]:
        """All that it remembers, as JSON."""

    def restore(self, state: Mapping[str, Any]) -> None: ...


def make_neuron(parameters: NeuronParameters, random: Random) -> NeuronModel:
    neuron: NeuronModel = plugins.load(MODELS, parameters.model)(parameters, random)
    return neuron if parameters.lifetime_s is None else _Mortal(neuron, round(parameters.lifetime_s * 1e6))


class _Mortal:
    def __init__(self, neuron: NeuronModel, lifetime_us: int) -> None:
        self._neuron = neuron
        self._lifetime_us = lifetime_us
        self._dies_us: int | None = None

    def stimulate(self, time_us: int, strong: bool) -> int | None:
        if self._dies_us is None:
            self._dies_us = time_us + self._lifetime_us
        return self._neuron.stimulate(time_us, strong) if time_us < self._dies_us else None

    def save(self) -> Mapping[str, Any]:
        return {"dies_us": self._dies_us, "neuron": self._neuron.save()}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._dies_us = state["dies_us"]
        self._neuron.restore(state["neuron"])
