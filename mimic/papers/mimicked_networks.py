"""Goldental et al. (2015): mimicking a network with a single neuron."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from mimic.analysis.spectrum import Floats
from mimic.api.paper_contract import CONSISTENCY, LIVING, Comparison, Workspace, near, within
from mimic.experiment.fast_peak import fast_peak_remark
from mimic.papers import one_cell
from mimic.papers.experiment_runs import Job, Outcome, Overrides, run_jobs
from mimic.papers.panels import draw_network, grid, network_rows
from mimic.plots.style import BLUE, GREY
from virtual_neuron.model import NeuronParameters

_CELL_HZ = 5.4
_RATE_WINDOW_PULSES = 1000
_TIMED = "4D"
_TIMED_MS = 2000
_LONGER_MEMORY = (
    "The living cells' slow peaks are not reproduced at alpha 1.4, which is a setting of the authors' model and no "
    "measurement. A smaller alpha, which is a longer memory, slows the model's rhythm. We do not fit it."
)
_WEAK_PULSES = (
    "As printed, weak pulses fill the memory, and the virtual neuron then hardly bursts. "
    "4B strong is our variant, which counts only strong ones."
)


@dataclass(frozen=True, kw_only=True)
class _Network:
    """One of the paper's mimicked networks.

    Attributes:
        preset: The experiment that stands for it. Its `scheme.memory` is the paper's M + 1, where there is an M.
        duration_ms: In network time.
        changes: To the preset.
        window_ms: Over which the picture's rate is counted.
        slow_peak_hz: The paper's, if it gives one.
        fast_peak_hz: Likewise.
        slow_peak_cause: Why our slow peak may differ.
    """

    preset: str
    duration_ms: int = 10_000
    changes: Overrides = field(default_factory=dict)
    window_ms: int
    slow_peak_hz: float | None = None
    fast_peak_hz: float | None = None
    slow_peak_cause: str = _LONGER_MEMORY


_NETWORKS = {
    "4A": _Network(preset="discrete-above", window_ms=13, slow_peak_hz=2.5, fast_peak_hz=75),
    "4B": _Network(
        preset="discrete-sub", window_ms=15, slow_peak_hz=0.8, fast_peak_hz=65, slow_peak_cause=_WEAK_PULSES
    ),
    "4B strong": _Network(
        preset="discrete-sub",
        # The M + 1 of Appendix A, in strong stimulations.
        changes={"scheme.memory": 4, "scheme.memory_counts": "strong"},
        window_ms=15,
        slow_peak_hz=0.8,
        fast_peak_hz=65,
    ),
    "4C": _Network(preset="continuous-above", window_ms=20, slow_peak_hz=1.3, fast_peak_hz=65),
    "5": _Network(preset="continuous-sub", duration_ms=3000, window_ms=20),
}


def reproduce(workspace: Workspace) -> Iterator[Comparison]:
    """The cell's short memory (Fig. 2), and the four mimicked networks (Figs. 4, 5)."""
    yield from short_memory(workspace)
    yield from _networks(workspace)


def short_memory(workspace: Workspace) -> Iterator[Comparison]:
    """Reproduce Fig. 2: a cell's rate saturates, its failures are independent, and it soon forgets a rate."""
    cell = NeuronParameters(critical_frequency_hz=_CELL_HZ)
    trains = {hz: one_cell.at_one_rate(cell, hz, pulses=12_000, seed=workspace.seed) for hz in (8, 10, 16)}
    spike_chances = 1 - one_cell.two_rate_failures(cell, (16, 9), pulses_each=30, cycles=233, seed=workspace.seed)
    _draw_short_memory(workspace, trains, spike_chances)

    # Fc is read off this figure, and independent failures and a short memory are built into the model.
    for hz, train in trains.items():
        firing_hz = hz * (1 - one_cell.failure_share(train))
        yield near(
            "2B", f"firing rate at {hz} Hz (fc is set)", firing_hz, paper=_CELL_HZ, share=0.05, evidence=CONSISTENCY
        )
    yield near(
        "2C",
        "share of failures at 10 Hz",
        one_cell.failure_share(trains[10]),
        paper=0.5,
        share=0.15,
        evidence=CONSISTENCY,
    )
    distance = one_cell.distance_from_geometric(trains[10])
    yield within("2C", "distance from a geometric law", distance, paper="none", below=0.02, evidence=CONSISTENCY)
    done = _share_of_change_done_early(spike_chances)
    yield within("2D", "share of the change done by pulses 3 to 7", done, paper="fast", above=0.8, evidence=CONSISTENCY)


