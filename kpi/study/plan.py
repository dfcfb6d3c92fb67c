"""From a spec to its units of work. Whatever can be refused is refused here, before any server."""

import sys
from collections import defaultdict
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from moocore import is_nondominated

from kpi.arrays import Floats
from kpi.errors import InputError, unknown_name
from kpi.evolution.defaults import default_generations, default_population
from kpi.evolution.nsga2 import MOST_POPULATION
from kpi.evolution.problem import Problem, as_problem
from kpi.evolution.survivals import get_survival
from kpi.methods.catalogue import METHODS, applies, get_method
from kpi.methods.emu import MOST_ROWS as MOST_EMU_ROWS
from kpi.plugins import is_plugin
from kpi.problems import instance_names
from kpi.problems.fronts import MOST_FILTERED_POINTS, check_points, is_unfiltered_sample
from kpi.search.knees import MOST_VALUES_GATHERED
from kpi.store.manifest import Manifest
from kpi.store.units import Kind, Unit
from kpi.study.front_files import digest, read_given
from kpi.study.plugin_code import Code, look_beside, read_code
from kpi.study.spec import Evolution, Identification, Spec

# Raise one when all results of that kind change, so that stores compute them afresh. Methods and
# survivals each have a `version` of their own.
RESULT_VERSIONS = {"front": 1, "identification": 1, "evolution": 1}
MOST_RUNS, MOST_GENERATIONS = 1_000_000, 1_000_000_000


@dataclass
class Plan:
    spec: Spec
    problems: dict[str, Problem] = field(default_factory=dict)
    units: list[Unit] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # What only this machine may have, and the workers are sent.
    code: list[Code] = field(default_factory=list)
    given_fronts: dict[str, Floats] = field(default_factory=dict)
    given_knees: dict[str, Floats] = field(default_factory=dict)

    @property
    def manifest(self) -> Manifest:
        return Manifest(self.spec.to_dict(), self.units, self.notes)


def make_plan(spec: Spec) -> Plan:
    search_path = list(sys.path)
    try:
        look_beside(spec.folder)
        return _plan(spec)
    finally:
        sys.path[:] = search_path


def _plan(spec: Spec) -> Plan:
    names = _instances(spec.instances)
    methods = spec.identification.methods if spec.identification else []
    survivals = spec.evolution.survivals if spec.evolution else []
    for method in methods:
        if not is_plugin(method) and method not in METHODS:
            raise unknown_name("method", method, METHODS)
    _check_size(spec, len(names))
    planner = _Planner(Plan(spec, {name: as_problem(name) for name in names}))
    for name in filter(is_plugin, [*names, *methods, *survivals]):
        planner.add_code(name)
    for name in names:
        planner.add_instance(name)
    return planner.finish()


def _instances(patterns: list[str]) -> list[str]:
    known = instance_names()
    names = []
    for pattern in patterns:
        found = [pattern] if is_plugin(pattern) else [n for n in known if fnmatchcase(n, pattern)]
        if not found:
            raise InputError(f"{unknown_name('instance', pattern, known)} `kpi list` shows all.")
        names += found
    return list(dict.fromkeys(names))


def _check_size(spec: Spec, instances: int) -> None:
    if stage := spec.identification:
        check_points(stage.points)
        if stage.protocol and is_unfiltered_sample(stage.points):
            raise InputError(
                f"The paper's protocol takes fronts of up to {MOST_FILTERED_POINTS:,} points. "
                'Lower "points", or leave "protocol" out.'
            )
    if spec.evolution:
        if not 2 <= (spec.evolution.population or 2) <= MOST_POPULATION:
            raise InputError(f'"population" must be from 2 to {MOST_POPULATION:,}. Correct it.')
        if (spec.evolution.generations or 1) > MOST_GENERATIONS:
            raise InputError(f'"generations" must be at most {MOST_GENERATIONS:,}. Lower it.')
        runs = instances * len(spec.evolution.survivals) * spec.evolution.seeds
        if runs > MOST_RUNS:
            raise InputError(
                f"The spec asks for {runs:,} runs, and the limit is {MOST_RUNS:,}. Lower "
                '"seeds", or divide the instances among several studies.'
            )


