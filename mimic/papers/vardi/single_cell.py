"""Figs. 1, 8 and 10: one cell's latency stretches, and then failures cap its rate."""

from collections.abc import Iterator, Mapping
from random import Random

import numpy as np
from numpy.typing import NDArray

import mimic
from mimic.analysis.spectrum import Floats
from mimic.api.paper_contract import CONSISTENCY, LIVING, Comparison, Workspace, near, within
from mimic.papers import one_cell
from mimic.papers.one_cell import SETTLING_PULSES
from mimic.papers.panels import grid
from mimic.plots.style import BLUE, GREY, ORANGE
from virtual_neuron.model import NeuronParameters

# The rate at which the paper's clamp held the cell of Fig. 8 at its plateau.
_FIG_8_CELL_HZ = 7.7
_FIG_10A_CELL_HZ = 6.3
_FIG_10B_CELL_HZ = 5.5
_PUBLISHED_FIRING_HZ = 4.0
# As measured (section 3.4). The 0.54 and 0.21 in the caption of Fig. 10B are the formula 1 - fc / f.
_PUBLISHED_FAILURES_AT_12_HZ = 0.6
_PUBLISHED_FAILURES_AT_7_HZ = 0.3
_RATE_WINDOW_PULSES = 100
_LEAVES_THE_PHASE = (
    "The mean pulse rate is just under fc, so the virtual neuron keeps leaving the intermittent phase, "
    "and then does not fail. The next row holds it there, as the paper's model does."
)
_FAILS_MORE = (
    "The virtual neuron gives the paper's formula, 1 - fc / f, with the fc of about 5.5 Hz that the paper states. "
    "The living cell failed more often than that."
)


def stretching(workspace: Workspace) -> Iterator[Comparison]:
    """Reproduce Figs. 1 and 8: the latency stretches to a plateau, where the interval between spikes is constant."""
    at_30_hz = one_cell.at_one_rate(NeuronParameters(), 30, pulses=600, seed=workspace.seed)
    spread = _clamped_spread(workspace)
    cell = NeuronParameters(critical_frequency_hz=_FIG_8_CELL_HZ)
    trains = {hz: one_cell.at_one_rate(cell, hz, pulses=20_000, seed=workspace.seed) for hz in (8, 9, 10, 12)}
    failures = {hz: one_cell.failure_share(train) for hz, train in trains.items()}
    between_spikes_ms = {hz: 1000 / hz / (1 - share) for hz, share in failures.items()}
    _draw_stretching(workspace, at_30_hz, trains[12], between_spikes_ms)

    # The latencies and their jitter are parameters, and the model's law of failures was taken from Fig. 8.
    yield within(
        "1A",
        "stretch before the first failure, ms (set)",
        _stretch_ms(at_30_hz),
        paper="several",
        above=1,
        evidence=CONSISTENCY,
    )
    yield within(
        "1C",
        "clamped latency, s.d. / mean",
        spread,
        paper="under 0.01",
        below=0.01,
        evidence=CONSISTENCY,
        papers_bound=True,
    )
    yield near("8C", "share of failures at 12 Hz", failures[12], paper=0.4, share=0.15, evidence=CONSISTENCY)
    yield near("8C", "share of failures at 9 Hz", failures[9], paper=0.15, share=0.15, evidence=CONSISTENCY)
    ratio = max(between_spikes_ms.values()) / min(between_spikes_ms.values())
    yield within("8C", "longest / shortest mean interval", ratio, paper="constant", below=1.05, evidence=CONSISTENCY)
    distance = one_cell.distance_from_geometric(trains[12])
    yield within("8E", "distance from a geometric law", distance, paper="none", below=0.02, evidence=CONSISTENCY)


def _clamped_spread(workspace: Workspace) -> float | None:
    """Clamp the virtual neuron's latency at 4.8 ms, and return its s.d. over its mean."""
    folder = workspace.folder / "figure-1c"
    clamp = mimic.clamp(4.8, pulses=4000, out=folder, seed=workspace.seed, dry_run=True).summary
    if not clamp["latency_ms"] or clamp["latency_sd_us"] is None:
        return None
    return clamp["latency_sd_us"] / 1000 / clamp["latency_ms"]


def _stretch_ms(latencies: Floats) -> float | None:
    """Return how much the latency grew before the first failure."""
    failures = np.flatnonzero(np.isnan(latencies))
    if not len(failures):
        return None
    return float(latencies[failures[0] - 1] - latencies[0])


def _draw_stretching(
    workspace: Workspace, at_30_hz: Floats, at_12_hz: Floats, between_spikes_ms: Mapping[int, float]
) -> None:
    title = "Vardi et al. (2015), Figs. 1 and 8"
    facts = f"One neuron: fc 5 Hz in Fig. 1, {_FIG_8_CELL_HZ} Hz in Fig. 8. The clamp is in the folder figure-1c."
    with workspace.figure("figures-1-8", height_in=4.8, title=title, facts=facts) as figure:
        titles = ["1A  At 30 Hz", "8A  At 12 Hz", "8C  Saturation", "8E  Failures at 12 Hz"]
        fast, slow, means, runs = grid(figure, titles, columns=2)
        one_cell.draw_latencies(fast, at_30_hz)
        one_cell.draw_latencies(slow, at_12_hz[:1500])

        rates_hz = list(between_spikes_ms)
        means.plot(rates_hz, list(between_spikes_ms.values()), "o", color=BLUE, label="between spikes")
        means.plot(rates_hz, [1000 / hz for hz in rates_hz], "s", color=ORANGE, label="between pulses")
        means.set(xlabel="Stimulation rate (Hz)", ylabel="Mean interval (ms)", ylim=(0, 150))
        means.legend(frameon=False)

        one_cell.draw_failure_runs(runs, at_12_hz)


