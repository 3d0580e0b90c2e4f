"""What a run will cost: the mean and the range over several pilots, each with another seed."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean, stdev
from typing import NamedTuple

from mimic import waits
from mimic.experiment.keys import Experiment
from mimic.experiment.loader import changed
from mimic.forecast.confidence import student_95
from mimic.forecast.pilot_cost import Cost, Piloted, run_pilot
from mimic.planners.table import PLANNERS
from mimic.summaries.forecast import PlanSummary
from mimic.summaries.warning_codes import Code, CodedWarning, warning_keys

LIKELY_LIFE_H = 10
"""How long a cell can be expected to last under stimulation."""

# There are as many pilots as this much computing allows, within these limits.
_PULSES_IN_ALL = 200_000
_FEWEST_PILOTS = 3
_MOST_PILOTS = 20
# The range of a run that is briefer than this is not worth many.
_BRIEF_S = 240
# Another planner gets only a mean and no range, so it needs a third as many.
_OWN_PILOTS_PER_OTHER = 3

# The range reaches at least this far beyond the shortest and the longest pilot.
_BELOW_SHORTEST = 0.95
_ABOVE_LONGEST = 1.05

# Besides its journal, a run's folder has a picture, and a line of raster.csv for each spike.
_PICTURE_BYTES = 550_000
_BYTES_PER_SPIKE = 13
# On a rig, the journal also has a sweep of the voltage for each pulse that may answer a probe.
_BYTES_PER_SAMPLE = 2
_SAMPLES_PER_MS = 50
_SWEEP_BEYOND_WINDOW_MS = 1
_SWEEP_OVERHEAD = 1.25

_MOST_SLOW_SHARE = 0.01
_DYING = (Code.NO_SPIKES, Code.DIED_OUT)


class _Range(NamedTuple):
    shortest_s: float
    longest_s: float


def make_plan(experiment: Experiment, cells: int | None = None, *, all_planners: bool = True) -> PlanSummary:
    """Forecast a run's rig time, pulses and disk space, and warn of what would spoil it.

    Args:
        experiment: The run. Its virtual neuron answers, even if it names a rig.
        cells: How many cells will answer. By default, as many as a dry run has.
        all_planners: Whether to give the rig time with each of the other planners too.
    """
    cells = cells or _cells_of_dry_run(experiment)
    experiment = changed(experiment, {"virtual_neuron.count": cells}, "The planned experiment")
    pilots = _run_pilots(experiment)
    cost = _mean_cost([each.cost for each in pilots])
    shortest_s, longest_s = _likely_range([each.cost.rig_s for each in pilots])

    by_planner_s = {}
    for kind in PLANNERS:
        if kind == experiment.planner.kind:
            by_planner_s[kind] = cost.rig_s
        elif all_planners:
            by_planner_s[kind] = _rig_s_with_planner(experiment, kind, own_pilots=len(pilots))

    preconditioning_pulses = experiment.cell.preconditioning_pulses
    disk_bytes = cost.journal_bytes + _BYTES_PER_SPIKE * cost.spikes + _PICTURE_BYTES
    sweeps = cost.strong_pulses if experiment.planner.row.keeps_responses else cost.probes
    voltage_bytes = _bytes_per_sweep(experiment.cell.detection_window_ms) * sweeps
    return {
        "virtual": True,
        "scheme": experiment.scheme.kind,
        "planner": experiment.planner.kind,
        "neurons": experiment.network.neurons,
        "duration_ms": experiment.duration_ms,
        "cells": cells,
        "rig_time_s": round(cost.rig_s, 1),
        "rig_time_range_s": [round(shortest_s, 1), round(longest_s, 1)],
        "rig_time_by_planner_s": {kind: round(rig_s, 1) for kind, rig_s in by_planner_s.items()},
        "preconditioning_s": round(preconditioning_pulses * experiment.preconditioning_interval_us() / 1e6, 1),
        "probes": round(cost.probes),
        "pulses": round(cost.pulses) + cells * preconditioning_pulses,
        "critical_frequency_hz": experiment.critical_frequency_hz,
        "stimulation_rate_hz": _rate_per_cell_hz(cost.strong_pulses, cost.cell_s),
        "pulse_rate_hz": _rate_per_cell_hz(cost.pulses, cost.cell_s),
        "disk_mb": round(disk_bytes / 1e6, 1),
        "disk_on_a_rig_mb": round((disk_bytes + voltage_bytes) / 1e6, 1),
        "connections": pilots[0].connections,
        "notes": experiment.file_contents.notes,
        "pilots": len(pilots),
        "scaled_up": any(each.scaled_up for each in pilots),
        **warning_keys(_warnings(pilots, longest_s)),
    }


def _cells_of_dry_run(experiment: Experiment) -> int:
    """Count the virtual neurons, or the cells that `planner.cell_of_neuron` names if those are more."""
    highest_named = max(experiment.cell_of_neuron(1))
    return max(len(experiment.virtual_neurons), highest_named + 1)


def _run_pilots(experiment: Experiment) -> list[Piloted]:
    """Make one pilot, and then as many more as its cost allows."""
    with waits.step("Making dry runs for the plan") as step:
        pilots = [run_pilot(experiment, 0)]
        step.total = _pilots_to_make(pilots[0])
        for repeat in range(1, step.total):
            step.done = repeat
            pilots.append(run_pilot(experiment, repeat))
    return pilots


def _pilots_to_make(first: Piloted) -> int:
    if first.cost.rig_s < _BRIEF_S:
        return _FEWEST_PILOTS
    affordable = _PULSES_IN_ALL // (first.work + 1)
    return min(max(affordable, _FEWEST_PILOTS), _MOST_PILOTS)


def _rig_s_with_planner(experiment: Experiment, kind: str, own_pilots: int) -> float:
    other = changed(experiment, {"planner.kind": kind}, "The experiment")
    count = math.ceil(own_pilots / _OWN_PILOTS_PER_OTHER)
    rig_times_s = []
    with waits.step(f"Making dry runs with the {kind} planner", count) as step:
        for repeat in range(count):
            step.done = repeat
            rig_times_s.append(run_pilot(other, repeat).cost.rig_s)
    return fmean(rig_times_s)


def _mean_cost(costs: Sequence[Cost]) -> Cost:
    values_by_field = zip(*costs, strict=True)
    return Cost._make(fmean(values) for values in values_by_field)


def _likely_range(pilots_s: Sequence[float]) -> _Range:
    """Return the range in which one more run's rig time will fall 95% of the time, widened to hold every pilot.

    It is found on a log scale, because a network that bursts makes a few runs far longer than the rest.
    """
    # log(1 + x), because a silent network takes no time at all.
    logs = [math.log1p(rig_s) for rig_s in pilots_s]
    count = len(logs)
    # The 1 is the next run's own variance, and the 1 / count that of the pilots' mean.
    margin = student_95(count) * stdev(logs) * math.sqrt(1 + 1 / count)
    shortest_s = max(0, math.expm1(fmean(logs) - margin))
    longest_s = math.expm1(fmean(logs) + margin)
    return _Range(
        shortest_s=min(_BELOW_SHORTEST * min(pilots_s), shortest_s),
        longest_s=max(_ABOVE_LONGEST * max(pilots_s), longest_s),
    )


def _rate_per_cell_hz(pulses: float, cell_s: float) -> float | None:
    return round(pulses / cell_s, 2) if cell_s else None


def _bytes_per_sweep(detection_window_ms: Sequence[float]) -> float:
    _, closes_ms = detection_window_ms
    return _BYTES_PER_SAMPLE * _SAMPLES_PER_MS * (closes_ms + _SWEEP_BEYOND_WINDOW_MS) * _SWEEP_OVERHEAD


def _warnings(pilots: Sequence[Piloted], longest_s: float) -> Iterator[CodedWarning]:
    """Judge over all pilots what differs from seed to seed, and take the other warnings from the first."""
    died = [each for each in pilots if any(warning.code in _DYING for warning in each.warnings)]
    if died:
        yield CodedWarning(
            Code.DIED_OUT, f"The network died out in {len(died)} of {len(pilots)} dry runs. Add noise or connections."
        )
    slow_share = fmean(each.slow_share for each in pilots)
    if slow_share > _MOST_SLOW_SHARE:
        yield CodedWarning(
            Code.STIMULATION_BELOW_FC,
            f"For {slow_share:.0%} of the rig time, strong pulses come more slowly than fc, so the cell would leave "
            "the intermittent phase and need preconditioning again. Add noise or connections.",
        )
    if longest_s > LIKELY_LIFE_H * 3600:
        yield CodedWarning(
            Code.RUN_TOO_LONG,
            f"The run may take {longest_s / 3600:,.0f} h, and a cell is unlikely to last over {LIKELY_LIFE_H} h. "
            "Use fewer neurons, a shorter duration_ms, the economy planner or more cells.",
        )
    judged_above = (*_DYING, Code.STIMULATION_BELOW_FC)
    yield from (warning for warning in pilots[0].warnings if warning.code not in judged_above)
