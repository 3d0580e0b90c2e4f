"""The model that `mimic characterize` fits to a cell which needs more than eq. 1."""

from collections.abc import Mapping
from random import Random
from typing import Annotated, Any

from pydantic import Field

from hardware.sections import Section, described
from virtual_neuron.model import NeuronParameters
from virtual_neuron.running_mean import RunningMeanNeuron
from virtual_neuron.slow_states import WANDER_TIMES_S, OwnSpikes, SlowMean, Wander

MOST_PERIODS_SINCE_SPIKE = 10
"""The time since a spike counts up to so many critical periods, so that a pause cannot outweigh all else."""
MOST_WEIGHT = 1000
MOST_WANDER_SD = 2

_Weight = Annotated[float, Field(ge=-MOST_WEIGHT, le=MOST_WEIGHT)]


class TwinOptions(Section):
    """The terms of a twin's chance of a spike."""

    constant: _Weight = Field(0.0, description="the part of the chance that depends on nothing")
    fast_weight: _Weight = Field(1.0, description="of eq. 1, or of the response table")
    slow_weight: _Weight = Field(0.0, description="of eq. 1 at slow_alpha")
    slow_alpha: float = Field(0.05, ge=0.001, le=20, description="how fast the slow memory forgets")
    since_spike_weight: _Weight = Field(0.0, description="of the critical periods since its own last spike")
    trace_weight: _Weight = Field(0.0, description="of its own recent firing rate, as a share of fc")
    trace_s: float = Field(1.0, ge=0.01, le=1000, description="the time over which that rate is taken")
    wander_sds: list[Annotated[float, Field(ge=0, le=MOST_WANDER_SD)]] = described(
        [0.0] * len(WANDER_TIMES_S),
        "of its gain's logarithm, over 1, 10, 100 and 1,000 s",
        f"four numbers from 0 to {MOST_WANDER_SD}",
        min_length=len(WANDER_TIMES_S),
        max_length=len(WANDER_TIMES_S),
    )


class TwinNeuron(RunningMeanNeuron):
    """A cell whose chance of a spike is a weighted sum of terms, times a wandering gain.

    With the default options it is `RunningMeanNeuron`. mimic/measure/estimates/twin_chances.py has the same sum for a
    whole record at once, and a test holds the two together.
    """

    Options = TwinOptions

    def __init__(self, parameters: NeuronParameters, random: Random) -> None:
        super().__init__(parameters, random)
        self._options = parameters.options_as(TwinOptions)
        self._slow = SlowMean(self._options.slow_alpha)
        self._spikes = OwnSpikes(self._options.trace_s)
        self._wander = Wander(self._options.wander_sds, random)

    def stimulate(self, time_us: int, strong: bool) -> int | None:
        """Take a pulse. Return the spike's latency in microseconds, or None."""
        if strong:
            self._slow.take_pulse(time_us)
        latency_us = super().stimulate(time_us, strong)
        if latency_us is not None:
            self._spikes.take_spike(time_us)
        return latency_us

    def _chance(self, time_us: int, interval_s: float, frequency_hz: float) -> float:
        options = self._options
        periods_since_spike = min(frequency_hz * self._spikes.since_s(time_us), MOST_PERIODS_SINCE_SPIKE)
        # The trace over its time constant is the cell's recent firing rate, here as a share of fc.
        recent_firing = self._spikes.trace(time_us) / options.trace_s / frequency_hz

        chance = options.constant
        chance += options.fast_weight * super()._chance(time_us, interval_s, frequency_hz)
        chance += options.slow_weight * frequency_hz * self._slow.mean_s
        chance += options.since_spike_weight * periods_since_spike
        chance += options.trace_weight * recent_firing
        self._wander.advance(time_us)
        return self._wander.gain * chance

    def save(self) -> Mapping[str, Any]:
        """Return all that the cell remembers, as JSON."""
        parts = {"slow": self._slow.save(), "spikes": self._spikes.save(), "wander": self._wander.save()}
        return {**super().save(), **parts}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Carry on from what `save` returned."""
        super().restore(state)
        self._slow.restore(state["slow"])
        self._spikes.restore(state["spikes"])
        self._wander.restore(state["wander"])
