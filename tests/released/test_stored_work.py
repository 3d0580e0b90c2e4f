"""What a release began, today's code finishes, with the result that the release would have given."""

from pathlib import Path

import pytest

import mimic
from tests.support.runs import SMALL, raster

pytestmark = pytest.mark.usefixtures("no_pictures")

WHOLE_AND_INTERRUPTED = """
preset, overrides = values
whole = mimic.run(preset, seed=1, overrides=overrides, dry_run=True, out="whole")

pressed = []

def interrupt(progress):
    if progress.network_time_ms > progress.duration_ms / 10 and not pressed:
        pressed.append("Ctrl-C")
        raise KeyboardInterrupt

# Paced so that the mimicking lasts five seconds, which leaves time to interrupt it.
speed = whole.summary["rig_time_s"] / 5
try:
    mimic.run(preset, seed=1, overrides=overrides, dry_run=True, out="cut", speed=speed, on_progress=interrupt)
except mimic.Interrupted as interrupted:
    print(json.dumps([whole.summary, interrupted.summary]))
"""

WHOLE_AND_SHORT_SIMULATION = """
preset, overrides = values
mimic.simulate(preset, seed=1, overrides=overrides, out="whole")
mimic.simulate(preset, seed=1, overrides=overrides | {"duration_ms": 90}, out="short")
"""

WHOLE_AND_INTERRUPTED_SWEEP = """
def interrupt(line):
    raise KeyboardInterrupt

vary = {"planner.kind": ["paper", "economy"]}
options = {"vary": vary, "seeds": 2, "overrides": values[0], "cell": values[1], "workers": 1}
mimic.sweep("discrete-above", out="whole", **options)
try:
    mimic.sweep("discrete-above", out="cut", log=interrupt, **options)
except mimic.Interrupted as interrupted:
    print(json.dumps([row["status"] for row in interrupted.summary["rows"]]))
"""

RUNS_OF_FILES = """
for name in values:
    mimic.run(f"{name}.toml", out=f"{name}-then")
"""

FILE_WITH_A_MEMORY = """
seed = 1
duration_ms = 200
network.neurons = 60
scheme = {{ kind = "{preset}", memory = {memory}, noise_hz = 6 }}
cell = {{ preconditioning_pulses = 400, memory = 5 }}
planner.kind = "{planner}"
"""

RELEASED_PRESETS = ["discrete-above", "discrete-sub", "continuous-above", "continuous-sub", "integrate-and-fire"]


def without_new_keys(today, released):
    """Return today's summary without the keys, at any depth, that the release did not have."""
    if isinstance(today, dict) and isinstance(released, dict) and released:
        return {key: without_new_keys(today[key], value) for key, value in released.items()}
    if isinstance(today, list) and isinstance(released, list):
        return [without_new_keys(new, old) for new, old in zip(today, released, strict=True)]
    return today


@pytest.mark.parametrize("planner", ["paper", "economy"])
@pytest.mark.parametrize("preset", RELEASED_PRESETS)
def test_a_dry_run_resumes_and_repeats_to_the_same_raster(release, preset, planner):
    overrides = SMALL[preset] | {"planner.kind": planner, "cell.preconditioning_pulses": 100}
    whole, cut = release.python(WHOLE_AND_INTERRUPTED, preset, overrides)
    assert 0 < cut["spikes"] < whole["spikes"]

    resumed = mimic.resume("cut").summary
    mimic.run("whole/experiment.toml", out="repeated")
    assert raster("cut") == raster("repeated") == raster("whole")
    del whole["events"]
    assert without_new_keys(resumed, whole) == whole


@pytest.mark.parametrize("preset", RELEASED_PRESETS)
def test_a_simulation_extends_and_repeats_to_the_same_raster(release, preset):
    release.python(WHOLE_AND_SHORT_SIMULATION, preset, SMALL[preset])
    assert raster("short") != raster("whole")
    mimic.resume("short", duration_ms=SMALL[preset]["duration_ms"])
    mimic.simulate(preset, seed=1, overrides=SMALL[preset], out="repeated")
    assert raster("short") == raster("repeated") == raster("whole")


def test_a_file_that_gives_the_memory_gives_the_same_raster(release):
    names = []
    for preset, memory in (("discrete-above", 4), ("discrete-sub", 9), ("continuous-above", 4)):
        for planner in ("paper", "economy"):
            name = f"{preset}-{planner}"
            Path(f"{name}.toml").write_text(FILE_WITH_A_MEMORY.format(preset=preset, memory=memory, planner=planner))
            names.append(name)
    release.python(RUNS_OF_FILES, *names)
    for name in names:
        assert mimic.run(f"{name}.toml", out=name).summary["spikes"] > 10
        assert raster(name) == raster(f"{name}-then"), name


@pytest.mark.parametrize(
    ("overrides", "cells", "codes"),
    [
        ({}, [], []),
        ({"cell.critical_frequency_hz": 9}, ["a.toml"], ["setting-ignored"]),
        ({"network.file": "ring.csv"}, [], ["setting-ignored"]),
        ({}, ["a.toml", "b.toml"], ["setting-ignored"]),
    ],
    ids=["plain", "fc beside a twin", "neurons beside a file", "a second cell's window"],
)
def test_a_sweep_resumes_to_the_same_table(release, overrides, cells, codes):
    if codes and not release.is_first_release:
        pytest.skip("only the first release ignored settings")
    Path("a.toml").write_text("[cell]\ncritical_frequency_hz = 4\n[virtual_neuron]\ncritical_frequency_hz = 4\n")
    Path("b.toml").write_text("[cell]\ncritical_frequency_hz = 4\ndetection_window_ms = [2, 12]\n")
    Path("ring.csv").write_text("source,target\na,b\nb,c\nc,a\n")
    # The memory is left to the preset, which was another in the releases.
    small = {key: value for key, value in SMALL["discrete-above"].items() if key != "scheme.memory"}
    statuses = release.python(WHOLE_AND_INTERRUPTED_SWEEP, small | overrides, cells)
    assert statuses == ["finished"] + ["not run"] * 3
    summary = mimic.resume_sweep("cut", workers=1).summary
    assert (summary["status"], summary["warning_codes"]) == ("finished", codes)
    assert Path("cut/sweep.csv").read_bytes() == Path("whole/sweep.csv").read_bytes()


def test_a_measurement_opens_and_its_cell_file_gives_the_same_raster(release):
    program = """
measured = mimic.characterize(seed=1, overrides={"virtual_neuron.model": "slow-inactivation"})
mimic.run("discrete-above", cell="cell.toml", seed=1, overrides=values[0], out="then")
print(json.dumps([str(measured.folder), measured.summary]))
"""
    folder, stored = release.python(program, SMALL["discrete-above"])
    opened = mimic.status(folder).summary
    assert {key: opened[key] for key in stored} == stored
    assert len(opened["warning_codes"]) == len(stored["warnings"]) > 0
    mimic.run("discrete-above", cell="cell.toml", seed=1, overrides=SMALL["discrete-above"], out="now")
    assert raster("now") == raster("then")
