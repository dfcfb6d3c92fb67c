"""Rough costs of units, for sizing batches, weighing progress and `--dry-run`."""

from kpi.plugins import is_plugin
from kpi.store.units import EvolutionUnit, FrontUnit, IdentificationUnit, Unit
from kpi.study.planning.plan import Plan

# Compiled code, for each objective value that it searches or evolves.
_SECONDS_A_VALUE = 2e-7
_SECONDS_A_JOB = 0.02
_SECONDS_AN_IMPORT = 0.001
# In pymoo or in a user's own Python.
_SECONDS_AN_EVALUATION = 1e-4
_TYPICAL_FRONT_ROWS = 5_000


def seconds_a_seed(unit: Unit, plan: Plan) -> float:
    """The time of one seed on one core. A unit without seeds counts as having one."""
    problem = plan.problems[unit.instance]
    if isinstance(unit, EvolutionUnit):
        if unit.key in plan.imported:
            return _SECONDS_AN_IMPORT
        settings = unit.algorithm_settings
        generations, population = settings.get("generations", 0), settings.get("population", 0)
        evaluations = settings.get("evaluations") or population * (generations + 1)
        if is_predictable(unit):
            return float(_SECONDS_A_VALUE * evaluations * problem.objectives)
        return float(_SECONDS_AN_EVALUATION * evaluations)
    assert isinstance(unit, FrontUnit | IdentificationUnit)
    rows = unit.source.points or _TYPICAL_FRONT_ROWS
    return _SECONDS_A_JOB + _SECONDS_A_VALUE * rows * problem.objectives


def is_predictable(unit: Unit) -> bool:
    """Whether the estimate can be trusted: the unit runs no code of a user's or of pymoo's."""
    return not (is_plugin(unit.problem) or is_plugin(unit.computed_by))


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
