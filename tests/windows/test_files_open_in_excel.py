"""Files of a run are held open as Excel holds them, so that Windows itself refuses to replace them."""

import json
from contextlib import ExitStack
from pathlib import Path

import pytest

import mimic
from tests.support.runs import SMALL, count, raster, sets, wait_for
from tests.support.windows import PATIENCE_S, WINDOWS_ONLY, end, open_in_excel

pytestmark = WINDOWS_ONLY

RUN = Path("run")


def files_to_close(summary):
    coded = zip(summary["warning_codes"], summary["warnings"], strict=True)
    return sorted(text.split()[0] for code, text in coded if code == "file-out-of-date")


def test_an_interrupted_run_finishes_while_its_files_are_open(start, small_run):
    longer = {"duration_ms": 2000}
    keys = sets(SMALL["discrete-above"] | longer)
    process = start("run", "discrete-above", "--dry-run", "--seed", 1, "--out", RUN, "--speed", 10, *keys)
    wait_for(lambda: count(RUN, "probes") > 5, PATIENCE_S)
    end(process, "ctrl-c")
    with open_in_excel(RUN / "raster.partial.csv"), open_in_excel(RUN / "experiment.toml", others_may_read=False):
        with pytest.raises(PermissionError):
            (RUN / "raster.partial.csv").unlink()
        summary = mimic.resume(RUN).summary
    assert summary["status"] == "finished" and "raster.partial.csv" in files_to_close(summary)
    assert json.loads((RUN / "summary.json").read_bytes())["status"] == "finished"
    assert raster(RUN) == raster(small_run(out="whole", overrides=longer).folder)

    assert files_to_close(mimic.resume(RUN).summary) == []
    assert not (RUN / "raster.partial.csv").exists()


def test_a_run_is_made_longer_while_all_its_results_are_open(small_run):
    whole = raster(small_run(out="whole", overrides={"duration_ms": 450}).folder)
    small_run()
    (RUN / "raster.png").write_bytes(b"the shorter run")
    names = ["experiment.toml", "raster.csv", "raster.png", "summary.json"]
    with ExitStack() as excel:
        for name in names:
            excel.enter_context(open_in_excel(RUN / name))
        summary = mimic.resume(RUN, duration_ms=450).summary
    assert summary["status"] == "finished" and files_to_close(summary) == names
    assert (RUN / "raster.new.csv").read_bytes() == whole != raster(RUN)

    assert files_to_close(mimic.resume(RUN).summary) == []
    assert raster(RUN) == whole and list(RUN.glob("*.new.*")) == []
