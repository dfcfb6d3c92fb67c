"""What another user of the machine gets from a test's own ports: `stranger.py FILE PORT...`

It prints, as JSON, each port's answers and whether FILE can be read. Root first becomes nobody.
"""

import encodings.idna  # noqa: F401
import json
import os
import socket
import ssl
import sys
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

PAGES = ["/info/main/logs.html", "/json/identity.json", "/metrics", "/sitemap.json", "/status"]
QUERIES = [f"/api/{kind}/filter" for kind in ("flow_runs", "logs", "artifacts")]
STREAMS = ["/api/events/out", "/api/logs/out"]
WITHOUT_KEY = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
WITHOUT_KEY.check_hostname, WITHOUT_KEY.verify_mode = False, ssl.CERT_NONE


def answers(port):
    # Dask greets whomever it admits.
    for name, wrap in (("tcp", lambda plain: plain), ("tls", WITHOUT_KEY.wrap_socket)):
        with suppress(OSError), wrap(socket.create_connection(("127.0.0.1", port), 2)) as line:
            if line.recv(100):
                yield name
    for path in PAGES + QUERIES:
        with suppress(OSError, HTTPException):
            web = HTTPConnection("127.0.0.1", port, timeout=10)
            web.request(*(("GET", path) if path in PAGES else ("POST", path, "{}")))
            response = web.getresponse()
            # Prefect answers any other path with the empty shell of its UI.
            if response.status == 200 and b"<title>Prefect" not in response.read():
                yield path
    for path in STREAMS:
        address = f"ws://127.0.0.1:{port}{path}"
        with (
            suppress(OSError, WebSocketException, EOFError),
            socket.create_connection(("127.0.0.1", port), 10) as line,
            connect(address, sock=line, subprotocols=["prefect"]) as stream,
        ):
            stream.send('{"type": "auth", "token": "kpi:guess"}')
            if "auth_success" in stream.recv(10):
                yield path


if __name__ == "__main__":
    if os.geteuid() == 0:
        os.setgid(65534)
        os.setuid(65534)
    found = {port: list(answers(int(port))) for port in sys.argv[2:]}
    print(json.dumps({"ports": found, "reads": os.access(Path(sys.argv[1]), os.R_OK)}))
