"""The integrate-and-fire scheme in whole runs, and the settings that it refuses."""

from pathlib import Path

import pytest

import mimic
from tests.support.runs import cli, raster


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("start", [mimic.simulate, mimic.run])
def test_with_all_weights_above_threshold_it_gives_the_raster_of_continuous_above(start):
    shared = {"network.degree": 2, "scheme.memory": 3, "scheme.noise_hz": 0.5, "cell.critical_frequency_hz": 3}
    start("continuous-above", seed=2, out="c", overrides=shared)
    start(
        "integrate-and-fire", seed=2, out="e", overrides=shared | {"scheme.weight": 1.5, "scheme.inhibitory_share": 0}
    )
    assert raster("c") == raster("e")
    assert raster("c").count(b"\n") > 2000


@pytest.mark.usefixtures("no_pictures")
def test_the_weights_of_a_file_are_scaled_once_and_may_inhibit():
    Path("net.csv").write_text("source,target,weight\na,b,12\na,c,8\na,d,-12\n")
    circuit = {"network.file": "net.csv", "scheme.weight_scale": 0.1, "scheme.start": "quiet", "scheme.noise_hz": 0}
    mimic.simulate("integrate-and-fire", out="first", overrides=circuit | {"drive.period_ms": 500})
    assert {line.split(b",")[1] for line in raster("first").splitlines()[1:]} == {b"0", b"1"}
    mimic.simulate("first/experiment.toml", out="again")
    assert raster("again") == raster("first")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["scheme.after_spike=0.5"], "at most scheme.after_failure = 0.2"),
        (["scheme.adaptation=1", "scheme.adaptation_ms=5"], "at least scheme.membrane_ms = 20"),
        (["scheme.inhibitory_weight=1"], "from -10,000 to 0"),
        (["network.file=huge.csv"], "Lower scheme.weight_scale"),
    ],
)
def test_impossible_dynamics_are_refused_by_name(settings, words):
    Path("huge.csv").write_text("source,target,weight\na,b,1e9\n")
    result = cli("simulate", "integrate-and-fire", *(f"--set={each}" for each in settings))
    assert result.exit_code == 2
    assert words in " ".join(result.output.split())
