"""What the soak runs, and who is killed when. All of it follows from the seed."""

from random import Random
from typing import Any, NamedTuple

from virtual_neuron.roughness import ORDINARY

ORCHESTRATOR = "orchestrator"
BROKER = "broker"
RIG = "rig"
VICTIMS = (ORCHESTRATOR, BROKER, RIG)

HOLD_S = 3.0
"""So short that an outage often outlasts it, or ends just as it does."""

_SUSTAINED_OVER_S = 3
_MOST_PULSES_BEFORE_KILL = 30
_SHARE_IN_RECOVERY = 0.2
_SHARE_AWAITING_PROBES = 0.7
_SHARE_OF_LONG_OUTAGES = 0.15

_COMMON = {"network.neurons": 50, "duration_ms": 1200, "cell.preconditioning_pulses": 100}
_FEW_INPUTS = {"network.degree": 12, "scheme.threshold_inputs": 2, "scheme.noise_hz": 6, "duration_ms": 600}
_EXACT_ECONOMY = {"planner.kind": "economy", "planner.tolerance": 0, "scheme.memory": 3, "duration_ms": 2000}


class Experiment(NamedTuple):
    """A preset with its overrides, its cell's fc, and a limit on the rate that is so low that the guard often acts."""

    preset: str
    overrides: dict[str, Any]
    critical_frequency_hz: float
    sustained_rate_hz: float


EXPERIMENTS = (
    Experiment("discrete-above", _COMMON, 5, 13),
    Experiment("continuous-above", _COMMON | {"duration_ms": 1600}, 3, 9),
    Experiment("discrete-sub", _COMMON | _FEW_INPUTS, 2.1, 30),
    Experiment("discrete-above", _COMMON | _EXACT_ECONOMY, 5, 13),
)


class Kill(NamedTuple):
    """One kill.

    Attributes:
        awaits_probes: It waits until the cell is preconditioned, and plays the trains of probes.
        after_pulses: Then it waits until the device has given so many more pulses. With 0 it waits for nothing so
            far, not even for the run to recover from the last kill.
        after_s: Then it waits this long.
        down_s: The victim is started again after this time.
    """

    victim: str
    awaits_probes: bool
    after_pulses: int
    after_s: float
    down_s: float


def draw_kill(random: Random) -> Kill:
    """Draw a kill. Most wait for work, and the others fall into the recovery from the one before."""
    victim = random.choice(VICTIMS)
    awaits_probes = random.random() < _SHARE_AWAITING_PROBES
    after_pulses = random.randint(1, _MOST_PULSES_BEFORE_KILL)
    after_s = random.uniform(0, 0.02)
    if random.random() < _SHARE_IN_RECOVERY:
        after_pulses = 0
        after_s = random.uniform(0, 2.5)
    down_s = random.uniform(0, 0.3)
    if random.random() < _SHARE_OF_LONG_OUTAGES:
        down_s = random.uniform(HOLD_S - 1, HOLD_S + 3)
    return Kill(victim, awaits_probes, after_pulses, after_s, down_s)


def rig_keys(experiment: Experiment, seed: int) -> dict[str, Any]:
    """Return the keys of a rig on the rough array that `mimic rig init virtual` writes, at full speed."""
    keys: dict[str, Any] = {f"device.{key}": value for key, value in ORDINARY.items()}
    return keys | {
        "driver": "virtual",
        "device.speed": 1e6,
        "device.seed": seed,
        "device.neuron.critical_frequency_hz": experiment.critical_frequency_hz,
        # The cell tires quickly, so that most pulses go to answers and not to preconditioning.
        "device.neuron.stretch_pulses": 40,
        "limits.sustained_over_s": _SUSTAINED_OVER_S,
        "limits.hold_s": HOLD_S,
        "limits.electrodes": [47],
        "limits.sustained_rate_hz": experiment.sustained_rate_hz,
    }
