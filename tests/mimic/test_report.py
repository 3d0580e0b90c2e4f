import html
import json

import numpy as np
import pytest

import mimic
from tests.support.browser import NAMES, browser_page, named_network, needs_chromium, point_at, wait_until_it_fits
from tests.support.rigs import rig_in_thread
from tests.support.runs import SMALL, count, sets, start, wait_for


@pytest.mark.slow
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


def figures_of(report):
    text = report.read_text("utf-8").partition('<script id="figures" type="application/json">')[2]
    return json.loads(text.partition("</script>")[0])


def test_the_report_holds_exactly_the_raster_and_its_names_are_escaped_for_plotly(no_pictures, monkeypatch):
    for name in ("cell_png", "spectrum_png"):
        monkeypatch.setattr(f"mimic.plots.report_pictures.{name}", lambda *_, **__: b"")
    mimic.simulate("continuous-above", **named_network(), out="run")
    spikes = np.loadtxt("run/raster.csv", delimiter=",", skiprows=1)
    raster, rate = figures_of(mimic.report("run"))["raster"]["data"]
    assert np.column_stack([raster["x"], raster["y"]]).tolist() == spikes.tolist()
    assert [html.unescape(text) for text in raster["text"]] == [NAMES[node] for node in raster["y"]]
    assert "<" not in "".join(raster["text"])
    assert np.mean(rate["y"]) == pytest.approx(len(spikes) / len(NAMES) / 0.6, abs=0.001)


@needs_chromium
@pytest.mark.slow
def test_the_report_works_offline_hovers_only_on_spikes_and_fits_a_narrow_screen(no_pictures, monkeypatch):
    with rig_in_thread({"device.late_pulse_share": 0.02}) as url:
        mimic.run("continuous-above", **named_network(), out="run", rig=url)
    spikes = np.loadtxt("run/raster.csv", delimiter=",", skiprows=1)
    time_ms = spikes[spikes[:, 1] == 1][0, 0]
    label = f"Neuron 1 ({NAMES[1]}) at {time_ms:.3f} ms"
    address = mimic.report("run").absolute().as_uri()
    with browser_page(offline=True) as page:
        page.goto(address)
        assert point_at(page, time_ms, 1) == label
        assert point_at(page, time_ms, len(NAMES) - 1) is None, "that neuron never fires"
        assert page.text_content("#raster .ytitle") == "Neuron"
        assert page.title() == "run (virtual)" and page.locator("a[href]").count() == 0
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 2
        assert "Spikes (" in page.text_content("#cell-0-spikes-cleaned")
        assert "invalid train" in page.inner_text("#events")
        assert "20 neurons" in page.inner_text("#methods") and "VIRTUAL" in page.inner_text("#methods")
        page.set_viewport_size({"width": 360, "height": 700})
        wait_until_it_fits(page)
        assert page.problems == [] and [url for url in page.requested if not url.startswith("data:")] == [address]

        monkeypatch.setattr("mimic.plots.page_figures.MOST_SPIKES_WITHOUT_WEBGL", 10)
        page.set_viewport_size({"width": 1200, "height": 900})
        page.goto(mimic.report("run", to="many.html").absolute().as_uri())
        assert point_at(page, time_ms, 1) == label and page.locator("#raster canvas").count()
        assert not [problem for problem in page.problems if "Content Security" in problem]
