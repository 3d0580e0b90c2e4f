"""The keys of an experiment. Stored runs hold these, so a key keeps its name, meaning and default.

Each table's docstring and each key's description are printed into users' files. `[scheme]` is in scheme_keys.py.
"""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, Field, PrivateAttr, create_model

from hardware.sections import Section, described
from mimic.experiment.file_contents import NO_FILES, FileContents
from mimic.experiment.scheme_keys import MOST_MEMORY, SchemeKeys, fields_of_new_keys
from mimic.inputs.networks.contract import MOST_NEURONS, FileKeys
from mimic.planners.table import DEFAULT_PLANNER, PLANNERS, PlannerKind
from schemes.setup import Setup, microseconds
from virtual_neuron.model import NeuronParameters

MOST_DEGREE = 10_000
LOWEST_FC_HZ = 0.1
HIGHEST_FC_HZ = 50

# What the economy planner matches for a cell whose memory has not been measured.
_USUAL_CELL_MEMORY = 3
_LONGEST_LIFETIME_S = 1e9

# Each kind of network's own keys, and their defaults.
NETWORK_KEYS: dict[str, dict[str, Any]] = {
    "small-world": {"rewiring": 0.1},
    "scale-free": {"exponent": 3},
    "modular": {"modules": 4, "between_modules": 0.1},
}


def _in_order(pair: list[float]) -> list[float]:
    if pair[0] > pair[1]:
        raise ValueError("out of order")
    return pair


_Frequency = Annotated[float, Field(ge=LOWEST_FC_HZ, le=HIGHEST_FC_HZ)]
_Span = Annotated[float, Field(ge=0.1, le=10_000)]
_Range = Annotated[list[_Span], Field(min_length=2, max_length=2), AfterValidator(_in_order)]


# A type checker cannot read the names from the table.
if TYPE_CHECKING:
    PlannerName = str
else:
    PlannerName = Literal[tuple(PLANNERS)]


class NetworkSettings(FileKeys):
    """The network to mimic."""

    kind: Literal["fixed-degree", "random", "small-world", "scale-free", "modular"] = Field(
        "fixed-degree", description="or random, small-world, scale-free or modular"
    )
    neurons: int = Field(ge=1, le=MOST_NEURONS, description="N")
    degree: float = Field(ge=0, le=MOST_DEGREE, description="K: connections per neuron")
    rewiring: float | None = Field(None, ge=0, le=1, description="small-world: the share of connections that are moved")
    exponent: float | None = Field(None, ge=2.1, le=10, description="scale-free: of the distribution of degrees")
    modules: int | None = Field(None, ge=2, le=10_000, description="modular: how many")
    between_modules: float | None = Field(
        None, ge=0, le=1, description="modular: the share of connections that leave theirs"
    )
    extra_degree: float | None = Field(
        None, ge=0, le=10_000, description="further connections per neuron, on average, between random pairs"
    )
    delay_ms: _Span | _Range = Field(
        description="one delay, or a range to draw from in continuous time",
        json_schema_extra={"allowed": "a number from 0.1 to 10,000, or [shortest, longest]"},
    )

    @property
    def delays_ms(self) -> list[float]:
        """The shortest and the longest delay, which are equal when there is only one."""
        return self.delay_ms if isinstance(self.delay_ms, list) else [self.delay_ms, self.delay_ms]

    @property
    def delays_us(self) -> tuple[int, int]:
        """The shortest and the longest delay."""
        shortest, longest = self.delays_ms
        return microseconds(shortest), microseconds(longest)

    @property
    def mean_delay_us(self) -> float:
        """The middle of the range of delays."""
        return sum(self.delays_us) / 2


# The class of `[scheme]` is made at run time, so that a row of the table of schemes can bring new keys.
if TYPE_CHECKING:
    SchemeSettings = SchemeKeys
else:
    SchemeSettings = create_model(
        "SchemeSettings",
        __base__=SchemeKeys,
        __module__=__name__,
        __doc__="How the network is mimicked.",
        **fields_of_new_keys(),
    )


class DriveSettings(Section):
    """Strong stimulations from outside, besides the noise."""

    file: str | None = Field(None, description="a table with the columns time_ms and neuron")
    period_ms: float | None = Field(None, ge=0.1, le=3_600_000, description="of a periodic drive")
    neurons: list[int | str] | None = described(
        None, "that it reaches; otherwise the first", "a list of numbers or names", min_length=1
    )
    start_ms: float | None = Field(None, ge=0, le=3_600_000, description="its first time; otherwise 0")
    count: int | None = Field(None, ge=1, le=10**9, description="how many times; otherwise to the end")


