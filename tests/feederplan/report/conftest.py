import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

import feederplan
from tests.support.hostile import hostile_study


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    return feederplan.solve(hostile_study(tmp_path_factory.mktemp("hostile")), prove=False)


@pytest.fixture(scope="module")
def visit():
    """Opens a file in Chromium. The page may log nothing, fetch nothing and open no dialog."""
    chromium = shutil.which("chromium")
    assert chromium, "the tests of the report need chromium on the PATH"

    @contextmanager
    def visiting(file):
        page, events = browser.new_page(offline=True), []
        page.set_default_timeout(180_000)
        page.on("console", lambda message: events.append(message.text))
        page.on("pageerror", lambda error: events.append(str(error)))
        page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: events.append(request.url))
        page.goto(file.as_uri())
        if page.locator(".chart").count():
            page.wait_for_selector("body[data-drawn]")
        yield page
        page.close()
        assert [e for e in events if not e.startswith("data:")] == [file.as_uri()]

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield visiting
        browser.close()
