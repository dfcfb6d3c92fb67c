import shutil

import pytest


# Not for the session: an open Playwright keeps this thread's event loop running for later tests.
@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (executable := next(found, None)):
        pytest.skip("there is no Chromium on PATH")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=executable)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Opens a file in a new tab, with any options of a browser context, such as `has_touch`.

    The test fails on any console message, error, dialog or further request.
    """
    pages, faults = [], []

    def open_file(path, **options):
        page = browser.new_page(
            **{"viewport": {"width": 1280, "height": 1000}, "offline": True} | options
        )
        pages.append(page)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda asked: asked.url == path.as_uri() or faults.append(asked.url))
        page.goto(path.as_uri())
        return page

    yield open_file
    for page in pages:
        page.close()
    assert faults == []
