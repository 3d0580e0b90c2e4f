"""The compiled simulation. It does what the schemes and the running-mean neuron do, draw for draw.

Begin with `advance`. Importing this needs numba. The tests hold it to the plain state machines, spike for spike.
Numba's cache does not notice a change in another file. So all compiled code is in this one, and settings come in as
arguments. Only `PARTS` and what comes from mimic/bank do not: touch this file after changing those.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from mimic.bank import history
from mimic.bank.library import FAILURE, FAR, KEPT_SHARE, LONGEST_US, USUAL_US, Library
from mimic.bank.tree import Floats
from mimic.simulation.kernel_records import Cell, Integers, Record, Records, Rules
from schemes.integrate_and_fire import PARTS, Dynamics

# The kinds of scheme.
DISCRETE = 0
ABOVE = 1
INTEGRATING = 2

# The end of a linked list of events.
NONE = -1
# One decides whether the neuron fires, and one gives its latency.
MOST_CHANCES_PER_PROBE = 2
# For so few nodes, sorting by insertion is faster than calling NumPy's sort.
_FEW_NODES = 16

# With NumPy's error model, a division does not check for zero.
_compiled = njit(cache=True, nogil=True, error_model="numpy")
_inlined = njit(inline="always")


@_compiled
def advance(
    rules: Rules,
    cell: Cell,
    dynamics: Dynamics,
    neurons: Records,
    membranes: Records,
    first_outputs: Integers,
    connections: Records,
    drive: Integers,
    ring: NDArray[np.int32],
    events: Records,
    position: Records,
    chances: NDArray[np.float64],
    spikes: Integers,
    library: Library | None,
    histories: Floats,
) -> None:
    """Simulate until the end, or until one more step could run out of events, chances or rows for spikes.

    Args:
        first_outputs: Where each node's part of `connections` begins, and then where the last one ends.
        drive: Rows of step and node. A last row at the step `rules.steps` marks the end.
        ring: For each coming step, the first of its `events`. The length is a power of two, and step wraps around it.
        position: One record, which says on return how many spikes were written and how many chances were used.
        chances: Uniform random numbers, which are used from the start.
        spikes: Gets rows of stimulation time, node, latency and spike time; and with banks, the response and pulse.
        library: The banks that answer in place of the neurons. Without any, numba leaves their code out.
        histories: With banks, a row for each node, as in mimic/bank/history.py.
    """
    at = position[0]
    at.spikes_written = 0
    at.chances_used = 0
    reached = np.empty(len(neurons), np.int64)
    while _has_room_for_a_step(at, len(neurons), len(connections), len(chances), len(spikes)):
        at.step = _next_busy_step(at.step, drive[at.drive_row, 0], ring)
        if at.step >= rules.steps:
            break
        count = _collect_events(at, ring, events, neurons, reached)
        count = _collect_drive(at, drive, neurons, reached, count)
        # The schemes probe the nodes of one time in this order, and the draws must follow it.
        _sort_first(reached, count)

        time_us = at.step * rules.step_us
        for place in range(count):
            node = reached[place]
            if not _take_inputs(at, neurons[node], membranes[node], rules, cell, dynamics, time_us):
                if library is not None and rules.kind == DISCRETE:
                    _add_to_history(library, histories[node], node, time_us, False)
                continue
            if library is None:
                latency_us = _probe(at, neurons[node], cell, chances, time_us)
            else:
                neurons[node].stimulated_us = time_us
                latency_us = _draw(at, library, histories[node], node, chances, spikes, time_us)
            if latency_us == FAILURE:
                continue

            lag_us = 0 if rules.kind == DISCRETE else latency_us
            _write_spike(at, spikes, time_us, node, latency_us, time_us + lag_us)
            parts_per_weight = 0.0
            if rules.kind == INTEGRATING:
                parts_per_weight = _release(membranes[node], dynamics, time_us + lag_us)
            sent_step = at.step + _nearest_steps(lag_us, rules.step_us)
            for output in range(first_outputs[node], first_outputs[node + 1]):
                _send(at, connections[output], sent_step, parts_per_weight, ring, events)
        at.step += 1


# The timeline


@_inlined
def _has_room_for_a_step(at: Record, nodes: int, connections: int, chances: int, spike_rows: int) -> bool:
    """Whether the arrays would suffice even if every node fired."""
    if at.free_count < connections:
        return False
    if at.spikes_written + nodes > spike_rows:
        return False
    return bool(at.chances_used + MOST_CHANCES_PER_PROBE * nodes <= chances)


@_inlined
def _slot(step: int, ring: NDArray[np.int32]) -> int:
    """Return the step modulo the ring's length. For a power of two, a mask does that without a division."""
    return step & (len(ring) - 1)


