"""How a file was read, for `mimic inspect` and for the question before a live run."""

from dataclasses import dataclass, field


@dataclass
class Reading:
    """What a reader took a file to be, and which parts of it were used.

    Attributes:
        format: In words, such as "Matrix Market" or "edge list, in text with commas".
        used: For each role, such as "source" or "time", the column, attribute or variable that played it.
        ignored: The columns, attributes and variables that played no role.
    """

    format: str = ""
    used: dict[str, str] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
