"""Steps that several readers share: edges from a matrix, and the unit of delays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimic.errors import BadInput
from mimic.inputs.networks.contract import (
    MOST_CONNECTIONS,
    MOST_NEURONS,
    Edges,
    FileKeys,
    Floats,
    Origin,
    refuse_if_too_many,
)
from mimic.inputs.tables.columns import US_PER_UNIT

_SHORTEST_DELAY_MS = 0.1
_LONGEST_DELAY_MS = 10_000
# Delays without a unit are read as ms if their median lies between these.
_LOWEST_PLAUSIBLE_MS = 0.5
_HIGHEST_PLAUSIBLE_MS = 1000


def from_matrix(origin: Origin, matrix: Any, keys: FileKeys, notes: list[str]) -> Edges:
    """Make an edge of each entry of a square matrix. Zero and NaN mean no connection.

    Args:
        origin: The file, for messages.
        matrix: A NumPy array or a SciPy sparse matrix.
        keys: They say which way it lies, and whether it holds weights or delays.
        notes: Those made so far. The edges take this list over.
    """
    height, width = matrix.shape
    if height != width:
        by_column = " If each column is an edge, save it with a row for each." if height <= 4 < width else ""
        raise BadInput(
            f"{origin} has {height} rows of {width} values, and a matrix must be square. "
            f'If it is a list, set network.format to "edges" or "adjacency".{by_column}'
        )
    if keys.where is not None:
        raise BadInput(f"{origin} is a matrix, which has no rows to filter. Remove network.where.")
    refuse_if_too_many(origin, height, MOST_NEURONS, "neurons")
    stored = matrix.nnz if hasattr(matrix, "tocoo") else np.count_nonzero(np.nan_to_num(matrix))
    refuse_if_too_many(origin, int(stored), MOST_CONNECTIONS, "edges")

    rows, columns, values = _entries(matrix)
    if np.isinf(values).any():
        raise BadInput(f"{origin} has an infinite value. Use 0 where there is no connection.")
    connected = np.nan_to_num(values) != 0
    values = values[connected]
    sources = columns if keys.matrix_rows == "targets" else rows
    targets = rows if keys.matrix_rows == "targets" else columns
    edges = Edges(
        names=[str(node) for node in range(height)],
        sources=sources[connected].astype(np.int64),
        targets=targets[connected].astype(np.int64),
        notes=notes,
    )
    rows_read_as = keys.matrix_rows or "sources; network.matrix_rows can change that"
    notes.append(f"The matrix's rows were read as {rows_read_as}.")
    edges.reading.used = {"source": "columns", "target": "rows"}
    if keys.matrix_rows != "targets":
        edges.reading.used = {"source": "rows", "target": "columns"}
    if keys.undirected is None and _is_one_triangle(edges):
        notes.append("Only one triangle of it is filled. If the other mirrors it, set network.undirected = true.")

    if keys.matrix_values == "delays":
        if keys.delay_column != "":
            edges.delays_ms = delays_in_ms(origin, values, keys.delay_unit, notes)
            edges.reading.used["delay"] = "entries"
    elif keys.weight_column != "" and np.any(values != 1):
        edges.weights = values
        edges.reading.used["weight"] = "entries"
    return edges


def _is_one_triangle(edges: Edges) -> bool:
    forward = int(np.count_nonzero(edges.sources < edges.targets))
    backward = int(np.count_nonzero(edges.sources > edges.targets))
    return min(forward, backward) == 0 and max(forward, backward) >= len(edges.names)


def _entries(matrix: Any) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """Return the row, column and value of each entry that is not zero, or that a sparse matrix stores."""
    is_sparse = hasattr(matrix, "tocoo")
    if is_sparse:
        stored = matrix.tocoo()
        return stored.row, stored.col, stored.data.astype(float)
    rows, columns = matrix.nonzero()
    return rows, columns, matrix[rows, columns].astype(float)


def delays_in_ms(origin: Origin, delays: Floats, unit: str | None, notes: list[str]) -> Floats | None:
    """Convert delays to ms, or return None if all are missing.

    Args:
        origin: The file, for messages.
        delays: NaN where one is missing.
        unit: "s", "ms" or "us", or None if neither the file nor the user says.
        notes: Gets a sentence if the unit is assumed.

    Raises:
        BadInput: If they have no unit and are unlikely to be ms, or one is out of range.
    """
    is_missing = np.isnan(delays)
    given = delays[~is_missing] if is_missing.any() else delays
    if not len(given):
        return None
    span = f"{given.min():g} to {given.max():g}"
    if unit is None:
        if not _LOWEST_PLAUSIBLE_MS <= np.median(given) <= _HIGHEST_PLAUSIBLE_MS:
            raise BadInput(f'{origin}: its delays, {span}, have no unit. Set network.delay_unit to "s", "ms" or "us".')
        notes.append(f"Its delays, {span}, have no unit and were read as ms; network.delay_unit can change that.")
        unit = "ms"
    ms_per_unit = US_PER_UNIT[unit] / 1000
    # Rounded, so that the conversion's error cannot put a delay at the limit under it.
    shortest_ms = round(given.min() * ms_per_unit, 9)
    longest_ms = given.max() * ms_per_unit
    if shortest_ms < _SHORTEST_DELAY_MS or longest_ms > _LONGEST_DELAY_MS:
        raise BadInput(
            f"{origin}: its delays run from {span} {unit}, and must be from {_SHORTEST_DELAY_MS} to "
            f"{_LONGEST_DELAY_MS:,} ms. Correct them, "
            'or set network.delay_unit, or network.delay_column = "" to ignore them.'
        )
    return delays if unit == "ms" else delays * ms_per_unit
