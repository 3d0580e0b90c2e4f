"""The system's Chromium, for the tests of the report and the live page, and for pictures of them."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import networkx
import pytest

from mimic.api.watch import watch

needs_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")

NAMES = [
    "</script><script>document.title='hacked'</script>",
    '<a href="#x">link</a> &amp; <b>%{x}</b>',
    "<i>i</i>",
    *(f"n{n}" for n in range(16)),
    "silent \u00e9",
]


def named_network():
    """The arguments of a small run of continuous-above, whose names have markup and whose last neuron is silent."""
    graph = networkx.DiGraph()
    graph.add_nodes_from(NAMES)
    graph.add_edges_from((NAMES[node], NAMES[(node * 7 + step) % 19]) for node in range(19) for step in (1, 2, 5))
    overrides = {"scheme.start": "quiet", "scheme.noise_hz": 0, "drive.period_ms": 50, "duration_ms": 600}
    return {"network": graph, "seed": 1, "overrides": overrides}


@contextmanager
def browser_page(width=1200, height=900, **options):
    """Yields a page. Its `problems` has its errors and console messages, and its `requested` every URL it asked for."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(viewport={"width": width, "height": height}, **options).new_page()
        page.problems, page.requested = [], []
        page.on("pageerror", lambda error: page.problems.append(str(error)))
        page.on("console", lambda message: page.problems.append(message.text))
        page.on("request", lambda request: page.requested.append(request.url))
        yield page
        browser.close()


def point_at(page, time_ms, neuron):
    """Moves the mouse to this place of the raster, and returns the label that shows, or None."""
    page.locator("#raster").scroll_into_view_if_needed()
    place = """([time, neuron]) => {
        const plot = document.getElementById("raster"), box = plot.getBoundingClientRect();
        const { xaxis, yaxis } = plot._fullLayout;
        return [box.x + xaxis._offset + xaxis.l2p(time), box.y + yaxis._offset + yaxis.l2p(neuron)];
    }"""
    page.mouse.move(*page.evaluate(place, [float(time_ms), float(neuron)]))
    # Plotly looks for a point at most every 50 ms.
    page.wait_for_timeout(250)
    return next(iter(page.locator("#raster .hovertext").all_text_contents()), None)


def wait_until_it_fits(page):
    """Waits until the page needs no sideways scrolling, and every figure has been drawn at its place's width."""
    fits = """() => document.documentElement.scrollWidth <= innerWidth && [...document.querySelectorAll(".plot")]
        .filter((plot) => plot.clientWidth)
        .every((plot) => Math.abs(plot.querySelector("svg").clientWidth - plot.clientWidth) <= 1)"""
    page.wait_for_function(fits)


def screenshot_of_watch(run, to, width=1200, height=900, full_page=False):
    """Saves a picture of the live page of a run that has had some pulses, or of a simulation."""
    with watch(run) as served, browser_page(width, height) as page:
        page.goto(served.url)
        page.wait_for_function("() => drawnVersion && !words.behind && drawnVersion.startsWith(words.version)")
        page.evaluate("ask('check').then(updateWords)")
        wait_until_it_fits(page)
        page.screenshot(path=to, full_page=full_page)


def screenshot_of_report(report, to, width=1000, height=900, full_page=False):
    """Saves a picture of a report's file."""
    with browser_page(width, height) as page:
        page.goto(Path(report).absolute().as_uri())
        wait_until_it_fits(page)
        page.screenshot(path=to, full_page=full_page)
