"""The live page in Chromium, beside a run in a process of its own."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest

import mimic
from mimic.api.watch import watch
from tests.support.browser import NAMES, browser_page, named_network, needs_chromium, point_at, wait_until_it_fits
from tests.support.rigs import rig_in_thread
from tests.support.runs import SMALL, posix_only, rows, sets, start, wait_for

pytestmark = [needs_chromium, pytest.mark.slow]

ROUGH = {"device.tail_uv": 3000, "device.ring_uv": 1000, "device.evoked_unit_share": 0.3, "device.speed": 10}
DRAWN_SPIKES = "() => { const [{ x, y }] = document.getElementById('raster').data; return x.map((t, i) => [t, y[i]]) }"


@posix_only
def test_the_page_follows_a_rough_rig_through_a_fault_a_kill_and_a_resume():
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    drivers = []
    processes = [start("watch", "run")]
    try:
        url = processes[0].stdout.readline().strip()
        with browser_page() as page, rig_in_thread(ROUGH, change_driver=drivers.append) as rig:
            page.goto(url)
            expect(page.locator("#state")).to_have_text("waiting")
            # So long that it cannot finish, however slow the browser is.
            keys = SMALL["discrete-above"] | {"duration_ms": 60_000}
            processes.append(start("run", "discrete-above", "--rig", rig, "--out", "run", "--seed", 1, *sets(keys)))
            expect(page.locator("#spikes-cleaned")).to_contain_text(re.compile(r"Spikes \([1-9]"))
            assert "Invalid" not in page.inner_text("#troubles") and "Time left" in page.inner_text("#facts")

            # Pulses come late until a train is spoilt, since one late pulse may only be holding the cell.
            strikes = itertools.cycle([True] + [False] * 100)
            drivers[0]._fault_strikes = lambda share: next(strikes)
            wait_for(lambda: rows("run", "SELECT 1 FROM responses WHERE fault != 'cancelled'"))
            drivers[0]._fault_strikes = lambda share: False
            expect(page.locator("#troubles")).to_contain_text("Invalid trains", timeout=2000)

            processes[1].kill()
            expect(page.locator("#troubles .alarm").first).to_contain_text("has written nothing")
            assert page.title() == "TROUBLE: run: silent"
            processes.append(start("resume", "run"))
            expect(page.locator("#events")).to_contain_text("resumed")
            expect(page.locator("#state")).to_have_text("mimicking")
            assert page.locator(".alarm").count() == 0
            processes[2].terminate()
            assert processes[2].wait() == 130
            expect(page.locator("#state")).to_have_text("interrupted")
            page.wait_for_function("() => drawnVersion.startsWith(words.version)")
            spikes = np.loadtxt("run/raster.partial.csv", delimiter=",", skiprows=1).tolist()
            assert sorted(page.evaluate(DRAWN_SPIKES)) == spikes
            assert page.problems == [] and all(each.startswith(url) for each in page.requested)

            processes[0].kill()
            expect(page.locator("#lost")).to_be_visible()
    finally:
        for process in processes:
            process.kill()
            process.communicate()


def test_names_stay_text_only_spikes_have_labels_a_zoom_stays_and_the_page_fits_a_narrow_screen(no_pictures):
    folder = Path("&lt;b&gt; #1 100%")
    mimic.run("continuous-above", **named_network(), out=folder)
    spikes = np.loadtxt(folder / "raster.csv", delimiter=",", skiprows=1)
    with watch(folder) as served, browser_page() as page:
        page.goto(served.url)
        page.wait_for_function("() => drawnVersion")
        for node in range(3):
            time_ms = spikes[spikes[:, 1] == node][0, 0]
            assert point_at(page, time_ms, node) == f"Neuron {node} ({NAMES[node]}) at {time_ms:.3f} ms"
        assert point_at(page, time_ms, len(NAMES) - 1) is None, "that neuron never fires"
        assert NAMES[2] in page.locator("#raster .ytick").all_text_contents()
        assert page.inner_text("h1") == page.title() == f"{folder}: finished"

        last_ms = "() => document.getElementById('raster').layout.xaxis.range[1]"
        point_at(page, 100, 5)
        page.mouse.down()
        point_at(page, 200, 15)
        page.mouse.up()
        mimic.resume(folder, duration_ms=700)
        page.wait_for_function("() => document.getElementById('raster').data[1].x.at(-1) > 650")
        assert page.evaluate(last_ms) == pytest.approx(200, abs=5), "the zoom outlasts new data"
        page.locator("#raster").dblclick()
        mimic.resume(folder, duration_ms=800)
        page.wait_for_function("() => document.getElementById('raster').layout.xaxis.range[1] === 800")

        page.set_viewport_size({"width": 360, "height": 700})
        wait_until_it_fits(page)
        assert page.problems == []
