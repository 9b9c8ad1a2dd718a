"""Headless Chromium for tests. A test module imports the fixtures: `from tests.browser import browser, page`."""

import os
import shutil
from urllib.parse import urlsplit

import pytest

_QUIET = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@pytest.fixture(scope="module")
def browser():
    """Not kept for the session: playwright leaves an event loop running in this thread until it stops."""
    names = (os.environ.get("INFORCE_TEST_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("needs Chromium on the PATH, or named by INFORCE_TEST_CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A page that reaches only files and loopback. `page.refused` lists whatever else it asked for."""
    context = browser.new_context(viewport={"width": 1400, "height": 1100}, locale="en-GB")
    context.set_default_timeout(120_000)
    page = context.new_page()
    page.refused = []

    def refuse(route):
        page.refused.append(route.request.url)
        route.abort()

    context.route(lambda url: urlsplit(url).hostname not in (None, "127.0.0.1"), refuse)
    yield page
    context.close()
