"""The models besides eq. 1, and the parameters that a model declares for itself."""

import json
import math
from itertools import pairwise
from pathlib import Path
from random import Random
from statistics import fmean, pstdev

import pytest

import mimic
from mimic.errors import BadInput
from mimic.experiment.loader import load_experiment
from mimic.experiment.rig_file import load_rig
from mimic.simulation.node_neurons import NodeNeurons
from tests.support.runs import raster
from virtual_neuron.model import NeuronParameters, make_neuron
from virtual_neuron.slow_states import Wander

TWIN = {"slow_weight": 0.2, "since_spike_weight": 0.1, "trace_weight": -0.3, "wander_sds": [0.1, 0.1, 0.0, 0.1]}
MODELS = {"saturating": None, "two-memories": None, "wandering": None, "refractory": None, "two-levels": None}


def fired(model, intervals_us, **options):
    neuron = make_neuron(NeuronParameters(model=model, stretch_pulses=10, options=options), Random(1))
    time_us = 0
    answers = []
    for interval_us in intervals_us:
        time_us += interval_us
        answers.append(neuron.stimulate(time_us, True) is not None)
    return answers[100:]


@pytest.mark.parametrize(("model", "options"), [*MODELS.items(), ("twin", TWIN)])
def test_a_model_carries_on_from_its_saved_state_as_if_nothing_had_happened(model, options):
    parameters = NeuronParameters(model=model, stretch_pulses=10, options=options)
    random = Random(1)
    first = make_neuron(parameters, random)
    for time_us in range(0, 3_000_000, 30_000):
        first.stimulate(time_us, True)
    same_random = Random()
    second = make_neuron(parameters, same_random)
    second.restore(json.loads(json.dumps(first.save())))
    same_random.setstate(random.getstate())
    assert second.save() == first.save()
    for time_us in range(3_000_000, 20_000_000, 110_000):
        assert second.stimulate(time_us, True) == first.stimulate(time_us, True)


def test_the_saturating_cell_follows_its_formula():
    assert fmean(fired("saturating", [50_000] * 3000, steepness=3)) == pytest.approx(1 - math.exp(-0.75), abs=0.03)


def test_the_cell_with_two_memories_takes_half_of_a_step_at_once():
    answers = fired("two-memories", ([20_000] * 95 + [160_000] * 5) * 150)
    slow = 0.8 - 0.7 * math.exp(-0.05 * 5)
    assert fmean(answers[99::100]) == pytest.approx((0.8 + slow) / 2, abs=0.1)


def test_the_refractory_cell_recovers_from_its_own_spikes():
    answers = fired("refractory", [100_000] * 4000)
    assert fmean(now for before, now in pairwise(answers) if before) == pytest.approx(0.3, abs=0.04)


def test_the_cell_with_two_levels_stays_at_each_for_its_time():
    answers = fired("two-levels", [100_000] * 6000, low_gain=0, high_gain=2, stay_s=2)
    jumps = sum(before != now for before, now in pairwise(answers))
    assert jumps == pytest.approx(590 / 2, rel=0.2)


def test_a_wandering_gain_has_its_size_from_the_first_pulse_on():
    random = Random(1)
    gains = [Wander([0.15] * 4, random) for _ in range(1000)]
    for time_us in (0, 5_000_000):
        for each in gains:
            each.advance(time_us)
        assert pstdev([math.log(each.gain) for each in gains]) == pytest.approx(0.3, rel=0.08)


def test_each_simulated_node_has_a_slow_state_of_its_own():
    parameters = NeuronParameters(model="wandering", stretch_pulses=10)
    nodes = NodeNeurons(parameters, [5.0] * 60, [], seed=1)
    slowest_terms = [model.save()["wander"]["terms"][-1] for model in nodes.models]
    assert pstdev(slowest_terms) == pytest.approx(0.15, rel=0.3)


def test_a_run_stores_every_option_and_its_experiment_repeats_it(small_run):
    own = {"virtual_neuron.model": "two-levels", "virtual_neuron.options.stay_s": 2}
    small_run(overrides=own)
    assert "options = {low_gain = 0.7, high_gain = 1.3, stay_s = 2}" in Path("run/experiment.toml").read_text()
    mimic.run("run/experiment.toml", out="again")
    small_run(out="default", overrides={"virtual_neuron.model": "two-levels"})
    assert raster("again") == raster("run") != raster("default")
    assert mimic.resume("run", duration_ms=400).summary["warnings"] == []

    other = load_experiment("run/experiment.toml", {"virtual_neuron.model": "wandering"})
    assert other.virtual_neuron.options == {"sd": 0.3}


@pytest.mark.parametrize(
    ("model", "key", "value", "message"),
    [
        ("wandering", "sd", 7, r"virtual_neuron.options.sd = 7: must be a number from 0 to 2"),
        ("wandering", "sd", math.nan, r"virtual_neuron.options"),
        ("two-memories", "slow_alfa", 1, r"options.slow_alfa = 1: unknown key. Did you mean slow_alpha\?"),
        ("running-mean", "sd", 1, "the model running-mean has no options"),
    ],
)
def test_a_wrong_option_is_refused_with_what_is_allowed(model, key, value, message):
    with pytest.raises(BadInput, match=message):
        load_experiment("discrete-above", {"virtual_neuron.model": model, f"virtual_neuron.options.{key}": value})


def test_a_wrong_option_of_a_virtual_arrays_cell_is_refused():
    with pytest.raises(BadInput, match=r"device\.neuron\.options\.sd = 7"):
        load_rig(None, {"driver": "virtual", "device.neuron.model": "wandering", "device.neuron.options.sd": 7})
