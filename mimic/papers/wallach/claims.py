"""What Wallach et al. (2008) state, set against our results. Most is stated in words, so most checks are bounds."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from mimic.api.paper_contract import CONSISTENCY, SIMULATION, Comparison, near, within
from mimic.papers.wallach.resources import Floats, Site, TwoSites, fit_rho
from mimic.summaries.studies import EvidenceClass


class _Reference(NamedTuple):
    amplification: float
    selectivity: float


class Rho(NamedTuple):
    """The rho of eq. 9 for each of two sites."""

    rare: float
    frequent: float


REFERENCE_RATE_HZ = 0.2
# By beta, from a separate solution of the equations. The paper has only curves.
_REFERENCE = {
    0.5: _Reference(amplification=0.66, selectivity=1.00),
    0.3: _Reference(amplification=0.94, selectivity=1.91),
    0.1: _Reference(amplification=1.15, selectivity=2.96),
}
_HALF_A_DIGIT = 0.005
PUBLISHED_RHO = {
    0.5: Rho(rare=0.75, frequent=0.75),
    0.2: Rho(rare=0.35, frequent=1.1),
    0.1: Rho(rare=0.2, frequent=1.45),
}
"""Fig. 8C, by beta."""
# The published values were fitted by eye.
_RHO_TOLERANCE = 0.2
# Our reading of a word for which the paper has no number.
_PRONOUNCED = 1.05

_UNKNOWN_AXIS = "The text gives neither the rates of Fig. 4 nor how rho0 = 2 is reached; we take alpha = 0.5."
_UNKNOWN_NEURON = (
    "The paper gives no time step, no refractory time and no unit of efficacy; we take 0.1 ms, none and mV."
)
_UNKNOWN_WIRING = (
    "For two sites the paper gives neither the number of inhibitory neurons nor that of their synapses; "
    "we keep one site's 40 and 12. " + _UNKNOWN_NEURON
)
_SYMMETRY = (
    "With equal synapses, our inhibitory neurons fire about as much as the stimulated site, which makes rho0 about 1; "
    "1.5 needs them to fire a third less. " + _UNKNOWN_WIRING
)
_NOISY_MEANS = "At the lowest rate, the curves of beta 0.2 and 0.1 lie about as close as the noise of their means."

_consistent = partial(within, evidence=CONSISTENCY)
"""Makes a consistency check."""
_as_stated = partial(within, evidence=SIMULATION, papers_bound=True)
"""Compares with the paper's own simulation, by a bound that the paper states."""


def symmetric_model(site: Site) -> Iterator[Comparison]:
    """Check Fig. 3: the response and the resource fall as the rate rises. The paper proves that they must."""
    for name, values in (("responsiveness", site.responsiveness), ("resource", site.excitation)):
        yield _consistent(
            "3", f"Largest step of {name} with rate", _largest_step(values), paper="falls", below=0, papers_bound=True
        )


def transient_model(sites: TwoSites) -> Iterator[Comparison]:
    """Check Fig. 4: selectivity rises with the rate, and a site that is rare enough is amplified."""
    column = _nearest(sites.intensities, REFERENCE_RATE_HZ)
    for share, reference in _REFERENCE.items():
        point = (sites.row(share), column)
        where = f"at {REFERENCE_RATE_HZ} /s, beta {share}"
        yield _same_digits("4A", f"Selectivity {where}", sites.selectivity[point], reference.selectivity)
        yield _same_digits("4B", f"Amplification {where}", sites.amplification[point], reference.amplification)
    # By the paper's argument, these hold for any activity function.
    yield from _selectivity_trends("4A", sites, CONSISTENCY)

    shares = np.array(sites.rare_shares)
    common = sites.amplification[shares >= 0.3]
    rare = sites.amplification[shares <= 0.2]
    yield _as_stated("4B", "Highest amplification, beta 0.3 to 0.5", float(common.max()), paper="below 1", below=1)
    yield _as_stated(
        "4B", "Largest step of amplification, beta 0.3 to 0.5", _largest_step(common), paper="falls", below=0
    )
    yield _as_stated("4B", "Lowest amplification, beta 0.2 and 0.1", float(rare.min()), paper="above 1", above=1)
    for share in (0.2, 0.1):
        yield _amplification_never_falls(sites, share)


