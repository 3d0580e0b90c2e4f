"""Computes one point of a sweep. It travels whole, its network included, so a worker needs no disk."""

from dataclasses import dataclass
from typing import NotRequired, TypedDict

from mimic.analysis.run_summary import findings
from mimic.errors import MimicError
from mimic.experiment.keys import Experiment
from mimic.forecast.bank_fit import covered
from mimic.forecast.pilot import pilot
from mimic.summaries.run import RunSummary
from mimic.version import __version__

# A point's status.
FINISHED = "finished"
FAILED = "failed"
NOT_RUN = "not run"

_MOST_NOTE_CHARACTERS = 500


@dataclass(frozen=True)
class Task:
    """All that a worker needs for one point.

    Attributes:
        number: The point's place in the sweep, from 0.
        experiment: With the point's own values and seed.
        simulated: Whether to simulate, or to make a dry run.
        version: That of the mimic which sent it. A worker with another might compute something else.
    """

    number: int
    experiment: Experiment
    simulated: bool
    version: str = __version__


class Outcome(TypedDict):
    """What became of a point. A finished one is stored as it is, in points/NUMBER.json, so these keys must stay.

    The figures are those of a run's summary. The note has its warnings, or the reason for a failure.
    """

    status: str
    mean_rate_hz: NotRequired[float | None]
    slow_peak_hz: NotRequired[float | None]
    fast_peak_hz: NotRequired[float | None]
    spikes: NotRequired[int]
    probes: NotRequired[int]
    pulses: NotRequired[int]
    rig_time_s: NotRequired[float | None]
    note: NotRequired[str]


def failed(reason: object) -> Outcome:
    """Make the outcome of a point that failed, with the reason on one line."""
    one_line = " ".join(str(reason).split())
    return {"status": FAILED, "note": one_line[:_MOST_NOTE_CHARACTERS]}


def crashed(error: Exception) -> Outcome:
    """Make the outcome of a point that met an error which is not one of ours, and so needs its name."""
    return failed(f"{type(error).__name__}: {error}")


def compute(task: Task) -> Outcome:
    """Compute a point, on a worker. It raises nothing, because one point's failure must not end the others."""
    if task.version != __version__:
        return failed(f"The worker has mimic {__version__}, not {task.version}. Install the same on all.")
    try:
        summary = _run_to_the_end(task)
    except MimicError as error:
        return failed(error)
    except Exception as error:
        return crashed(error)
    return {
        "status": FINISHED,
        "mean_rate_hz": summary["mean_rate_hz"],
        "slow_peak_hz": summary["slow_peak_hz"],
        "fast_peak_hz": summary["fast_peak_hz"],
        "spikes": summary["spikes"],
        "probes": summary["probes"],
        "pulses": summary["pulses"],
        "rig_time_s": summary["rig_time_s"],
        "note": " ".join(summary["warnings"]),
    }


def _run_to_the_end(task: Task) -> RunSummary:
    experiment = covered(task.experiment)
    with pilot(experiment, simulated=task.simulated) as journal:
        summary = findings(journal, "finished").summary
        if not journal.complete:
            last_event = summary["events"][-1]
            raise MimicError(last_event.get("reason", "It stopped early."))
        return summary
