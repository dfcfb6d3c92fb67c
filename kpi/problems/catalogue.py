"""The 18 problems, and their instances: the KPITU paper's 134, and the 54 of PMOP's authors."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache

from kpi.errors import InputError, unknown_name
from kpi.problems.classic import CKP, DEB2DK, DEB3DK, DO2DK
from kpi.problems.definition import Benchmark, ClassicProblem, PmopProblem
from kpi.problems.instance import STANDARD, Instance
from kpi.problems.pmop import (
    CONCAVE,
    CONVEX,
    EXPONENTIAL,
    FALLING_LOG,
    LINEAR,
    LOG,
    POWER,
    Pmop,
)
from kpi.problems.pmop_parameters import with_parameters

# Name: the problem, then the A that gives one knee position (if any does) and the A for two.
PROBLEMS: dict[str, tuple[ClassicProblem | Pmop, int | None, int]] = {
    "DO2DK": (ClassicProblem(DO2DK, objectives=2, variables=7, s=1), 1, 2),
    "DEB2DK": (ClassicProblem(DEB2DK, objectives=2, variables=7), 1, 2),
    "DEB3DK": (ClassicProblem(DEB3DK, objectives=3, variables=12), 1, 2),
    "CKP": (ClassicProblem(CKP, objectives=2, variables=7), 1, 2),
    # g of the odd objectives, g of the even ones, k, T and its constant, h.
    "PMOP1": (Pmop(1, 1, 1, LOG, 0, LINEAR, s=-2), 2, 4),
    "PMOP2": (Pmop(2, 2, 2, POWER, 0.5, CONCAVE, s=1), 2, 4),
    "PMOP3": (Pmop(3, 3, 3, EXPONENTIAL, 2, CONVEX, s=1), 2, 4),
    "PMOP4": (Pmop(4, 4, 4, POWER, 0.5, CONCAVE, s=-3), 2, 5),
    "PMOP5": (Pmop(5, 5, 5, POWER, 0.4, LINEAR, s=-0.5, phase=12), None, 1),
    "PMOP6": (Pmop(6, 6, 6, EXPONENTIAL, 2, CONVEX, s=2), 2, 3),
    "PMOP7": (Pmop(7, 7, 2, EXPONENTIAL, 3, LINEAR, s=1), 1, 3),
    "PMOP8": (Pmop(8, 8, 3, POWER, 1, CONCAVE, s=-2), 2, 4),
    "PMOP9": (Pmop(1, 1, 6, POWER, 1, CONVEX, s=1), 2, 4),
    "PMOP10": (Pmop(3, 7, 5, POWER, 0.2, LINEAR, s=-0.5, phase=6), None, 1),
    "PMOP11": (Pmop(2, 1, 2, FALLING_LOG, 0, CONCAVE, s=0), 2, 4),
    "PMOP12": (Pmop(6, 8, 3, POWER, 2, CONVEX, s=2), 2, 4),
    "PMOP13": (Pmop(1, 1, 1, POWER, 0.5, LINEAR, s=-2, free=1), 1, 3),
    "PMOP14": (Pmop(6, 8, 3, POWER, 0.5, LINEAR, s=-1, free=1), 2, 4),
}
# The A and s that Yu, Jin and Olhofer (2019) give PMOP1 to PMOP14. Their l is 12.
_STANDARD_A = (4, 4, 4, 6, 1, 2, 4, 4, 2, 1, 4, 4, 2, 2)
_STANDARD_S = (-1, 2, 2, -1, 2, 2, 2, 2, 2, 2, 2, 2, -2, -1)
_STANDARD_L = 12
_PAPER_OBJECTIVES, _STANDARD_OBJECTIVES = (2, 3, 5, 8, 10), (2, 3, 5, 8)
MOST_PMOP_OBJECTIVES = 20
# As many as two positions give with the most objectives.
_MOST_KNEES = 2 ** (MOST_PMOP_OBJECTIVES - 1)
# Group: the knee positions of each variable, and whether the knees are lines.
_GROUPS = {
    "global": (1, False),
    "local": (2, False),
    "degenerate1": (1, True),
    "degenerate2": (2, True),
}


def instance_names(pattern: str = "") -> list[str]:
    """Return the names, as GROUP-PROBLEM-mOBJECTIVES, among which a name or pattern chooses.

    Those are the standard instances if it begins with "standard", and else the paper's, in its
    order. If it ends with an exact m, they are all of those with that m.
    """
    return list(_candidates(pattern))


def get_instance(name: str, **parameters: float) -> Instance:
    """Return the benchmark instance of this name.

    Parameters
    ----------
    name : str
        GROUP-PROBLEM-mOBJECTIVES, as `kpi list` shows. PMOP takes any m from 2 to 20.
    **parameters : float
        Any of PMOP's `A`, `B`, `s`, `p` and `l`, in place of the instance's own. With another `A`,
        every dip of the surface is a knee, whatever the group.

    Returns
    -------
    Instance

    Examples
    --------
    >>> get_instance("local-DEB3DK-m3").knees.shape
    (4, 3)
    >>> get_instance("standard-PMOP2-m3", A=6).knee_count
    9
    """
    instances = _candidates(str(name))
    if not isinstance(name, str) or name not in instances:
        raise unknown_name("instance", name, instances)
    return varied(instances[name], parameters)


def varied(instance: Instance, parameters: Mapping[str, float]) -> Instance:
    """Return the instance with these of PMOP's parameters in place of its own."""
    own = instance._problem
    if not parameters:
        return instance
    if not isinstance(own, PmopProblem):
        raise InputError(
            f'{instance.name} takes no parameters, such as "{next(iter(parameters))}". Only '
            "PMOP's can be set."
        )
    try:
        problem = with_parameters(own, parameters)
    except InputError as error:
        raise InputError(f"{instance.name}: {error}") from None
    dips = instance._dips if problem.frequency == own.frequency else None
    changed = replace(instance, _problem=problem, _dips=dips)
    if not 1 <= changed.knee_count <= _MOST_KNEES:
        given = ", ".join(f"{name} = {value}" for name, value in parameters.items())
        raise InputError(
            f"With {given}, {instance.name} has {changed.knee_count:,} knees, and it must have 1 "
            f'to {_MOST_KNEES:,}. {"Lower" if changed.knee_count else "Raise"} "A".'
        )
    return changed


