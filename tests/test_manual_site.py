"""Builds the manual, and opens it in a browser."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import mimic

ROOT = Path(__file__).parents[1]

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not find_spec("mkdocs"), reason="needs the docs extra"),
    pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium"),
]


def test_the_manual_builds_strictly_fits_a_phone_and_loads_nothing_from_other_hosts():
    from playwright.sync_api import sync_playwright

    site = Path("site").absolute()
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", site]
    built = subprocess.run(build, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    api = (site / "python-api.html").read_text(encoding="utf-8")
    assert [name for name in mimic.__all__ if name[0] != "_" and f'id="mimic.{name}"' not in api] == []

    requested = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(viewport={"width": 390, "height": 800}, offline=True).new_page()
        page.on("request", lambda request: requested.append(request.url))
        for path in sorted(set(site.glob("*.html")) - {site / "404.html"}):
            page.goto(path.as_uri())
            assert "<!-- generated" not in page.content(), path.name
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), path.name
            assert page.evaluate("[...document.images].every((image) => image.naturalWidth)"), path.name
        browser.close()
    assert len(requested) > 100
    assert [url for url in requested if not url.startswith(site.as_uri())] == []
