"""What the readers are told, and what they give."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hardware.sections import Section
from mimic.errors import BadInput

MOST_NEURONS = 1_000_000
MOST_CONNECTIONS = 10_000_000
MOST_MATRIX_ENTRIES = 25_000_000

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class FileKeys(Section):
    """The keys of [network] that concern a file. Each is unset unless the user needs it."""

    file: str | None = Field(None, description="an edge list, matrix or graph; it replaces the generated network")
    format: Literal["edges", "matrix"] | None = Field(None, description="where a table could be either")
    source_column: str | int | None = Field(
        None,
        description="by header, or by number from 1",
        json_schema_extra={"allowed": "a header in quotes, or a number"},
    )
    target_column: str | int | None = Field(
        None, description="likewise", json_schema_extra={"allowed": "a header in quotes, or a number"}
    )
    delay_column: str | int | None = Field(
        None,
        description='likewise; "" ignores the delays',
        json_schema_extra={"allowed": "a header in quotes, or a number"},
    )
    weight_column: str | int | None = Field(
        None,
        description='likewise; "" ignores the weights',
        json_schema_extra={"allowed": "a header in quotes, or a number"},
    )
    delay_unit: Literal["s", "ms", "us"] | None = Field(None, description="where the header does not say")
    where: str | None = Field(None, description='keeps only some rows, like "Type=chemical"')
    sheet: str | None = Field(None, description="of a workbook")
    variable: str | None = Field(None, description="of a .mat or .npz file")
    matrix_rows: Literal["sources", "targets"] | None = Field(None, description="sources, unless you say otherwise")
    matrix_values: Literal["weights", "delays"] | None = Field(None, description="weights, unless you say otherwise")
    first_number: int | None = Field(None, ge=0, le=1, description="of neurons that are numbered")
    undirected: bool | None = Field(None, description="each edge connects both ways")
    repeats: Literal["merge", "keep"] | None = Field(None, description="edges with the same ends and delay; merged")
    self_loops: Literal["keep", "drop"] | None = Field(None, description="kept, unless you say otherwise")
    negative_weights: Literal["keep", "drop"] | None = Field(None, description="in a scheme that has no inhibition")


@dataclass
class Edges:
    """As a file has them. Ends are indexes into `names`."""

    names: list[str]
    sources: Integers
    targets: Integers
    delays_ms: Floats | None = None
    """NaN for an edge that takes the experiment's."""
    weights: Floats | None = None
    undirected: bool = False
    notes: list[str] = field(default_factory=list)
    counts: dict[str, Any] = field(default_factory=dict)

    def keep(self, which: NDArray[np.bool_] | NDArray[np.intp]) -> None:
        self.sources, self.targets = self.sources[which], self.targets[which]
        self.delays_ms = None if self.delays_ms is None else self.delays_ms[which]
        self.weights = None if self.weights is None else self.weights[which]


def refuse_if_too_many(where: object, count: int, most: int, what: str) -> None:
    if count > most:
        advice = " Save it as an edge list or a sparse matrix." if most == MOST_MATRIX_ENTRIES else " Use a part of it."
        raise BadInput(f"{where} has {count:,} {what}; the limit is {most:,}.{advice}")
