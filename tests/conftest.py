import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from kpi.progress import say_compiling
from tests.store.s3 import s3_endpoint, s3_location  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Give tests that need the same kernels or servers to one worker, which sets them up once."""
    for item in items:
        group = "prefect" if "environment" in item.fixturenames else item.path.parent.name
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session", autouse=True)
def kpi_home(tmp_path_factory):
    """Keeps the tests out of the user's own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KPI_HOME", str(home := tmp_path_factory.mktemp("kpi-home")))
        yield home


@pytest.fixture(scope="session", autouse=True)
def compiling_said():
    """A process says so once, and which test would hear it depends on the cache."""
    say_compiling()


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


@pytest.fixture(scope="session")
def shared():
    """The folder of published data beside the checkout. Tests that need it skip without it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the published data is not beside the checkout")
    return folder
