"""Which files in a report's folder kpi wrote, since it replaces and deletes no others."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from kpi.errors import InputError
from kpi.report.files import write_file

# A line for each file: its name, a tab, and the digest of what was written.
INVENTORY = ".kpi-report"
_MAY_BE_STALE = ("missing.txt", "pick*.html", "tables/*", "figures/*")


class Inventory:
    """The files that kpi wrote. `read` returns a file's content, or None if it is missing."""

    def __init__(self, read: Callable[[str], bytes | None]) -> None:
        self._read = read
        self.digests: dict[str, set[str]] = defaultdict(set)
        for line in (read(INVENTORY) or b"").decode(errors="replace").splitlines():
            name, _, digest = line.partition("\t")
            self.digests[name].add(digest)

    def is_own(self, name: str) -> bool:
        """Return whether the file is as kpi wrote it. Older reports list no digests."""
        if name not in self.digests or (content := self._read(name)) is None:
            return name == INVENTORY
        return not self.digests[name].isdisjoint({"", _digest(content)})


class ReportFolder:
    """Prepares a folder for the files of these names, and deletes the last report's others."""

    def __init__(self, path: Path, names: Sequence[str]) -> None:
        self._path = path
        with self._reporting_errors():
            inventory = Inventory(self._content)
            present = [name for name in names if os.path.lexists(path / name)]
            for name in present:
                if not inventory.is_own(name):
                    why = "has been edited" if name in inventory.digests else "is not kpi's"
                    raise InputError(
                        f"{path / name} {why}, and the report would replace it. Move it, or "
                        "write the report elsewhere with: kpi report STORE --output DIR"
                    )
            for inner in ("tables", "figures"):
                (path / inner).mkdir(parents=True, exist_ok=True)
            wanted = set(names)
            for file in [file for pattern in _MAY_BE_STALE for file in path.glob(pattern)]:
                name = file.relative_to(path).as_posix()
                if name not in wanted and inventory.is_own(name):
                    file.unlink()
            lines = [_line(name, (path / name).read_bytes()) for name in present]
        write_file(path / INVENTORY, "".join(lines).encode())

    def write(self, name: str, content: bytes) -> None:
        # Listed first, so that a kill leaves no file that is not.
        with (
            self._reporting_errors(),
            (self._path / INVENTORY).open("a", encoding="utf-8") as inventory,
        ):
            inventory.write(_line(name, content))
        write_file(self._path / name, content)

    def _content(self, name: str) -> bytes | None:
        file = self._path / name
        return file.read_bytes() if file.is_file() else None

    @contextmanager
    def _reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"The report cannot be written to {self._path} ({error.strerror}). Choose another "
                "folder with --output."
            ) from None


def _line(name: str, content: bytes) -> str:
    return f"{name}\t{_digest(content)}\n"


def _digest(content: bytes) -> str:
    # Git may change a text's line ends, which is no edit.
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:20]
