"""The summary of `analyze`. docs/after-a-run.md explains it."""

from typing import NotRequired, TypedDict

from mimic.summaries.warning_codes import Warnings


class BurstFit(TypedDict):
    """A Poisson process with a refractory period, fitted to the intervals between bursts."""

    refractory_s: float
    rate_hz: float
    distance: float


class BurstFigures(TypedDict):
    """Network spikes, and the bursts that they form."""

    network_spikes: int
    network_spike_threshold: float
    network_spike_times_s: list[float]
    burst_gap_s: float
    bursts: int
    median_interval_within_bursts_s: float | None
    mean_interval_between_bursts_s: float | None
    burst_interval_cv: float | None
    poisson_with_refractory: BurstFit | None


class RasterFigures(BurstFigures):
    """The statistics of a raster."""

    neurons: int
    spikes: int
    duration_ms: float
    mean_rate_hz: float | None
    rate_sd_hz: float
    rate_histogram: dict[str, list[float]]
    silent_neurons: int
    slow_peak_hz: float | None
    fast_peak_hz: float | None
    median_interval_ms: float | None
    interval_cv: float | None
    interval_histogram: dict[str, list[float]]
    mean_shortest_path: float | None
    mean_shortest_loop: float | None


class AnalysisSummary(RasterFigures, Warnings):
    """analysis.json. Only a run has a `status`. Only a file has `start_s`, from which its times are counted."""

    source: str
    virtual: bool | None
    status: NotRequired[str]
    start_s: NotRequired[float]
