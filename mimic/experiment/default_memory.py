"""What `scheme.memory` is where no source gives it. One that is given holds for every planner.

The paper's protocol replays the paper's M + 1 intervals. The economy planner is ours, and each further interval that it
must match costs rig time, so it takes fewer unless the cell is known to remember more.

The functions take settings that are not yet checked. They pass over a wrong value, which the check then reports.
"""

from mimic.experiment.overrides import Table, value_at
from mimic.experiment.scheme_keys import MOST_MEMORY
from mimic.experiment.scheme_table import DEFAULT_PRESET, SCHEMES
from mimic.planners.table import PLANNERS

# The fingerprints of stored sweeps rest on these, so they must never change.
_FORMER_MEMORIES = {"discrete-above": 3, "discrete-sub": 8, "continuous-above": 3, "integrate-and-fire": 3}


def for_planner(scheme_kind: str, given: Table) -> int:
    """Return the default of a scheme that has a memory, for the planner and the cell of these settings."""
    planner = PLANNERS.get(str(value_at(given, "planner", "kind")))
    if planner is None or not planner.keeps_responses:
        return int(SCHEMES[scheme_kind].keys["memory"])

    least = least_with_economy(scheme_kind)
    cell_memory = value_at(given, "cell", "memory")
    if isinstance(cell_memory, int) and least < cell_memory <= MOST_MEMORY:
        return cell_memory
    return least


def least_with_economy(scheme_kind: str) -> int:
    """Return the economy planner's default, for a cell that is not known to remember more."""
    row = SCHEMES[scheme_kind]
    return row.economy_memory or int(row.keys["memory"])


def of_former_releases(given: Table) -> Table:
    """Return the default that the first two releases had for these settings, as a table to lay under them."""
    scheme_kind = str(value_at(given, "scheme", "kind") or DEFAULT_PRESET)
    if scheme_kind not in _FORMER_MEMORIES:
        return {}
    return {"scheme": {"memory": _FORMER_MEMORIES[scheme_kind]}}