@_inlined
def _next_busy_step(step: int, driven_step: int, ring: NDArray[np.int32]) -> int:
    """Return the first step from this one on that has an event or a drive."""
    while step < driven_step and ring[_slot(step, ring)] == NONE:
        step += 1
    return step


@_inlined
def _collect_events(at: Record, ring: NDArray[np.int32], events: Records, neurons: Records, reached: Integers) -> int:
    """Add the step's events to their neurons and free them. List those nodes in `reached`, and return how many."""
    slot = _slot(at.step, ring)
    index = ring[slot]
    ring[slot] = NONE
    count = 0
    while index != NONE:
        event = events[index]
        neuron = neurons[event.target]
        if neuron.arrivals == 0:
            reached[count] = event.target
            count += 1
        neuron.arrivals += 1
        neuron.parts += event.parts

        following = event.next
        event.next = at.first_free
        at.first_free = index
        at.free_count += 1
        index = following
    return count


@_inlined
def _collect_drive(at: Record, drive: Integers, neurons: Records, reached: Integers, count: int) -> int:
    """Add the step's drive to its neurons. List further nodes in `reached`, and return the new count."""
    while drive[at.drive_row, 0] == at.step:
        node = drive[at.drive_row, 1]
        neuron = neurons[node]
        if neuron.arrivals == 0:
            reached[count] = node
            count += 1
        neuron.arrivals += 1
        neuron.driven = 1
        at.drive_row += 1
    return count


@_inlined
def _sort_first(nodes: Integers, count: int) -> None:
    """Sort the first `count` nodes in place."""
    if count > _FEW_NODES:
        nodes[:count].sort()
    else:
        for unsorted in range(1, count):
            place = unsorted
            while place > 0 and nodes[place - 1] > nodes[place]:
                nodes[place - 1], nodes[place] = nodes[place], nodes[place - 1]
                place -= 1


@_inlined
def _nearest_steps(time_us: int, step_us: int) -> int:
    """Round as `nearest_on_grid` does. Floats divide faster than integers, and cannot err for numbers so small."""
    return int((2 * time_us + step_us) / (2 * step_us))


@_inlined
def _send(
    at: Record, connection: Record, sent_step: int, parts_per_weight: float, ring: NDArray[np.int32], events: Records
) -> None:
    """Take a free event, and add it to the list of the step in which the connection delivers it."""
    index = at.first_free
    event = events[index]
    at.first_free = event.next
    at.free_count -= 1

    slot = _slot(sent_step + connection.delay_steps, ring)
    event.target = connection.target
    event.parts = round(connection.weight * parts_per_weight)
    event.next = ring[slot]
    ring[slot] = index


@_inlined
def _write_spike(at: Record, spikes: Integers, time_us: int, node: int, latency_us: int, spike_us: int) -> None:
    row = at.spikes_written
    spikes[row, 0] = time_us
    spikes[row, 1] = node
    spikes[row, 2] = latency_us
    spikes[row, 3] = spike_us
    at.spikes_written += 1


# The schemes, whose files in schemes/ give the reason for each rule


@_inlined
def _take_inputs(
    at: Record, neuron: Record, membrane: Record, rules: Rules, cell: Cell, dynamics: Dynamics, time_us: int
) -> bool:
    """Use up the neuron's inputs of this step, and return whether they make a strong stimulation."""
    arrivals = neuron.arrivals
    parts = neuron.parts
    driven = neuron.driven
    neuron.arrivals = 0
    neuron.parts = 0
    neuron.driven = 0

    if rules.kind == DISCRETE:
        if driven or arrivals >= rules.threshold_inputs:
            return True
        if cell.weak_weight:
            _take_pulse(neuron, cell, time_us, cell.weak_weight)
        return False
    if time_us - neuron.stimulated_us < rules.min_interval_us:
        at.absorbed += arrivals
        return False
    if rules.kind == ABOVE:
        # The first input absorbs the others.
        at.absorbed += arrivals - 1
        return True
    return _integrate(membrane, dynamics, rules.min_interval_us, time_us, parts, driven)


