"""Optuna's journal files, replayed by Optuna itself."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from kpi.errors import InputError
from kpi.feasibility import skip_reason
from kpi.names import choose_part
from kpi.tables.limits import refuse_on_failure
from kpi.tables.readers.json import read_records
from kpi.tables.sheet import Sheet, distinct_names


class _Log:
    """A journal backend in memory, so that the user's file is never locked or written."""

    def __init__(self, data: bytes) -> None:
        # A running study may be in the middle of its last line, which Optuna passes over too.
        self.lines = list(filter(bytes.strip, data.split(b"\n")[:-1]))

    def read_logs(self, log_number_from: int) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.lines[log_number_from:]]


def read_journal(source: str, data: bytes, wanted: str | None) -> Sheet:
    """Read the only study, or the one that `wanted` names. A row's position is its trial number."""
    try:
        import optuna
    except ImportError:
        remedy = "Reading it needs the extra kpi[optuna]. Run: pip install optuna"
        raise InputError(f"{source} is an Optuna journal. {remedy}") from None
    remedy = f"Copy it again or, if a version after {optuna.__version__} wrote it, update Optuna."
    with refuse_on_failure(f"{source} is a damaged Optuna journal", remedy):
        storage = optuna.storages.JournalStorage(_Log(data))  # type: ignore[arg-type]
    if not (studies := optuna.get_all_study_names(storage)):
        return Sheet(source, {})
    name = choose_part(source, "studies", studies, wanted)
    study = optuna.load_study(study_name=name, storage=storage)
    trials, directions = study.get_trials(deepcopy=False), study.directions
    names = distinct_names(study.metric_names or [f"values_{j}" for j in range(len(directions))])
    records = [
        dict(zip(names, trial.values or [None] * len(names), strict=False))
        | {f"params_{key}": value for key, value in trial.params.items()}
        | {f"user_attrs_{key}": value for key, value in trial.user_attrs.items()}
        for trial in trials
    ]
    reasons = np.array([skip_reason(trial) or "" for trial in trials])
    return replace(
        read_records(source, records, lambda row: f"trial {row}"),
        objectives=tuple(names),
        maximized=tuple(n for n, d in zip(names, directions, strict=True) if d.name == "MAXIMIZE"),
        rejected={why: reasons == why for why in dict.fromkeys(reasons.tolist()) if why},
    )
