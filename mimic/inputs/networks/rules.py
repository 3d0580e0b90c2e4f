"""The rules that hold whatever the file's format. Each tells the user what it did."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.networks.contract import MOST_CONNECTIONS, MOST_NEURONS, Edges, FileKeys, Floats, refuse_if_too_many
from mimic.inputs.tables import US_PER_UNIT, listed, plain

_DELAYS_MS = (0.1, 10_000)
_PLAUSIBLE_MS = (0.5, 1000)


def from_matrix(where: object, matrix: Any, keys: FileKeys, notes: list[str]) -> Edges:
    """Dense or sparse. Zero and NaN mean no connection."""
    if matrix.shape[0] != matrix.shape[1]:
        raise BadInput(
            f"{where} has {matrix.shape[0]} rows of {matrix.shape[1]} values, and a matrix must be square. "
            'For an edge list, set network.format = "edges".'
        )
    if keys.where is not None:
        raise BadInput(f"{where} is a matrix, which has no rows to filter. Remove network.where.")
    refuse_if_too_many(where, matrix.shape[0], MOST_NEURONS, "neurons")
    if hasattr(matrix, "tocoo"):
        entries = matrix.tocoo()
        rows, columns, values = entries.row, entries.col, entries.data.astype(float)
    else:
        rows, columns = matrix.nonzero()
        values = matrix[rows, columns].astype(float)
    if np.isinf(values).any():
        raise BadInput(f"{where} has an infinite value. Use 0 where there is no connection.")
    ends = (columns, rows) if keys.matrix_rows == "targets" else (rows, columns)
    notes.append(
        f"The matrix's rows were read as {keys.matrix_rows or 'sources; network.matrix_rows can change that'}."
    )
    edges = Edges(
        [str(node) for node in range(matrix.shape[0])],
        ends[0].astype(np.int64),
        ends[1].astype(np.int64),
        None,
        values,
        notes=notes,
    )
    edges.keep(np.nan_to_num(values) != 0)
    if keys.matrix_values == "delays" and edges.weights is not None:
        edges.delays_ms, edges.weights = delays_in_ms(where, edges.weights, keys.delay_unit, notes), None
    elif keys.weight_column == "" or np.all(edges.weights == 1):
        edges.weights = None
    return edges


def delays_in_ms(where: object, delays: Floats, unit: str | None, notes: list[str]) -> Floats | None:
    if not len(given := delays[~np.isnan(delays)]):
        return None
    span = f"{given.min():g} to {given.max():g}"
    if unit is None:
        if not _PLAUSIBLE_MS[0] <= np.median(given) <= _PLAUSIBLE_MS[1]:
            raise BadInput(f'{where}: its delays, {span}, have no unit. Set network.delay_unit to "s", "ms" or "us".')
        notes.append(f"Its delays, {span}, have no unit and were read as ms; network.delay_unit can change that.")
    scale = US_PER_UNIT[unit or "ms"] / 1000
    if not (_DELAYS_MS[0] <= round(given.min() * scale, 9) and given.max() * scale <= _DELAYS_MS[1]):
        raise BadInput(
            f"{where}: its delays run from {span} {unit or 'ms'}, and must be from 0.1 to 10,000 ms. Correct them, "
            'or set network.delay_unit, or network.delay_column = "" to ignore them.'
        )
    return delays * scale


def row_filter(
    where: object, condition: str, columns: Mapping[str, Sequence[str]], notes: list[str]
) -> NDArray[np.bool_]:
    """COLUMN=VALUE or COLUMN!=VALUE. Several values are joined with |."""
    name, equals, wanted = condition.partition("=")
    values = columns.get(plain(name))
    if not equals or values is None:
        raise BadInput(
            f'network.where = "{condition}" must be COLUMN=VALUE or COLUMN!=VALUE. {where} has {listed(columns)}.'
        )
    choices = {each.strip().strip("'\"").casefold() for each in wanted.lstrip("=").split("|")}
    matches = np.array([value.casefold() in choices for value in values], bool)
    kept = ~matches if name.endswith("!") else matches
    if not (matches.any() and kept.any()):
        raise BadInput(
            f'network.where = "{condition}" keeps all rows or none. That column has {listed(sorted(set(values)))}.'
        )
    notes.append(f"{kept.sum():,} of its {len(kept):,} rows pass network.where.")
    return kept


def settle(where: object, edges: Edges, keys: FileKeys, has_inhibition: bool) -> Edges:
    """Leaves them sorted, so that the order of a file's rows cannot change a run."""
    refuse_if_too_many(where, len(edges.names), MOST_NEURONS, "neurons")
    refuse_if_too_many(where, len(edges.sources), MOST_CONNECTIONS, "edges")
    if not edges.names:
        raise BadInput(f"{where} has no neurons. Check that it was saved whole.")
    loops = edges.sources == edges.targets
    edges.counts = {"edges": len(loops), "self_loops": int(loops.sum())}
    if edges.undirected if keys.undirected is None else keys.undirected:
        edges.notes.append("It is undirected, so each edge connects both ways.")
        edges.keep(np.concatenate([np.arange(len(loops)), np.flatnonzero(~loops)]))
        back = slice(len(loops), None)
        edges.sources[back], edges.targets[back] = edges.targets[back].copy(), edges.sources[back].copy()
    _settle_weights(where, edges, keys, has_inhibition)
    _settle_repeats(edges, keys)
    if loops.any():
        done = "dropped" if keys.self_loops == "drop" else 'kept; network.self_loops = "drop" drops them'
        edges.notes.append(f"{loops.sum():,} edges from a neuron to itself were {done}.")
        if keys.self_loops == "drop":
            edges.keep(edges.sources != edges.targets)
    refuse_if_too_many(where, len(edges.sources), MOST_CONNECTIONS, "connections")
    if alone := len(edges.names) - len(np.union1d(edges.sources, edges.targets)):
        edges.notes.append(f"{alone:,} of its neurons have no connection.")
    return edges