class CellSettings(Section):
    """The cell that answers."""

    critical_frequency_hz: float = Field(
        ge=LOWEST_FC_HZ,
        le=HIGHEST_FC_HZ,
        description="fc, as measured; sets the initial conditions and the preconditioning",
    )
    critical_frequencies_hz: list[_Frequency] | None = described(
        None, "of each cell, when several differ", "a list of numbers from 0.1 to 50", min_length=1, max_length=64
    )
    preconditioning_pulses: int = Field(
        ge=0, le=100_000, description="pulses at 2 fc that bring it to the intermittent phase"
    )
    detection_window_ms: _Range = Field(
        [2.0, 10.0],
        description="a spike counts when it comes this long after a pulse",
        json_schema_extra={"allowed": "[start, end], each from 0.1 to 10,000"},
    )

    memory: int | None = Field(None, ge=1, le=MOST_MEMORY, description="the intervals that it remembers, as measured")
    short_memory: bool | None = Field(None, description="whether that memory is short, as measured")
    method_holds: bool | None = Field(None, description="whether it passed every check of the method")
    twin_fit: Literal["good", "unproven", "poor"] | None = Field(
        None, description="whether [virtual_neuron] explains its measured responses"
    )
    weak_pulses_matter: bool | None = Field(None, description="whether they change its later responses, as measured")
    watch: bool = Field(True, description="on a rig: suspend when it goes silent or leaves the intermittent phase")

    @property
    def detection_window_us(self) -> tuple[int, int]:
        """The window's start and end, after a pulse."""
        start, end = self.detection_window_ms
        return microseconds(start), microseconds(end)


class PlannerSettings(Section):
    """How probes become pulse trains."""

    kind: PlannerName = Field(
        DEFAULT_PLANNER, description="; ".join(f'"{name}" {row.description}' for name, row in PLANNERS.items())
    )
    tolerance: float = Field(0.1, ge=0, le=0.5, description="economy: how far a history may differ; 0 is exact")
    keep_s: float = Field(300.0, ge=0, le=3600, description="economy: how long a response may wait for a probe")
    cells: Literal["pool", "typed"] = Field(
        "pool", description="with several: any answers any neuron, or each has its own"
    )
    cell_of_neuron: list[Annotated[int, Field(ge=0, le=63)]] | None = described(
        None, "typed: repeats over the neurons", "a list of cells, counted from 0", min_length=1
    )

    @property
    def row(self) -> PlannerKind:
        """This planner's row in the table of planners."""
        return PLANNERS[self.kind]

    @property
    def keep_us(self) -> int:
        """`keep_s` in microseconds."""
        return round(self.keep_s * 1e6)


class VirtualNeuronSettings(NeuronParameters):
    """The cell of a dry run."""

    count: int = Field(1, ge=1, le=64, description="how many cells")


class SimulationSettings(Section):
    """Only for `mimic simulate`, which puts a virtual neuron at every node."""

    critical_frequency_hz: list[_Frequency] | None = described(
        None, "draws an fc for each node", "a list of numbers from 0.1 to 50", min_length=1, max_length=1000
    )
    distribution: Literal["choice", "uniform", "lognormal"] | None = Field(
        None, description="those values are the choices, the two ends, or the mean and the s.d."
    )


class BankSettings(Section):
    """Recorded responses that answer in place of a cell."""

    source: str | list[str] | None = described(
        None, "a bank's folder, a run's folder, or a table", "a path in quotes, or a list of them"
    )
    columns: dict[str, str | int] | None = described(
        None, "of a table, where its header does not say", 'a table like {time_ms = "Onset"}'
    )
    sheet: str | None = Field(None, description="of a workbook that has several")

    @property
    def paths(self) -> list[str]:
        """Each source. It is empty in a run on a cell."""
        if isinstance(self.source, str):
            return [self.source]
        return self.source or []


class RigChoice(Section):
    """Where the cell is. Without a URL, the virtual neuron answers."""

    url: str | list[str] | None = described(None, "mqtt://HOST:PORT/NAME", "a URL in quotes, or a list of them")
    patience_s: float = Field(120.0, ge=3, le=86_400, description="how long to wait for a rig that has gone silent")

    @property
    def urls(self) -> list[str]:
        """Each rig's URL. It is empty in a dry run."""
        if isinstance(self.url, str):
            return [self.url]
        return self.url or []


