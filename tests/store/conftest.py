import pytest


@pytest.fixture(params=["local", "s3"])
def location(request, tmp_path):
    if request.param == "s3":
        return request.getfixturevalue("s3_location")
    return str(tmp_path / "a store")
