"""What the user asked a sweep to do, and the points that follow from it."""

import hashlib
import json
import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from mimic.bank.sources import ReadBefore, with_banks
from mimic.errors import BadInput
from mimic.experiment.keys import Experiment
from mimic.experiment.loader import load_experiment
from mimic.forecast.seeds import repeated

MOST_RUNS = 10_000


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `mimic.sweep`, as plain JSON. sweep.json stores them by these names, so they must not change.

    Attributes:
        experiment: A preset, or the path of a file.
        vary: The values of each varied key.
        overrides: The keys that are the same for all points.
        cell: The paths of twins' files.
        seeds: How many seeds each combination gets.
        seed: The first of them, if the user gave one.
        simulate: Whether the points are simulations, or dry runs.
        directory: The working folder, from which relative paths count.
        graph: The network was a networkx graph, which cannot be stored.
    """

    experiment: str
    vary: dict[str, list[Any]]
    overrides: dict[str, Any]
    cell: list[str]
    seeds: int
    seed: int | None
    simulate: bool
    directory: str
    graph: bool


class Point(NamedTuple):
    """One run of a sweep.

    Attributes:
        values: Those of the varied keys, and the seed. They begin its row of the table.
        experiment: What to run; or, if this combination of values cannot work, the reason.
    """

    values: dict[str, Any]
    experiment: Experiment | BadInput


class _Reading(NamedTuple):
    """How a release turned a request into experiments. `load_experiment` explains the fields."""

    lenient: bool
    former_memory: bool


_TODAY = _Reading(lenient=False, former_memory=False)
_SECOND_RELEASE = _Reading(lenient=False, former_memory=True)
_FIRST_RELEASE = _Reading(lenient=True, former_memory=True)


def as_stored(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys as sweep.json gives them back, so that a new sweep and a resumed one have the same values."""
    stored: dict[str, Any] = json.loads(json.dumps(dict(keys), default=_as_plain_value))
    return stored


def points_of(request: Request, network: Any = None, reading: _Reading = _TODAY) -> list[Point]:
    """List every combination of the varied values, each with all its seeds. The last key varies fastest.

    Args:
        request: Its relative paths count from the present working folder.
        network: The networkx graph, if the request had one.
        reading: Today's, unless an earlier release began the sweep.

    Raises:
        BadInput: The request is refused, or no combination can work. If only some cannot, they are failed points.
    """
    _check(request)
    points = []
    read_before: ReadBefore = {}
    for values in product(*request.vary.values()):
        combination = dict(zip(request.vary, values, strict=True))
        points += _points_of_combination(request, combination, network, reading, read_before)
    refusals = [point.experiment for point in points if isinstance(point.experiment, BadInput)]
    if len(refusals) == len(points):
        raise refusals[0]
    return points


def points_as_stored(request: Request, stored_fingerprint: str, network: Any = None) -> tuple[list[Point], bool]:
    """List the points of a sweep that has begun, and tell whether they ignore one of its settings.

    The first two releases had other defaults of `scheme.memory`, and the first left some settings without effect that
    are now applied or refused. Their sweeps go on as they began, so that their points stay alike.
    """
    for reading in (_TODAY, _SECOND_RELEASE, _FIRST_RELEASE):
        with suppress(BadInput):
            points = points_of(request, network, reading)
            if fingerprint(points, request.simulate) == stored_fingerprint:
                return points, reading.lenient
    return points_of(request, network), False


def fingerprint(points: Sequence[Point], simulate: bool) -> str:
    """Return a hash of all that decides a sweep's results, by which its folder is known again.

    Stored sweeps hold it, so the text that is hashed must never change.
    """
    text = json.dumps([simulate, [_description(point) for point in points]], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _description(point: Point) -> object:
    if isinstance(point.experiment, BadInput):
        return point.values
    # Only the keys that were set, so that one which a later release adds changes nothing.
    # Files count by their contents, and not by their paths.
    keys = point.experiment.model_dump(
        exclude_unset=True, exclude={"network": {"file"}, "drive": {"file"}, "bank": True}
    )
    return [point.values, keys, point.experiment.file_contents.fingerprint]


def _as_plain_value(value: Any) -> Any:
    """Convert what JSON cannot hold: NumPy's arrays and numbers, and paths."""
    return value.tolist() if hasattr(value, "tolist") else os.fspath(value)


def _check(request: Request) -> None:
    if "seed" in request.vary or not all(_can_be_swept(values) for values in request.vary.values()):
        raise BadInput(
            "Each --vary needs a key and different values, like network.degree=2,3,4. For seeds, use --seeds."
        )
    runs = request.seeds * math.prod(len(values) for values in request.vary.values())
    if not 1 <= runs <= MOST_RUNS:
        raise BadInput(f"That makes {runs:,} runs, and a sweep takes 1 to {MOST_RUNS:,}. Change --seeds or --vary.")


def _can_be_swept(values: Sequence[Any]) -> bool:
    """Tell whether there are values, and no two are the same."""
    # As text, because a set cannot hold lists.
    distinct = {json.dumps(value) for value in values}
    return len(values) > 0 and len(distinct) == len(values)


def _points_of_combination(
    request: Request, combination: dict[str, Any], network: Any, reading: _Reading, read_before: ReadBefore
) -> list[Point]:
    """Return a point for each seed."""
    try:
        first = load_experiment(
            request.experiment,
            request.overrides | combination,
            cell=request.cell,
            seed=request.seed,
            network=network,
            rig=[],
            default_seed=0,
            simulated=request.simulate,
            lenient=reading.lenient,
            former_memory=reading.former_memory,
        )
        first = with_banks(first, read_before)
        if request.simulate and first.bank.paths:
            raise BadInput("--simulate puts virtual neurons at the nodes, and a bank would answer instead. Give one.")
    except BadInput as refusal:
        return [Point(combination | {"seed": None}, refusal)] * request.seeds
    copies = [repeated(first, repeat) for repeat in range(request.seeds)]
    return [Point(combination | {"seed": copy.seed}, copy) for copy in copies]
