"""Rough costs of units, for sizing batches, weighing progress and `--dry-run`."""

from kpi.evolution.defaults import estimated_seconds
from kpi.store.units import Unit
from kpi.study.plan import Plan

_SECONDS_A_VALUE = 2e-7
_SECONDS_A_JOB = 0.02
_TYPICAL_FRONT_ROWS = 5_000


def seconds_a_seed(unit: Unit, plan: Plan) -> float:
    """The time of one seed on one core. A unit without seeds counts as having one."""
    problem, settings = plan.problems[unit.instance], unit.settings
    if unit.kind == "evolution":
        sizes = settings["generations"], settings["population"]
        return estimated_seconds(problem, unit.name, *sizes)
    rows = settings["points"] or _TYPICAL_FRONT_ROWS
    return _SECONDS_A_JOB + _SECONDS_A_VALUE * rows * problem.objectives


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
