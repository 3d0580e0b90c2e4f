"""Reads a network's file as a run would, and counts what it holds."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mimic.errors import BadInput
from mimic.experiment import precedence
from mimic.experiment.file_kinds import FileKind, read_settings
from mimic.experiment.keys import Experiment
from mimic.experiment.loader import load_experiment, resolve
from mimic.experiment.mistakes import refusal
from mimic.experiment.overrides import by_dotted_key, value_at, with_overrides
from mimic.experiment.scheme_table import DEFAULT_PRESET, SCHEMES
from mimic.inputs.networks.contract import Edges, Floats
from mimic.inputs.networks.readers import read_network
from mimic.summaries.inspection import EdgeRow, NetworkInspection

ROWS_SHOWN = 5

_WITHOUT_A_SCHEME = "The inspection"


class FoundNetwork(NamedTuple):
    """A network's connections, and its summary."""

    edges: Edges
    summary: NetworkInspection


def network_in_file(path: Path, asked: Mapping[str, Any]) -> FoundNetwork:
    """Read a network's file. Only if `asked`, the overrides, names a scheme is it fitted to one."""
    if "network.file" in asked:
        raise BadInput(f"Both {path} and network.file are given. Leave out --set network.file.")
    asked = {**asked, "network.file": str(path)}
    scheme = asked.get("scheme.kind")
    if scheme is None:
        return _for_any_scheme(path, asked)
    # The loader refuses a scheme that does not exist.
    preset = scheme if isinstance(scheme, str) and scheme in SCHEMES else DEFAULT_PRESET
    return _of_experiment(load_experiment(preset, asked), preset)


def network_of_experiment(path: Path, asked: Mapping[str, Any]) -> FoundNetwork:
    """Read the network that an experiment's file names."""
    return _of_experiment(load_experiment(path, asked), str(path))


def network_of_run(source: str, overrides: Mapping[str, Any], **others: Any) -> NetworkInspection | None:
    """Read again the network of a run that is about to begin. The arguments are those of `load_experiment`.

    Returns:
        None for a generated network, and for one that came through a pipe, which can be read only once.
    """
    asked = by_dotted_key(overrides)
    is_file = os.path.isfile(source)  # noqa: PTH113 (it never raises)
    if not is_file and source not in SCHEMES:
        return None
    table = read_settings(Path(source), FileKind.EXPERIMENT) if is_file else {}
    name = asked.get("network.file", value_at(table, "network", "file"))
    if name is None:
        return None
    folder = Path() if "network.file" in asked else Path(source).parent
    if not (folder / Path(name).expanduser()).is_file():
        return None
    return _of_experiment(load_experiment(source, {**asked, "drive.file": None}, **others), source).summary


def _of_experiment(experiment: Experiment, source: str) -> FoundNetwork:
    edges = experiment.file_contents.edges
    if edges is None or experiment.network.file is None:
        raise BadInput(f"{source} has no network.file: its network is generated. Give the file that you want to see.")
    return FoundNetwork(edges, _summary(experiment.network.file, edges, experiment.scheme.kind))


def _for_any_scheme(path: Path, asked: Mapping[str, Any]) -> FoundNetwork:
    """Read the file, and note which schemes would refuse it."""
    keys = resolve(with_overrides({}, asked), _WITHOUT_A_SCHEME, with_rules=False).network
    edges = read_network(keys, None, has_inhibition=True)
    decided = {"network.neurons": len(edges.names)}
    overruled = list(precedence.overruled_by_network(asked, decided, has_all_weights=False))
    if overruled:
        raise refusal(_WITHOUT_A_SCHEME, overruled)

    summary = _summary(str(path), edges, scheme=None)
    notes = summary["notes"]
    if summary["negative_weights"] and keys.negative_weights is None:
        refusers = ", ".join(name for name, row in SCHEMES.items() if not row.has_weights)
        notes.append(
            f"{summary['negative_weights']:,} weights are negative. Every connection excites in {refusers}, so those "
            'schemes refuse the file unless network.negative_weights is "drop" or "keep".'
        )
    if summary["shortest_delay_ms"] != summary["longest_delay_ms"]:
        refusers = ", ".join(name for name, row in SCHEMES.items() if row.in_snapshots)
        notes.append(f"Its delays differ, and these schemes need one delay for all: {refusers}.")
    unused = [key for key in asked if not key.startswith("network.")]
    if unused:
        notes.append(f"Without scheme.kind, these keys had no effect: {', '.join(unused)}.")
    return FoundNetwork(edges, summary)


def _summary(file: str, edges: Edges, scheme: str | None) -> NetworkInspection:
    shortest_ms, longest_ms = _extremes(edges.delays_ms)
    lowest_weight, highest_weight = _extremes(edges.weights)
    return {
        "file": file,
        "kind": "network",
        "format": edges.reading.format,
        "used": edges.reading.used,
        "ignored": edges.reading.ignored,
        "scheme": scheme,
        "neurons": len(edges.names),
        "edges": edges.counts["edges"],
        "connections": len(edges.sources),
        "self_loops": edges.counts["self_loops"],
        "repeats": edges.counts["repeats"],
        "negative_weights": edges.reading.negative_weights,
        "most_outputs": int(np.bincount(edges.sources).max(initial=0)),
        "most_inputs": int(np.bincount(edges.targets).max(initial=0)),
        "shortest_delay_ms": shortest_ms,
        "longest_delay_ms": longest_ms,
        "lowest_weight": lowest_weight,
        "highest_weight": highest_weight,
        "first_names": edges.names[:ROWS_SHOWN],
        "first_rows": _first_rows(edges),
        "notes": list(edges.notes),
    }


def _first_rows(edges: Edges) -> list[EdgeRow]:
    return [
        {"source": edges.names[source], "target": edges.names[target], "delay_ms": delay_ms, "weight": _number(weight)}
        for source, target, delay_ms, weight in edges.reading.first_edges[:ROWS_SHOWN]
    ]


def _extremes(values: Floats | None) -> tuple[float | None, float | None]:
    """Return the lowest and the highest of the values that are not missing."""
    if values is None or not len(values):
        return None, None
    return _number(np.fmin.reduce(values)), _number(np.fmax.reduce(values))


def _number(value: float | None) -> float | None:
    """Return a value as JSON can hold it."""
    return float(value) if value is not None and np.isfinite(value) else None