def _share_of_change_done_early(spike_chances: Floats) -> float:
    """Return how far pulses 3 to 7 after a switch of rate have come, as the mean over both switches."""
    at_16_hz, at_9_hz = np.split(spike_chances, 2)
    early = slice(2, 7)
    settled = slice(10, None)
    low = at_16_hz[settled].mean()
    high = at_9_hz[settled].mean()
    risen = at_9_hz[early].mean() - low
    fallen = high - at_16_hz[early].mean()
    return float((risen + fallen) / (2 * (high - low)))


def _draw_short_memory(workspace: Workspace, trains: Mapping[int, Floats], spike_chances: Floats) -> None:
    facts = f"One neuron, fc {_CELL_HZ} Hz."
    with workspace.figure("figure-2", height_in=4.8, title="Goldental et al. (2015), Fig. 2", facts=facts) as figure:
        titles = ["A  At 10 Hz", "B  Saturation", "C  Failures at 10 Hz", "D  30 pulses at 16 Hz, 30 at 9 Hz"]
        latency, rates, runs, switch = grid(figure, titles, columns=2)
        one_cell.draw_latencies(latency, trains[10][:1500])

        window = np.ones(_RATE_WINDOW_PULSES) / _RATE_WINDOW_PULSES
        for hz, train in trains.items():
            share_fired = np.convolve(one_cell.fired(train[:5000]), window, "valid")
            rates.plot(hz * share_fired, lw=0.9, label=f"{hz} Hz")
        rates.axhline(_CELL_HZ, color=GREY, linestyle="--", linewidth=0.7)
        rates.set(xlabel=f"First of {_RATE_WINDOW_PULSES:,} pulses", ylabel="Firing rate (Hz)")
        rates.legend(frameon=False)

        one_cell.draw_failure_runs(runs, trains[10])
        switch.plot(spike_chances, "o", color=BLUE, markersize=2.5)
        switch.set(xlabel="Pulse in the cycle", ylabel="Probability of a spike", ylim=(0, 1))


def _networks(workspace: Workspace) -> Iterator[Comparison]:
    """Reproduce Figs. 4 and 5: each network is mimicked by one virtual cell."""
    jobs = {}
    for name, network in _NETWORKS.items():
        overrides = {"duration_ms": network.duration_ms, **network.changes}
        folder = workspace.folder / f"figure-{name.lower().replace(' ', '-')}"
        jobs[name] = Job(network.preset, workspace.seed, overrides, folder, mimicked=True)
    jobs[_TIMED] = Job(
        "discrete-above", workspace.seed, {"duration_ms": _TIMED_MS}, workspace.folder / "figure-4d", mimicked=True
    )
    outcomes = run_jobs(workspace, jobs)
    _draw_networks(workspace, outcomes)

    # The rig time is close to (M + 1) x neurons x network time, and the rate to fc, whatever else the cell does.
    rig_time_s = outcomes[_TIMED].rig_time_s
    yield near("4D", "rig time for 2 s of 4A, s", rig_time_s, paper=3700, share=0.15, evidence=CONSISTENCY)
    yield near("4D", "mean rate of 4A, Hz", outcomes["4A"].rate_hz(), paper=5, share=0.15, evidence=CONSISTENCY)
    for name, network in _NETWORKS.items():
        ours = outcomes[name]
        if network.slow_peak_hz and network.fast_peak_hz:
            cause = network.slow_peak_cause
            yield near(
                name,
                "slow peak, Hz",
                ours.slow_peak_hz,
                paper=network.slow_peak_hz,
                share=0.15,
                cause=cause,
                evidence=LIVING,
            )
            # In continuous time it is 1 / (delay + latency), and the latency is a parameter.
            remark = fast_peak_remark(network.preset)
            quantity = f"fast peak, Hz ({remark})" if remark else "fast peak, Hz"
            yield near(name, quantity, ours.fast_peak_hz, paper=network.fast_peak_hz, share=0.15, evidence=CONSISTENCY)
    # The paper gives no number, and almost any slow peak would pass.
    yield within(
        "5",
        "slow peak, Hz",
        outcomes["5"].slow_peak_hz,
        paper="bursts, no number",
        above=0.5,
        below=8,
        evidence=CONSISTENCY,
    )


def _draw_networks(workspace: Workspace, outcomes: Mapping[str, Outcome]) -> None:
    title = "Goldental et al. (2015), Figs. 4 and 5"
    facts = "Each network was mimicked by one neuron. Its run's folder has the cell's latency, as in Fig. 4D."
    with workspace.figure("figures-4-5", height_in=9.4, title=title, facts=facts) as figure:
        rows = network_rows(figure, [(f"{name}: {network.preset}", "", "") for name, network in _NETWORKS.items()])
        for row, (name, network) in zip(rows, _NETWORKS.items(), strict=True):
            draw_network(row, outcomes[name], network.window_ms, fast_peak_remark(network.preset))
