"""Estimates what a run costs from one pilot: a dry run of it, or of a smaller and shorter copy that is scaled up."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from mimic.analysis.run_summary import findings
from mimic.experiment.keys import DriveSettings, Experiment, NetworkSettings, PlannerSettings
from mimic.experiment.loader import changed
from mimic.forecast.pilot import pilot
from mimic.forecast.seeds import seed_of_repeat
from mimic.store import queries
from mimic.store.rig_clock import Span
from mimic.summaries.warning_codes import CodedWarning, warnings_of

# A pilot is no larger and no longer than these, where that can be helped.
_PILOT_NEURONS = 1000
_PILOT_MS = 4000
_MOST_PILOT_RIG_S = 120_000
# A smaller network must still be sparse.
_LEAST_NEURONS_PER_DEGREE = 4

# To find a kept response for a probe takes as long to compute as this many pulses.
_PULSES_PER_MATCH = 8

# A cell leaves the phase over some hundreds of strong pulses, so their rate is taken over a window of this many.
_WINDOW_PULSES = 500
_FEWEST_WINDOW_PULSES = 50


class Cost(NamedTuple):
    """What a run takes and gives. Rig time and pulses are without the preconditioning.

    `cell_s` is the sum of the cells' own times, which differ where some cells have less to do.
    """

    rig_s: float
    cell_s: float
    pulses: float
    strong_pulses: float
    probes: float
    spikes: float
    journal_bytes: float


class Piloted(NamedTuple):
    """What one pilot says about the whole experiment.

    Attributes:
        cost: Scaled up to the whole experiment.
        connections: Likewise.
        scaled_up: Whether the pilot was smaller or shorter than the experiment.
        work: What the pilot itself took to compute, in pulses.
        slow_share: The share of its rig time in which strong pulses came more slowly than fc.
        warnings: Those of its summary.
    """

    cost: Cost
    connections: int
    scaled_up: bool
    work: int
    slow_share: float
    warnings: list[CodedWarning]


def run_pilot(experiment: Experiment, repeat: int) -> Piloted:
    """Make the pilot of one repeat, counted from 0, and scale its cost up to the experiment."""
    small = smaller_copy(experiment, repeat)
    size_factor = experiment.network.neurons / small.network.neurons
    with pilot(small, most_rig_s=_MOST_PILOT_RIG_S) as journal:
        # A pilot is smaller than the run, so its checks would say nothing of the run's.
        summary = findings(journal, "pilot", method={"method_holds": None, "checks": []}).summary
        totals = queries.totals(journal, preconditioning=False)
        journal_bytes = journal.database.value("PRAGMA page_count") * journal.database.value("PRAGMA page_size")
        slow_share = share_below_fc(queries.played(journal), experiment.critical_frequency_hz)

        # Beyond the pilot, the run goes on as its second half did, which is past the initial conditions.
        done_us = max(journal.state.settled_us, 1)
        halves_left = 2 * (experiment.duration_us - done_us) / done_us
        pulse_growth = 1 + halves_left * queries.share_of_pulses_from(journal, done_us // 2)
        time_growth = 1 + halves_left * queries.share_of_rig_time_from(journal, done_us // 2)

    cost = Cost(
        rig_s=totals.rig_us / 1e6 * time_growth * size_factor,
        cell_s=totals.stimulated_us / 1e6 * time_growth * size_factor,
        pulses=totals.pulses * pulse_growth * size_factor,
        strong_pulses=totals.strong_pulses * pulse_growth * size_factor,
        probes=summary["probes"] * time_growth * size_factor,
        spikes=summary["spikes"] * time_growth * size_factor,
        journal_bytes=journal_bytes * pulse_growth * size_factor,
    )
    work = totals.pulses
    if experiment.planner.row.keeps_responses:
        work += _PULSES_PER_MATCH * summary["probes"]
    return Piloted(
        cost=cost,
        connections=round(summary["connections"] * size_factor),
        scaled_up=halves_left != 0 or size_factor != 1,
        work=work,
        slow_share=slow_share,
        warnings=warnings_of(summary),
    )


def share_below_fc(responses: Iterable[Span], critical_frequency_hz: float) -> float:
    """Return the share of the rig time in which the latest strong pulses had come more slowly than fc."""
    window: deque[Span] = deque()
    window_pulses = 0
    window_us = 0
    slow_us = 0
    all_us = 0
    for response in responses:
        if response.preconditioning:
            continue
        window.append(response)
        window_pulses += response.strong_pulses
        window_us += response.length_us
        while window_pulses - window[0].strong_pulses >= _WINDOW_PULSES:
            oldest = window.popleft()
            window_pulses -= oldest.strong_pulses
            window_us -= oldest.length_us

        all_us += response.length_us
        slower_than_fc = window_pulses * 1e6 < critical_frequency_hz * window_us
        if slower_than_fc and window_pulses >= _FEWEST_WINDOW_PULSES:
            slow_us += response.length_us
    return slow_us / all_us if all_us else 0.0


def smaller_copy(experiment: Experiment, repeat: int) -> Experiment:
    """Shrink and shorten an experiment as far as leaves each neuron's activity the same."""
    all_neurons = experiment.network.neurons
    neurons = all_neurons
    if _can_shrink(experiment.network, experiment.drive, experiment.planner):
        least_neurons = math.ceil(_LEAST_NEURONS_PER_DEGREE * experiment.network.degree)
        neurons = min(all_neurons, max(_PILOT_NEURONS, least_neurons))

    # A drive's table may do anything later on.
    duration_ms = experiment.duration_ms if experiment.drive.file else min(experiment.duration_ms, _PILOT_MS)
    overrides: dict[str, float | None] = {
        "seed": seed_of_repeat(experiment.seed, repeat),
        "duration_ms": duration_ms,
        "virtual_neuron.lifetime_s": None,
    }
    all_noisy = experiment.scheme.noise_per_segment
    if all_noisy:
        # The noise comes in whole neurons, so the size is chosen to keep its share.
        noisy = math.ceil(all_noisy * neurons / all_neurons)
        neurons = round(all_neurons * noisy / all_noisy)
        overrides["scheme.noise_per_segment"] = noisy
    overrides["network.neurons"] = neurons
    return changed(experiment, overrides, "The plan's smaller copy")


def _can_shrink(network: NetworkSettings, drive: DriveSettings, planner: PlannerSettings) -> bool:
    """Tell whether the network can be drawn smaller, which takes one with no structure of its own."""
    has_structure = network.file or network.kind == "modular"
    singles_out_neurons = drive.file or drive.period_ms or planner.cell_of_neuron
    return not (has_structure or singles_out_neurons)
