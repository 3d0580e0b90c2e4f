"""The base of every table of settings."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def described(default: Any, description: str, allowed: str, **constraints: Any) -> Any:
    """A field whose allowed values need words of their own."""
    return Field(default, description=description, json_schema_extra={"allowed": allowed}, **constraints)
