"""The engine of the built-in algorithms: a run that asks for designs and is told their values.

An algorithm is three kernels and a typed state. `_ask` and `_tell` make one generation of them.
They are called from Python for any evaluator, and from a compiled loop for a benchmark instance.
"""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from math import inf
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.dispatcher import Dispatcher

from kpi.arrays import Floats, Ints
from kpi.errors import unknown_name
from kpi.evolution.algorithm import (
    Algorithm,
    Budget,
    Run,
    Settings,
    snapshot_marks,
)
from kpi.evolution.evaluator import Evaluator, mark_failures
from kpi.evolution.generation import Generation
from kpi.evolution.new_designs import (
    new_designs,
    new_designs_in_place,
    random_designs,
    vary_discrete,
)
from kpi.evolution.parameters import Parameter, checked
from kpi.evolution.population import Population, best_first, best_rows
from kpi.evolution.rows import take
from kpi.evolution.sorting import feasible_front
from kpi.evolution.stream import seeded_stream
from kpi.evolution.variation import OPERATORS, crossover_and_mutate, operators
from kpi.kernels.jit import inner, kernel
from kpi.problems.evaluate import evaluate_rows
from kpi.problems.instance import Instance
from kpi.problems.problem import NumericProblem, as_problem

# An algorithm's own NamedTuple of numbers and arrays. Its kernels change the arrays in place.
State = Any
Mate = Callable[[Generation, State], Ints]
Vary = Callable[[Generation, State, Ints], None]
Select = Callable[[Generation, State], Ints]

# Compiled code sees neither Ctrl-C nor a deadline, so it returns to Python about this often.
_SLICE_SECONDS = 0.1
# The first such slice has no time to go by, and compares about this many pairs of rows.
_FIRST_SLICE_PAIRS = 4_000_000
# Selection compares every pair of rows, so of more initial designs it sees only the best.
_MOST_INITIAL = 2_000


@dataclass(eq=False)
class Evolutionary(Algorithm):
    """An algorithm that breeds one child for each parent, and selects the next parents from both.

    Attributes
    ----------
    new_state : callable ``(problem, size, **parameters)``
        Returns the state of a new run. It raises `InputError` if the run cannot be made.
    mate : kernel ``(generation, state)``
        Returns the rows of the parents to vary.
    vary : kernel ``(generation, state, parents)``
        Writes the children into ``generation.x[generation.size:]``.
    select : kernel ``(generation, state)``
        Returns `size` rows: the next parents, in their order. It also sees generation 0.
    parameters : dict
        What a spec may set, besides the population and the operators' settings.
    key : dict
        Further settings under which a store holds its runs.
    operators : dict
        Its own defaults for crossover and mutation.
    children_keep_places : bool
        Whether `select` must find each child where `vary` put it. Otherwise the new children move
        up where those that the run has seen before are bred again.
    """

    summary: str = field()
    new_state: Callable[..., State]
    mate: Mate
    select: Select
    vary: Vary = crossover_and_mutate
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    version: int = 1
    key: Settings = field(default_factory=dict)
    operators: Mapping[str, float] = field(default_factory=dict)
    children_keep_places: bool = False

    def settings(
        self, problem: NumericProblem, budget: Budget, parameters: Mapping[str, Any]
    ) -> Settings:
        own = {name: replace(OPERATORS[name], default=v) for name, v in self.operators.items()}
        known = {**OPERATORS, **own, **self.parameters}
        for name in parameters.keys() - {"population", *known}:
            raise unknown_name("parameter", name, ["population", *known])
        # A default that is spelled out names the same run.
        values = checked(known, parameters).items()
        tuned = {name: value for name, value in values if value != known[name].default}
        population, generations = budget.sizes(problem, parameters)
        settings = {"generations": generations, "population": population, **self.key}
        settings |= {"parameters": tuned} if tuned else {}
        self.start(problem, settings, 0)  # The state checks what depends on the problem.
        return settings

    def start(self, problem: NumericProblem, settings: Settings, seed: int) -> "EvolutionaryRun":
        may_repeat = problem.simulator is not None or problem.kinds is not None
        return EvolutionaryRun(self, problem, settings, seed, set() if may_repeat else None)

    def warm_up(self, problem: NumericProblem, settings: Settings) -> None:
        _warm_up(self, problem.instance is not None)

    @property
    def is_compiled(self) -> bool:
        return all(isinstance(step, Dispatcher) for step in (self.mate, self.vary, self.select))


