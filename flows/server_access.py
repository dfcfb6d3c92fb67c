"""Keeping the private server's password from other users of the host.

An open page sends its password to whoever listens on its port. So a port stays reserved while a
password is valid, and a password is valid only while one of this host's commands runs.
"""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import locket

from kpi.home import private_folder, secret_file


@contextmanager
def shared_password(host_folder: Path) -> Iterator[Path]:
    """Yield the file of the password that this host's running commands share, or of a new one."""
    name, holders = f"prefect-password-{host_folder.name}", host_folder / "password-holders"
    holders.mkdir(exist_ok=True)
    own = locket.lock_file(holders / uuid4().hex)
    with locket.lock_file(host_folder / "password.lock"):
        for holder in holders.iterdir():
            with suppress(locket.LockError):
                with locket.lock_file(holder, timeout=0):
                    pass  # Its command has ended.
                holder.unlink()
        if not any(holders.iterdir()):
            (private_folder("secrets") / name).unlink(missing_ok=True)
        file = secret_file(name, prefix="kpi:")
        own.acquire()
    try:
        yield file
    finally:
        own.release()


@contextmanager
def reserved(port: int) -> Iterator[None]:
    """Keep other users off a port on which our servers listen, also between one and the next.

    Only sockets of the same user can share a port. Windows has no such sharing.
    """
    with socket.socket() as holder:
        with suppress(AttributeError, OSError):
            holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            holder.bind(("127.0.0.1", port))
        yield
