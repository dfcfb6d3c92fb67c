import pytest

from tests.store.s3 import s3_endpoint, s3_location  # noqa: F401


@pytest.fixture(params=["local", "s3"])
def location(request, tmp_path):
    if request.param == "s3":
        return request.getfixturevalue("s3_location")
    return str(tmp_path / "a store")
