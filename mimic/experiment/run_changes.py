"""What may change when a run is resumed. A change takes effect or is refused; a value that the run has is no change."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mimic.errors import BadInput
from mimic.experiment import precedence
from mimic.experiment.keys import Experiment
from mimic.experiment.loader import changed
from mimic.experiment.overrides import by_dotted_key, with_overrides
from mimic.experiment.precedence import CELL_FC, EACH_FC, VIRTUAL_FC


class _Changeable(NamedTuple):
    """The keys that can change in one kind of run."""

    where: str
    keys: tuple[str, ...]


_WITH_ANY_CELL = (
    "duration_ms",
    CELL_FC,
    EACH_FC,
    "cell.detection_window_ms",
    "cell.watch",
    "cell.short_memory",
    "cell.method_holds",
    "cell.twin_fit",
    "rig.url",
    "rig.patience_s",
)
_IN_A_SIMULATION = _Changeable("a simulation, or a run on a bank", ("duration_ms",))
# A virtual cell goes on from its saved state. It has not rested, and it cannot become another cell.
_IN_A_DRY_RUN = _Changeable("a dry run", (*_WITH_ANY_CELL, VIRTUAL_FC))
_ON_A_RIG = _Changeable(
    "a run", (*_WITH_ANY_CELL, "cell.preconditioning_pulses", "cell.memory", "cell.weak_pulses_matter")
)


class Request(NamedTuple):
    """What a resume is asked to change, by dotted key.

    Attributes:
        from_cells: The values of the cells' files.
        explicit: The overrides and the flags, which win over those.
    """

    from_cells: Mapping[str, Any]
    explicit: Mapping[str, Any]


def with_changes(experiment: Experiment, request: Request, *, simulated: bool) -> Experiment:
    """Return the experiment that a run goes on with.

    Raises:
        BadInput: A key cannot change in this kind of run, or its new value cannot work.
    """
    present = by_dotted_key(experiment.model_dump())
    on_rig = bool(request.explicit.get("rig.url", experiment.rig.url))
    if simulated and on_rig:
        raise BadInput("This is a simulation, or a run on a bank, which uses no rig. Leave out --rig.")
    if experiment.rig.urls and not on_rig:
        raise BadInput("A run on a rig cannot go on without one. Give another --rig, or start a new run.")

    wanted = _wanted_values(experiment, request, on_rig)
    changes = {key: value for key, value in wanted.items() if key not in present or value != present[key]}
    new_url = changes.get("rig.url")
    if experiment.rig.urls in (new_url, [new_url]):
        # The same rigs, written another way.
        del changes["rig.url"]
    if not changes:
        return experiment
    if EACH_FC in changes and not on_rig:
        _refuse_other_number_of_cells(changes[EACH_FC], experiment)
    _refuse_fixed_keys(changes, request, _changeable(simulated=simulated, on_rig=on_rig), on_rig)

    settings = changed(experiment, changes, "The changed experiment")
    if settings.duration_us < experiment.duration_us:
        raise BadInput(
            f"--duration-ms {settings.duration_ms:g} is shorter than the run's {experiment.duration_ms:g} ms. "
            "A run can only be extended: give its new total length."
        )
    return settings


def _refuse_other_number_of_cells(each_hz: Any, dry_run: Experiment) -> None:
    """Refuse a new list of fc that would add virtual cells or take some away. Their saved state has no room for it."""
    cells = len(each_hz) if isinstance(each_hz, list) else dry_run.virtual_neuron.count
    if cells != dry_run.virtual_cell_count:
        raise BadInput(
            f"A dry run keeps its number of virtual cells, which is {dry_run.virtual_cell_count} and not {cells}. "
            "Give one --cell, or one fc, for each; or start a new run."
        )


def _wanted_values(experiment: Experiment, request: Request, on_rig: bool) -> dict[str, Any]:
    """Return the values that are asked for, and those that must follow them."""
    from_cells = dict(request.from_cells)
    if from_cells and experiment.cell.critical_frequencies_hz:
        # One file then means one cell, which is checked against the number that there are.
        from_cells.setdefault(EACH_FC, [from_cells[CELL_FC]])
    below = with_overrides(experiment.model_dump(), from_cells)
    explicit = precedence.fit_to_each_cell(below, request.explicit)
    if on_rig:
        # A corrected fc is news about the cell. It must not alter the cell of a virtual rig.
        return from_cells | explicit
    return precedence.with_virtual_fc(from_cells) | precedence.with_virtual_fc(explicit)


def _changeable(*, simulated: bool, on_rig: bool) -> _Changeable:
    if simulated:
        return _IN_A_SIMULATION
    return _ON_A_RIG if on_rig else _IN_A_DRY_RUN


def _refuse_fixed_keys(changes: Mapping[str, Any], request: Request, changeable: _Changeable, on_rig: bool) -> None:
    fixed = []
    for key in changes:
        # On a rig, a cell's file brings its twin along, as it does when a run starts.
        is_of_twin = on_rig and key.startswith("virtual_neuron.") and key not in request.explicit
        if key not in changeable.keys and not is_of_twin:
            fixed.append(key)
    if fixed:
        raise BadInput(
            f"{', '.join(fixed)} cannot change within {changeable.where}. These can: {', '.join(changeable.keys)}. "
            "For other changes, start a new run from this one's experiment.toml."
        )


def differences(before: Experiment, after: Experiment) -> dict[str, Any]:
    """Return the new value of each key that differs."""
    old = by_dotted_key(before.model_dump())
    new = by_dotted_key(after.model_dump())
    return {key: value for key, value in new.items() if value != old[key]}


def with_its_own_cells(versions: Sequence[Experiment], cells: int) -> Experiment:
    """Return a run's latest experiment, mended if it has lost count of its virtual cells.

    The first release journaled a change in the number of a dry run's cells, and could then not open them. No pulse
    followed, so the cells are still those of the last version that had the right number.

    Args:
        versions: The experiment as it began, and after each change.
        cells: How many cells the run has had, or 0 before it has begun.
    """
    latest = versions[-1]
    if latest.rig.urls or cells in (0, latest.virtual_cell_count):
        return latest
    for earlier in reversed(versions):
        if earlier.virtual_cell_count == cells:
            return latest.model_copy(update={"cell": earlier.cell})
    return latest
