"""The contract of a neuron model, and the parameters that users give one.

To add a model, write a class that follows `NeuronModel`, and name it in your package's pyproject.toml:

    [project.entry-points."mimic.neuron_models"]
    ours = "our_package:OurNeuron"

`--set virtual_neuron.model=ours` then uses it. `running_mean.py` is a whole model to copy from.
"""

from collections.abc import Mapping
from itertools import pairwise
from random import Random
from typing import Annotated, Any, Protocol, TypeVar

from pydantic import Field, JsonValue, field_validator

from hardware import plugins
from hardware.sections import Section, described

MODELS = "mimic.neuron_models"
"""The group of entry points under which a package registers its neuron models."""

EQUATION_1 = "running-mean"
"""The name of the default model, which is the published one."""

Options = TypeVar("Options", bound=Section)


class NeuronParameters(Section):
    """The virtual neuron."""

    model: str = Field(EQUATION_1, description="the neuron model")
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
    options: dict[str, JsonValue] | None = described(
        None, "the model's own parameters", "a table of the model's own parameters"
    )

    def options_as(self, declared: type[Options]) -> Options:
        """Return `options` as the class that a model declares, with its defaults filled in."""
        return declared.model_validate(self.options or {})

    @field_validator("response_table")
    @classmethod
    def _is_a_curve(cls, table: list[list[float]]) -> list[list[float]]:
        intervals_ms = [interval_ms for interval_ms, _ in table]
        rise_from_zero = all(shorter < longer for shorter, longer in pairwise([0.0, *intervals_ms]))
        are_probabilities = all(0 <= probability <= 1 for _, probability in table)
        if not (rise_from_zero and are_probabilities):
            raise ValueError("not a curve")
        return table


class NeuronModel(Protocol):
    """A virtual cell: it takes pulses one by one, and answers each with a latency or a failure.

    It is registered under `mimic.neuron_models`, and built as `factory(parameters, random)`, from a
    `NeuronParameters` and a `random.Random`. It sees pulses only, never the nodes that they stand for. It must draw
    from `random` alone, or its runs cannot be repeated or resumed. `make_neuron` applies `lifetime_s`, and the
    endpoint adds the spikes of `spontaneous_hz`, so a model need not.

    A model with parameters of its own declares them in a class attribute `Options`, which is a
    `hardware.sections.Section`, and reads them with `parameters.options_as(Options)`. Users set them like
    `virtual_neuron.options.slow_alpha`, and their values are checked before any run.

    Example:
        A cell that fails for 1 / fc after each spike:

        >>> class RefractoryNeuron:
        ...     def __init__(self, parameters, random):
        ...         self.refractory_us = 1e6 / parameters.critical_frequency_hz
        ...         self.latency_us = round(1000 * parameters.rest_latency_ms)
        ...         self.ready_us = 0
        ...
        ...     def stimulate(self, time_us, strong):
        ...         if not strong or time_us < self.ready_us:
        ...             return None
        ...         self.ready_us = time_us + self.refractory_us
        ...         return self.latency_us
        ...
        ...     def save(self):
        ...         return {"ready_us": self.ready_us}
        ...
        ...     def restore(self, state):
        ...         self.ready_us = state["ready_us"]
        >>> neuron = RefractoryNeuron(NeuronParameters(critical_frequency_hz=5.0), Random(1))
        >>> [neuron.stimulate(time_us, True) for time_us in (0, 100_000, 200_000)]
        [3000, None, 3000]
    """

    def stimulate(self, time_us: int, strong: bool) -> int | None:
        """Take one pulse, and answer it.

        Args:
            time_us: The pulse's time on the cell's clock, in microseconds. It is later than the one before.
            strong: False for a weak pulse, which is meant to stay below the cell's threshold.

        Returns:
            The latency of the evoked spike in whole microseconds, or None if there is no spike.
        """

    def save(self) -> Mapping[str, Any]:
        """Return all that the cell remembers of earlier pulses, as values that JSON can hold.

        Leave out the parameters and the state of `random`: a resumed run provides both again.
        """

    def restore(self, state: Mapping[str, Any]) -> None:
        """Carry on from a saved state. It is called on a new model, when a run is resumed.

        Args:
            state: What `save` returned, after a trip through JSON, which turns tuples into lists.
        """


def declared_options(model: str) -> type[Section] | None:
    """Return the class in which an installed model declares its own parameters, or None if it has none.

    Raises:
        EndpointRefusal: No installed package provides the model, or it cannot be imported.
    """
    declared = getattr(plugins.load(MODELS, model), "Options", None)
    if isinstance(declared, type) and issubclass(declared, Section):
        return declared
    return None


def make_neuron(parameters: NeuronParameters, random: Random) -> NeuronModel:
    """Build a rested cell of the model that the parameters name.

    Args:
        parameters: The model's name and its settings. With `lifetime_s`, the cell stops answering that many seconds
            after its first pulse.
        random: The source of all the cell's draws.

    Returns:
        The cell, ready for its first pulse.

    Raises:
        EndpointRefusal: No installed package provides `parameters.model`, or it cannot be imported.

    Example:
        >>> neuron = make_neuron(NeuronParameters(rest_latency_ms=3.0), Random(1))
        >>> latency_us = neuron.stimulate(0, True)
        >>> round(latency_us / 1000, 1)
        3.0
        >>> neuron.stimulate(100_000, False) is None
        True
    """
    factory = plugins.load(MODELS, parameters.model)
    neuron: NeuronModel = factory(parameters, random)
    if parameters.lifetime_s is None:
        return neuron
    return _Mortal(neuron, round(parameters.lifetime_s * 1e6))


class _Mortal:
    """Wraps any model, so that it stops answering `lifetime_us` after its first pulse."""

    def __init__(self, neuron: NeuronModel, lifetime_us: int) -> None:
        self._neuron = neuron
        self._lifetime_us = lifetime_us
        self._dies_us: int | None = None

    def stimulate(self, time_us: int, strong: bool) -> int | None:
        """Pass the pulse on to the model, unless the cell has died."""
        if self._dies_us is None:
            self._dies_us = time_us + self._lifetime_us
        if time_us >= self._dies_us:
            return None
        return self._neuron.stimulate(time_us, strong)

    def save(self) -> Mapping[str, Any]:
        """Return the time of death, and the model's own state."""
        return {"dies_us": self._dies_us, "neuron": self._neuron.save()}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Carry on from what `save` returned."""
        self._dies_us = state["dies_us"]
        self._neuron.restore(state["neuron"])
