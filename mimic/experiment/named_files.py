"""Reads the network and the drive that an experiment names, and fits them to its scheme."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hardware.integers import divide_up
from mimic.errors import BadInput
from mimic.experiment.file_contents import FileContents
from mimic.experiment.keys import MOST_DEGREE, Experiment, NetworkSettings, SchemeSettings
from mimic.experiment.scheme_keys import MOST_WEIGHT
from mimic.inputs.drive_table import read_drive
from mimic.inputs.names import tidy
from mimic.inputs.networks.contract import Edges, Floats
from mimic.inputs.networks.readers import read_network

_SHORTEST_DELAY_US = 100
_ROUNDING_ERROR_MS = 1e-6
_LONGEST_NAME_SHOWN = 60


class NamedFiles(NamedTuple):
    """The contents of an experiment's files, and the values that its network's file decides, by dotted key."""

    contents: FileContents
    decided: dict[str, Any]

    @property
    def has_all_weights(self) -> bool:
        """Whether the network's file gives every connection a weight."""
        edges = self.contents.edges
        return edges is not None and edges.weights is not None and not np.isnan(edges.weights).any()


def read_named_files(experiment: Experiment, graph: Any) -> NamedFiles:
    """Read `network.file` and `drive.file`. A `graph`, from networkx or as a matrix, stands in for the first."""
    contents = FileContents()
    decided = {}
    names = None
    if experiment.network.file is not None:
        edges = read_network(experiment.network, graph, has_inhibition=experiment.scheme.row.has_weights)
        decided = _fit_network(edges, experiment.network, experiment.scheme)
        contents.edges = edges
        contents.notes = edges.notes
        names = edges.names

    drive = experiment.drive
    if drive.period_ms is not None:
        wanted = [str(neuron) for neuron in drive.neurons or ()]
        nodes = _nodes_named(wanted, names, experiment.network.neurons, where="drive.neurons")
        contents.periodic_nodes = nodes or [0]
    if drive.file is not None:
        table = read_drive(Path(drive.file))
        contents.notes.extend(f"The drive's file: {note}" for note in table.notes)
        nodes = _nodes_named(table.names, names, experiment.network.neurons, where=drive.file)
        node_of_row = np.array(nodes)[table.codes]
        contents.stimulations = sorted(set(zip(table.times_us.tolist(), node_of_row.tolist(), strict=True)))
        step_us = experiment.drive_step_us
        moved = sum(1 for time_us, _ in contents.stimulations if time_us % step_us)
        if moved:
            note = f"{moved:,} times of the drive were moved to the nearest multiple of {step_us / 1000:g} ms."
            contents.notes.append(note)
    return NamedFiles(contents, decided)


def _fit_network(edges: Edges, network: NetworkSettings, scheme: SchemeSettings) -> dict[str, Any]:
    """Check the edges against the scheme, and return the keys that they decide."""
    if scheme.row.has_weights:
        _check_weights(edges, network.file, scheme.weight_scale or 0)
    neurons = len(edges.names)
    mean_degree = round(len(edges.sources) / neurons, 3)
    decided: dict[str, Any] = {"network.neurons": neurons, "network.degree": min(mean_degree, MOST_DEGREE)}
    delay_ms = _fit_delays(edges, network, scheme)
    if delay_ms is not None:
        decided["network.delay_ms"] = delay_ms
    return decided


def _check_weights(edges: Edges, file: str | None, weight_scale: float) -> None:
    """Refuse a weight above the limit, and note where the weights come from."""
    fallback = "scheme.weight, inhibitory_weight and inhibitory_share"
    if edges.weights is None or np.isnan(edges.weights).all():
        edges.notes.append(f"It has no weights, so they come from {fallback}.")
        return
    largest = float(np.nanmax(np.abs(edges.weights))) * weight_scale
    if largest > MOST_WEIGHT:
        raise BadInput(
            f"{file} has a weight of {largest:g} times the threshold; the limit is {MOST_WEIGHT:,}. "
            "Lower scheme.weight_scale."
        )
    edges.notes.append(f"With scheme.weight_scale, its largest weight is {largest:.3g} times the threshold.")
    missing = int(np.isnan(edges.weights).sum())
    if missing:
        edges.notes.append(f"{missing:,} connections have no weight, and take theirs from {fallback}.")


def _fit_delays(edges: Edges, network: NetworkSettings, scheme: SchemeSettings) -> float | list[float] | None:
    """Move the edges' delays onto the grid. If every edge has one, return their range as `network.delay_ms`."""
    if edges.delays_ms is None or np.isnan(edges.delays_ms).all():
        edges.delays_ms = None
        edges.notes.append("It has no delays, so they come from network.delay_ms.")
        return None

    on_grid_ms = _onto_grid(edges.delays_ms, scheme.grid_us)
    moved = int((np.abs(on_grid_ms - edges.delays_ms) > _ROUNDING_ERROR_MS).sum())
    if moved:
        edges.notes.append(f"{moved:,} delays were moved to the nearest multiple of {scheme.grid_us} us.")
    edges.delays_ms = on_grid_ms

    missing = int(np.isnan(on_grid_ms).sum())
    shortest_ms = float(np.nanmin(on_grid_ms))
    longest_ms = float(np.nanmax(on_grid_ms))
    extremes_ms = {shortest_ms, longest_ms}
    if missing:
        extremes_ms.update(network.delays_ms)
    if scheme.row.in_snapshots and len(extremes_ms) > 1:
        and_missing = " and some missing" if missing else ""
        raise BadInput(
            f"{network.file} has delays from {shortest_ms:g} to {longest_ms:g} ms{and_missing}, and "
            f"{scheme.kind} needs one for all. "
            'Use a continuous scheme.kind, or network.delay_column = "" to ignore them.'
        )

    if missing:
        edges.notes.append(f"{missing:,} connections have no delay, and take theirs from network.delay_ms.")
        return None
    return shortest_ms if shortest_ms == longest_ms else [shortest_ms, longest_ms]


def _onto_grid(delays_ms: Floats, grid_us: int) -> Floats:
    nearest_steps = np.rint(delays_ms * 1000 / grid_us)
    steps: Floats = np.maximum(nearest_steps, divide_up(_SHORTEST_DELAY_US, grid_us))
    return steps * grid_us / 1000


def _nodes_named(wanted: Sequence[str], names: list[str] | None, neurons: int, *, where: str) -> list[int]:
    """Find nodes by the network file's own `names` or numbers; without a file, by numbers from 0."""
    if names:
        advice = "Use the names that its file gives."
    else:
        names = [str(node) for node in range(neurons)]
        advice = f"Use the numbers 0 to {neurons - 1}."
    node_by_name = {name: node for node, name in enumerate(names)}
    nodes = []
    for name in wanted:
        node = node_by_name.get(name)
        if node is None:
            node = node_by_name.get(tidy(name))
        if node is None:
            raise BadInput(f"{where}: the network has no neuron {name[:_LONGEST_NAME_SHOWN]!r}. {advice}")
        nodes.append(node)
    return nodes
