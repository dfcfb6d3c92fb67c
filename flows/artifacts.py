"""Artifacts in the Prefect UI. A study goes on whether or not the server takes them."""

import json
import re
import time
from base64 import b64encode
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import lru_cache
from typing import Any, TypeVar
from uuid import UUID

import httpx
from prefect import get_client, runtime, settings
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import ArtifactCreate, ArtifactUpdate
from prefect.client.schemas.filters import ArtifactFilter, ArtifactFilterFlowRunId
from prefect.context import SettingsContext, get_settings_context
from prefect.exceptions import ObjectNotFound

from kpi.report.formatting import cell_text
from kpi.sharded.dashboard import dashboard_link

Answer = TypeVar("Answer")

_SECONDS_TO_ANSWER = 10
_TRIES_WHILE_BUSY = 8


@contextmanager
def brief_client() -> Iterator[SyncPrefectClient]:
    """Yield a client that tries once. If the server is away, the rest of the block is skipped."""
    client, trying_once = _connection(runtime.flow_run.id)
    with suppress(httpx.HTTPError, OSError), trying_once.model_copy():
        yield client


def is_server_there() -> bool:
    with brief_client() as client:
        client.hello()
        return True
    return False


@lru_cache(maxsize=8)
def _connection(_flow_run: str) -> tuple[SyncPrefectClient, SettingsContext]:
    """One for each flow run, since making it takes as long as twenty requests."""
    # A request could fail on a kept connection that the server has just closed.
    options = {"timeout": _SECONDS_TO_ANSWER, "limits": httpx.Limits(max_keepalive_connections=0)}
    with settings.temporary_settings({settings.PREFECT_CLIENT_MAX_RETRIES: 0}):
        return get_client(options, sync_client=True), get_settings_context()


class Artifacts:
    """A flow run's artifacts. Showing a key again replaces what it showed.

    An open page does not load them again, so each says as of when it is.
    """

    def __init__(self) -> None:
        self._flow_run = runtime.flow_run.id
        self._ids: dict[str, UUID] = {}
        if runtime.flow_run.run_count > 1:  # Those of its earlier tries are no longer true.
            own = ArtifactFilter(flow_run_id=ArtifactFilterFlowRunId(any_=[self._flow_run]))
            for old in _ask(lambda client: client.read_artifacts(artifact_filter=own)) or ():
                _delete(old.id)

    def progress(self, percent: float, description: str) -> None:
        lines = re.sub(r", (?=about )|; ", "\n", description)
        self._show("progress", "progress", percent, lines)

    def markdown(self, key: str, text: str, description: str) -> None:
        self._show(key, "markdown", text, description)

    def table(self, key: str, rows: Sequence[Mapping[str, Any]], description: str) -> None:
        # As text, because JSON has no infinity. The UI would draw a hyphen as a list's bullet.
        cells = [{name: cell_text(value, "–") for name, value in row.items()} for row in rows]
        if cells:
            self._show(key, "table", json.dumps(cells), description)
        else:
            self.remove(key)

    def remove(self, key: str) -> None:
        if key in self._ids and _delete(self._ids[key]):
            del self._ids[key]

    def _show(self, key: str, kind: str, data: Any, description: str) -> None:
        now = datetime.now().astimezone()
        # An artifact's card shows only the first few words of each paragraph.
        lines = [*description.splitlines(), f"As of {now:%H:%M:%S %Z} on {now.day} {now:%b}"]
        content = {"data": data, "description": "\n\n".join(map(as_text, lines))}

        def send(client: SyncPrefectClient) -> None:
            if key in self._ids:
                client.update_artifact(self._ids[key], ArtifactUpdate(**content))
            else:
                new = ArtifactCreate(key=key, type=kind, flow_run_id=self._flow_run, **content)
                self._ids[key] = client.create_artifact(new).id

        _ask(send)


def _delete(artifact: UUID) -> bool:
    def delete(client: SyncPrefectClient) -> bool:
        with suppress(ObjectNotFound):
            client.delete_artifact(artifact)
        return True

    return bool(_ask(delete))


def _ask(request: Callable[[SyncPrefectClient], Answer]) -> Answer | None:
    """Return None if the server is away. One whose SQLite database is busy is asked again."""
    with brief_client() as client:
        for _ in range(_TRIES_WHILE_BUSY):
            try:
                return request(client)
            except httpx.HTTPStatusError as error:
                if error.response.status_code != httpx.codes.SERVICE_UNAVAILABLE:
                    raise
                time.sleep(0.2)
    return None


def as_text(words: str) -> str:
    """Escape the words, so that Markdown shows them as they are."""
    return re.sub(r"([\\`*_\[\]<>|#!~&])", r"\\\1", words)


def as_image(caption: str, png: bytes) -> str:
    """Embed a picture in Markdown, so that it needs no file server."""
    return f"![{as_text(caption)}](data:image/png;base64,{b64encode(png).decode()})"


def link_dashboard(artifacts: Artifacts, client: Any) -> None:
    if link := dashboard_link(client):
        artifacts.markdown("dask-dashboard", f"[Dask dashboard]({link})", "While the cluster is up")
