"""Combinations of values that cannot work, and the limits of size. Each rule yields the problems that it finds."""

import math
from collections.abc import Iterator
from decimal import Decimal

from hardware import plugins
from mimic.experiment import model_options, network_rules
from mimic.experiment.keys import DriveSettings, Experiment, SchemeSettings, SimulationSettings
from mimic.experiment.problem import Problem
from virtual_neuron.model import MODELS

MOST_DRAWN_STIMULATIONS = 20_000_000

_VALUES_OF_DISTRIBUTION = {
    "choice": "the values to choose from",
    "uniform": "[lowest, highest]",
    "lognormal": "[mean, s.d.]",
}


def problems(experiment: Experiment) -> Iterator[Problem]:
    """Yield what is wrong with an experiment whose single values are all allowed."""
    yield from _keys_of_scheme(experiment.scheme)
    yield from network_rules.misplaced_keys(experiment.network)
    yield from network_rules.structure(experiment.network)
    yield from _drive(experiment.drive, experiment.drive_step_us)
    for rule in experiment.scheme.row.rules:
        yield from rule(experiment)
    yield from _grid(experiment)
    yield from _virtual_neuron(experiment)
    yield from _simulation(experiment.simulation)
    yield from _cells(experiment)
    yield from network_rules.size(experiment.network)
    yield from _drawn_stimulations(experiment)


def _keys_of_scheme(scheme: SchemeSettings) -> Iterator[Problem]:
    """A scheme must have all its own keys, and none of another's."""
    own_keys = ["kind", *scheme.row.keys, "start", "grid_us"]
    for name, value in scheme:
        if name in own_keys and value is None:
            yield Problem(f"scheme.{name}", value, f"{scheme.kind} needs a value.", also=("scheme.kind",))
        elif name not in own_keys and value is not None:
            reason = f"{scheme.kind} does not use it; remove it. Its keys are {', '.join(own_keys)}."
            yield Problem(f"scheme.{name}", value, reason, also=("scheme.kind",))


def _drive(drive: DriveSettings, step_us: int) -> Iterator[Problem]:
    """The keys of a periodic drive need a period, and its times must lie on the scheme's steps."""
    if drive.period_ms is None:
        for name in ("neurons", "start_ms", "count"):
            value = getattr(drive, name)
            if value is not None:
                yield Problem(f"drive.{name}", value, "needs a drive.period_ms.", also=("drive.period_ms",))
        return
    step_ms = Decimal(step_us) / 1000
    for key, time_ms in (("drive.period_ms", drive.period_ms), ("drive.start_ms", drive.start_ms)):
        if time_ms is not None and Decimal(str(time_ms)) % step_ms:
            reason = f"must be a multiple of {step_ms} ms, the step of this scheme's time."
            yield Problem(key, time_ms, reason, also=("network.delay_ms", "scheme.grid_us"))


def _grid(experiment: Experiment) -> Iterator[Problem]:
    """All times are whole microseconds, and those that place pulses lie on the grid."""
    yield from _multiple_of(1, "duration_ms", experiment.duration_ms)
    yield from _multiple_of(1, "cell.detection_window_ms", experiment.cell.detection_window_ms)
    yield from _multiple_of(1, "scheme.merge_gap_ms", experiment.scheme.merge_gap_ms)
    for key, value_ms in experiment.on_grid_ms.items():
        yield from _multiple_of(experiment.scheme.grid_us, key, value_ms)


def _multiple_of(step_us: int, key: str, value_ms: float | list[float] | None) -> Iterator[Problem]:
    if value_ms is None:
        return
    step_ms = Decimal(step_us) / 1000
    parts_ms = value_ms if isinstance(value_ms, list) else [value_ms]
    exact_parts_ms = [Decimal(str(part_ms)) for part_ms in parts_ms]
    off_the_step = [part_ms for part_ms in exact_parts_ms if part_ms % step_ms]
    if not off_the_step:
        return
    below_ms = off_the_step[0] // step_ms * step_ms
    examples = f"such as {below_ms} or {below_ms + step_ms}"
    if step_us == 1:
        yield Problem(key, value_ms, f"must be a multiple of {step_ms} ms, {examples}.")
    else:
        reason = f"must be a multiple of {step_ms} ms (scheme.grid_us = {step_us}), {examples}."
        yield Problem(key, value_ms, reason, also=("scheme.grid_us",))


