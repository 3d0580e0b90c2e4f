"""Settings as a commented TOML file."""

import json
from collections.abc import Collection
from typing import Any

from pydantic import BaseModel

from mimic.settings.fields import section_of


def to_toml(settings: BaseModel, heading: str, commented_out: Collection[str] = ()) -> str:
    """Keys in `commented_out` are shown but not set. Keys without a value are left out."""
    lines = [f"# {line}" for line in heading.splitlines()]
    lines += ["", *_keys(settings, "", commented_out)]
    for name, field in type(settings).model_fields.items():
        if (section := section_of(field)) and (keys := _keys(getattr(settings, name), f"{name}.", commented_out)):
            lines += ["", f"# {section.__doc__}", f"[{name}]", *keys]
    return "\n".join(lines) + "\n"


def _keys(settings: BaseModel, prefix: str, commented_out: Collection[str]) -> list[str]:
    lines = []
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        if value is not None and not section_of(field):
            line = f"{'# ' if prefix + name in commented_out else ''}{name} = {_literal(value)}"
            lines.append(f"{line:<32}  # {field.description}")
    return lines


def _literal(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    # TOML reads JSON's numbers, booleans and strings, but for a bare DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
