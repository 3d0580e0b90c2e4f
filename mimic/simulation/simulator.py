"""The ground truth: the same network, scheme and draws, with a virtual neuron of its own at every node.

There are two ways to the same spikes. The plain or slow loop puts the scheme's own probes to the neurons. The compiled
kernel is far faster, but needs numba and has only some schemes and one neuron model.

A run on banks is a simulation too, in which each node draws its answers from recorded responses.
"""

import time
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from mimic.background_job import Stop
from mimic.bank.library import BankNodes
from mimic.experiment.keys import Experiment, SchemeSettings
from mimic.experiment.scheme_builder import build_scheme
from mimic.progress import DRAWING, SIMULATING, Progress
from mimic.simulation.answerers import BankAnswerer, Nodes
from mimic.simulation.node_neurons import neurons_of
from mimic.store.journal import Journal
from mimic.store.queries import network_of
from schemes.contract import Probe
from schemes.history import LastStimulations
from virtual_neuron.model import EQUATION_1, NeuronParameters

_PROBES_IN_A_STRETCH = 20_000
_SPIKE_COLUMNS = 4
# In nodes times seconds of network time. A smaller simulation is over before numba has loaded.
_LEAST_COMPILED_NODE_S = 15_000


class Stretch(NamedTuple):
    """What a simulation gave since it last reported.

    Attributes:
        settled_us: The network time before which the raster is now complete.
        probes: How many probes this stretch had.
        spikes: Those of them that evoked a spike, as rows of stimulation time, node, latency and spike time. Any two
            further columns are stored with each spike as its response and pulse.
        counts: The scheme's counts, since the start.
    """

    settled_us: int
    probes: int
    spikes: NDArray[np.int64]
    counts: dict[str, int]


def simulate_into(journal: Journal, stop: Stop, publish: Callable[[Progress], None] = lambda _: None) -> None:
    """Simulate the journal's experiment, and store its spikes there.

    It always begins at the start, because that costs little and gives the same spikes.

    Args:
        stop: Is looked at after each stretch.
        publish: Is given the progress after each stretch.
    """
    began_s = time.monotonic()
    state = journal.state
    experiment = journal.experiment
    with journal.change():
        journal.database.remove("probes", "1")
        state.settled_us = 0
        state.simulated_probes = 0
        state.bank_use = None
        state.slow_loop_reason = slow_loop_reason(experiment, on_banks=bool(state.banks))
    warnings = (state.slow_loop_reason,) if state.slow_loop_reason else ()

    banks = BankAnswerer(journal) if state.banks else None
    for stretch in stretches(journal, banks):
        is_last = stop.soon or stretch.settled_us >= experiment.duration_us
        with journal.change():
            journal.add_spikes(stretch.spikes)
            state.settled_us = stretch.settled_us
            state.counts = stretch.counts
            state.simulated_probes += stretch.probes
            if banks and is_last:
                state.bank_use = cast(dict[str, Any] | None, banks.use())
        progress = Progress(
            folder=journal.database.path.parent,
            virtual=state.virtual,
            phase=DRAWING if banks else SIMULATING,
            network_time_ms=state.settled_us / 1000,
            duration_ms=experiment.duration_ms,
            rig_time_s=0.0,
            time_left_s=_time_left_s(time.monotonic() - began_s, state.settled_us / experiment.duration_us),
            response_probability=None,
            recent_rates_hz=(),
            warnings=warnings,
        )
        publish(progress)
        if is_last:
            return


def _time_left_s(elapsed_s: float, share_done: float) -> float | None:
    if not share_done:
        return None
    return elapsed_s * (1 - share_done) / share_done


def stretches(journal: Journal, banks: BankAnswerer | None = None) -> Iterator[Stretch]:
    """Simulate step by step, with the compiled kernel where that is faster. Both ways give the same spikes."""
    experiment = journal.experiment
    if _is_large(experiment) and not slow_loop_reason(experiment, on_banks=banks is not None):
        return compiled_stretches(journal, banks)
    return plain_stretches(journal, banks.nodes() if banks else None)