def _virtual_neuron(experiment: Experiment) -> Iterator[Problem]:
    """Its model must be installed, and its latencies in order and within the detection window."""
    neuron = experiment.virtual_neuron
    models = plugins.installed(MODELS)
    if neuron.model not in models:
        yield Problem("virtual_neuron.model", neuron.model, f"must be an installed model: {', '.join(models)}.")
    else:
        yield from model_options.problems(neuron, "virtual_neuron")

    plateau_key = "virtual_neuron.plateau_latency_ms"
    if neuron.rest_latency_ms > neuron.plateau_latency_ms:
        reason = f"must be at most {plateau_key} = {neuron.plateau_latency_ms:g}."
        yield Problem("virtual_neuron.rest_latency_ms", neuron.rest_latency_ms, reason, also=(plateau_key,))

    start_ms, end_ms = experiment.cell.detection_window_ms
    is_seen = start_ms < neuron.plateau_latency_ms < end_ms
    if not is_seen and not experiment.rig.urls:
        reason = f"must lie inside cell.detection_window_ms = [{start_ms:g}, {end_ms:g}], or spikes go unseen."
        yield Problem(plateau_key, neuron.plateau_latency_ms, reason, also=("cell.detection_window_ms",))


def _simulation(simulation: SimulationSettings) -> Iterator[Problem]:
    """A distribution of fc needs its values."""
    distribution = simulation.distribution
    if distribution is None:
        return
    count = len(simulation.critical_frequency_hz or [])
    has_its_values = count > 0 if distribution == "choice" else count == 2
    if not has_its_values:
        reason = f'must be {_VALUES_OF_DISTRIBUTION[distribution]} when simulation.distribution is "{distribution}".'
        key = "simulation.critical_frequency_hz"
        yield Problem(key, simulation.critical_frequency_hz, reason, also=("simulation.distribution",))


def _cells(experiment: Experiment) -> Iterator[Problem]:
    """The keys that concern several cells must agree on how many there are."""
    cell_of_neuron = experiment.planner.cell_of_neuron
    each_hz = experiment.cell.critical_frequencies_hz or []
    count = experiment.virtual_neuron.count
    if cell_of_neuron and experiment.planner.cells != "typed":
        reason = 'needs planner.cells = "typed".'
        yield Problem("planner.cell_of_neuron", cell_of_neuron, reason, also=("planner.cells",))
    # A count of 1 is the default, and leaves the number to the list.
    if each_hz and count not in (1, len(each_hz)):
        reason = f"must have one value for each of virtual_neuron.count = {count}."
        yield Problem("cell.critical_frequencies_hz", each_hz, reason, also=("virtual_neuron.count",))
    cells = experiment.virtual_cell_count
    if cell_of_neuron and max(cell_of_neuron) >= cells and not (experiment.rig.urls or experiment.bank.paths):
        reason = f"must name cells from 0 to {cells - 1}; or raise virtual_neuron.count."
        yield Problem("planner.cell_of_neuron", cell_of_neuron, reason, also=("virtual_neuron.count",))


def _drawn_stimulations(experiment: Experiment) -> Iterator[Problem]:
    """The initial histories, the noise and the periodic drive are all journaled before the run, so they are limited."""
    scheme = experiment.scheme
    look_back_s = (scheme.look_back_ms or 0) / 1000
    # A generous estimate for either kind of memory.
    history_per_node = 2 * (scheme.memory or 0) + 3 * experiment.critical_frequency_hz * look_back_s
    drawn = experiment.network.neurons * history_per_node + _external_per_ms(experiment) * experiment.duration_ms
    if drawn > MOST_DRAWN_STIMULATIONS:
        reason = (
            f"the noise and initial histories come to {drawn:,.0f} stimulations; the limit is "
            f"{MOST_DRAWN_STIMULATIONS:,}. Lower this, network.neurons, the noise or the memory."
        )
        yield Problem("duration_ms", experiment.duration_ms, reason, also=("network.neurons",))


def _external_per_ms(experiment: Experiment) -> float:
    """Return the mean rate of the noise and the periodic drive, over the whole network."""
    scheme = experiment.scheme
    drive = experiment.drive
    per_ms = experiment.network.neurons * (scheme.noise_hz or 0) / 1000
    per_ms += (scheme.noise_per_segment or 0) / (scheme.segment_ms or 1)
    if drive.period_ms:
        times = min(drive.count or math.inf, experiment.duration_ms / drive.period_ms)
        nodes = len(drive.neurons) if drive.neurons else 1
        per_ms += nodes * times / experiment.duration_ms
    return per_ms
