"""The results of the conformance tests."""

from typing import NamedTuple


class Finding(NamedTuple):
    name: str
    passed: bool | None
    """None if it was not tested."""
    detail: str


class Failed(Exception):
    pass


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Failed(otherwise)
