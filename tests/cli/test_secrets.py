"""No slip in a command shows the secret of a store's address, or writes it to the disk."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from kpi.cli.main import main

ADDRESSES = [
    "s3://key:hush/+hush@bucket/study",
    "s3:/key:hush@bucket/study",
    "s3//key:hush@bucket/study",
    "s3://key:hush/bucket/study",
    f"s3://key:{'hush' * 40}@bucket/study?secret=hush",
]
COMMANDS = [
    "{}",
    "study {}",
    "study quick {}",
    "study quick --stor {}",
    "study quick --stor={}",
    "study quick store={}",
    "study quick --workers {}",
    "study quick --cluster {}x:",
    "report nothing --output {}",
    "report nothing --statistic={}",
    "compare a b {}",
    "find {}",
    "elbow {}",
    "list {}",
]


class Refusal(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.send_response_only(403)
        self.end_headers()


@pytest.fixture(scope="module", autouse=True)
def refusing_s3():
    """`kpi find` opens a well-formed address, which must lead nowhere but here."""
    with HTTPServer(("127.0.0.1", 0), Refusal) as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL_S3", f"http://127.0.0.1:{server.server_port}")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield
        server.shutdown()


def said(words, capsys):
    try:
        status = main(words)
    except SystemExit as stop:
        status = stop.code
    assert status == 2
    return "".join(capsys.readouterr())


@pytest.mark.parametrize("command", COMMANDS)
def test_a_mistyped_command_does_not_echo_the_secret(command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for address in ADDRESSES:
        assert "hush" not in said([word.format(address) for word in command.split()], capsys)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("address", ADDRESSES[1:4])
def test_a_mistyped_address_is_refused_as_a_store(address, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    message = said(["study", "quick", "--store", address], capsys)
    assert "s3://bucket/study" in message
    assert "hush" not in message
    assert list(tmp_path.iterdir()) == []