def two_rates(workspace: Workspace) -> Iterator[Comparison]:
    """Reproduce Fig. 10: a cell whose stimulation switches between two rates."""
    seed = workspace.seed
    intervals_ms = _alternating_runs_ms(seed)
    cell = NeuronParameters(critical_frequency_hz=_FIG_10A_CELL_HZ)
    fired = _fired_after_lead_in(cell, [80.0] * SETTLING_PULSES, intervals_ms, seed)
    cell = NeuronParameters(critical_frequency_hz=_FIG_10B_CELL_HZ, alpha=1.1)
    failures = one_cell.two_rate_failures(cell, (12, 7), pulses_each=40, cycles=200, seed=seed)
    _draw_two_rates(workspace, intervals_ms, fired, failures)

    firing_hz = _firing_hz(fired, intervals_ms)
    yield near(
        "10A",
        "firing rate, Hz",
        firing_hz,
        paper=_PUBLISHED_FIRING_HZ,
        share=0.15,
        cause=_LEAVES_THE_PHASE,
        evidence=LIVING,
    )

    # Long fatigue, built up first, outlasts the protocol.
    cell = NeuronParameters(critical_frequency_hz=_FIG_10A_CELL_HZ, stretch_pulses=50_000)
    fired = _fired_after_lead_in(cell, [20.0] * 100_000, intervals_ms, seed)
    held_hz = _firing_hz(fired, intervals_ms)
    yield near(
        "10A",
        "the same, held in the intermittent phase",
        held_hz,
        paper=_PUBLISHED_FIRING_HZ,
        share=0.15,
        evidence=LIVING,
    )

    # The first five pulses after a switch are left out.
    at_12_hz, at_7_hz = (float(half[5:].mean()) for half in np.split(failures, 2))
    yield near(
        "10B",
        "share of failures at 12 Hz",
        at_12_hz,
        paper=_PUBLISHED_FAILURES_AT_12_HZ,
        share=0.05,
        cause=_FAILS_MORE,
        evidence=LIVING,
    )
    yield near(
        "10B",
        "share of failures at 7 Hz",
        at_7_hz,
        paper=_PUBLISHED_FAILURES_AT_7_HZ,
        share=0.1,
        cause=_FAILS_MORE,
        evidence=LIVING,
    )


def _alternating_runs_ms(seed: int) -> Floats:
    """Draw the intervals of Fig. 10A: runs of 5 to 10, which are 20 ms and 300 ms by turns."""
    random = Random(seed)
    intervals_ms = []
    for interval_ms in [20.0, 300.0] * 1500:
        run_length = 5 + int(6 * random.random())
        intervals_ms += [interval_ms] * run_length
    return np.array(intervals_ms)


def _fired_after_lead_in(
    cell: NeuronParameters, lead_in_ms: list[float], intervals_ms: Floats, seed: int
) -> NDArray[np.bool_]:
    """Tire a cell with a lead-in, and mark which of the pulses after it give a spike."""
    latencies = one_cell.latencies_ms(cell, [*lead_in_ms, *intervals_ms], seed)
    return one_cell.fired(latencies[len(lead_in_ms) :])


def _firing_hz(fired: NDArray[np.bool_], intervals_ms: Floats) -> float:
    return float(1000 * fired.sum() / intervals_ms.sum())


def _draw_two_rates(workspace: Workspace, intervals_ms: Floats, fired: NDArray[np.bool_], failures: Floats) -> None:
    facts = f"One neuron: fc {_FIG_10A_CELL_HZ} Hz in A, {_FIG_10B_CELL_HZ} Hz in B."
    with workspace.figure("figure-10", height_in=2.9, title="Vardi et al. (2015), Fig. 10", facts=facts) as figure:
        rates, switch = grid(figure, ["A  Runs of 20 and 300 ms", "B  40 pulses at 12 Hz, 40 at 7 Hz"], columns=2)

        shown = slice(3000)
        window = np.ones(_RATE_WINDOW_PULSES)
        windows_s = np.convolve(intervals_ms[shown], window, "valid") / 1000
        spikes = np.convolve(fired[shown], window, "valid")
        rates.plot(_RATE_WINDOW_PULSES / windows_s, color=ORANGE, linewidth=0.6, label="pulses")
        rates.plot(spikes / windows_s, color=BLUE, linewidth=0.6, label="spikes")
        rates.set(xlabel=f"First of {_RATE_WINDOW_PULSES} pulses", ylabel="Rate (Hz)", ylim=(0, 9))
        rates.legend(frameon=False, loc="lower right", ncols=2)

        switch.plot(failures, "o", color=BLUE, markersize=2.5)
        published = [_PUBLISHED_FAILURES_AT_12_HZ, _PUBLISHED_FAILURES_AT_7_HZ]
        switch.hlines(published, xmin=[0, 40], xmax=[39, 79], color=GREY, linewidth=0.8, label="living cell")
        switch.set(xlabel="Pulse in the cycle", ylabel="Share of failures", ylim=(0, 0.8))
        switch.legend(frameon=False)