class _Planner:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._digests: dict[str, str] = {}
        # For each note, the names that stand for its {}.
        self._noted: dict[str, list[str]] = defaultdict(list)

    def add_code(self, name: str) -> None:
        self._digests[name], code = read_code(name)
        if code is not None and code not in self._plan.code:
            self._plan.code.append(code)

    def add_instance(self, name: str) -> None:
        plan, spec = self._plan, self._plan.spec
        front: dict[str, Any] = {"points": None, "front": None, "knees": "exact"}
        units = []
        if spec.identification and (judged := self._front_to_search(name, spec.identification)):
            front = judged
            units += self._identification_units(name, spec.identification, front)
        if spec.evolution:
            units += self._evolution_units(name, spec.evolution)
        if units:
            plan.units += [self._unit("front", name, "front", front), *units]

    def finish(self) -> Plan:
        plan = self._plan
        for note, names in self._noted.items():
            plan.notes.append(note.replace("{}", ", ".join(dict.fromkeys(names)), 1))
        if not plan.units:
            raise InputError(f"The spec leaves nothing to do. {' '.join(plan.notes)}")
        return plan

    def _front_to_search(self, name: str, stage: Identification) -> dict[str, Any] | None:
        """The settings that decide the front and its true knees, or None if either is lacking."""
        problem = self._plan.problems[name]
        rows, knees = (
            read_given(self._plan.spec.folder / Path(folder).expanduser(), name, problem.objectives)
            if folder
            else None
            for folder in (stage.fronts, stage.knees)
        )
        lacks_front = rows is None if stage.fronts else problem.front is None
        lacks_knees = knees is None if stage.knees else problem.knees is None
        if lacks_front or lacks_knees:
            lack, folder = ("front", stage.fronts) if lacks_front else ("true knees", stage.knees)
            reason = f"no file in the {'fronts' if lacks_front else 'knees'} folder"
            reason = reason if folder else f"no {lack}"
            self._noted[f"Identification skips {{}}: {reason}."].append(name)
            return None
        on_grid = stage.protocol if stage.fronts else not stage.points and problem.objectives <= 3
        settings = {
            "points": stage.points,
            "front": None,
            "knees": "grid" if on_grid and problem.instance else "exact",
        }
        if rows is not None:
            self._plan.given_fronts[name], settings["front"] = rows, digest(rows)
        if knees is not None:
            self._plan.given_knees[name], settings["knees"] = knees, digest(knees)
        return settings

    def _identification_units(
        self, name: str, stage: Identification, front: dict[str, Any]
    ) -> list[Unit]:
        objectives = self._plan.problems[name].objectives
        units = []
        for method in dict.fromkeys(stage.methods):
            too_large = (stage.points or 0) * objectives > MOST_VALUES_GATHERED
            if not applies(method, objectives):
                note = f"The method {method} is left out where it does not apply: {{}} objectives."
                self._noted[note].append(str(objectives))
            elif too_large and get_method(method).needs_all_rows:
                note = f"The method {method} is left out on {{}}: it needs all rows in one place."
                self._noted[note].append(name)
            else:
                if method == "emu":
                    self._check_emu_rows(name, stage)
                settings = {**front, "protocol": stage.protocol}
                units.append(self._unit("identification", name, method, settings))
        return units

    def _check_emu_rows(self, name: str, stage: Identification) -> None:
        rows = stage.points or 0
        if (given := self._plan.given_fronts.get(name)) is not None:
            rows = len(given) if stage.protocol else int(is_nondominated(given).sum())
        if rows > MOST_EMU_ROWS:
            raise InputError(
                f'The method "emu" takes up to {MOST_EMU_ROWS:,} rows, and the front of {name} has '
                f"{rows:,}. Give it fewer, or leave emu out."
            )

    def _evolution_units(self, name: str, stage: Evolution) -> list[Unit]:
        problem = self._plan.problems[name]
        if problem.knees is None:
            note = "Runs on {} are judged by the knees of all runs pooled: no true knees are known."
            self._noted[note].append(name)
        settings = {
            "generations": stage.generations or default_generations(problem),
            "population": stage.population or default_population(problem.objectives),
        }
        survivals = dict.fromkeys(stage.survivals)
        return [self._unit("evolution", name, s, settings, stage.seeds) for s in survivals]

    def _unit(
        self, kind: Kind, instance: str, name: str, settings: dict[str, Any], seeds: int = 1
    ) -> Unit:
        version = RESULT_VERSIONS[kind]
        if kind != "front":
            version += (get_survival if kind == "evolution" else get_method)(name).version - 1
        settings = {"version": version, **settings}
        if code := [self._digests[part] for part in (instance, name) if is_plugin(part)]:
            settings["code"] = code
        return Unit(kind, instance, name, settings, seeds)
