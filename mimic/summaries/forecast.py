"""The summaries of `plan` and `fidelity`. docs/before-a-run.md explains them."""

from typing import NotRequired, TypedDict

from mimic.summaries.warning_codes import Warnings


class PlanSummary(Warnings):
    """What a run will cost."""

    virtual: bool
    scheme: str
    planner: str
    neurons: int
    duration_ms: float
    cells: int
    rig_time_s: float
    rig_time_range_s: list[float]
    rig_time_by_planner_s: dict[str, float]
    preconditioning_s: float
    probes: int
    pulses: int
    critical_frequency_hz: float
    stimulation_rate_hz: float | None
    pulse_rate_hz: float | None
    disk_mb: float
    disk_on_a_rig_mb: float
    connections: int
    notes: list[str]
    pilots: int
    scaled_up: bool


class ComparedFigure(TypedDict):
    """One figure, mimicked and simulated. The distribution of intervals has only a difference.

    Each side has its mean over the seeds, half the 95% interval of that mean, and how many seeds showed the figure.
    The difference is mimicked minus simulated. It and the tolerance are shares of the simulated figure; for the
    distribution of intervals, shares of all intervals.
    """

    mimicked: NotRequired[float | None]
    mimicked_margin: NotRequired[float | None]
    mimicked_seeds: NotRequired[int]
    simulated: NotRequired[float | None]
    simulated_margin: NotRequired[float | None]
    simulated_seeds: NotRequired[int]
    difference: float | None
    difference_ci: list[float] | None
    tolerance: float
    agrees: bool | None


class FidelitySummary(TypedDict):
    """fidelity.json: whether mimicking gives the same activity as simulating."""

    virtual: bool
    source: str
    faithful: bool | None
    advice: str | None
    scheme: str
    neurons: int
    duration_ms: float
    seed: int
    seeds: int
    figures: dict[str, ComparedFigure]