class EvolutionaryRun(Run):
    """Call `ask` and `tell` in turn until `progress` is 1, or let `advance` do so.

    Given the set of `known` rows, as bytes, it asks only for new designs while it can find any.
    """

    def __init__(
        self,
        algorithm: Evolutionary,
        problem: NumericProblem,
        settings: Settings,
        seed: int,
        known: set[bytes] | None = None,
    ) -> None:
        self._problem, self._known = problem, known
        given, size = settings.get("parameters", {}), settings["population"]
        own = {name: given.get(name, p.default) for name, p in algorithm.parameters.items()}
        self._algorithm, self._state = algorithm, algorithm.new_state(problem, size, **own)
        self._rows = Generation(
            number=0,
            progress=0.0,
            size=size,
            x=np.empty((2 * size, len(problem.lower))),
            f=np.empty((2 * size, problem.objectives)),
            violation=np.zeros(2 * size),
            lower=problem.lower,
            upper=problem.upper,
            operators=operators(len(problem.lower), {**algorithm.operators, **given}),
            stream=seeded_stream(seed),
        )
        # The numbers of the next generation to evaluate, and of the last one.
        self._next, self._last = 0, settings["generations"]
        self._asked: Floats | None = None
        # How many more designs than a population the first generation had.
        self._extra = 0
        # The counts of evaluated generations at which the history still lacks a snapshot.
        self._marks = snapshot_marks(self._last + 1, settings)
        self._snapshots: dict[int, Floats] = {}

    @property
    def progress(self) -> float:
        return float(self._next / (self._last + 1))

    def ask(self) -> Floats:
        """Return the designs to evaluate, one a row. They stay the same until `tell`."""
        if self._asked is None:
            self._asked = self._children() if self._next else self._first_designs()
        return self._asked.copy()

    def tell(self, f: Floats, violation: Floats | float = 0.0) -> None:
        """Take the objectives and violations of those designs. NaN marks one that failed."""
        assert self._asked is not None, "Call ask before tell."
        rows, size, x = self._rows, self._rows.size, self._asked
        f, violations = np.array(f, np.float64, order="C"), np.zeros(len(x)) + violation
        mark_failures(f, violations)
        if self._next:
            rows.x[size:], rows.f[size:], rows.violation[size:] = x, f, violations
            _tell(self._generation(), self._state, self._algorithm.select)
        else:
            self._extra = len(x) - size
            if len(x) > (most := max(size, _MOST_INITIAL)):
                best = best_first(f, violations)[:most]
                x, f, violations = x[best], f[best], violations[best]
            _tell(
                rows._replace(x=x, f=f, violation=violations), self._state, self._algorithm.select
            )
            rows.x[:size], rows.f[:size], rows.violation[:size] = (
                x[:size],
                f[:size],
                violations[:size],
            )
        self._asked, self._next = None, self._next + 1
        if self._marks[:1] == [self._next]:
            self._snapshot(rows.f[:size], rows.violation[:size])

    def advance(self, evaluator: Evaluator, deadline: float = inf) -> None:
        instance, size = evaluator.problem.instance, self._rows.size
        count = max(_FIRST_SLICE_PAIRS // size**2, 1) if time.perf_counter() < deadline else 1
        # The evaluator of a `kpi.Problem` ends the run, when it has paid for the budget.
        while self._next <= self._last or self._problem.simulator:
            start = time.perf_counter()
            if instance and self._next and self._algorithm.is_compiled:
                end = min(self._next + count, self._last + 1)
                evaluator.count += (end - self._next) * size
                self._compiled_generations(instance, end)
                if time.perf_counter() - start < _SLICE_SECONDS / 2:
                    count = min(4 * count, self._last)
            else:
                self.tell(*evaluator(self.ask()))
            if time.perf_counter() > deadline:
                return

    def result(self) -> Population:
        rows, size = self._rows, self._rows.size
        return best_rows(
            rows.x[:size],
            rows.f[:size],
            rows.violation[:size],
            generations=self._next - 1,
            evaluations=size * self._next + self._extra,
            snapshots=self._snapshots,
        )

    def _first_designs(self) -> Floats:
        problem, size = self._problem, self._rows.size
        initial = self._rows.x[:0] if problem.initial is None else problem.initial
        if self._known is not None:
            self._known.update(map(np.ndarray.tobytes, initial))
        return np.vstack([initial, self._new(self._random_designs, max(size - len(initial), 0))])

    def _children(self) -> Floats:
        if self._known is not None and self._algorithm.children_keep_places:
            sources = self._breed, self._random_designs
            return new_designs_in_place(self._problem, *sources, self._known)
        return self._new(self._breed, self._rows.size)

    def _new(self, make: Callable[[], Floats], count: int) -> Floats:
        if self._known is None:
            return make()[:count]
        return new_designs(self._problem, make, self._random_designs, count, self._known)

    def _random_designs(self) -> Floats:
        return random_designs(self._problem, self._rows.stream, self._rows.size)

    def _breed(self) -> Floats:
        generation, algorithm = self._generation(), self._algorithm
        parents = _ask(generation, self._state, algorithm.mate, algorithm.vary)
        if self._problem.kinds is not None:
            vary_discrete(generation, parents, self._problem.kinds)
        return generation.x[generation.size :].copy()

    def _generation(self) -> Generation:
        return self._rows._replace(number=self._next, progress=min(self._next / self._last, 1.0))

    def _compiled_generations(self, instance: Instance, end: int) -> None:
        steps = self._algorithm.mate, self._algorithm.vary, self._algorithm.select, evaluate_rows
        span = self._next, end, float(self._last)
        rows, algorithm = self._rows, self._algorithm
        if algorithm not in _loops:
            _loops[algorithm] = _compiled_loop(numba.typeof(rows), numba.typeof(self._state))
        marks = np.array([mark for mark in self._marks if mark <= end], np.int64)
        marked = np.empty((len(marks), rows.size, rows.f.shape[1]))
        _loops[algorithm](
            *steps, *span, rows, self._state, *instance.kernel_arguments, marks, marked
        )
        self._next = end
        for f in marked:
            self._snapshot(f, np.zeros(rows.size))

    def _snapshot(self, f: Floats, violation: Floats) -> None:
        spent = len(f) * self._marks.pop(0) + self._extra
        self._snapshots[spent] = feasible_front(f, violation)


# Finding the types takes longer than ten generations, so it is done once for each algorithm.
_loops: dict[Evolutionary, Callable[..., None]] = {}


@inner
def _ask(generation: Generation, state: State, mate: Mate, vary: Vary) -> Ints:
    parents = mate(generation, state)
    vary(generation, state, parents)
    return parents


@inner
def _tell(generation: Generation, state: State, select: Select) -> None:
    _make_parents(generation, select(generation, state))


@kernel
def _make_parents(generation: Generation, rows: Ints) -> None:
    # Copies first, since a row may move up, move down or be chosen twice.
    x, f = take(generation.x, rows), take(generation.f, rows)
    violation = generation.violation.copy()
    for place in range(len(rows)):
        generation.violation[place] = violation[rows[place]]
        for i in range(x.shape[1]):
            generation.x[place, i] = x[place, i]
        for i in range(f.shape[1]):
            generation.f[place, i] = f[place, i]


@kernel
def _generations(
    mate: Mate,
    vary: Vary,
    select: Select,
    evaluate: Callable[[int, Floats, Floats, Floats], None],
    first: int,
    end: int,
    last: float,
    rows: Generation,
    state: State,
    problem_code: int,
    problem_parameters: Floats,
    marks: Ints,
    marked: Floats,
) -> None:
    """`marked` gets the parents' objectives after each count of generations that is in `marks`."""
    taken = 0
    for number in range(first, end):
        generation = Generation(number, number / last, *rows[2:])
        _ask(generation, state, mate, vary)
        evaluate(problem_code, problem_parameters, rows.x[rows.size :], rows.f[rows.size :])
        _tell(generation, state, select)
        if taken < len(marks) and marks[taken] == number + 1:
            for row in range(rows.size):
                for i in range(rows.f.shape[1]):
                    marked[taken, row, i] = rows.f[row, i]
            taken += 1


@cache
def _compiled_loop(generation: types.Type, state: types.Type) -> Callable[..., None]:
    """Compile `_generations` with the four steps typed as addresses of functions.

    Left to infer their types, numba would compile the loop anew for each algorithm in each process.
    """
    whole, rows = types.int64, types.int64[::1]
    vector, matrix = types.float64[::1], types.float64[:, ::1]
    choose = types.FunctionType(rows(generation, state))
    vary = types.FunctionType(types.void(generation, state, rows))
    evaluate = types.FunctionType(types.void(whole, vector, matrix, matrix))
    arguments = whole, whole, types.float64, generation, state, whole, vector
    history = rows, types.float64[:, :, ::1]
    loop: Any = _generations
    return loop.compile((choose, vary, choose, evaluate, *arguments, *history))


@cache
def _warm_up(algorithm: Evolutionary, with_loop: bool) -> None:
    problem = as_problem("global-DEB2DK-m2")
    run = algorithm.start(problem, {"population": 100, "generations": 2, "history": 1}, 0)
    if with_loop:
        run.advance(Evaluator(problem))
    while run.progress < 1:
        run.tell(run.ask()[:, :2])
    run.result()
