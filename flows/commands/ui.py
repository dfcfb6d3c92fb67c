"""kpi ui"""

import argparse
import signal
import socket
import sys
import webbrowser
from contextlib import suppress

from kpi.errors import InputError
from kpi_flows.server import open_server


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=int, default=0, help="on 127.0.0.1 (default: that of the studies' links)"
    )


def run(arguments: argparse.Namespace) -> None:
    _check_port(arguments.port)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Ctrl-C is how this command is meant to end.
    with suppress(KeyboardInterrupt), open_server(arguments.port) as server:
        if server is None:
            from kpi_flows.recording import given_server_ui
        else:
            server.wait_until_ready()
        ui = f"{server.pages}/runs" if server else given_server_ui()
        print(f"The Prefect UI is at {ui}", flush=True)
        if server:
            print(server.password_notice(sys.stdout), flush=True)
        if sys.stdout.isatty():
            webbrowser.open(ui)
        if server:
            print("Press Ctrl-C to stop it.", file=sys.stderr, flush=True)
            server.wait_until_stopped()


def _check_port(port: int) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except (OSError, OverflowError) as error:
        raise InputError(
            f"Port {port} cannot be used ({error}). Choose another, or leave --port out."
        ) from None