@_inlined
def _share_left(elapsed_us: float, constant_us: float) -> float:
    """Return what is left of an exponential decay. With a time constant of 0, nothing is."""
    if not constant_us:
        return 0.0
    return math.exp(-elapsed_us / constant_us)


@_inlined
def _integrate(membrane: Record, dynamics: Dynamics, refractory_us: int, time_us: int, parts: int, driven: int) -> bool:
    """Add inputs to the voltage, and return whether it crosses the threshold."""
    earlier_input = membrane.input * _share_left(time_us - membrane.input_us, dynamics.membrane_us)
    summed_input = earlier_input + parts / PARTS
    since_crossing_us = time_us - membrane.crossed_us
    since_reset_us = max(0, since_crossing_us - refractory_us)
    reset = membrane.reset * _share_left(since_reset_us, dynamics.membrane_us)
    adaptation = membrane.adaptation * _share_left(since_crossing_us, dynamics.adaptation_us)

    membrane.input_us = time_us
    if not driven and summed_input + reset < 1 + adaptation:
        membrane.input = summed_input
        return False
    membrane.input = 0.0
    membrane.crossed_us = time_us
    membrane.reset = dynamics.after_failure
    membrane.adaptation = adaptation
    return True


@_inlined
def _release(membrane: Record, dynamics: Dynamics, time_us: int) -> float:
    """Apply a spike to the membrane and its synapses, and return the parts that a weight of 1 delivers."""
    membrane.reset = dynamics.after_spike
    membrane.adaptation += dynamics.adaptation

    elapsed_us = max(0, time_us - membrane.spike_us)
    use: float = membrane.use * _share_left(elapsed_us, dynamics.facilitation_us)
    use += dynamics.release * (1 - use)
    resources: float = 1 - (1 - membrane.resources) * _share_left(elapsed_us, dynamics.depression_us)
    membrane.spike_us = time_us
    membrane.use = use
    membrane.resources = resources * (1 - use)
    return PARTS * (use * resources / dynamics.release)


# The banks, as in `BankNodes` of mimic/bank/library.py

_begin = _inlined(history.begin)
_take_into_history = _inlined(history.take_pulse)
_assume_spike_before = _inlined(history.assume_spike_before)
_find_group = _inlined(history.find_group)
_mismatch = _inlined(history.mismatch)


@_compiled
def begin_histories(library: Library, histories: Floats, neurons: Records, past: Integers) -> None:
    """Give the nodes rows of time, node and strength. Each history comes with NaN in it, and ends up without."""
    for row in range(len(past)):
        time_us = past[row, 0]
        node = past[row, 1]
        strong = past[row, 2] == 1
        if math.isnan(histories[node, history.PULSE_AT]):
            _begin(histories[node], time_us, library.constants[library.bank_of_node[node], USUAL_US])
        elif time_us <= histories[node, history.PULSE_AT]:
            continue
        neurons[node].stimulated_us = time_us
        _add_to_history(library, histories[node], node, time_us, strong)
        if strong:
            _assume_spike_before(histories[node])


@_inlined
def _add_to_history(library: Library, past: Floats, node: int, time_us: int, strong: bool) -> None:
    bank = library.bank_of_node[node]
    _take_into_history(past, time_us, strong, library.constants[bank, KEPT_SHARE], library.constants[bank, LONGEST_US])


@_inlined
def _draw(
    at: Record, library: Library, past: Floats, node: int, chances: Floats, spikes: Integers, time_us: int
) -> int:
    """Answer a strong stimulation from the node's bank, and return the latency or `FAILURE`."""
    at.probes += 1
    _add_to_history(library, past, node, time_us, True)
    bank = library.bank_of_node[node]
    group = _find_group(past, library.roots[bank], library.places, library.limits, library.lower, library.upper)
    pulse = library.lower[group] + int(chances[at.chances_used] * (library.upper[group] - library.lower[group]))
    at.chances_used += 1

    mismatch = _mismatch(past, library.histories[pulse], library.weights[bank])
    library.uses[pulse] += 1
    library.mismatches[0] += mismatch
    if mismatch >= FAR:
        library.mismatches[1] += 1
    latency_us: int = library.latencies_us[pulse]
    if latency_us != FAILURE:
        past[history.SPIKE_AT] = time_us
        spikes[at.spikes_written, 4] = library.in_journal[pulse, 0]
        spikes[at.spikes_written, 5] = library.in_journal[pulse, 1]
    return latency_us


