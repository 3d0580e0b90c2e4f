import shutil

import networkx
import numpy as np
import pytest

import mimic
from tests.support.rigs import rig_in_thread
from tests.support.runs import SMALL, count, sets, start, wait_for

NAMES = [
    "</script><script>document.title='hacked'</script>",
    "=1+1",
    "<script>",
    *(f"n{n}" for n in range(16)),
    "silent \u00e9",
]
QUIET = {"scheme.start": "quiet", "scheme.noise_hz": 0}


@pytest.fixture
def named_run(no_pictures):
    def run(**options):
        graph = networkx.DiGraph()
        graph.add_nodes_from(NAMES)
        graph.add_edges_from((NAMES[node], NAMES[(node * 7 + step) % 19]) for node in range(19) for step in (1, 2, 5))
        overrides = QUIET | {"drive.period_ms": 50, "duration_ms": 600}
        mimic.run("continuous-above", network=graph, out="run", seed=1, overrides=overrides, **options)
        return np.loadtxt("run/raster.csv", delimiter=",", skiprows=1)

    return run


def test_a_report_can_be_made_while_the_run_is_written():
    process = start(
        "run", "discrete-above", "--out", "run", "--speed", 20, *sets(SMALL["discrete-above"] | {"duration_ms": 9000})
    )
    try:
        wait_for(lambda: count("run", "probes") > 20)
        assert "Unfinished (running)" in mimic.report("run").read_text("utf-8")
        assert process.poll() is None
    finally:
        process.kill()
        process.communicate()


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
@pytest.mark.slow
def test_the_report_works_offline_in_a_browser(named_run):
    from playwright.sync_api import sync_playwright

    with rig_in_thread({"device.late_pulse_share": 0.02}) as url:
        spikes = named_run(rig=url)
    path, problems, requests = mimic.report("run"), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_context(offline=True).new_page()
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: problems.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.absolute().as_uri())
        assert page.inner_text("#view") == f"0.0 to 600.0 ms: {len(spikes)} spikes."
        page.click("#zoom-in")
        assert (
            page.inner_text("#view")
            == f"150.0 to 450.0 ms: {np.count_nonzero(np.abs(spikes[:, 0] - 300) <= 150)} spikes."
        )
        page.hover("#raster", position={"x": 300, "y": 352})
        assert NAMES[0] in page.inner_text("#pointer")
        assert page.title() == "run (virtual)" and page.locator("script").count() == 2
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 3
        assert "invalid train" in page.inner_text("#events")
        assert "20 neurons" in page.inner_text("#methods") and "VIRTUAL" in page.inner_text("#methods")
    assert problems == [] and [url for url in requests if not url.startswith("data:")] == [path.absolute().as_uri()]
