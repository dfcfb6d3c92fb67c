from urllib.parse import parse_qs, urlsplit

import pytest

from kpi.errors import InputError
from kpi.store import open_store
from tests.flows.processes import silent_port
from tests.store.made_up import assert_holds_exactly, fill, unit
from tests.store.s3 import KEY, SECRET, recording_proxy


def test_the_environment_can_give_endpoint_and_credentials(s3_endpoint, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3_endpoint)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    fill("s3://studies/from/the/environment/", unit(2))
    assert_holds_exactly("s3://studies/from/the/environment", unit(2))


@pytest.mark.parametrize(
    ("right", "wrong"), [(SECRET, f"{SECRET}-mistyped"), ("@studies", "@no-such-bucket")]
)
def test_a_store_that_s3_refuses_is_named_without_the_secret(s3_location, right, wrong):
    with pytest.raises(InputError, match=r"The store s3://[a-z-]+/\w+ cannot be") as refusal:
        fill(s3_location.replace(right, wrong))
    assert SECRET not in str(refusal.value)


def test_an_unreachable_endpoint_is_named_without_the_secret(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    with silent_port() as port, pytest.raises(InputError, match="s3://b/s cannot be") as refusal:
        open_store(
            f"s3://{KEY}:{SECRET}@b/s?region=us-east-1&endpoint_override=http://127.0.0.1:{port}"
        )
    assert SECRET not in str(refusal.value)


@pytest.mark.parametrize("location", ["", f"nonsense://{KEY}:{SECRET}@bucket/study"])
def test_a_location_that_is_none_is_refused(location):
    with pytest.raises(InputError, match="Give a folder") as refusal:
        open_store(location)
    assert SECRET not in str(refusal.value)


def test_a_store_on_s3_asks_for_nothing_outside_its_prefix(s3_endpoint):
    with recording_proxy(s3_endpoint) as (endpoint, requests):
        options = f"region=us-east-1&endpoint_override={endpoint}"
        location = f"s3://{KEY}:{SECRET}@studies/lab/ada/first?{options}"
        fill(location, unit(2))
        assert_holds_exactly(location, unit(2))
    assert len(requests) > 20
    for target in map(urlsplit, requests):
        listed = parse_qs(target.query).get("prefix", [""])[0]
        assert f"{target.path.rstrip('/')}/{listed}".startswith("/studies/lab/ada/first/"), target
