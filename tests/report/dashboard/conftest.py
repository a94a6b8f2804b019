import shutil

import pytest
from playwright.sync_api import sync_playwright

FLAGS = """--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update
    --disable-sync"""
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@pytest.fixture(scope="module")
def browser():
    if BROWSER is None:
        pytest.skip("needs Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=FLAGS.split())


@pytest.fixture
def visit(browser, report):
    """Return a function that opens an address in the module's `report`. The page must log and load nothing."""
    page, events = browser.new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: events.append(what))
    page.on("request", lambda request: request.url.startswith(report.as_uri()) or events.append(request))

    def go(address, width=1280, height=900):
        page.set_viewport_size({"width": width, "height": height})
        page.goto(f"{report.as_uri()}#{address}")
        page.reload()
        return page

    yield go
    page.close()
    assert events == []
