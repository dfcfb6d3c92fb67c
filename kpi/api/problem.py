"""`Problem`: a user's own function, with its variables, objectives and constraints by name."""

import ast
import inspect
import math
import textwrap
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from copy import copy
from typing import Any

from kpi.api.inputs.designs import read_designs
from kpi.errors import InputError, unknown_name
from kpi.problems.problem import MOST_OBJECTIVES
from kpi.problems.simulator import Constraint, Simulator
from kpi.problems.variables import Choices, Variable, is_number, read_variables
from kpi.tables.where import split_condition


class Problem(Simulator):
    """Your own problem: a function of one design, which may take seconds or hours.

    Give it to `evolve`, or name it in a study's `instances` as "module:name".

    Parameters
    ----------
    function : callable
        Takes a dict of the variables' values, and returns a dict of results. Those that are no
        objective or constraint are kept as labels. If it has an argument `folder`, each call gets
        a fresh `pathlib.Path`, which is kept if the design fails. An error or a NaN fails only
        that design.
    variables : dict
        By name: ``(low, high)`` for an interval, ``(low, high, "log")`` for one that is searched
        on that scale, a ``range`` for whole numbers, and a list for choices.
    minimize, maximize : list of str, default ()
        The objectives, by the names of results or variables. Together they are at least two.
    constraints : list of str, default ()
        Conditions on results or variables, such as "stress<=200" or "status=ok". A design that
        breaks one on a variable is never evaluated.
    initial : data frame, list of dict or path, default None
        Designs to start from. Those that come with all their results, or as failed, are not
        evaluated again, and do not count against the budget.
    gpus : {0, 1}, default 0
        With 1, a study evaluates only on workers with a GPU, one design on each at a time.
    timeout : float, default None
        The most seconds for one design. It then runs in a process of its own, as in a study.

    Raises
    ------
    InputError
        If an argument cannot be used.

    See Also
    --------
    evolve : Search for its best designs.
    find_knees : Pick one of them.

    Examples
    --------
    >>> import kpi
    >>> def simulate(design):
    ...     height, ribs = design["height"], design["ribs"]
    ...     return {"mass": height * (3 + ribs), "stiffness": (height * ribs) ** 0.5}
    >>> problem = kpi.Problem(
    ...     simulate,
    ...     variables={"height": (1.0, 9.0), "ribs": range(1, 5)},
    ...     minimize=["mass"],
    ...     maximize=["stiffness"],
    ... )
    >>> len(kpi.evolve(problem, seed=1, evaluations=60).evaluated)
    60
    """

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        variables: Mapping[str, Any],
        minimize: Iterable[str] = (),
        maximize: Iterable[str] = (),
        constraints: Iterable[str] = (),
        initial: Any = None,
        gpus: int = 0,
        timeout: float | None = None,
    ) -> None:
        if gpus not in (0, 1):
            raise InputError(f"gpus={gpus!r} cannot be used. Give 0 or 1.")
        if not (timeout is None or (is_number(timeout) and 0 < timeout < math.inf)):
            raise InputError(f"timeout={timeout!r} cannot be used. Give seconds, or leave it out.")
        checked = read_variables(variables)
        conditions = tuple(_constraint(t, checked) for t in _texts("constraints", constraints))
        aims = _texts("minimize", minimize), _texts("maximize", maximize)
        super().__init__(function, checked, *aims, conditions, gpus=int(gpus), timeout=timeout)
        self._check_objectives()
        self._check_function()
        if initial is not None:
            self.known, self.untried = read_designs(initial, self)

    def __repr__(self) -> str:
        roles = (f"{role}={names}" for role, names in self.roles.items() if names)
        return f"Problem({getattr(self.function, '__name__', self.function)}, {', '.join(roles)})"

    def _check_objectives(self) -> None:
        if not 2 <= len(self.objectives) <= MOST_OBJECTIVES:
            raise InputError(
                f"`minimize` and `maximize` name {list(self.objectives)!r:.200}. Name 2 to "
                f"{MOST_OBJECTIVES} objectives: a knee is a trade-off between them."
            )
        for name in self.objectives:
            if self.objectives.count(name) > 1:
                raise InputError(f'The objective "{name}" is named twice. Name it once.')
            if not _holds_numbers(self.variables.get(name)):
                raise InputError(f'The objective "{name}" is no number. Return one for it.')

    def _check_function(self) -> None:
        try:
            with suppress(ValueError):  # Some compiled functions have no signature to read.
                folder = {"folder": None} if self.takes_folder else {}
                inspect.signature(self.function).bind({}, **folder)
        except TypeError as error:
            raise InputError(
                f"The problem's function cannot be called with a design ({error}). Write it as "
                "simulate(design), where design is a dict by variable name."
            ) from None
        if returned := _names_returned(self.function):
            for name in self.needed_results:
                if name not in returned:
                    raise self.unknown_result(name, returned)


def starting_from(simulator: Simulator, initial: Any) -> Simulator:
    changed = copy(simulator)
    changed.known, changed.untried = read_designs(initial, simulator)
    return changed


def _texts(argument: str, given: Any) -> tuple[str, ...]:
    texts = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f"`{argument}` is {given!r:.80}. Give a list of texts.")
    return tuple(sorted(texts)) if isinstance(given, set | frozenset) else texts


def _constraint(text: str, variables: Mapping[str, Variable]) -> Constraint:
    name, compare, limit = split_condition(text, variables)
    constraint = Constraint(text, name, compare, limit)
    variable = variables.get(name)
    if constraint.is_limit and not _holds_numbers(variable):
        raise InputError(f'The constraint "{text}" compares choices by size. Use = or !=.')
    if variable and not constraint.is_limit:
        if isinstance(variable, Choices):
            if len({constraint.excess(cell) > 0 for cell in variable.cells}) == 1:
                raise unknown_name(f'choice of "{name}" called', limit, map(str, variable.cells))
        elif isinstance(limit, str):
            raise InputError(f'The constraint "{text}" compares a number with text. Correct it.')
    return constraint


def _holds_numbers(variable: Variable | None) -> bool:
    return not isinstance(variable, Choices) or all(map(is_number, variable.cells))


def _names_returned(function: Any) -> list[str] | None:
    """Return the results' names if the source spells all of them out, which spares a trial."""
    try:
        [definition] = ast.parse(textwrap.dedent(inspect.getsource(function.__code__))).body
    except (AttributeError, OSError, SyntaxError, TypeError, ValueError):
        return None
    if not isinstance(definition, ast.FunctionDef) or definition.name != function.__code__.co_name:
        return None
    returned = [node.value for node in ast.walk(definition) if isinstance(node, ast.Return)]
    keys = [key for one in returned for key in (one.keys if isinstance(one, ast.Dict) else [None])]
    names = [str(key.value) for key in keys if isinstance(key, ast.Constant)]
    return list(dict.fromkeys(names)) if len(names) == len(keys) else None