def _settle_weights(where: object, edges: Edges, keys: FileKeys, has_inhibition: bool) -> None:
    if (weights := edges.weights) is None:
        return
    negative, zero = int((weights < 0).sum()), int((weights == 0).sum())
    if negative and not has_inhibition and keys.negative_weights is None:
        raise BadInput(
            f"{where} has {negative:,} negative weights, and in this scheme every connection excites. "
            'Set network.negative_weights to "drop" or "keep", or use the integrate-and-fire scheme.'
        )
    dropping = keys.negative_weights == "drop"
    edges.keep(~(weights <= 0) if dropping else weights != 0)
    edges.notes += [f"{zero:,} edges of weight 0 were dropped."] * bool(zero)
    edges.notes += [f"{negative:,} edges of negative weight were dropped."] * bool(negative and dropping)
    edges.notes += ["Its weights are stored, but in this scheme all connections are alike."] * (not has_inhibition)


def _settle_repeats(edges: Edges, keys: FileKeys) -> None:
    def filled(values: Floats | None) -> Floats:
        return np.zeros(len(edges.sources)) if values is None else np.nan_to_num(values)

    edges.keep(np.lexsort((filled(edges.weights), filled(edges.delays_ms), edges.targets, edges.sources)))
    first = np.ones(len(edges.sources), bool)
    first[1:] = (np.diff(edges.sources) != 0) | (np.diff(edges.targets) != 0) | (np.diff(filled(edges.delays_ms)) != 0)
    edges.counts["repeats"] = repeats = int((~first).sum())
    if repeats and keys.repeats == "keep":
        edges.notes.append(f"{repeats:,} repeated edges were kept, each as a connection.")
    elif repeats:
        sums = None if edges.weights is None else np.add.reduceat(edges.weights, np.flatnonzero(first))
        edges.keep(first)
        edges.weights = sums
        edges.notes.append(
            f'{repeats:,} repeated edges were merged, weights added; network.repeats = "keep" keeps them.'
        )
