"""What a settings model says about its keys: their names, meanings and allowed values."""

from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

_NOUNS = {int: "a whole number", float: "a number", str: "text", bool: "true or false"}


def section_of(field: FieldInfo) -> type[BaseModel] | None:
    """Return the model of a field that is a table, or None for a plain key."""
    kind = field.annotation
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return kind
    return None


def all_fields(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Yield every key and table of a model, by its dotted name."""
    for name, field in model.model_fields.items():
        yield prefix + name, field
        section = section_of(field)
        if section:
            yield from all_fields(section, f"{prefix}{name}.")


def allowed(field: FieldInfo) -> str:
    """Describe the values that a key may have, in words that complete "must be"."""
    if isinstance(field.json_schema_extra, dict) and "allowed" in field.json_schema_extra:
        return str(field.json_schema_extra["allowed"])
    section = section_of(field)
    if section:
        return f"a table with the keys {', '.join(section.model_fields)}"
    kind = _value_type(field)
    if get_origin(kind) is Literal:
        return " or ".join(f'"{choice}"' for choice in get_args(kind))
    lowest = _bound(field, "ge")
    highest = _bound(field, "le")
    # A plug-in's keys may be of any type, and have one bound or none.
    noun = _NOUNS.get(kind, "as its documentation says")
    if lowest is None:
        return noun if highest is None else f"{noun} up to {highest:,}"
    if highest is None:
        return f"{noun} from {lowest:,} up"
    return f"{noun} from {lowest:,} to {highest:,}"


def holds_a_number(field: FieldInfo) -> bool:
    """Return whether a key is described to the user as a number."""
    return allowed(field).startswith((_NOUNS[int], _NOUNS[float]))


def _value_type(field: FieldInfo) -> Any:
    """Return the field's type, without the `| None` of an optional key."""
    alternatives = get_args(field.annotation)
    if type(None) in alternatives:
        return alternatives[0]
    return field.annotation


def _bound(field: FieldInfo, name: Literal["ge", "le"]) -> float | None:
    for constraint in field.metadata:
        if hasattr(constraint, name):
            bound: float = getattr(constraint, name)
            return bound
    return None
