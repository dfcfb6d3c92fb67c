"""A problem that evaluates one design at a time, and knows its variables and results by name."""

import math
import os
import shutil
import socket
import time
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from inspect import signature
from operator import eq, ne
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, NamedTuple

import numpy as np

from kpi.arrays import Floats
from kpi.errors import InputError, unknown_name
from kpi.problems.variables import Cell, Kind, Variable, as_cell, is_number

# By name: the variables of one design, or its results.
Cells = dict[str, Cell]

FOLDER_PREFIX = "kpi-design-"
_LONGEST_ERROR = 2_000


class UnknownResult(InputError):
    """An objective or a constraint names a result that the function does not return."""


class Evaluation(NamedTuple):
    design: Cells
    results: Cells
    error: str | None = None
    # None for a design whose results the user gave.
    seconds: float | None = None


@dataclass(frozen=True)
class Constraint:
    text: str
    name: str
    compare: Callable[[Any, Any], bool]
    limit: float | str

    @property
    def is_limit(self) -> bool:
        return self.compare not in (eq, ne)

    def excess(self, cell: Cell) -> float:
        """Return at most 0 if it holds, and otherwise more: for a limit, the share of it."""
        if isinstance(self.limit, str) or not isinstance(cell, int | float):
            same = str(cell).strip().casefold() == str(self.limit).casefold()
            return -1.0 if not self.is_limit and self.compare(same, True) else 1.0
        gap = abs(cell - self.limit) / (abs(self.limit) or 1.0)
        if not self.compare(cell, self.limit):
            return max(gap, math.ulp(1.0))
        # A model would take an infinite margin, such as an endless fatigue life, for a failure.
        return -gap if self.is_limit and math.isfinite(gap) else -1.0


