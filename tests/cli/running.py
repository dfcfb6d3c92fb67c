"""The commands, run in this process."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from kpi.cli.main import main
from kpi.tables import read_table


class Run(NamedTuple):
    status: int
    out: str
    err: str


def find(*words, command="find"):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main([command, *map(str, words)])
    return Run(status, out.getvalue(), err.getvalue())


def save_streamed(frame, folder, monkeypatch):
    """Save Parquet files that are streamed, as on a cluster. Four rows then stand for all."""
    Path(folder).mkdir(exist_ok=True)
    for start in range(0, len(frame), 4):
        frame[start : start + 4].to_parquet(Path(folder, f"{start:04}.parquet"), row_group_size=3)
    monkeypatch.setattr(
        "kpi.cli.find.read_table", lambda *given, stream: read_table(*given, stream=True)
    )


def answer(*words, command="find"):
    run = find(*words, "--format", "json", command=command)
    assert run.status == 0, run.err
    return json.loads(run.out)
