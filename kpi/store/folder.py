"""A store's folder on any file system that pyarrow reaches."""

import errno
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlencode
from uuid import uuid4

import pyarrow as pa
import pyarrow.fs

from kpi.addresses import is_mistyped_address, without_credentials
from kpi.errors import InputError, RunError

TEMPORARY = "_temporary"
DRAFT_NAME = "[0-9a-f]{32}"


class StoreError(RunError):
    """The store's file system failed. Trying other units would fail alike."""


class Folder:
    """Paths are relative to the store. `str()` gives the location without credentials."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        text = os.fspath(location)
        if not text.strip():
            raise InputError("The store's location is empty. Give a folder or an s3:// address.")
        if is_mistyped_address(text):
            raise InputError(
                f'"{without_credentials(text)}" is not an address. Write it as s3://bucket/study.'
            )
        self._secrets: list[str] = []
        if "://" not in text:
            self._shown = text
            self.system = pyarrow.fs.LocalFileSystem()
            self.root = Path(text).expanduser().resolve().as_posix()
            # Opens this folder again, whatever the working folder has become.
            self.location = self.root
            return
        self.location = text
        self._shown = without_credentials(text)
        if re.match(r"s3://[^/?@]*:[^@]*$", text):
            raise InputError(
                "The store's address has a colon and no @. Write s3://bucket/study, and give the "
                "credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            )
        if credentials := re.match(r"[^/]*//([^?]*)@", text):
            secret = credentials[1].rpartition(":")[2]
            self._secrets = [word for word in (credentials[1], secret, unquote(secret)) if word]
        try:
            self.system, root = pyarrow.fs.FileSystem.from_uri(_with_endpoint(text))
        except (pa.ArrowException, OSError, ImportError, ValueError) as error:
            cause = str(error).replace(text, self._shown)
            raise InputError(
                f"The store {self} cannot be opened ({self._censored(cause)}). Give a folder, or "
                "an address such as s3://bucket/study."
            ) from None
        self.root = root.rstrip("/")

    def __str__(self) -> str:
        return self._shown

    def path(self, name: str) -> str:
        return f"{self.root}/{name}" if name else self.root

    def is_file(self, name: str = "") -> bool:
        if not name and self._is_s3:  # That key lies outside the store's prefix.
            return False
        with self._explaining_errors("read"):
            return bool(self.system.get_file_info(self.path(name)).is_file)

    def is_folder(self, name: str) -> bool:
        with self._explaining_errors("read"):
            return self.system.get_file_info(self.path(name)).type == pyarrow.fs.FileType.Directory

    def names(self, folder: str = "") -> list[str]:
        selector = pyarrow.fs.FileSelector(self.path(folder), allow_not_found=True)
        with self._explaining_errors("read"):
            return sorted(entry.base_name for entry in self.system.get_file_info(selector))

    def files(self, folder: str = "") -> list[str]:
        """Return the path of every file within a folder, at any depth."""
        selector = pyarrow.fs.FileSelector(self.path(folder), allow_not_found=True, recursive=True)
        with self._explaining_errors("read"):
            entries = self.system.get_file_info(selector)
        paths = (entry.path for entry in entries if entry.type != pyarrow.fs.FileType.Directory)
        return sorted(path.removeprefix(f"{self.root}/") for path in paths)

    def written_at(self, name: str) -> float:
        with self._explaining_errors("read"):
            return float(self.system.get_file_info(self.path(name)).mtime_ns or 0) / 1e9

    def read(self, name: str) -> pa.Buffer | None:
        """Return the file's content, or None if it is not there."""
        with self._explaining_errors("read"):
            try:
                with self.system.open_input_file(self.path(name)) as file:
                    return file.read_buffer()
            except (FileNotFoundError, NotADirectoryError):
                return None

    def make(self, folder: str) -> None:
        with self._explaining_errors("written"):
            if not self._is_s3:
                self.system.create_dir(self.path(folder))
            elif folder == TEMPORARY:
                self._require_bucket()

    def _require_bucket(self) -> None:
        """Check that the bucket exists, by a listing within the store.

        `create_dir` would check that too, but needs rights outside the store's prefix.
        """
        try:
            self.system.get_file_info(pyarrow.fs.FileSelector(self.path(TEMPORARY)))
        except OSError as error:
            if "Path does not exist" not in str(error):
                raise

    def write(self, files: Mapping[str, bytes | pa.Buffer]) -> None:
        """Write every file as a draft, then move them all into place, in order."""
        drafts = {name: f"{TEMPORARY}/{uuid4().hex}" for name in files}
        try:
            with self._explaining_errors("written"):
                for name, draft in drafts.items():
                    with self.system.open_output_stream(self.path(draft)) as file:
                        file.write(files[name])
                    self._flush_to_disk(draft)
                for name, draft in drafts.items():
                    self.system.move(self.path(draft), self.path(name))
        except StoreError:
            for draft in drafts.values():
                with suppress(StoreError):
                    self.delete(draft)
            raise

    def copy(self, source: str, target: str) -> None:
        """Copy a file, or link it where that is possible, which needs no room on the disk."""
        if self.is_local:
            with suppress(OSError):
                os.link(self.path(source), self.path(target))
                return
        if (content := self.read(source)) is not None:
            self.write({target: content})

    def delete(self, name: str) -> None:
        with self._explaining_errors("written"), suppress(FileNotFoundError):
            self.system.delete_file(self.path(name))

    def delete_folder(self, name: str) -> None:
        with self._explaining_errors("written"), suppress(FileNotFoundError):
            self.system.delete_dir(self.path(name))

    def set_aside(self, name: str) -> str:
        """Move a file or a folder that no study wrote out of the way, and return where it is."""
        place = f"_aside/strays/{uuid4().hex[:8]}/{name}"
        self._move(name, place)
        return place

    def _move(self, name: str, place: str) -> None:
        self.make(place.rpartition("/")[0])
        if self.is_local or not self.is_folder(name):
            with self._explaining_errors("written"):
                return self.system.move(self.path(name), self.path(place))
        for inner in self.names(name):
            self._move(f"{name}/{inner}", f"{place}/{inner}")
        return self.delete_folder(name)

    @property
    def _is_s3(self) -> bool:
        return bool(self.system.type_name == "s3")

    @property
    def is_local(self) -> bool:
        return isinstance(self.system, pyarrow.fs.LocalFileSystem)

    def _flush_to_disk(self, name: str) -> None:
        # Otherwise a power cut can keep the new name and lose the content.
        if self.is_local:
            with Path(self.path(name)).open("rb+") as file:
                os.fsync(file.fileno())

    @contextmanager
    def _explaining_errors(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (OSError, pa.ArrowInvalid) as error:
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                raise StoreError(
                    f"The disk that holds the store {self} is full. Free some space and run the "
                    "same command again: finished work is kept."
                ) from None
            raise StoreError(
                f"The store {self} cannot be {verb} ({self._censored(str(error))}). Check its "
                "location, space and permissions, and run the same command again: finished work "
                "is kept."
            ) from None

    def _censored(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text


def _with_endpoint(address: str) -> str:
    """Add the environment's S3 endpoint, so that AWS is never asked for a region."""
    base, _, query = address.partition("?")
    options = dict(parse_qsl(query))
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    if not address.startswith("s3://") or not endpoint or "endpoint_override" in options:
        return address
    return f"{base}?{urlencode({**options, 'endpoint_override': endpoint})}"