@dataclass(eq=False, repr=False)
class Simulator:
    """What `kpi.Problem` holds, checked."""

    function: Callable[..., Any]
    variables: Mapping[str, Variable]
    minimize: tuple[str, ...]
    maximize: tuple[str, ...]
    constraints: tuple[Constraint, ...]
    # The designs to start from: first those whose results are known, then the others.
    known: Sequence[Evaluation] = ()
    untried: Sequence[Cells] = ()
    gpus: int = 0
    timeout: float | None = None

    @property
    def objectives(self) -> tuple[str, ...]:
        return self.minimize + self.maximize

    @cached_property
    def needed_results(self) -> list[str]:
        names = [*self.objectives, *(constraint.name for constraint in self.constraints)]
        return [name for name in dict.fromkeys(names) if name not in self.variables]

    @property
    def roles(self) -> dict[str, list[str]]:
        """What a table of its evaluations must know about their columns."""
        return {
            "variables": list(self.variables),
            "minimize": list(self.minimize),
            "maximize": list(self.maximize),
            "constraints": [constraint.text for constraint in self.constraints],
        }

    def designs(self, x: Floats) -> list[Cells]:
        """Return the design that each row of codes stands for."""
        pairs = self.variables.items()
        return [
            {name: variable.cell(code) for (name, variable), code in zip(pairs, row, strict=True)}
            for row in x.tolist()
        ]

    def codes(self, designs: Iterable[Cells]) -> Floats:
        pairs = self.variables.items()
        rows = [[variable.code(design[name]) for name, variable in pairs] for design in designs]
        return np.array(rows, dtype=np.float64).reshape(-1, len(pairs))

    def numbers(self, designs: Iterable[Cells]) -> Floats:
        """Return the designs as an array of their values, with its position for a choice."""
        pairs = self.variables.items()
        rows = [
            [v.code(design[name]) if v.kind == Kind.CHOICE else design[name] for name, v in pairs]
            for design in designs
        ]
        return np.array(rows, dtype=np.float64)

    def free_violation(self, x: Floats) -> Floats:
        """Return each row's violation of the constraints on variables, which need no evaluation."""
        violation = np.zeros(len(x))
        for column, (name, variable) in enumerate(self.variables.items()):
            for constraint in (one for one in self.constraints if one.name == name):
                cells = map(variable.cell, x[:, column].tolist())
                violation += np.maximum([constraint.excess(cell) for cell in cells], 0.0)
        return violation

    def values(self, evaluation: Evaluation) -> tuple[list[float], list[float]]:
        """Return the objectives, all to be minimised, and the constraints. NaN marks a failure."""
        if evaluation.error is not None:
            return [math.nan] * len(self.objectives), [math.nan] * len(self.constraints)
        cells: dict[str, Any] = evaluation.results | evaluation.design
        f = [cells[name] for name in self.minimize] + [-cells[name] for name in self.maximize]
        return f, [constraint.excess(cells[constraint.name]) for constraint in self.constraints]

    def fault_in(self, results: Cells) -> str | None:
        """Say why a design with these results counts as failed, if it does."""
        limited = {constraint.name for constraint in self.constraints if constraint.is_limit}
        for name in self.needed_results:
            if name not in results:
                return f'The results have no "{name}".'
            cell: Any = results[name]
            if name in self.objectives:
                is_usable = is_number(cell) and math.isfinite(cell)
            else:  # An infinite value is a way to say that a limit is broken.
                is_usable = cell == cell and (is_number(cell) or name not in limited)
            if not is_usable and isinstance(cell, str):
                return (
                    f'The result "{name}" is {cell!r:.80}. Return one number, not text or a list.'
                )
            if not is_usable:
                return f'The result "{name}" is {cell!r:.80}, which is not a finite number.'
        return None

    def unknown_result(self, name: str, results: Iterable[str]) -> UnknownResult:
        role = "An objective" if name in self.objectives else "A constraint"
        unknown = unknown_name("result or variable", name, [*results, *self.variables])
        return UnknownResult(
            f"{role} has a name that the function does not return. {unknown} If only a design that "
            "fails lacks it, raise an error for that design."
        )

    def call(self, design: Cells, folder: Path | None) -> Evaluation:
        """Call the function in this process."""
        given = {name: self.variables[name].argument(cell) for name, cell in design.items()}
        start = time.perf_counter()
        results: Cells = {}
        try:
            returned = self.function(given, **({"folder": folder} if folder else {}))
            if hasattr(returned, "items"):
                results = {str(n): as_cell(v) for n, v in returned.items() if n not in design}
                error = self.fault_in(results)
                results = {n: cell if cell == cell else None for n, cell in results.items()}
            else:
                error = f"The function returned {returned!r:.80}. Return a dict of results by name."
        except (Exception, SystemExit) as raised:
            error = _in_words(raised)
        return Evaluation(design, results, error, time.perf_counter() - start)

    @cached_property
    def takes_folder(self) -> bool:
        with suppress(ValueError):  # Some compiled functions have no signature to read.
            return "folder" in signature(self.function).parameters
        return False


def with_folder(call: Callable[[Path | None], Evaluation], takes_folder: bool) -> Evaluation:
    """Give a call a fresh folder if it takes one. That is kept only if the design fails."""
    if not takes_folder:
        return call(None)
    folder, is_kept = Path(mkdtemp(prefix=FOLDER_PREFIX)), False
    try:
        evaluation = call(folder)
        if is_kept := evaluation.error is not None:
            place = f"Its folder is {folder}, on {socket.gethostname()}."
            return evaluation._replace(error=f"{evaluation.error}\n{place}")
        return evaluation
    finally:
        if not is_kept:
            shutil.rmtree(folder, ignore_errors=True)


def _in_words(error: BaseException) -> str:
    """The end of what a failed program said, the error, and the line of the user's function."""
    streams = (getattr(error, name, None) for name in ("stderr", "stdout"))
    said = [os.fsdecode(one).strip() for one in streams if isinstance(one, str | bytes)]
    lines = [text[-_LONGEST_ERROR:] for text in said if text][:1]
    lines.append(f"{type(error).__name__}: {error}"[:_LONGEST_ERROR])
    for frame in traceback.extract_tb(error.__traceback__)[1:2]:
        lines.append(f"At line {frame.lineno} of {Path(frame.filename).name}.")
    return "\n".join(lines).encode(errors="replace").decode()


def timed_out(seconds: float) -> str:
    return f"It was stopped after its timeout of {seconds:g} s."