class Experiment(Section):
    """A whole experiment, checked and with every default filled in. `load_experiment` makes one."""

    duration_ms: float = Field(2000.0, ge=1, le=3_600_000, description="network time to mimic")
    seed: int = Field(ge=0, le=2**63 - 1, description="fixes every random draw; drawn if left out")
    network: NetworkSettings
    scheme: SchemeSettings
    cell: CellSettings
    drive: DriveSettings = DriveSettings()
    planner: PlannerSettings = PlannerSettings()
    rig: RigChoice = RigChoice()
    bank: BankSettings = BankSettings()
    virtual_neuron: VirtualNeuronSettings = VirtualNeuronSettings()
    simulation: SimulationSettings = SimulationSettings()

    _file_contents: FileContents = PrivateAttr(default_factory=lambda: NO_FILES)
    _memory_left_out: bool = PrivateAttr(default=False)

    @property
    def file_contents(self) -> FileContents:
        """What its files held. It is empty in an experiment from a journal, which has all that in its own tables."""
        return self._file_contents

    def with_file_contents(self, contents: FileContents) -> "Experiment":
        """Return a copy that has these contents."""
        copy = self.model_copy()
        copy._file_contents = contents
        return copy

    @property
    def memory_left_out(self) -> bool:
        """Whether `scheme.memory` is a default, which another planner would change. In a journal it never is."""
        return self._memory_left_out

    def with_memory_left_out(self) -> "Experiment":
        """Return a copy which knows that no source gave its `scheme.memory`."""
        copy = self.model_copy()
        copy._memory_left_out = True
        return copy

    @property
    def scheme_setup(self) -> Setup:
        """The values that the scheme, its initial conditions and its noise are made from."""
        shortest_us, longest_us = self.network.delays_us
        return Setup(
            nodes=self.network.neurons,
            end_us=self.duration_us,
            grid_us=self.scheme.grid_us,
            shortest_delay_us=shortest_us,
            longest_delay_us=longest_us,
            critical_frequency_hz=self.critical_frequency_hz,
            keys={name: getattr(self.scheme, name) for name in self.scheme.row.keys},
        )

    @property
    def snapshot_us(self) -> int | None:
        """The step of discrete time, or None in continuous time."""
        return self.network.delays_us[0] if self.scheme.row.in_snapshots else None

    @property
    def drive_step_us(self) -> int:
        """The step that the times of a drive lie on: a snapshot, or else the grid."""
        return self.snapshot_us or self.scheme.grid_us

    @property
    def duration_us(self) -> int:
        """The network time at which the run ends."""
        return microseconds(self.duration_ms)

    @property
    def critical_frequency_hz(self) -> float:
        """The fc of the cell that answers: `[cell]` has it on a rig, and `[virtual_neuron]` otherwise."""
        if self.rig.urls:
            return self.cell.critical_frequency_hz
        return self.virtual_neuron.critical_frequency_hz

    def frequency_of_cell_hz(self, cell: int) -> float:
        """Return this cell's own fc, or the common one if it has none."""
        each_hz = self.cell.critical_frequencies_hz or []
        return each_hz[cell] if cell < len(each_hz) else self.critical_frequency_hz

    def preconditioning_interval_us(self, cell: int = 0) -> int:
        """Return the interval of pulses at twice this cell's fc, on the grid."""
        grid_us = self.scheme.grid_us
        steps = round(1e6 / (2 * self.frequency_of_cell_hz(cell) * grid_us))
        return steps * grid_us

    @property
    def virtual_cell_count(self) -> int:
        """How many cells a dry run has."""
        return max(self.virtual_neuron.count, len(self.cell.critical_frequencies_hz or []))

    @property
    def virtual_neurons(self) -> list[NeuronParameters]:
        """The parameters of each cell of a dry run."""
        return [self._virtual_neuron_of(cell) for cell in range(self.virtual_cell_count)]

    def _virtual_neuron_of(self, cell: int) -> NeuronParameters:
        parameters = self.virtual_neuron.model_dump(exclude={"count"})
        each_hz = self.cell.critical_frequencies_hz or []
        if cell < len(each_hz):
            parameters["critical_frequency_hz"] = each_hz[cell]
        # The second lives twice as long as the first, and so on, to rehearse losing them one by one.
        if self.virtual_neuron.lifetime_s:
            parameters["lifetime_s"] = min(_LONGEST_LIFETIME_S, self.virtual_neuron.lifetime_s * (cell + 1))
        return NeuronParameters.model_validate(parameters)

    def cell_of_neuron(self, cells: int) -> list[int]:
        """Return the typed cells' pattern, which repeats over the nodes. By default it has each cell in turn."""
        return self.planner.cell_of_neuron or list(range(cells))

    @property
    def matched_intervals(self) -> int:
        """How many intervals between strong pulses the economy planner matches.

        It is `scheme.memory` where the scheme counts those, and otherwise the cell's memory.
        """
        scheme = self.scheme
        counts_only_strong = scheme.memory_counts == "strong" or not scheme.row.has_weak_pulses
        if scheme.memory and counts_only_strong:
            return scheme.memory
        return self.cell.memory or _USUAL_CELL_MEMORY

    @property
    def on_grid_ms(self) -> dict[str, float | list[float] | None]:
        """The values that must be multiples of the grid, by key."""
        return {
            "scheme.min_interval_ms": self.scheme.min_interval_ms,
            "scheme.look_back_ms": self.scheme.look_back_ms,
            "scheme.segment_ms": self.scheme.segment_ms,
            "network.delay_ms": self.network.delay_ms,
        }

    @property
    def closest_stimulations_us(self) -> int:
        """No two stimulations of one node are closer than this."""
        return self.snapshot_us or microseconds(self.scheme.min_interval_ms)

    @property
    def shortest_interval_us(self) -> int:
        """No two pulses of the run are closer than this."""
        return min(self.closest_stimulations_us, self.shortest_preconditioning_us)

    @property
    def shortest_preconditioning_us(self) -> int:
        """The preconditioning interval of the cell with the highest fc."""
        each_hz = self.cell.critical_frequencies_hz
        cells = len(each_hz) if each_hz else 1
        return min(self.preconditioning_interval_us(cell) for cell in range(cells))
