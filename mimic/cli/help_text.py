"""Keeps Python's names for types, such as `<bool>`, out of the help of every command."""

from typer.core import TyperArgument, TyperOption

# Typer has no setting for this column, so the method that fills it is replaced. Older releases do not call it.
_FILLS_THE_COLUMN = "display_type_rich"


def _after_an_option(option: TyperOption, ctx: object) -> str | None:
    if option.is_flag:
        return None
    return option.metavar or "VALUE"


def _after_an_argument(argument: TyperArgument, ctx: object) -> None:
    return None


def hide_python_types() -> None:
    """Make the help show only what is to be typed: the name of an option's value, and nothing for a flag."""
    setattr(TyperOption, _FILLS_THE_COLUMN, _after_an_option)
    setattr(TyperArgument, _FILLS_THE_COLUMN, _after_an_argument)
