"""Takes the signs of an edge list's weights from a column of their own."""

import numpy as np
from numpy.typing import NDArray

from mimic.inputs.names import tidy
from mimic.inputs.networks.contract import Edges
from mimic.inputs.networks.edge_words import (
    EXCITES,
    FLAGS_EXCITATION,
    FLAGS_INHIBITION,
    INHIBITORY_TRANSMITTERS,
    INHIBITS,
)
from mimic.inputs.tables.cells import Cells
from mimic.inputs.tables.columns import plain
from mimic.inputs.tables.words import is_number, listed

_FLAGS = {"1": 1, "true": 1, "yes": 1, "0": -1, "-1": -1, "-1.0": -1, "false": -1, "no": -1}


def apply_signs(edges: Edges, cells: Cells, column: int, kept: NDArray[np.bool_] | None) -> None:
    """Make the weight of each inhibitory edge negative. Without weights, all have the size 1."""
    labels = cells.labels[column]
    heading = cells.table.name_of(column)
    name = plain(cells.table.header[column])
    signs = labels.mapped(_sign_of_flag if name in FLAGS_INHIBITION | FLAGS_EXCITATION else _sign_of, np.int8)
    if name in FLAGS_INHIBITION:
        signs = -signs
    if kept is not None:
        signs[~kept] = 1
    unknown = signs == 0
    if unknown.any():
        others = sorted({labels.texts[code] for code in np.unique(labels.codes[unknown]).tolist()})
        edges.notes.append(f"{unknown.sum():,} edges have no sign that is known in {heading}: {listed(others)}.")
    inhibits = signs < 0
    if not inhibits.any():
        return
    weights = np.ones(len(signs)) if edges.weights is None else edges.weights
    weights[inhibits] = -np.abs(np.nan_to_num(weights[inhibits], nan=1))
    edges.weights = weights
    edges.notes.append(f"{heading} says that {inhibits.sum():,} edges inhibit, so their weights are negative.")


def _sign_of(text: str) -> int:
    """Return 1 for an edge that excites, -1 for one that inhibits, and 0 if the cell does not say."""
    if is_number(text):
        return int(np.sign(float(text.replace(",", "."))))
    word = text.casefold()
    if word in INHIBITS or word in INHIBITORY_TRANSMITTERS:
        return -1
    return 1 if word in EXCITES else 0


def _sign_of_flag(text: str) -> int:
    """Return 1 for true, -1 for false, and 0 for anything else."""
    return _FLAGS.get(tidy(text).casefold(), 0)
