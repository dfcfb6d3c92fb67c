"""Writing a file whole or not at all."""

import os
from contextlib import suppress
from pathlib import Path

from kpi.errors import InputError


def write_file(path: Path, content: bytes) -> None:
    draft = path.with_name(f".kpi-{os.urandom(8).hex()}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}). Choose another place, or check its "
            "space and permissions."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)
