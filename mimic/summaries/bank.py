"""The summaries of banks: in a run that they answered, and of `bank protocol`. See docs/bank.md."""

from typing import TypedDict


class BankSummary(TypedDict):
    """One of a run's banks: where it came from, its size, and what its histories had to match."""

    bank: int
    path: str
    virtual: bool | None
    device: str | None
    pulses: int
    usable_pulses: int
    rig_time_s: float
    matched_intervals: int
    matches_own_spikes: bool
    matches_weak_pulses: bool


class Coverage(TypedDict):
    """How far the histories of the recorded pulses were from those of the probes that they answered."""

    mean_mismatch: float
    far_share: float


class Reuse(TypedDict):
    """How many recorded pulses answered, and how many probes each of them answered."""

    pulses_used: int
    mean_uses: float
    most_uses: int


class BankUse(TypedDict):
    """What a run drew from its banks. The errors are standard errors, as shares of the mean rate.

    Attributes:
        bank_error: That which comes from the banks' finite size. More nodes or more network time do not shrink it.
        draw_error: That which comes from the run's own draws.
    """

    coverage: Coverage
    reuse: Reuse
    bank_error: float
    draw_error: float


class BankFigures(TypedDict):
    """The keys of a run's summary that only a run on banks fills."""

    banks: list[BankSummary]
    coverage: Coverage | None
    reuse: Reuse | None
    bank_error: float | None
    mean_rate_ci_hz: list[float] | None


class ProtocolSummary(TypedDict):
    """What `bank protocol` wrote."""

    file: str
    seed: int
    pulses: int
    strong_pulses: int
    preconditioning_pulses: int
    rig_time_s: float
