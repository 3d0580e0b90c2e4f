"""How far a run is. The live view and `on_progress` get this."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

# The phases of a run that has no cell at work.
SIMULATING = "simulating"
DRAWING = "drawing from a bank"
# The phases that are waits, and have a countdown.
PRECONDITIONING = "preconditioning"
RECONDITIONING = "reconditioning"
WAITING_FOR_RIG = "waiting for the rig"


class Trouble(NamedTuple):
    """Something that went wrong, or right again: when, the kind of its event, and a sentence or two for people."""

    at: datetime
    kind: str
    text: str


@dataclass(frozen=True)
class Progress:
    """How far a run or a simulation is at one moment. Its `on_progress` function gets one several times a second.

    Attributes:
        folder: The run's folder.
        virtual: True when no living cell answers.
        phase: What the run is doing, for people to read, such as "preconditioning" or "mimicking".
        network_time_ms: The raster is complete up to this network time. It falls back when answers are retracted.
        duration_ms: The network time at which the run ends.
        rig_time_s: The cell's time that has been used so far, without preconditioning. With several cells, it is the
            longest of theirs. It is 0 in a simulation.
        time_left_s: An estimate on the wall clock, or None while there is nothing to go by.
        response_probability: The share of recent strong pulses that evoked a spike, from 0 to 1. It is None before
            the first, and in a simulation.
        recent_rates_hz: The mean rate per neuron over the latest stretch of network time, oldest first. Each value is
            for one snapshot, or for 20 ms in continuous time. It is empty in a simulation.
        warnings: Those that are known before the run ends, such as that the method does not hold for the cell.
        is_a_recording: True while a bank is recorded. The two times in ms are then those of its protocol.
        latencies_ms: For each cell, the mean latency of its recent spikes, or None if it has had none of late.
        faults: Each fault that has made trains invalid, with their number in the whole run.
        suspensions: How often a cell has been suspended in the whole run.
        troubles: What has gone wrong since the run was started or resumed, oldest first. Each has `at`, a datetime;
            `kind`, such as "suspended" or "link lost"; and `text`.
        wait_left_s: The countdown of a wait, on the wall clock: until a silent rig is given up, or until a cell in
            preconditioning is judged. A cell that is not ready then gets more pulses. None if there is no wait.
        stop_reason: Why the run cannot go on, while it finishes its last train.

    Example:
        A function to give to `mimic.run` as `on_progress`, tried on a reading that is made by hand:

        >>> def show(progress):
        ...     print(f"{progress.phase}: {progress.network_time_ms / progress.duration_ms:.0%}")
        >>> from pathlib import Path
        >>> reading = mimic.Progress(
        ...     folder=Path("run"), virtual=True, phase="mimicking", network_time_ms=500, duration_ms=2000,
        ...     rig_time_s=750, time_left_s=3, response_probability=0.5, recent_rates_hz=(4.8, 5.1),
        ... )
        >>> show(reading)
        mimicking: 25%
    """

    folder: Path
    virtual: bool
    phase: str
    network_time_ms: float
    duration_ms: float
    rig_time_s: float
    time_left_s: float | None
    response_probability: float | None
    recent_rates_hz: tuple[float, ...]
    warnings: tuple[str, ...] = ()
    is_a_recording: bool = False
    latencies_ms: tuple[float | None, ...] = ()
    faults: tuple[tuple[str, int], ...] = ()
    suspensions: int = 0
    troubles: tuple[Trouble, ...] = ()
    wait_left_s: float | None = None
    stop_reason: str | None = None