def _candidates(pattern: str) -> dict[str, Instance]:
    exact = re.search(r"m([0-9]{1,2})$", pattern)
    objectives = (int(exact[1]),) if exact and 2 <= int(exact[1]) <= MOST_PMOP_OBJECTIVES else ()
    if pattern.startswith(STANDARD):
        return _standard_instances(objectives or _STANDARD_OBJECTIVES)
    return _paper_instances(objectives or _PAPER_OBJECTIVES)


@cache
def _standard_instances(objectives: tuple[int, ...]) -> dict[str, Instance]:
    family = [(name, pmop) for name, (pmop, _, _) in PROBLEMS.items() if isinstance(pmop, Pmop)]
    instances = [
        Instance(f"{STANDARD}-{name}-m{m}", STANDARD, PmopProblem(own, m), None, 0)
        for (name, pmop), a, s in zip(family, _STANDARD_A, _STANDARD_S, strict=True)
        for own in [pmop._replace(frequency=a, s=s, phase=_STANDARD_L)]
        for m in objectives
        if m - 1 > pmop.free
    ]
    return {instance.name: instance for instance in instances}


@cache
def _paper_instances(objectives: tuple[int, ...]) -> dict[str, Instance]:
    instances = [
        Instance(f"{group}-{name}-m{problem.objectives}", group, problem, dips, _tie(name, problem))
        for group, (dips, degenerate) in _GROUPS.items()
        for name in PROBLEMS
        for problem in _variants(name, dips, objectives)
        if problem.degenerate == degenerate and problem.objectives in objectives
    ]
    return {instance.name: instance for instance in instances}


def _variants(name: str, dips: int, counts: tuple[int, ...]) -> Iterator[Benchmark]:
    """The problem with this many knee positions, at each of its numbers of objectives."""
    definition, for_one, for_two = PROBLEMS[name]
    frequency = for_one if dips == 1 else for_two
    if frequency is None:
        return
    if isinstance(definition, ClassicProblem):
        yield definition._replace(frequency=frequency)
        return
    for objectives in counts:
        # The published fronts of PMOP9 change their s from eight objectives on.
        s = 2 if name == "PMOP9" and objectives >= 8 else definition.s
        if objectives - 1 > definition.free:
            yield PmopProblem(definition._replace(frequency=frequency, s=s), objectives)


def _tie(name: str, problem: Benchmark) -> int:
    """Which of two equally low grid nodes the published knees take: 0 the first, 1 the second."""
    return int(name in ("PMOP6", "PMOP9") or (name == "PMOP1" and problem.objectives != 5))
