"""The results of the conformance tests."""

from typing import NamedTuple


class Finding(NamedTuple):
    """The result of one step of a conformance test.

    Attributes:
        name: The step's name.
        passed: None if it was not tested.
        detail: What was seen, what went wrong, or why it was not tested.
    """

    name: str
    passed: bool | None
    detail: str


class Failed(Exception):
    """A step of a conformance test has failed. The message becomes its finding's detail."""


class CannotTell(Exception):
    """A step is neither passed nor failed. The message says why."""


def require(condition: object, otherwise: str) -> None:
    """Raise `Failed`, with the words in `otherwise`, unless the condition is true."""
    if not condition:
        raise Failed(otherwise)