def _is_large(experiment: Experiment) -> bool:
    node_s = experiment.network.neurons * experiment.duration_ms / 1000
    return node_s >= _LEAST_COMPILED_NODE_S


def slow_loop_reason(experiment: Experiment, *, on_banks: bool = False) -> str | None:
    """Say why a simulation that is large enough for the compiled kernel cannot use it. None if it can, or is small."""
    if not _is_large(experiment):
        return None
    # With banks the virtual neuron takes no part.
    neuron = NeuronParameters() if on_banks else experiment.virtual_neuron
    obstacle = kernel_lacks(experiment.scheme, neuron) or _numba_problem()
    if obstacle is None:
        return None
    return f"This simulation uses the slow loop, which gives the same spikes but takes far longer. {obstacle}"


def kernel_lacks(scheme: SchemeSettings, neuron: NeuronParameters) -> str | None:
    """Say what the compiled kernel lacks for these settings, or return None."""
    if scheme.row.kernel is None:
        return f"The compiled one does not have the scheme {scheme.kind}."
    if neuron.model != EQUATION_1:
        return f"The compiled one does not have the neuron model {neuron.model}."
    if neuron.response_table or neuron.drift_per_hour:
        return "The compiled one does not have virtual_neuron.response_table or drift_per_hour."
    return None


def _numba_problem() -> str | None:
    """Load the kernel. Say why that failed, or return None."""
    try:
        import_module("mimic.simulation.kernel")
    except ImportError as error:
        return f'The compiled one needs numba, which did not load ({error}). Install "neuron-mimic[numba]".'
    except RuntimeError:
        return "Numba found no folder for its cache. Set NUMBA_CACHE_DIR to one that you can write to."
    return None


def compiled_stretches(journal: Journal, banks: BankAnswerer | None = None) -> Iterator[Stretch]:
    """Simulate with the compiled kernel."""
    # Imported here, because it needs numba.
    from mimic.simulation.kernel_arrays import CompiledSimulation

    simulation = CompiledSimulation(journal, banks.library if banks else None)
    probes_before = 0
    for rows in simulation.stretches():
        yield Stretch(simulation.settled_us, simulation.probes - probes_before, rows.copy(), simulation.counts)
        probes_before = simulation.probes


def plain_stretches(journal: Journal, nodes: Nodes | None = None) -> Iterator[Stretch]:
    """Simulate with the scheme's state machine. These `nodes` answer its probes, or else virtual neurons."""
    experiment = journal.experiment
    neurons = nodes or neurons_of(journal)
    # Each neuron remembers its own past, so a probe need only carry the weak stimulations since the last strong one.
    memory = LastStimulations(1, strong_only=True)
    scheme = build_scheme(experiment, network_of(journal), journal.history(), journal.drive(), memory)

    probe_count = 0
    spikes: list[tuple[int, ...]] = []
    while probes := scheme.ready():
        # Reported here, because only `ready` brings `settled_us` up to date.
        if probe_count >= _PROBES_IN_A_STRETCH:
            yield Stretch(scheme.settled_us, probe_count, _as_array(spikes), dict(scheme.counts))
            probe_count = 0
            spikes = []
        for probe in probes:
            latency_us = _play(probe, neurons)
            scheme.answer(probe, latency_us)
            if latency_us is not None:
                spike_us = scheme.spike_time_us(probe, latency_us)
                place = neurons.last_place if isinstance(neurons, BankNodes) else ()
                spikes.append((probe.time_us, probe.node, latency_us, spike_us, *place))
        probe_count += len(probes)
    yield Stretch(scheme.settled_us, probe_count, _as_array(spikes), dict(scheme.counts))


def _as_array(spikes: list[tuple[int, ...]]) -> NDArray[np.int64]:
    if not spikes:
        return np.zeros((0, _SPIKE_COLUMNS), np.int64)
    return np.array(spikes, np.int64)


def _play(probe: Probe, neurons: Nodes) -> int | None:
    """Give a probe's stimulations to its node's neuron, and return the latency at the last."""
    latency_us = None
    for time_us, strong in zip(probe.times_us, probe.strong, strict=True):
        latency_us = neurons.stimulate(probe.node, time_us, strong)
    return latency_us
