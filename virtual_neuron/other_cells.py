"""Cells that do not follow eq. 1. All but the first break the method's assumption, each in one way.

They are here to rehearse with, and to test the checks on. None is a fit to a living cell. Each has the latency, the
intermittent phase and the drift of `RunningMeanNeuron`, and only another rule for its chance of a spike.
"""

import math
from collections.abc import Mapping
from random import Random
from typing import Any

from pydantic import Field

from hardware.sections import Section
from virtual_neuron.model import NeuronParameters
from virtual_neuron.running_mean import RunningMeanNeuron
from virtual_neuron.slow_states import WANDER_TIMES_S, OwnSpikes, SlowMean, Wander


class SaturatingNeuron(RunningMeanNeuron):
    """A cell with no memory: p = 1 - exp(-steepness x fc x the last interval). The method is exact for it."""

    class Options(Section):
        """The saturating neuron."""

        steepness: float = Field(2.0, ge=0.1, le=20, description="how fast the chance rises with the interval")

    def __init__(self, parameters: NeuronParameters, random: Random) -> None:
        super().__init__(parameters, random)
        self._steepness = parameters.options_as(self.Options).steepness

    def _chance(self, time_us: int, interval_s: float, frequency_hz: float) -> float:
        return -math.expm1(-self._steepness * frequency_hz * interval_s)


class TwoMemoriesNeuron(RunningMeanNeuron):
    """A cell whose chance is partly eq. 1 at its alpha, and partly eq. 1 at a far lower one."""

    class Options(Section):
        """The neuron with two memories."""

        slow_alpha: float = Field(0.05, ge=0.001, le=20, description="how fast the second memory forgets")
        slow_share: float = Field(0.5, ge=0, le=1, description="the second memory's share of the chance")

    def __init__(self, parameters: NeuronParameters, random: Random) -> None:
        super().__init__(parameters, random)
        options = parameters.options_as(self.Options)
        self._slow_share = options.slow_share
        self._slow = SlowMean(options.slow_alpha)

    def stimulate(self, time_us: int, strong: bool) -> int | None:
        """Take a pulse. Return the spike's latency in microseconds, or None."""
        if strong:
            self._slow.take_pulse(time_us)
        return super().stimulate(time_us, strong)

    def _chance(self, time_us: int, interval_s: float, frequency_hz: float) -> float:
        fast = super()._chance(time_us, interval_s, frequency_hz)
        slow = frequency_hz * self._slow.mean_s
        return (1 - self._slow_share) * fast + self._slow_share * slow

    def save(self) -> Mapping[str, Any]:
        """Return all that the cell remembers, as JSON."""
        return {**super().save(), "slow": self._slow.save()}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Carry on from what `save` returned."""
        super().restore(state)
        self._slow.restore(state["slow"])


class WanderingNeuron(RunningMeanNeuron):
    """A cell that follows eq. 1 times a gain, which wanders over seconds and minutes (after Gal et al. 2010)."""

    class Options(Section):
        """The wandering neuron."""

        sd: float = Field(0.3, ge=0, le=2, description="of the gain's logarithm, over all its time scales")

    def __init__(self, parameters: NeuronParameters, random: Random) -> None:
        super().__init__(parameters, random)
        terms = len(WANDER_TIMES_S)
        sd_of_each = parameters.options_as(self.Options).sd / math.sqrt(terms)
        self._wander = Wander([sd_of_each] * terms, random)

    def _chance(self, time_us: int, interval_s: float, frequency_hz: float) -> float:
        self._wander.advance(time_us)
        return self._wander.gain * super()._chance(time_us, interval_s, frequency_hz)

    def save(self) -> Mapping[str, Any]:
        """Return all that the cell remembers, as JSON."""
        return {**super().save(), "wander": self._wander.save()}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Carry on from what `save` returned."""
        super().restore(state)
        self._wander.restore(state["wander"])


class RefractoryNeuron(RunningMeanNeuron):
    """A cell that recovers from its own spikes, and not from pulses: p = slope x fc x the time since it last fired."""

    class Options(Section):
        """The refractory neuron."""

        slope: float = Field(0.6, ge=0.01, le=20, description="the chance one critical period after a spike")

    def __init__(self, parameters: NeuronParameters, random: Random) -> None:
        super().__init__(parameters, random)
        self._slope = parameters.options_as(self.Options).slope
        self._spikes = OwnSpikes()

    def stimulate(self, time_us: int, strong: bool) -> int | None:
        """Take a pulse. Return the spike's latency in microseconds, or None."""
        latency_us = super().stimulate(time_us, strong)
        if latency_us is not None:
            self._spikes.take_spike(time_us)
        return latency_us

    def _chance(self, time_us: int, interval_s: float, frequency_hz: float) -> float:
        return self._slope * frequency_hz * self._spikes.since_s(time_us)

    def save(self) -> Mapping[str, Any]:
        """Return all that the cell remembers, as JSON."""
        return {**super().save(), "spikes": self._spikes.save()}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Carry on from what `save` returned."""
        super().restore(state)
        self._spikes.restore(state["spikes"])


class TwoLevelsNeuron(RunningMeanNeuron):
    """A cell that follows eq. 1 times a gain, which jumps at random between two levels."""

    class Options(Section):
        """The neuron with two levels."""

        low_gain: float = Field(0.7, ge=0, le=10, description="one level")
        high_gain: float = Field(1.3, ge=0, le=10, description="the other")
        stay_s: float = Field(60.0, ge=0.01, le=1e6, description="the mean time between jumps")

    def __init__(self, parameters: NeuronParameters, random: Random) -> None:
        super().__init__(parameters, random)
        self._options = parameters.options_as(self.Options)
        self._is_high = False
        self._level_us: int | None = None

    def _chance(self, time_us: int, interval_s: float, frequency_hz: float) -> float:
        elapsed_s = math.inf if self._level_us is None else (time_us - self._level_us) / 1e6
        self._level_us = time_us
        # The chance of an odd number of jumps in that time. After long, either level is as likely.
        switch_chance = -math.expm1(-2 * elapsed_s / self._options.stay_s) / 2
        if self._uniform() < switch_chance:
            self._is_high = not self._is_high
        gain = self._options.high_gain if self._is_high else self._options.low_gain
        return gain * super()._chance(time_us, interval_s, frequency_hz)

    def save(self) -> Mapping[str, Any]:
        """Return all that the cell remembers, as JSON."""
        return {**super().save(), "is_high": self._is_high, "level_us": self._level_us}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Carry on from what `save` returned."""
        super().restore(state)
        self._is_high = state["is_high"]
        self._level_us = state["level_us"]
