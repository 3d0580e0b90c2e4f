"""What a reader of networks is told, and what it gives."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hardware.sections import Section
from mimic.errors import BadInput
from mimic.inputs.reading import Reading

MOST_NEURONS = 1_000_000
MOST_CONNECTIONS = 10_000_000
MOST_MATRIX_ENTRIES = 25_000_000

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Origin = Path | str
"""What a message calls the network: its file, "The graph" or "The matrix"."""


class FileKeys(Section):
    """The keys of [network] that concern a file. Each is unset unless the user needs it."""

    file: str | None = Field(None, description="an edge list, matrix or graph; it replaces the generated network")
    format: Literal["edges", "matrix", "adjacency"] | None = Field(None, description="where a table could be several")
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
    sign_column: str | int | None = Field(
        None,
        description='likewise, for a column that says which edges inhibit; "" ignores it',
        json_schema_extra={"allowed": "a header in quotes, or a number"},
    )
    delay_unit: Literal["s", "ms", "us"] | None = Field(None, description="where the header does not say")
    where: str | None = Field(None, description='keeps only some rows, like "Type=chemical"')
    sheet: str | None = Field(None, description="of a workbook")
    variable: str | None = Field(None, description='of a .mat, .npz or HDF5 file, like "W" or "net.W"')
    matrix_rows: Literal["sources", "targets"] | None = Field(None, description="sources, unless you say otherwise")
    matrix_values: Literal["weights", "delays"] | None = Field(None, description="weights, unless you say otherwise")
    matrix_labels: Literal["both", "rows", "columns", "none"] | None = Field(
        None, description="which labels of a matrix name the neurons, where that is in doubt"
    )
    first_number: int | None = Field(None, ge=0, le=1, description="of neurons that are numbered")
    undirected: bool | None = Field(None, description="each edge connects both ways")
    repeats: Literal["merge", "keep"] | None = Field(None, description="edges with the same ends and delay; merged")
    self_loops: Literal["keep", "drop"] | None = Field(None, description="kept, unless you say otherwise")
    negative_weights: Literal["keep", "drop"] | None = Field(None, description="in a scheme that has no inhibition")


@dataclass
class Edges:
    """A network as its file has it. The arrays have one entry for each edge.

    Attributes:
        names: Every neuron's name, each once. A neuron's place here is its number in a run.
        sources: Indexes into `names`.
        targets: Indexes into `names`.
        delays_ms: None if the file has none. NaN for an edge that takes the experiment's.
        weights: None if the file has none. NaN for an edge that lacks one.
        undirected: Whether the file says that each edge connects both ways, or a mask if it says so of some.
        notes: Sentences that tell the user what was assumed or changed.
        counts: The file's edges, self-loops and repeats, for the summary. A reader leaves it empty.
        reading: The format, and what was used and ignored.
    """

    names: list[str]
    sources: Integers
    targets: Integers
    delays_ms: Floats | None = None
    weights: Floats | None = None
    undirected: bool | NDArray[np.bool_] = False
    notes: list[str] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    reading: Reading = field(default_factory=Reading)

    def keep(self, which: NDArray[np.bool_] | NDArray[np.intp]) -> None:
        """Keep the edges that a mask marks, or those at some indexes, in the order given."""
        self.sources = self.sources[which]
        self.targets = self.targets[which]
        if self.delays_ms is not None:
            self.delays_ms = self.delays_ms[which]
        if self.weights is not None:
            self.weights = self.weights[which]
        if isinstance(self.undirected, np.ndarray):
            self.undirected = self.undirected[which]


class Reader(Protocol):
    """The function that reads one format. readers.py has the table of them.

    Example:
        >>> def from_arrows(path, raw, keys):
        ...     pairs = [line.split(" -> ") for line in raw.decode().splitlines()]
        ...     names = sorted({name for pair in pairs for name in pair})
        ...     sources = np.array([names.index(source) for source, _ in pairs])
        ...     targets = np.array([names.index(target) for _, target in pairs])
        ...     return Edges(names, sources, targets)
        >>> edges = from_arrows(Path("net.arrows"), b"b -> a", FileKeys())
        >>> edges.names, edges.sources.tolist(), edges.targets.tolist()
        (['a', 'b'], [1], [0])
    """

    def __call__(self, path: Path, raw: bytes, keys: FileKeys, /) -> Edges:
        """Turn a file's bytes into edges.

        Args:
            path: The file, for messages.
            raw: All its bytes.
            keys: The user's keys. The reader applies those that concern its format. `undirected`, `repeats`,
                `self_loops` and `negative_weights` are applied for it afterwards, by `rules.settle`.

        Returns:
            The edges as the file has them, in any order, with delays in ms.

        Raises:
            BadInput: If the file is damaged, or could be read in two ways. The message names the file, and the
                key that settles the doubt.
        """


def is_array(network: Any) -> bool:
    """Tell a NumPy array or a SciPy sparse matrix from a graph, without importing SciPy."""
    return isinstance(network, np.ndarray) or hasattr(network, "tocoo")


def refuse_if_too_many(origin: Origin, count: int, most: int, what: str) -> None:
    """Raise `BadInput` if a count is over its limit. `what` names the things counted, in the plural."""
    if count <= most:
        return
    advice = "Save it as an edge list or a sparse matrix." if most == MOST_MATRIX_ENTRIES else "Use a part of it."
    raise BadInput(f"{origin} has {count:,} {what}; the limit is {most:,}. {advice}")
