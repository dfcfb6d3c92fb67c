from functools import cache

import pytest

LAPTOP = {"viewport": {"width": 1280, "height": 1000}, "offline": True}


@cache
def _window(browser):
    """A window takes seconds to open, so the tests' tabs share one. A blank tab keeps it open."""
    return browser.new_context(**LAPTOP).new_page().context


@pytest.fixture
def visit(browser):
    """Opens a file in a new tab, with any options of a browser context, such as `has_touch`.

    The test fails on any console message, error, dialog or further request.
    """
    pages, faults = [], []

    def open_file(path, **options):
        page = browser.new_page(**LAPTOP | options) if options else _window(browser).new_page()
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
