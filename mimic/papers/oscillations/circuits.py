"""Fig. 2: loops of 600 and 630 ms would fill up to 33 Hz, but failures break the firing into bunches."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from mimic.analysis.raster import Raster
from mimic.analysis.spectrum import Floats
from mimic.api.paper_contract import CONSISTENCY, Comparison, Workspace, near
from mimic.papers.experiment_runs import EXPERIMENTS, Job, run_job
from mimic.papers.panels import grid
from mimic.plots.style import BLUE

_SETTLED_MS = 20_000
_BUNCH_GAP_MS = 150
"""An interval this long ends a bunch."""
_DRIFT = "A bunch drifts, splits or dies at random, and this is one draw."


def bunches(workspace: Workspace) -> Iterator[Comparison]:
    """Simulate the circuits of one and of three neurons, and compare the timing of their bunches."""
    one_neuron = _simulate(workspace, "2a")
    three_neurons = _simulate(workspace, "2c")

    title = "Goldental et al. (2015, oscillations), Fig. 2"
    facts = "Spikes in circuits with loops of 600 and 630 ms."
    with workspace.figure("figure-2", height_in=3.8, title=title, facts=facts) as figure:
        upper, lower = grid(figure, ["B  One neuron", "D  Three neurons; 0 is the central one"], columns=1)
        _draw_spikes(upper, one_neuron)
        _draw_spikes(lower, three_neurons)

    # The paper measured these on living cells, but both are given by the lengths of the loops.
    inside = "commonest interval in a bunch, ms"
    between = "median time between bunches, ms"
    yield near(
        "2B", inside, _commonest_in_bunch_ms(one_neuron), paper=30, share=0.15, cause=_DRIFT, evidence=CONSISTENCY
    )
    yield near(
        "2B", between, _median_between_bunches_ms(one_neuron), paper=600, share=0.15, cause=_DRIFT, evidence=CONSISTENCY
    )
    yield near(
        "2D", inside, _commonest_in_bunch_ms(three_neurons), paper=30, share=0.15, cause=_DRIFT, evidence=CONSISTENCY
    )


def _simulate(workspace: Workspace, panel: str) -> Raster:
    file = EXPERIMENTS / f"oscillations-{panel}.toml"
    return run_job(Job(file, workspace.seed, folder=workspace.folder / f"figure-{panel}")).raster


def _draw_spikes(axes: Axes, raster: Raster) -> None:
    axes.plot(raster.times_us / 1e6, raster.nodes, "|", color=BLUE, markersize=12)
    axes.set(xlim=(21, 26), ylim=(-0.6, raster.neurons - 0.4), yticks=range(raster.neurons))
    axes.set(xlabel="Network time (s)", ylabel="Neuron")


def _central_spikes_ms(raster: Raster) -> Floats:
    """Return the spike times of neuron 0, once the circuit has settled."""
    counted = (raster.nodes == 0) & (raster.times_us >= _SETTLED_MS * 1000)
    times_ms: Floats = raster.times_us[counted] / 1000
    return times_ms


def _commonest_in_bunch_ms(raster: Raster) -> float | None:
    intervals_ms = np.diff(_central_spikes_ms(raster))
    inside_ms = intervals_ms[intervals_ms < _BUNCH_GAP_MS]
    if not len(inside_ms):
        return None
    counts_by_ms = np.bincount(np.rint(inside_ms).astype(int))
    return float(counts_by_ms.argmax())


def _median_between_bunches_ms(raster: Raster) -> float | None:
    times_ms = _central_spikes_ms(raster)
    starts_ms = times_ms[1:][np.diff(times_ms) >= _BUNCH_GAP_MS]
    if len(starts_ms) < 2:
        return None
    return float(np.median(np.diff(starts_ms)))
