"""The keys of `[scheme]`. Stored runs hold these, so a key keeps its name, meaning and default."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from hardware.sections import Section
from mimic.experiment.scheme_table import SCHEMES, SchemeKind

MOST_MEMORY = 100
MOST_WEIGHT = 10_000

# A type checker cannot read the names from the table.
if TYPE_CHECKING:
    SchemeName = str
else:
    SchemeName = Literal[tuple(SCHEMES)]


class SchemeKeys(Section):
    """The keys of `[scheme]` that our schemes use. Each scheme's row says which of them it has."""

    kind: SchemeName = Field(description="the scheme; it decides the other keys here, and all defaults")
    memory: int | None = Field(
        None, ge=1, le=MOST_MEMORY, description="stimulations replayed before a test pulse: the paper's M + 1"
    )
    memory_counts: Literal["all", "strong"] | None = Field(
        None, description='"strong" counts only strong ones, and replays the weak ones between them'
    )
    noise_hz: float | None = Field(None, ge=0, le=1000, description="external stimulations per neuron")
    threshold_inputs: int | None = Field(
        None, ge=1, le=10_000, description="Kmin: inputs in one snapshot that make a strong stimulation"
    )
    look_back_ms: float | None = Field(None, ge=10, le=60_000, description="span of history that is replayed")
    segment_ms: float | None = Field(None, ge=0.1, le=50, description="step of network time")
    merge_gap_ms: float | None = Field(
        None, ge=0.1, le=1000, description="two weak inputs closer than this merge into a strong one"
    )
    noise_per_segment: int | None = Field(
        None, ge=0, le=1_000_000, description="neurons stimulated externally in each segment"
    )
    min_interval_ms: float | None = Field(
        None, ge=0.1, le=100, description="a stimulation sooner than this after the last is absorbed"
    )
    weight: float | None = Field(None, ge=0, le=MOST_WEIGHT, description="of an excitatory input; the threshold is 1")
    inhibitory_weight: float | None = Field(None, ge=-MOST_WEIGHT, le=0, description="of an inhibitory input")
    inhibitory_share: float | None = Field(
        None, ge=0, le=1, description="of the neurons; with 0.2, every fifth inhibits"
    )
    weight_scale: float | None = Field(
        None, ge=1e-9, le=1e15, description="multiplies a file's weights, which replace the three keys above"
    )
    membrane_ms: float | None = Field(None, ge=0.1, le=10_000, description="time constant of the leak")
    after_spike: float | None = Field(None, ge=-100, le=0.99, description="the voltage after a spike; rest is 0")
    after_failure: float | None = Field(None, ge=-100, le=0.99, description="the voltage after a response failure")
    release: float | None = Field(
        None, ge=0.001, le=1, description="U: the share of a rested synapse that a spike uses"
    )
    depression_ms: float | None = Field(None, ge=0, le=1e6, description="recovery of what was used; 0 is no depression")
    facilitation_ms: float | None = Field(None, ge=0, le=1e6, description="decay of facilitation; 0 is none")
    adaptation: float | None = Field(None, ge=0, le=100, description="how much each spike raises the threshold")
    adaptation_ms: float | None = Field(None, ge=0.1, le=1e6, description="decay of that rise")
    start: Literal["active", "quiet"] = Field("active", description="the paper's initial conditions, or at rest")
    grid_us: int = Field(20, ge=1, le=1000, description="all pulse times are multiples of this")

    @property
    def row(self) -> SchemeKind:
        """This scheme's row in the table of schemes."""
        return SCHEMES[self.kind]

    @property
    def weak_pulses_fill_memory(self) -> bool:
        """Whether weak stimulations count towards `memory`, as in Appendix B as printed."""
        return self.row.has_weak_pulses and self.memory_counts == "all"


def fields_of_new_keys() -> dict[str, Any]:
    """Return a pydantic field for each key that a row of the table of schemes brings with it."""
    fields = {}
    for row in SCHEMES.values():
        for name, key in row.new_keys.items():
            field = Field(None, ge=key.lowest, le=key.highest, description=key.description)
            fields[name] = (key.type | None, field)
    return fields
