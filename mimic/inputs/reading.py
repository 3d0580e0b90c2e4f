"""How a file was read, for `mimic inspect` and for the question before a live run."""

from dataclasses import dataclass, field


@dataclass
class Reading:
    """What a reader took a file to be, and which parts of it were used.

    Attributes:
        format: In words, such as "Matrix Market" or "edge list, in text with commas".
        used: For each role, such as "source" or "time", the column, attribute or variable that played it.
        ignored: The columns, attributes and variables that played no role.
        first_edges: For a network, the source, target, delay in ms and weight of the file's first few edges.
        negative_weights: For a network, how many of the file's edges have one.
    """

    format: str = ""
    used: dict[str, str] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    first_edges: list[tuple[int, int, float | None, float | None]] = field(default_factory=list)
    negative_weights: int = 0
