"""The commands, run in this process."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from kpi.cli.main import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


def find(*words, command="find"):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main([command, *map(str, words)])
    return Run(status, out.getvalue(), err.getvalue())


def answer(*words, command="find"):
    run = find(*words, "--format", "json", command=command)
    assert run.status == 0, run.err
    return json.loads(run.out)
