"""Fixtures for a store on S3."""

import os
import re
import select
import shutil
import socket
import socketserver
import subprocess
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit
from uuid import uuid4

import pyarrow.fs
import pytest

from tests.flows.processes import free_ports, stopped_afterwards, wait_until

KEY, SECRET = "tester", "not-a-real-secret"


@pytest.fixture(scope="session")
def s3_endpoint(tmp_path_factory):
    """A real S3-compatible server, SeaweedFS, on loopback."""
    if shutil.which("weed") is None:
        pytest.skip("SeaweedFS's `weed` is not on the PATH")
    folder = tmp_path_factory.mktemp("s3")
    services = [
        f"{name}.port{kind}"
        for name in ("s3", "master", "volume", "filer")
        for kind in ("", ".grpc")
    ]
    ports = dict(zip(services, free_ports(len(services)), strict=True))
    command = [
        *("weed", "server", "-s3", f"-dir={folder}", "-ip=127.0.0.1", "-ip.bind=127.0.0.1"),
        *("-master.telemetry=false", "-s3.port.iceberg=0", "-master.volumeSizeLimitMB=16"),
        *("-volume.max=100", "-volume.minFreeSpace=1MiB", "-master.raftHashicorp"),
        *(f"-{name}={port}" for name, port in ports.items()),
    ]
    environment = os.environ | {"AWS_ACCESS_KEY_ID": KEY, "AWS_SECRET_ACCESS_KEY": SECRET}
    endpoint = f"http://127.0.0.1:{ports['s3.port']}"
    with (
        pytest.MonkeyPatch.context() as patch,
        stopped_afterwards(subprocess.Popen(command, cwd=folder, env=environment)) as server,
    ):
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        system = pyarrow.fs.S3FileSystem(
            access_key=KEY,
            secret_key=SECRET,
            region="us-east-1",
            endpoint_override=endpoint,
            allow_bucket_creation=True,
        )

        def takes_a_file():
            try:
                system.create_dir("studies")
                with system.open_output_stream("studies/ready") as file:
                    file.write(b"ready")
            except OSError:
                return False
            return True

        wait_until(takes_a_file, running=[server])
        yield endpoint


@pytest.fixture
def s3_location(s3_endpoint):
    options = f"region=us-east-1&endpoint_override={s3_endpoint}"
    return f"s3://{KEY}:{SECRET}@studies/{uuid4().hex}?{options}"


@contextmanager
def recording_proxy(endpoint):
    """An endpoint that passes bytes on to this one, and the targets of the requests it has seen."""
    requests, upstream = [], ("127.0.0.1", urlsplit(endpoint).port)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError), socket.create_connection(upstream) as server:
                while True:
                    source = select.select([self.request, server], [], [])[0][0]
                    if not (data := source.recv(1 << 16)):
                        return
                    if source is self.request:
                        requests.extend(re.findall(r"[A-Z]+ (/\S*) HTTP/", data.decode("latin-1")))
                    (server if source is self.request else self.request).sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as proxy:
        proxy.daemon_threads = True
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_address[1]}", requests
        finally:
            proxy.shutdown()
