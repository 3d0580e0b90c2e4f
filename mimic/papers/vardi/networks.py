"""Figs. 11 and 12: failures keep a network's firing rates below its neurons' critical frequencies."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mimic.api.paper_contract import CONSISTENCY, SIMULATION, Comparison, Workspace, near, within
from mimic.experiment.loader import load_experiment
from mimic.papers.experiment_runs import DIED_OUT, EXPERIMENTS, Job, Outcome, Overrides, run_jobs, with_weak_links
from mimic.papers.panels import grid
from mimic.plots.style import BLUE, ORANGE
from mimic.simulation.node_neurons import node_frequencies_hz

_FILE = EXPERIMENTS / "vardi-11c.toml"
_SETTLED_S = 4
_LAST_SECOND_S = 58
_ONE_DRAW = "Each figure is one random network, and its few extra links vary from draw to draw."


class _Network(NamedTuple):
    """A variant of the network of Fig. 11C.

    Attributes:
        figure: The paper's panel.
        variant: What sets it apart, in words.
        changes: To the experiment file.
        published_hz: The paper's mean rate, if it gives one.
    """

    figure: str
    variant: str
    changes: Overrides
    published_hz: float | None = None

    @property
    def name(self) -> str:
        return f"{self.figure}, {self.variant}"


_UNCHANGED = _Network("12A", "alpha 1.4", {}, published_hz=6.26)
_WEAKLY_LINKED = _Network("12C", "3 weak links each", {})
_NETWORKS = (
    _Network("11B", "fc 6.66 or 14.28 Hz", {"simulation.distribution": "choice"}, published_hz=5.4),
    _UNCHANGED,
    _Network("12A", "alpha 1.1", {"virtual_neuron.alpha": 1.1}, published_hz=6.43),
    _Network("12A", "alpha 0.5", {"virtual_neuron.alpha": 0.5}, published_hz=6.96),
    _Network("12B", "extra links 0.3/N", {"network.extra_degree": 0.3}, published_hz=7.43),
    _Network("12B", "extra links 0.5/N", {"network.extra_degree": 0.5}, published_hz=8.23),
    _Network("11E", "noise at 1 Hz", {"scheme.noise_hz": 1}),
    _WEAKLY_LINKED,
)


def network_rates(workspace: Workspace) -> Iterator[Comparison]:
    """Simulate each variant, draw its neurons' rates beside their critical frequencies, and compare its mean rate."""
    outcomes = run_jobs(workspace, {network.name: _job(workspace, network) for network in _NETWORKS})
    critical_hz = {}
    for network in _NETWORKS:
        experiment = load_experiment(_FILE, network.changes, seed=workspace.seed)
        critical_hz[network.name] = node_frequencies_hz(experiment)

    title = "Vardi et al. (2015), Figs. 11 and 12"
    facts = "2,000 simulated neurons, from 4 to 59 s: their firing rates in blue, their fc in orange."
    with workspace.figure("figures-11-12", height_in=6.2, title=title, facts=facts) as figure:
        names = list(outcomes)
        for axes, name in zip(grid(figure, names, columns=3), names, strict=True):
            _draw_rates(axes, outcomes[name], critical_hz[name])

    for network in _NETWORKS:
        yield _compare(network, outcomes[network.name], critical_hz[network.name])


def _job(workspace: Workspace, network: _Network) -> Job:
    job = Job(_FILE, workspace.seed, network.changes)
    if network is _UNCHANGED:
        return job._replace(folder=workspace.folder / "figure-11c")
    if network is _WEAKLY_LINKED:
        return with_weak_links(job, workspace.folder / "figure-12c.csv", degree=3, weight=0.4)
    return job


def _draw_rates(axes: Axes, outcome: Outcome, critical_hz: Sequence[float]) -> None:
    raster = outcome.raster
    settled = raster.times_us >= _SETTLED_S * 1e6
    spikes = np.bincount(raster.nodes[settled], minlength=raster.neurons)
    rates_hz = spikes / (raster.span_us / 1e6 - _SETTLED_S)
    edges_hz = np.arange(0, 15.1, 0.4)
    for values_hz, colour in ((critical_hz, ORANGE), (rates_hz, BLUE)):
        neurons, _ = np.histogram(values_hz, edges_hz)
        axes.stairs(neurons / raster.neurons, edges_hz, fill=True, color=colour, alpha=0.75)
    axes.set(xlabel=f"Hz (mean rate {outcome.rate_hz(_SETTLED_S):.2f})", ylabel="Share of neurons")


def _compare(network: _Network, outcome: Outcome, critical_hz: Sequence[float]) -> Comparison:
    rate_hz = outcome.rate_hz(_SETTLED_S)
    if network.published_hz is None:
        # No neuron can fire above its fc, and the paper gives no number.
        quantity = f"mean rate / mean fc: {network.variant}"
        ratio = rate_hz / float(np.mean(critical_hz))
        return within(network.figure, quantity, ratio, paper="stays low", above=0.3, below=0.85, evidence=CONSISTENCY)
    quantity = f"mean rate, Hz: {network.variant}"
    cause = DIED_OUT if outcome.is_silent(_LAST_SECOND_S) else _ONE_DRAW
    return near(
        network.figure, quantity, rate_hz, paper=network.published_hz, share=0.05, cause=cause, evidence=SIMULATION
    )
