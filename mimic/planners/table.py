"""The table of planners. A new planner is a file in this folder and a row here.

No other code asks for a planner by name: it reads the row.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mimic.planners.contract import Planner, PlannerSetup
from mimic.planners.economy import EconomyPlanner
from mimic.planners.paper import PaperPlanner
from mimic.planners.per_cell import PerCellPlanner


@dataclass(frozen=True, kw_only=True)
class PlannerKind:
    """One row of the table: all that the application knows about a planner.

    Attributes:
        planner: The class, which follows the contract `Planner`.
        description: Follows the planner's name in the comment on `planner.kind`.
        keeps_responses: Whether any strong pulse may answer a later probe whose history is near enough. If so,
            the rig sends the voltage after each, and a resumed run gives the planner its recent responses again.
            `scheme.memory` then has a default of its own, which mimic/experiment/default_memory.py gives.
    """

    planner: Callable[[PlannerSetup], Planner]
    description: str
    keeps_responses: bool = False


PLANNERS = {
    "paper": PlannerKind(planner=PaperPlanner, description="is the published protocol"),
    "economy": PlannerKind(
        planner=EconomyPlanner, description="needs about a quarter of its rig time", keeps_responses=True
    ),
}

DEFAULT_PLANNER = "paper"


def make_planner(kind: PlannerKind, setup: PlannerSetup, cell_of_node: Sequence[int]) -> Planner:
    """Make one planner for a pool of cells, or one for each of the typed cells."""
    if not setup.typed:
        return kind.planner(setup)
    return PerCellPlanner([kind.planner(setup) for _ in range(setup.cells)], cell_of_node)