def _same_digits(figure: str, quantity: str, ours: float, reference: float) -> Comparison:
    """Compare with a reference value that has two decimals. It is not the paper's."""
    return _consistent(
        figure,
        quantity,
        float(ours),
        paper=f"{reference:.2f} (reference value)",
        above=reference - _HALF_A_DIGIT,
        below=reference + _HALF_A_DIGIT,
    )


def _amplification_never_falls(sites: TwoSites, share: float) -> Comparison:
    amplification = sites.amplification[sites.row(share)]
    peak_hz = sites.intensities[amplification.argmax()]
    loss = amplification.max() - amplification[-1]
    cause = f"{_UNKNOWN_AXIS} Ours rises up to {peak_hz:.2g} /s, then loses {loss:.2g} by {sites.intensities[-1]:g} /s."
    quantity = f"Smallest step of amplification, beta {share}"
    return _as_stated("4B", quantity, _smallest_step(amplification), paper="does not fall", above=0, cause=cause)


def tonic_model(sites: TwoSites) -> Iterator[Comparison]:
    """Check Fig. 12: at low intensities a steady drive acts as in Fig. 4, and at high ones the effect declines."""
    # The paper does not say where low intensities end. Here: while both sites keep nine tenths of their response.
    is_low = sites.frequent.responsiveness.min(axis=0) > 0.9
    yield from _selectivity_trends("12B", sites, CONSISTENCY, first_columns=int(is_low.sum()), where=", low intensity")

    weakest = sites.row(0.1)
    equal = sites.row(0.5)
    highest = sites.amplification.max(axis=1)
    weakest_peak = float(highest[weakest])
    equal_peak = float(highest[equal])
    yield _as_stated("12C", "Highest amplification, beta 0.1", weakest_peak, paper="above 1, as in Fig. 4", above=1)
    yield _as_stated("12C", "Highest amplification, beta 0.5", equal_peak, paper="below 1, as in Fig. 4", below=1)
    yield _declines("12B", "Selectivity", sites.selectivity[weakest])
    yield _declines("12C", "Amplification", sites.amplification[weakest])


def _declines(figure: str, name: str, values: Floats) -> Comparison:
    """Check a decline that must come once both resources are spent. How far the intensities go is our choice."""
    share_of_peak = float(values[-1] / values.max())
    quantity = f"{name} at high intensity over its peak, beta 0.1"
    return _consistent(figure, quantity, share_of_peak, paper="declines", below=0.9)


def one_site_network(rates_hz: Floats, site: Site) -> Iterator[Comparison]:
    """Check Fig. 6 and the Methods: the network adapts as the symmetric model does."""
    cause = _UNKNOWN_NEURON
    # Equal synapses give rho 1, and synapses that only depress give a falling response.
    rho = fit_rho(site.excitation, site.inhibition)
    yield near("6C", "rho at one site", rho, paper=1, share=_RHO_TOLERANCE, cause=cause, evidence=CONSISTENCY)
    slope, _ = np.polyfit(np.log10(rates_hz), site.responsiveness, deg=1)
    yield _consistent(
        "6D",
        "Change of responsiveness per decade of rate",
        float(slope),
        paper="falls",
        below=0,
        cause=cause,
        papers_bound=True,
    )

    slow = float(site.responsiveness[_nearest(rates_hz, 0.2)])
    fast = float(site.responsiveness[_nearest(rates_hz, 1.0)])
    yield within(
        "Methods",
        "Responsiveness at 0.2 /s",
        slow,
        paper="adapts beyond 0.1 /s",
        below=0.9,
        cause=cause,
        evidence=SIMULATION,
    )
    yield within(
        "Methods",
        "Responsiveness at 1 /s",
        fast,
        paper="no response beyond 0.5 /s",
        below=0.1,
        cause=cause,
        evidence=SIMULATION,
    )


