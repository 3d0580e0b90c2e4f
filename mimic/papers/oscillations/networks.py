"""Fig. 4: three networks of 2,000 neurons, and the mean field beside them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from matplotlib.axes import Axes

from mimic.analysis.spectrum import Spectrum
from mimic.api.paper_contract import CONSISTENCY, SIMULATION, Comparison, Workspace, near
from mimic.papers.experiment_runs import DIED_OUT, EXPERIMENTS, Job, Outcome, Overrides, run_jobs, with_weak_links
from mimic.papers.oscillations.mean_field import mean_field_spectrum
from mimic.papers.panels import draw_network, network_rows
from mimic.plots.style import ORANGE

_DURATION_S = 30
_WITHOUT_NOISE = "4A-C without noise"
_MEASURED_CURVE = (
    "The paper used a living cell's curve of p(spike | interval), which it gives only as a picture. "
    "We use the virtual neuron with alpha 1.4."
)
_REKINDLING_HZ = 0.01
_NEEDS_NOISE = (
    "With exactly two inputs each, the whole network tires at once and the activity can die out. "
    f"The other rows of 4A-C add noise at {_REKINDLING_HZ} Hz per neuron, which the paper does not."
)
_ONE_DELAY = "The mean field has one fc, one delay, no weak inputs, and a memory of one interval."


@dataclass(frozen=True, kw_only=True)
class _Network:
    """One row of Fig. 4.

    Attributes:
        titles: Of its three panels.
        rate_hz: The paper's mean rate.
        slow_peak_hz: The paper's.
        fast_peak_hz: The paper's.
        degree: K, for the mean field.
        delay_ms: For the mean field.
        critical_hz: For the mean field.
        cause: Why our three figures may differ.
    """

    titles: tuple[str, str, str]
    rate_hz: float
    slow_peak_hz: float
    fast_peak_hz: float
    degree: float = 2
    delay_ms: float = 12.5
    critical_hz: float = 5.7
    cause: str = ""


_NETWORKS = {
    "4A-C": _Network(
        titles=("A  Two inputs, slight noise", "B", "C"),
        rate_hz=3.6,
        slow_peak_hz=3.6,
        fast_peak_hz=80,
        cause=_MEASURED_CURVE,
    ),
    "4D-F": _Network(titles=("D  Two on average", "E", "F"), rate_hz=3.9, slow_peak_hz=4.0, fast_peak_hz=80),
    "4G-I": _Network(
        titles=("G  With weak inputs", "H", "I"),
        rate_hz=2.6,
        slow_peak_hz=2.6,
        fast_peak_hz=60,
        degree=1.5,
        delay_ms=16.25,
        critical_hz=6.5,
    ),
}


def oscillations(workspace: Workspace) -> Iterator[Comparison]:
    """Simulate the networks, solve their mean fields, and compare their rates and peaks."""
    outcomes = run_jobs(workspace, _jobs(workspace))
    mean_fields = {
        name: mean_field_spectrum(network.degree, network.delay_ms, network.critical_hz, workspace.seed)
        for name, network in _NETWORKS.items()
    }
    _draw(workspace, outcomes, mean_fields)

    last_s = float(outcomes[_WITHOUT_NOISE].raster.times_us.max(initial=0)) / 1e6
    yield near(
        "4A-C",
        "activity lasts without noise, s",
        last_s,
        paper=_DURATION_S,
        share=0.01,
        cause=_NEEDS_NOISE,
        evidence=SIMULATION,
    )
    for name, paper in _NETWORKS.items():
        ours = outcomes[name]
        cause = DIED_OUT if ours.is_silent(from_s=_DURATION_S - 1) else paper.cause
        yield near(
            name, "mean rate, Hz", ours.rate_hz(), paper=paper.rate_hz, share=0.15, cause=cause, evidence=SIMULATION
        )
        yield near(
            name,
            "slow peak, Hz",
            ours.slow_peak_hz,
            paper=paper.slow_peak_hz,
            share=0.15,
            cause=cause,
            evidence=SIMULATION,
        )
        # It is 1 / the mean delay, which is set.
        yield near(
            name,
            "fast peak, Hz",
            ours.fast_peak_hz,
            paper=paper.fast_peak_hz,
            share=0.15,
            cause=cause,
            evidence=CONSISTENCY,
        )
    for name in ("4D-F", "4G-I"):
        mean_field = mean_fields[name]
        peak_hz = mean_field.slow_peak_hz if mean_field else None
        quantity = f"slow peak, Hz, against {name}"
        yield near(
            "Eqs. 1-2",
            quantity,
            peak_hz,
            paper=_NETWORKS[name].slow_peak_hz,
            share=0.15,
            cause=_ONE_DELAY,
            evidence=SIMULATION,
        )


def _jobs(workspace: Workspace) -> dict[str, Job]:
    seed = workspace.seed
    folder = workspace.folder
    random_file = EXPERIMENTS / "oscillations-4d.toml"
    two_inputs: Overrides = {"network.kind": "fixed-degree", "virtual_neuron.alpha": 1.4}
    strong_only = Job(EXPERIMENTS / "oscillations-4g.toml", seed, folder=folder / "figure-4g")
    return {
        "4A-C": Job(random_file, seed, two_inputs | {"scheme.noise_hz": _REKINDLING_HZ}, folder / "figure-4a"),
        _WITHOUT_NOISE: Job(random_file, seed, two_inputs),
        "4D-F": Job(random_file, seed, folder=folder / "figure-4d"),
        "4G-I": with_weak_links(strong_only, folder / "figure-4g.csv", degree=50, weight=0.03),
    }


def _draw(workspace: Workspace, outcomes: Mapping[str, Outcome], mean_fields: Mapping[str, Spectrum | None]) -> None:
    title = "Goldental et al. (2015, oscillations), Fig. 4"
    facts = "2,000 simulated neurons for 30 s. Orange: the mean field, scaled to the same height."
    with workspace.figure("figure-4", height_in=6.2, title=title, facts=facts) as figure:
        rows = network_rows(figure, [network.titles for network in _NETWORKS.values()])
        for row, name in zip(rows, _NETWORKS, strict=True):
            draw_network(row, outcomes[name], window_ms=3)
            simulated = outcomes[name].spectrum
            mean_field = mean_fields[name]
            if simulated and mean_field:
                _draw_mean_field(row.spectrum, mean_field, simulated)


def _draw_mean_field(axes: Axes, mean_field: Spectrum, simulated: Spectrum) -> None:
    """Draw the slow part of the mean field's spectrum, as high as the simulated one."""
    slow = (mean_field.frequencies_hz > 0.3) & (mean_field.frequencies_hz < 30)
    scale = simulated.amplitude[slow].max() / mean_field.amplitude[slow].max()
    axes.plot(mean_field.frequencies_hz[slow], scale * mean_field.amplitude[slow], color=ORANGE, linewidth=0.7)
