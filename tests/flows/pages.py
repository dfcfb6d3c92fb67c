"""Reading the Prefect UI in a browser, as a person does."""

import re
from contextlib import contextmanager

LAPTOP = {"width": 1280, "height": 900}


@contextmanager
def page_at(browser, link, password=None):
    with browser.new_context(viewport=LAPTOP) as context:
        # The limit says nothing about speed.
        context.set_default_timeout(300_000)
        page = context.new_page()
        page.goto(link)
        if password:
            page.locator("input[type=password]").fill(password)
            page.keyboard.press("Enter")
        yield page


def wait_for(page, words):
    """Return the first text on the page that has these words, once there is one."""
    return page.get_by_text(words).first.inner_text()


def wait_for_state(page, state):
    page.locator("[data-slot=badge]", has_text=state).first.wait_for()


def artifact_cards(page):
    """Return the text of each of the run's artifacts, as its tab shows them."""
    page.get_by_role("tab", name="Artifacts").click()
    grid = page.get_by_test_id("flow-run-artifacts-grid")
    grid.get_by_text("As of").first.wait_for()
    return grid.locator("> *").all_inner_texts()


def fill_in_and_submit(page, typed):
    """Type each parameter's text into the form of a deployment's run."""
    for name, text in typed.items():
        label = page.locator("label", has_text=re.compile(rf"^\s*{name}", re.IGNORECASE))
        label.locator("xpath=ancestor::div[fieldset][1]").locator("textarea").fill(text)
    page.get_by_role("button", name="Submit").click()
