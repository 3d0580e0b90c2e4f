"""The table of schemes. A new scheme is a file in `schemes/` and a row here.

No other code asks for a scheme by name: it reads the row. `mimic --help` imports this file, so it must stay light.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from mimic.experiment import scheme_rules
from schemes import continuous_above, continuous_sub, discrete, integrate_and_fire, noise
from schemes.contract import Scheme, Stimulation
from schemes.draws import Draws
from schemes.history import Histories
from schemes.network import Network
from schemes.setup import Setup


class NewKey(NamedTuple):
    """A key of `[scheme]` that holds a number, and that `SchemeKeys` in scheme_keys.py does not have."""

    type: type[int] | type[float]
    lowest: float
    highest: float
    description: str


@dataclass(frozen=True, kw_only=True)
class SchemeKind:
    """One row of the table: all that the application knows about a scheme.

    Attributes:
        title: Completes "The scheme had ..." in the methods paragraph, and heads the file from `mimic init`.
        state_machine: The subclass of `Scheme`.
        initial_conditions: Draws the stimulations that the nodes begin with.
        noise: Draws the stimulations from outside.
        network: The defaults of `[network]`.
        keys: The scheme's keys, with their defaults. A key that is not here is refused. Every scheme needs
            `memory` or `look_back_ms`, and one in continuous time also needs `min_interval_ms`.
        economy_memory: The default of `memory` with a planner that keeps responses, if it is not that of `keys`.
        cell: The defaults of `[cell]`.
        new_keys: Describes those of `keys` that no other scheme has.
        in_snapshots: Whether time is discrete, in steps of the network's one delay.
        has_weak_pulses: Whether histories can hold weak stimulations.
        has_weights: Whether connections have signed weights.
        kernel: Which rule of the compiled simulation equals it. Without one, `simulate` uses the state machine.
        rules: Each yields the combinations of keys that cannot work in this scheme.
    """

    title: str
    state_machine: Callable[[Setup, Network, Histories, Iterable[Stimulation]], Scheme]
    initial_conditions: Callable[[Setup, Draws], Iterable[Stimulation]]
    noise: Callable[[Setup, Draws], Iterable[Stimulation]]
    network: Mapping[str, Any]
    keys: Mapping[str, float | str]
    economy_memory: int | None = None
    cell: Mapping[str, Any]
    new_keys: Mapping[str, NewKey] = field(default_factory=dict)
    in_snapshots: bool = False
    has_weak_pulses: bool = False
    has_weights: bool = False
    kernel: Literal["discrete", "above", "integrating"] | None = None
    rules: tuple[scheme_rules.Rule, ...] = ()


# The paper's M is 3, 8 and 3 in Appendices A to C. It leaves out the tested interval, so `memory` is M + 1.
SCHEMES = {
    "discrete-above": SchemeKind(
        title="discrete time, above-threshold connections (Appendix A, Fig. 4A)",
        state_machine=discrete.DiscreteScheme,
        initial_conditions=discrete.initial_conditions,
        noise=noise.in_snapshots,
        network={"neurons": 500, "degree": 2, "delay_ms": 13},
        keys={"memory": 4, "memory_counts": "all", "noise_hz": 1},
        economy_memory=3,
        cell={"critical_frequency_hz": 5, "preconditioning_pulses": 1500},
        in_snapshots=True,
        kernel="discrete",
        rules=(scheme_rules.snapshots,),
    ),
    "discrete-sub": SchemeKind(
        title="discrete time, sub-threshold connections (Appendix B, Fig. 4B)",
        state_machine=discrete.DiscreteScheme,
        initial_conditions=discrete.initial_conditions,
        noise=noise.in_snapshots,
        network={"neurons": 500, "degree": 50, "delay_ms": 15},
        keys={"memory": 9, "memory_counts": "all", "noise_hz": 1, "threshold_inputs": 4},
        economy_memory=8,
        cell={"critical_frequency_hz": 2.1, "preconditioning_pulses": 1000},
        in_snapshots=True,
        has_weak_pulses=True,
        kernel="discrete",
        rules=(scheme_rules.threshold, scheme_rules.snapshots),
    ),
    "continuous-above": SchemeKind(
        title="continuous time, above-threshold connections (Appendix C, Fig. 4C)",
        state_machine=continuous_above.ContinuousAboveScheme,
        initial_conditions=continuous_above.initial_conditions,
        noise=noise.in_continuous_time,
        network={"neurons": 500, "degree": 2, "delay_ms": [8, 12]},
        keys={"memory": 4, "memory_counts": "all", "noise_hz": 0.5, "min_interval_ms": 2},
        economy_memory=3,
        cell={"critical_frequency_hz": 3, "preconditioning_pulses": 700},
        kernel="above",
    ),
    "continuous-sub": SchemeKind(
        title="continuous time, sub-threshold connections (Appendix D, Fig. 5)",
        state_machine=continuous_sub.ContinuousSubScheme,
        initial_conditions=continuous_sub.initial_conditions,
        noise=noise.in_segments,
        network={"neurons": 350, "degree": 13, "delay_ms": [6, 10]},
        keys={
            "look_back_ms": 3500,
            "segment_ms": 4.5,
            "merge_gap_ms": 5.5,
            "noise_per_segment": 3,
            "min_interval_ms": 2,
        },
        cell={"critical_frequency_hz": 4.2, "preconditioning_pulses": 700},
        has_weak_pulses=True,
        rules=(scheme_rules.segments,),
    ),
    "integrate-and-fire": SchemeKind(
        title="continuous time, leaky integration of signed inputs (after Vardi et al. 2015)",
        state_machine=integrate_and_fire.IntegrateAndFireScheme,
        initial_conditions=continuous_above.initial_conditions,
        noise=noise.in_continuous_time,
        network={"neurons": 500, "degree": 10, "delay_ms": [8, 12]},
        keys={
            "memory": 3,
            "memory_counts": "all",
            "noise_hz": 1,
            "min_interval_ms": 2,
            "weight": 0.8,
            "inhibitory_weight": -4,
            "inhibitory_share": 0.2,
            "weight_scale": 1,
            "membrane_ms": 20,
            "after_spike": -0.5,
            "after_failure": 0.2,
            "release": 0.5,
            "depression_ms": 0,
            "facilitation_ms": 0,
            "adaptation": 0,
            "adaptation_ms": 200,
        },
        cell={"critical_frequency_hz": 5, "preconditioning_pulses": 700},
        has_weights=True,
        kernel="integrating",
        rules=(scheme_rules.membranes,),
    ),
}

DEFAULT_PRESET = "discrete-above"


def preset(name: str) -> dict[str, Any]:
    """Return the scheme's preset: the tables of an experiment that has only its defaults."""
    row = SCHEMES[name]
    return {"network": dict(row.network), "scheme": {"kind": name, **row.keys}, "cell": dict(row.cell)}
