"""Fig. 5: how the shortest paths and both peaks scale, in networks of 4,000 neurons."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from mimic.analysis.distances import Distances, distances
from mimic.analysis.spectrum import Floats
from mimic.api.paper_contract import CONSISTENCY, SIMULATION, Comparison, Workspace, near, within
from mimic.experiment import random_draws
from mimic.experiment.loader import load_experiment
from mimic.papers.experiment_runs import EXPERIMENTS, Job, Outcome, Overrides, run_jobs
from mimic.papers.panels import grid
from mimic.plots.style import BLUE, GREY, ORANGE
from mimic.summaries.studies import EvidenceClass

_FILE = EXPERIMENTS / "oscillations-4d.toml"
_NEURONS = 4000
_DEGREES = (1.5, 2, 3, 4, 6)
_FREQUENCIES_HZ = (3, 5, 8, 12, 16)
# From spike to spike, so each includes the experiment file's latency.
_DELAYS_MS = (10, 12.5, 15, 20, 25)
_LATENCY_MS = 3
_DELAY_SPREAD_MS = 2.5
_VARIED_CELLS: Overrides = {"simulation.critical_frequency_hz": [5, 15], "simulation.distribution": "uniform"}
_SHORT_RUNS = "Each point is one short run, whose peak is broad or may not stand out. --full runs longer."


@dataclass(frozen=True, kw_only=True)
class _Law:
    """Points that the paper finds on a straight line.

    Attributes:
        figure: The paper's panel.
        name: The two quantities, for the comparison.
        evidence: The paths of a random graph, and a fast peak at 1 / delay, owe nothing to the neurons.
        ys: None where there was nothing to measure.
    """

    figure: str
    name: str
    evidence: EvidenceClass
    x_label: str
    y_label: str
    xs: Floats
    ys: list[float | None]

    @property
    def is_complete(self) -> bool:
        """Whether every point has a value. If not, there is no line and no correlation."""
        return None not in self.ys

    @property
    def correlation(self) -> float | None:
        if not self.is_complete:
            return None
        return float(np.corrcoef(self.xs, np.array(self.ys, float))[0, 1])


def straight_lines(workspace: Workspace) -> Iterator[Comparison]:
    """Vary the degree, the critical frequency and the delay, and compare how straight each law comes out."""
    outcomes = run_jobs(workspace, _jobs(workspace))
    graphs = {degree: _distances(degree, workspace.seed) for degree in _DEGREES}
    laws = _laws(outcomes, list(graphs.values()))
    example = graphs[2]

    title = "Goldental et al. (2015, oscillations), Fig. 5"
    facts = f"{_NEURONS:,} simulated neurons; one network at each point, and the best straight line."
    with workspace.figure("figure-5", height_in=4.8, title=title, facts=facts) as figure:
        lengths, *law_panels = grid(figure, ["5B  K = 2", *(law.figure for law in laws)], columns=3)
        _draw_lengths(lengths, example)
        for axes, law in zip(law_panels, laws, strict=True):
            _draw_law(axes, law)

    ratio = example.mean_loop / example.mean_path if example.mean_path and example.mean_loop else None
    yield near("5B", "mean shortest loop / path", ratio, paper=1, share=0.05, evidence=CONSISTENCY)
    for law in laws:
        quantity = f"correlation: {law.name}"
        yield within(
            law.figure, quantity, law.correlation, paper="linear", above=0.975, cause=_SHORT_RUNS, evidence=law.evidence
        )


def _jobs(workspace: Workspace) -> dict[str, Job]:
    changes: dict[str, Overrides] = {}
    for degree in _DEGREES:
        changes[f"K {degree}"] = _VARIED_CELLS | {"network.degree": degree}
    for hz in _FREQUENCIES_HZ:
        changes[f"fc {hz} Hz"] = {"cell.critical_frequency_hz": hz}
    for ms in _DELAYS_MS:
        mean_ms = ms - _LATENCY_MS
        range_ms = [mean_ms - _DELAY_SPREAD_MS, mean_ms + _DELAY_SPREAD_MS]
        changes[f"delay {ms} ms"] = _VARIED_CELLS | {"network.delay_ms": range_ms}
    size: Overrides = {"network.neurons": _NEURONS, "duration_ms": 30_000 if workspace.full else 8000}
    return {name: Job(_FILE, workspace.seed, size | change) for name, change in changes.items()}


def _distances(degree: float, seed: int) -> Distances:
    """Measure the shortest paths and loops of the network that has this degree."""
    experiment = load_experiment(_FILE, {"network.neurons": _NEURONS, "network.degree": degree}, seed=seed)
    connections = list(random_draws.connections(experiment))
    sources = np.array([connection.source for connection in connections])
    targets = np.array([connection.target for connection in connections])
    return distances(_NEURONS, sources, targets)


def _laws(outcomes: Mapping[str, Outcome], graphs: Sequence[Distances]) -> list[_Law]:
    return [
        _Law(
            figure="5C",
            name="mean shortest path, 1 / ln K",
            evidence=CONSISTENCY,
            x_label="1 / ln K",
            y_label="Mean shortest path",
            xs=1 / np.log(_DEGREES),
            ys=[graph.mean_path for graph in graphs],
        ),
        _Law(
            figure="5D",
            name="slow peak, ln K",
            evidence=SIMULATION,
            x_label="ln K",
            y_label="Slow peak (Hz)",
            xs=np.log(_DEGREES),
            ys=[outcomes[f"K {degree}"].slow_peak_hz for degree in _DEGREES],
        ),
        _Law(
            figure="5E",
            name="slow peak, ln fc",
            evidence=SIMULATION,
            x_label="ln fc",
            y_label="Slow peak (Hz)",
            xs=np.log(_FREQUENCIES_HZ),
            ys=[outcomes[f"fc {hz} Hz"].slow_peak_hz for hz in _FREQUENCIES_HZ],
        ),
        _Law(
            figure="5F",
            name="fast peak, 1 / delay",
            evidence=CONSISTENCY,
            x_label="1 / delay (Hz)",
            y_label="Fast peak (Hz)",
            xs=1000 / np.array(_DELAYS_MS),
            ys=[outcomes[f"delay {ms} ms"].fast_peak_hz for ms in _DELAYS_MS],
        ),
    ]


def _draw_lengths(axes: Axes, graph: Distances) -> None:
    for counts, label, colour in ((graph.paths, "path", BLUE), (graph.loops, "loop", ORANGE)):
        axes.plot(counts / counts.sum(), "o-", color=colour, markersize=2, linewidth=0.7, label=label)
    axes.set(xlabel="Shortest length", ylabel="Share")
    axes.legend(frameon=False, handlelength=1)


def _draw_law(axes: Axes, law: _Law) -> None:
    ys = np.array(law.ys, float)
    axes.plot(law.xs, ys, "o", color=BLUE, markersize=3)
    if law.is_complete:
        line = np.polyfit(law.xs, ys, deg=1)
        axes.plot(law.xs, np.polyval(line, law.xs), color=GREY, linewidth=0.7)
    axes.set(xlabel=law.x_label, ylabel=law.y_label)
