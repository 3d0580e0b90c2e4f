import tomllib
from pathlib import Path

import pytest

import mimic
from tests.support.runs import rows
from tests.support.tutorial import follow_tutorial


@pytest.mark.slow
def test_the_tutorial_works_as_printed_and_gives_what_it_says():
    printed = "".join(follow_tutorial().values())

    found = {each.summary["kind"]: each.summary for each in mimic.list_runs()}
    pairs = [[pair["source"], pair["target"]] for pair in found["scan"]["pairs"]]
    assert sorted(pairs) == [[22, 33], [47, 36], [74, 65]]
    rig = tomllib.loads(Path("rig.toml").read_text(encoding="utf-8"))
    assert rig["cells"] == pairs[:1]
    assert 600 <= -rig["pulses"]["strong_mv"][0] <= 1000
    assert 0 < -rig["pulses"]["weak_mv"][0] <= 440
    assert found["characterize"]["critical_frequency_hz"] == pytest.approx(3, rel=0.05)
    assert "Signal" in printed

    assert found["run"]["status"] == "finished"
    assert found["run"]["mean_rate_hz"] == pytest.approx(found["simulation"]["mean_rate_hz"], rel=0.2)
    for table in ("connections", "drive"):
        assert rows("runs/first", f"SELECT * FROM {table}") == rows("runs/expected", f"SELECT * FROM {table}") != []

    named = ["runs/scan/scan.png", "scope.png", "runs/expected/raster.png", "runs/first/sweeps.png"]
    named += ["raster.pdf", "runs/first/report.html", "figure.svg"]
    assert [name for name in named if not Path(name).is_file()] == []
