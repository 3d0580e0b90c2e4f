"""Writes settings as a commented TOML file."""

import json
from collections.abc import Collection
from operator import attrgetter
from typing import Any

from pydantic import BaseModel

from mimic.experiment.key_descriptions import all_fields, section_of

_WIDTH_BEFORE_COMMENT = 32


def to_toml(settings: BaseModel, heading: str, commented_out: Collection[str] = ()) -> str:
    """Return the text of a file that has these settings. Keys without a value are left out.

    Args:
        settings: Each table is headed by its class's docstring, and each key is followed by its description.
        heading: The comment at the top.
        commented_out: Dotted keys to show but not set. One that ends in a dot stands for its whole table.
    """
    lines = [f"# {line}" for line in heading.splitlines()]
    lines += ["", *_key_lines(settings, "", commented_out)]
    for name, field in all_fields(type(settings)):
        section = section_of(field)
        if section is None:
            continue
        table = attrgetter(name)(settings)
        key_lines = _key_lines(table, f"{name}.", commented_out)
        if key_lines:
            lines += ["", f"# {section.__doc__}", f"[{name}]", *key_lines]
    return "\n".join(lines) + "\n"


def _key_lines(table: BaseModel, prefix: str, commented_out: Collection[str]) -> list[str]:
    lines = []
    for name, field in type(table).model_fields.items():
        value = getattr(table, name)
        if value is not None and not section_of(field):
            only_shown = prefix + name in commented_out or prefix in commented_out
            lines.append(key_line(type(table), name, value, only_shown))
    return lines


def key_line(model: type[BaseModel], name: str, value: Any, commented_out: bool = False) -> str:
    """Return `name = value`, with the model's description of that key as a comment."""
    line = f"{name} = {_literal(value)}"
    if commented_out:
        line = f"# {line}"
    return f"{line:<{_WIDTH_BEFORE_COMMENT}}  # {model.model_fields[name].description}"


def _key(name: str) -> str:
    is_bare = name.isascii() and name.isidentifier()
    return name if is_bare else _literal(name)


def _literal(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, dict):
        pairs = [f"{_key(name)} = {_literal(inner)}" for name, inner in value.items()]
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    # TOML reads JSON's numbers, booleans and strings, but for a bare DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
