"""The user's private folder, KPI_HOME, for secrets and the record of runs."""

import os
import secrets
from pathlib import Path
from tempfile import NamedTemporaryFile

import locket

from kpi.errors import InputError


def home() -> Path:
    return Path(os.environ.get("KPI_HOME") or "~/.kpi").expanduser().absolute()


def private_folder(name: str) -> Path:
    """Return a folder in the home that only this user can enter. It is made if need be."""
    folder = home() / name
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.name == "posix":
            if folder.stat().st_uid != os.geteuid():
                raise PermissionError(0, "another user owns it")
            folder.chmod(0o700)
    except OSError as error:
        raise InputError(
            f"The folder {folder} cannot be used ({error.strerror}). Set KPI_HOME to a folder of "
            "your own."
        ) from None
    return folder


def secret_file(name: str, prefix: str = "") -> Path:
    """Return the file that holds a random secret of this user's. The first call makes it."""
    file = private_folder("secrets") / name
    try:
        with locket.lock_file(file.with_name(".lock")):
            if not (file.exists() and file.read_text().strip()):
                with NamedTemporaryFile("w", dir=file.parent, delete=False) as draft:
                    draft.write(prefix + secrets.token_hex(16))
                Path(draft.name).replace(file)
    except OSError as error:
        raise InputError(
            f"{file} cannot be written ({error.strerror}). Set KPI_HOME to a folder of your own."
        ) from None
    return file