def two_site_example(sites: TwoSites, row: int, column: int) -> Iterator[Comparison]:
    """Check Fig. 7 at one beta and one rate: the frequent site adapts, and the rare one is spared.

    Its caption states no result. These follow from the mechanism that it illustrates (Fig. 1).
    """
    cause = _UNKNOWN_WIRING
    frequent = float(sites.frequent.responsiveness[row, column])
    yield _consistent("7A", "Responsiveness of the frequent site", frequent, paper="adapts", below=0.9, cause=cause)
    selectivity = float(sites.selectivity[row, column])
    yield _consistent("7A", "Selectivity", selectivity, paper="the rare site is spared", above=1.1, cause=cause)
    ratio = float(sites.rare.excitation[row, column] / sites.frequent.excitation[row, column])
    yield _consistent(
        "7B-C", "Resource of the rare site over the frequent", ratio, paper="higher", above=1.1, cause=cause
    )


def two_site_network(sites: TwoSites) -> Iterator[Comparison]:
    """Check Fig. 8: the network's selectivity, amplification and fixed points."""
    cause = _UNKNOWN_WIRING
    equal = sites.row(0.5)
    # The two sites are alike, and are stimulated alike.
    mean_selectivity = float(sites.selectivity[equal].mean())
    yield near(
        "8A", "Mean selectivity, beta 0.5", mean_selectivity, paper=1, share=0.05, cause=cause, evidence=CONSISTENCY
    )
    yield from _selectivity_trends("8A", sites, SIMULATION, cause=_NOISY_MEANS)

    peak = float(sites.amplification[sites.row(0.1)].max())
    yield within(
        "8B",
        "Highest amplification, beta 0.1",
        peak,
        paper="pronounced",
        above=_PRONOUNCED,
        cause=cause,
        evidence=SIMULATION,
    )
    peak = float(sites.amplification[equal].max())
    yield within(
        "8B",
        "Highest amplification, beta 0.5",
        peak,
        paper="not pronounced",
        below=_PRONOUNCED,
        cause=cause,
        evidence=SIMULATION,
    )
    yield from _fitted_rhos(sites)


def _fitted_rhos(sites: TwoSites) -> Iterator[Comparison]:
    """Check Fig. 8C: each site's rho, and their sum, rho0."""

    def compare(quantity: str, ours: float, paper: float) -> Comparison:
        return near("8C", quantity, ours, paper, share=_RHO_TOLERANCE, cause=_SYMMETRY, evidence=SIMULATION)

    sums = []
    for share, published in PUBLISHED_RHO.items():
        row = sites.row(share)
        rare = fit_rho(sites.rare.excitation[row], sites.rare.inhibition[row])
        frequent = fit_rho(sites.frequent.excitation[row], sites.frequent.inhibition[row])
        sums.append(rare + frequent)
        yield compare(f"rho of the rare site, beta {share}", rare, published.rare)
        yield compare(f"rho of the frequent site, beta {share}", frequent, published.frequent)
    yield compare("rho0", float(np.mean(sums)), paper=1.5)


def _selectivity_trends(
    figure: str,
    sites: TwoSites,
    evidence: EvidenceClass,
    *,
    first_columns: int | None = None,
    where: str = "",
    cause: str = "",
) -> Iterator[Comparison]:
    """Check that selectivity rises with the intensity and falls with beta, over the first intensities or all."""
    shares = np.array(sites.rare_shares)
    selectivity = sites.selectivity[:, :first_columns]
    # Where the first intensities end is our choice.
    papers_bound = first_columns is None

    step = _smallest_step(selectivity[shares < 0.5])
    quantity = f"Smallest step of selectivity with stimulation{where}"
    yield within(
        figure, quantity, step, paper="rises", above=0, cause=cause, evidence=evidence, papers_bound=papers_bound
    )

    by_rising_beta = selectivity[shares.argsort()]
    step = _largest_step(by_rising_beta.T)
    quantity = f"Largest step of selectivity with beta{where}"
    yield within(
        figure, quantity, step, paper="falls", below=0, cause=cause, evidence=evidence, papers_bound=papers_bound
    )


def _largest_step(values: Floats) -> float:
    """Return the largest change along the last axis. It is below 0 if the values always fall."""
    return float(np.diff(values).max())


def _smallest_step(values: Floats) -> float:
    """Return the smallest change along the last axis. It is above 0 if the values always rise."""
    return float(np.diff(values).min())


def _nearest(values: Floats, wanted: float) -> int:
    """Return the index of the value that is nearest to `wanted`."""
    return int(np.abs(values - wanted).argmin())
