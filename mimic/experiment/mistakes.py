"""Checks a table against a model, and reports all that is wrong with it at once."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from mimic.errors import BadInput
from mimic.experiment.key_descriptions import all_fields, allowed, holds_a_number, section_of
from mimic.experiment.overrides import Table, copy_of, merge
from mimic.experiment.problem import Problem

Model = TypeVar("Model", bound=BaseModel)

_MOST_SHOWN = 40
_LONGEST_NAME = 80

# How alike two names must be, from 0 to 1, for one to be suggested in place of the other.
_ALMOST_THE_SAME = 0.95
_ALIKE_IN_ONE_TABLE = 0.6
_ALIKE_ACROSS_TABLES = 0.7


def checked(
    model: type[Model],
    given: Table,
    *,
    source: str,
    defaults: Mapping[str, Any] | None = None,
    rules: Callable[[Model], Iterable[Problem]] | None = None,
) -> Model:
    """Turn a table into settings, or refuse it with a list of all its mistakes.

    Args:
        model: The class of the settings.
        given: What the user wrote.
        source: Names it at the head of the message.
        defaults: Fills in what `given` leaves out.
        rules: Judges combinations. It runs even when single values are wrong, on the values that are not.

    Raises:
        BadInput: There is at least one mistake.
    """
    settings, wrong = _validate(model, given, defaults or {})
    problems = list(wrong.values())
    if settings is not None and rules is not None:
        problems += [problem for problem in rules(settings) if not _rests_on(problem, wrong)]
    if problems or settings is None:
        raise refusal(source, problems)
    return settings


def mistakes_in(model: type[BaseModel], given: Table) -> list[Problem]:
    """Return the mistakes in a table's single values."""
    _, problems = _validate(model, given, {})
    return list(problems.values())


def refusal(source: str, problems: Sequence[Problem]) -> BadInput:
    """Make the error that lists these mistakes."""
    count = "1 mistake" if len(problems) == 1 else f"{len(problems)} mistakes"
    lines = [f"{source} has {count} to correct:"]
    lines += [f"  {problem}" for problem in problems[:_MOST_SHOWN]]
    if len(problems) > _MOST_SHOWN:
        lines.append("  ...")
    return BadInput("\n".join(lines))


def _validate(model: type[Model], given: Table, defaults: Mapping[str, Any]) -> tuple[Model | None, dict[str, Problem]]:
    """Return the settings that the sound values give, and the wrong values by key."""
    sound = copy_of(given)
    wrong_values: dict[str, Problem] = {}
    try:
        return model.model_validate(merge(defaults, sound)), wrong_values
    except ValidationError as error:
        for detail in error.errors():
            problem = _take_out(model, sound, detail["loc"], unknown=detail["type"] == "extra_forbidden")
            wrong_values.setdefault(problem.key, problem)
    try:
        return model.model_validate(merge(defaults, sound)), wrong_values
    except ValidationError:
        # A required key is missing, so the rules have nothing to go on.
        return None, wrong_values


def _rests_on(problem: Problem, wrong_keys: Collection[str]) -> bool:
    """Return whether a rule has judged a default that stands in for a wrong value, or for a wrong table."""
    for key in (problem.key, *problem.also):
        table = key.partition(".")[0]
        if key in wrong_keys or table in wrong_keys:
            return True
    return False


def _take_out(model: type[BaseModel], given: Table, location: tuple[int | str, ...], unknown: bool) -> Problem:
    """Explain the value at a location that pydantic refused, and remove it from the table."""
    fields = dict(all_fields(model))
    path = [str(part) for part in location]
    # The location may go on past the key, to an item of its list.
    while not unknown and ".".join(path) not in fields:
        path.pop()
    key = ".".join(path)
    table = given
    for part in path[:-1]:
        table = table.get(part, {})
    value = table.pop(path[-1], None)

    if unknown:
        return Problem(key, value, f"unknown key. {_suggestion(path, value, fields)}")
    reason = f"must be {allowed(fields[key])}"
    if value is None:
        reason = f"is missing; it {reason}"
    elif isinstance(value, str) and holds_a_number(fields[key]):
        reason += ", with no quotes, unit or comma"
    return Problem(key, value, reason + ".")


def _suggestion(path: list[str], value: Any, fields: Mapping[str, FieldInfo]) -> str:
    """Name the key that the user probably meant and its allowed values, or else list the keys of that table."""
    key = _nearest_key(path, fields)
    is_one_key_of_a_table = isinstance(value, dict) and len(value) == 1
    # In `--set netwrk.neurons=5` it is the table's name that is unknown.
    if is_one_key_of_a_table and (key is None or section_of(fields[key])):
        table = key.split(".") if key else path
        key = _nearest_key([*table, *map(str, value)], fields) or key
    if key:
        return f"Did you mean {key}? It must be {allowed(fields[key])}."
    siblings = [known.split(".")[-1] for known in fields if known.split(".")[:-1] == path[:-1]]
    return f"The keys here are {', '.join(siblings)}."


def _nearest_key(path: list[str], known_keys: Iterable[str]) -> str | None:
    """Return the key whose name is most like the last part of this path, or None if none is like it."""
    name = path[-1].lower().replace("-", "_")[:_LONGEST_NAME]
    table = ".".join(path[:-1])

    # Both map a key's last part to the whole key. Of two with one name, that in the user's table wins, then the first.
    siblings: dict[str, str] = {}
    anywhere: dict[str, str] = {}
    for key in known_keys:
        its_table, _, its_name = key.rpartition(".")
        anywhere.setdefault(its_name, key)
        if its_table == table:
            siblings[its_name] = key
    anywhere |= siblings

    searches = ((anywhere, _ALMOST_THE_SAME), (siblings, _ALIKE_IN_ONE_TABLE), (anywhere, _ALIKE_ACROSS_TABLES))
    for keys, likeness in searches:
        close = get_close_matches(name, keys, n=1, cutoff=likeness)
        if close:
            return keys[close[0]]
    return None
