"""The planner that an experiment asks for."""

from mimic.engine.planners.contract import Planner
from mimic.engine.planners.paper import PaperPlanner
from mimic.engine.planners.typed import TypedPlanner
from mimic.experiment.model import Experiment


def make_planner(experiment: Experiment, cells: int, frozen: bool) -> Planner:
    """`frozen` says that the endpoint's clock stands still while it waits for us."""
    settings, grid_us = experiment.planner, experiment.scheme.grid_us
    least_rest_us = -(-experiment.cell.detection_window_us[1] // grid_us) * grid_us
    typed = settings.cells == "typed"

    def one() -> Planner:
        if settings.kind == "paper":
            return PaperPlanner(least_rest_us, longest_first=cells > 1 and experiment.scheme.discrete and not typed)
        from mimic.engine.planners.economy import EconomyPlanner
        from mimic.engine.planners.likeness import Likeness

        with_weak = experiment.scheme.kind.endswith("-sub") and experiment.cell.weak_pulses_matter is not False
        likeness = Likeness(experiment.matched_intervals, with_weak, settings.tolerance, grid_us)
        return EconomyPlanner(
            likeness, round(settings.keep_s * 1e6), least_rest_us, cells, idles=cells > 1 or not frozen
        )

    return TypedPlanner([one() for _ in range(cells)], experiment.cell_of_neuron(cells)) if typed else one()