# The neuron, as in virtual_neuron/running_mean.py and latency.py


@_inlined
def _probe(at: Record, neuron: Record, cell: Cell, chances: NDArray[np.float64], time_us: int) -> int:
    """Give the neuron a strong pulse, and return its latency or `FAILURE`."""
    at.probes += 1
    neuron.stimulated_us = time_us
    _take_pulse(neuron, cell, time_us, 1.0)

    # Only a neuron in the intermittent phase can fail.
    fails = False
    if neuron.fatigue >= 1:
        fails = chances[at.chances_used] >= neuron.mean_s * neuron.frequency_hz
        at.chances_used += 1
    latency_us = FAILURE
    if not fails:
        latency_us = _latency_us(neuron.fatigue, cell, chances[at.chances_used])
        at.chances_used += 1
    return latency_us


@_compiled
def live_history(cell: Cell, neurons: Records, past: Integers, chances: NDArray[np.float64]) -> int:
    """Give the neurons rows of time, node and strength, as `NodeNeurons` does. Return how many chances that used."""
    used = 0
    for row in range(len(past)):
        time_us = past[row, 0]
        neuron = neurons[past[row, 1]]
        strong = past[row, 2]
        if time_us <= neuron.stimulated_us:
            continue
        neuron.stimulated_us = time_us
        weight = 1.0 if strong else cell.weak_weight
        if weight:
            _take_pulse(neuron, cell, time_us, weight)
        if not strong:
            continue
        # The answer is not needed, but the draws for it are spent: one for a failure, and one for a latency.
        fails = False
        if neuron.fatigue >= 1:
            fails = chances[used] >= neuron.mean_s * neuron.frequency_hz
            used += 1
        if not fails:
            used += 1
    return used


@_inlined
def _take_pulse(neuron: Record, cell: Cell, time_us: int, weight: float) -> None:
    """Update the neuron's fatigue, and its running mean of intervals."""
    gap_s = (time_us - neuron.pulse_us) / 1e6
    neuron.pulse_us = time_us

    decay = min(gap_s * neuron.frequency_hz, cell.most_periods) * cell.decay_per_period
    pause_s = gap_s - cell.pause_after_s - 1 / neuron.frequency_hz
    if pause_s > 0:
        decay += pause_s / cell.recovery_s
    neuron.fatigue = min(neuron.fatigue * math.exp(-decay) + weight * cell.fatigue_step, cell.most_fatigue)

    interval_s = neuron.carried_s + gap_s
    neuron.mean_s += weight * cell.newest_share * (interval_s - neuron.mean_s)
    neuron.carried_s = (1 - weight) * interval_s


@_inlined
def _latency_us(fatigue: float, cell: Cell, chance: float) -> int:
    if fatigue >= 1:
        stretch = 1.0
        jitter_us = cell.plateau_jitter_us
    else:
        stretch = fatigue
        jitter_us = cell.rest_jitter_us + (cell.stretched_jitter_us - cell.rest_jitter_us) * stretch
    deviation = 0.0
    # A chance of exactly 0 has no deviate, and counts as no deviation.
    if jitter_us and chance:
        deviation = normal_deviate(chance)
    return max(1, round(cell.rest_us + cell.stretch_us * stretch + jitter_us * deviation))


@_compiled
def normal_deviate(chance: float) -> float:
    """Invert the standard normal distribution, as `NormalDist.inv_cdf` does outside numba."""
    tail = min(chance, 1 - chance)
    # Hastings's approximation, refined by two steps of Halley's method.
    root = math.sqrt(-2 * math.log(tail))
    deviate = (2.30753 + 0.27061 * root) / (1 + root * (0.99229 + 0.04481 * root)) - root
    for _ in range(2):
        excess = math.erfc(-deviate / math.sqrt(2)) / 2 - tail
        error = excess * math.sqrt(2 * math.pi) * math.exp(deviate**2 / 2)
        deviate -= error / (1 + deviate * error / 2)
    return deviate if chance < 0.5 else -deviate
