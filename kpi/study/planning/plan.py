"""From a spec to its units of work. Whatever can be refused is refused here, before any server."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from importlib import metadata
from itertools import chain
from pathlib import Path
from typing import Any

from moocore import is_nondominated

from kpi.analysis.indicators import (
    DISTANCE_INDICATORS,
    MOST_HV_OBJECTIVES,
    POOLING_METHOD,
    get_indicator,
    indicators_for,
)
from kpi.arrays import Floats
from kpi.errors import InputError, unknown_name
from kpi.evolution.algorithm import Algorithm, Budget, run_settings
from kpi.evolution.algorithms.catalogue import get_algorithm
from kpi.evolution.population import Population
from kpi.methods.catalogue import METHODS, applies, get_method
from kpi.methods.emu import MOST_ROWS as MOST_EMU_ROWS
from kpi.options import MOST_VALUES_GATHERED
from kpi.plugins import is_plugin, setting_up
from kpi.problems import instance_names
from kpi.problems.fronts import is_unfiltered_sample
from kpi.problems.instance import STANDARD
from kpi.problems.problem import NumericProblem, as_problem
from kpi.problems.pymoo_problems import PYMOO
from kpi.store.manifest import Manifest
from kpi.store.units import (
    Entry,
    EvolutionUnit,
    FrontSource,
    FrontUnit,
    IdentificationUnit,
    SomeUnit,
    Unit,
)
from kpi.study.jobs import options_for
from kpi.study.planning.defaults import with_defaults
from kpi.study.planning.entries import IMPORTED, expand, read_families
from kpi.study.planning.front_files import digest, read_given
from kpi.study.planning.imported_runs import RunFolder, runs_digest
from kpi.study.planning.input_files import declared_digests
from kpi.study.planning.limits import check_history, check_size
from kpi.study.planning.plugin_code import (
    LocalModules,
    UserCode,
    as_imported,
    digest_of,
    forget_outdated,
    is_user_plugin,
    modules_beside,
    read_code,
)
from kpi.study.planning.spec import Evolution, Identification, Spec

# Raise one when all results of that kind change, so that stores compute them afresh. Methods,
# survivals and algorithms each have a `version` of their own.
RESULT_VERSIONS = {"front": 1, "identification": 1, "evolution": 1}
# Added to that for large fronts alone. Raise it when their generator changes.
_LARGE_FRONT_REVISIONS = 1


@dataclass
class Plan:
    spec: Spec
    # Under "instances", "methods" and "algorithms".
    entries: dict[str, list[Entry]] = field(default_factory=dict)
    # By the instance's label, as the given fronts and knees are.
    problems: dict[str, NumericProblem] = field(default_factory=dict)
    units: list[Unit] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # By each plug-in's name.
    code_digests: dict[str, str] = field(default_factory=dict)
    # By the same names, the modules that are not installed. The workers are sent these.
    modules: dict[str, LocalModules] = field(default_factory=dict)
    # By its path from the spec, the digest of each file that its `inputs` name.
    inputs: dict[str, str] = field(default_factory=dict)
    given_fronts: dict[str, Floats] = field(default_factory=dict)
    given_knees: dict[str, Floats] = field(default_factory=dict)
    given_regions: dict[str, Floats] = field(default_factory=dict)
    # The digest of those given knees against which the runs are measured too.
    runs_knees: dict[str, str] = field(default_factory=dict)
    # By the unit's key, and then by seed.
    imported: dict[str, dict[int, Population]] = field(default_factory=dict)

    @property
    def manifest(self) -> Manifest:
        files = (file for modules in self.modules.values() for file in modules.files.items())
        sources = {name: digest_of({name: text}) for name, text in files} | self.inputs
        spec = self.spec.to_dict()
        return Manifest(spec, self.units, self.notes, entries=self.entries, sources=sources)

    @property
    def user_indicators(self) -> list[str]:
        return list(filter(is_user_plugin, _asked_indicators(self.spec)))

    def units_of(self, kind: type[SomeUnit]) -> list[SomeUnit]:
        return [unit for unit in self.units if isinstance(unit, kind)]

    def user_code(self, of: Unit | str) -> UserCode | None:
        """Return the user's code that a unit or an indicator runs, if it runs any."""
        plugins = user_plugins(of) if isinstance(of, Unit) else [(of, {})]
        if not plugins:
            return None
        names = tuple(name for name, _ in plugins)
        modules = tuple(self.modules[name] for name in names if name in self.modules)
        return UserCode(names, json.dumps(plugins), modules, self.spec.folder)

    def needs_gpu(self, unit: EvolutionUnit) -> bool:
        simulator = self.problems[unit.instance].simulator
        return bool(unit.roles and simulator and simulator.gpus)

    def imported_runs(self, unit: Unit, seeds: Sequence[int]) -> dict[int, Population] | None:
        """Return these seeds' runs, if the unit's were made elsewhere."""
        runs = self.imported.get(unit.key)
        return runs and {seed: runs[seed] for seed in seeds}


def make_plan(spec: Spec) -> Plan:
    with modules_beside(spec.folder):
        return _Planner(spec).plan()


def is_large_front(unit: FrontUnit | IdentificationUnit) -> bool:
    """Whether the unit's front is too large for one worker, and is generated in shards."""
    return is_unfiltered_sample(unit.source.points) and not is_plugin(unit.problem)


def user_plugins(unit: Unit) -> list[tuple[str, Mapping[str, Any]]]:
    """Return the name and the parameters of each of a user's plug-ins that the unit runs."""
    named = [(unit.problem, unit.problem_parameters)]
    if isinstance(unit, IdentificationUnit | EvolutionUnit):
        named.append((unit.computed_by, unit.parameters))
    return [(name, parameters) for name, parameters in named if is_user_plugin(name)]


def _entries(spec: Spec) -> dict[str, list[Entry]]:
    search, stage = spec.identification, spec.evolution
    families = [
        read_families(spec.instances, ["problem"], _matching_instances),
        read_families(search.methods if search else [], ["method"]),
        read_families((stage and stage.algorithms) or [], ["algorithm", IMPORTED]),
        read_families((stage and stage.survivals) or [], ["algorithm"]),
    ]
    sizes = [sum(family.size for family in kind) for kind in families]
    check_size(spec, sizes[0], sizes[1], sizes[2] + sizes[3])
    instances, methods, algorithms, survivals = map(expand, families)
    names = [family.name for family in chain(*families)] + _asked_indicators(spec)
    plugins = list(filter(is_user_plugin, dict.fromkeys(names)))
    for name in plugins:
        forget_outdated(name)
    for name in plugins:
        # Imported one by one, so that none moves the working folder of the next.
        with as_imported(name):
            pass
    for method in methods:
        if not is_plugin(method.name) and method.name not in METHODS:
            raise unknown_name("method", method.name, METHODS)
        get_method(method.name)
    entries = {"instances": instances, "methods": methods, "algorithms": algorithms + survivals}
    return {kind: with_defaults(kind, listed) for kind, listed in entries.items()}


def _asked_indicators(spec: Spec) -> list[str]:
    return (spec.evolution and spec.evolution.indicators) or []


def _matching_instances(pattern: str) -> list[str]:
    known = instance_names(pattern)
    found = [pattern] if is_plugin(pattern) else [n for n in known if fnmatchcase(n, pattern)]
    if found:
        return found
    if pattern in {name.partition("-")[0] for name in known}:
        raise InputError(f'"{pattern}" is a group. Write "{pattern}-*" for all its instances.')
    if any(fnmatchcase(name, wider := f"*-{pattern.upper()}-*") for name in known):
        standard = f', or "{STANDARD}{wider[1:]}" for its authors\' own' * ("PMOP" in wider)
        raise InputError(
            f'"{pattern}" is a problem. Write "{wider}" for all its instances in the KPITU paper'
            f"{standard}."
        )
    raise InputError(
        f"{unknown_name('instance', pattern, known)} `kpi list` shows all. A problem of pymoo's "
        'is named like "pymoo:zdt1", and your own "module:name".'
    )


@contextmanager
def _naming(entry: Entry, instance: Entry) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{entry.label} on {instance.label}: {error}") from error


class _Planner:
    def __init__(self, spec: Spec) -> None:
        self._spec, self._plan = spec, Plan(spec, _entries(spec))
        self._run_folders: dict[str, RunFolder] = {}
        self._keys: set[str] = set()
        # For each note, the names that stand for its {}.
        self._noted: dict[str, list[str]] = defaultdict(list)

    def plan(self) -> Plan:
        plan, stage = self._plan, self._spec.evolution
        instances = plan.entries["instances"]
        plan.inputs = declared_digests(self._spec.folder, self._spec.inputs or [])
        for entry in plan.entries["algorithms"]:
            if stage and entry.name == IMPORTED and IMPORTED in entry.parameters:
                for name in entry.parameters.keys() - {IMPORTED}:
                    raise unknown_name("key of imported runs", name, [IMPORTED, "label"])
                path = self._path(entry.parameters[IMPORTED])
                self._run_folders[entry.label] = RunFolder(path, stage)
            else:
                self._algorithm(entry)
        indicators = _asked_indicators(self._spec)
        for name in indicators:
            get_indicator(name)
        for instance in instances:
            with setting_up(instance.name), as_imported(instance.name):
                plan.problems[instance.label] = as_problem(instance.name, instance.parameters)
        if stage:
            self._add_given_targets(stage)
        names = [entry.name for entry in chain(*plan.entries.values())]
        for name in filter(is_plugin, dict.fromkeys(names + indicators)):
            self._add_code(name)
        for instance in instances:
            with as_imported(instance.name):
                self._add_instance(instance)
        for note, named in self._noted.items():
            plan.notes.append(note.replace("{}", ", ".join(dict.fromkeys(named)), 1))
        for label, folder in self._run_folders.items():
            plan.notes += folder.notes(label)
        if not plan.units:
            raise InputError(f"The spec leaves nothing to do. {' '.join(plan.notes)}")
        return plan

    def _algorithm(self, entry: Entry) -> Algorithm:
        with setting_up(entry.name), as_imported(entry.name):
            return get_algorithm(entry.name, entry.parameters)

    def _path(self, given: str) -> Path:
        try:
            path = self._spec.folder / Path(given).expanduser()
            path.exists()
        except (OSError, RuntimeError) as error:
            cause = getattr(error, "strerror", "no such home folder")
            raise InputError(f'"{given:.200}" cannot be read ({cause}). Correct it.') from None
        return path

    def _add_code(self, name: str) -> None:
        found = (metadata.version("pymoo"), None) if name.startswith(PYMOO) else read_code(name)
        self._plan.code_digests[name], modules = found
        if modules is not None:
            self._plan.modules[name] = modules
        if is_user_plugin(name) and self._plan.inputs:
            inputs = json.dumps([found[0], self._plan.inputs], sort_keys=True).encode()
            self._plan.code_digests[name] = digest_of({"inputs": inputs})

    def _given(self, folder: str, instance: Entry) -> Floats | None:
        # A built-in instance with other parameters has another surface than the file of its name.
        is_varied = instance.parameters and not is_plugin(instance.name)
        stems = [instance.label] if is_varied else [instance.label, instance.name]
        return read_given(self._path(folder), stems, self._plan.problems[instance.label].objectives)

    def _add_given_targets(self, stage: Evolution) -> None:
        """Read the knees and the knee regions that [evolution] gives as files."""
        plan = self._plan
        for label, knees in self._given_for_runs("knees", stage.knees).items():
            plan.problems[label] = replace(plan.problems[label], knees=knees)
            plan.given_knees[label], plan.runs_knees[label] = knees, digest(knees)
        plan.given_regions = self._given_for_runs("regions", stage.regions)
        asked = map(get_indicator, stage.indicators or [])
        if stage.regions and not any("regions" in indicator.extras for indicator in asked):
            raise InputError(
                'No indicator of the spec uses "regions". Add indicators = ["kd", "kigd", "kgd"].'
            )

    def _given_for_runs(self, key: str, folder: str | None) -> dict[str, Floats]:
        if folder is None:
            return {}
        instances, found = self._plan.entries["instances"], {}
        for instance in instances:
            if (rows := self._given(folder, instance)) is not None:
                found[instance.label] = rows
            else:
                note = f"The {key} folder has no file for {{}}, so the usual {key} are used there."
                self._noted[note].append(instance.label)
        if not found:
            raise InputError(
                f'{self._path(folder)} has no file for any instance. Correct "{key}", or name each '
                f"file after its instance, as in {instances[0].label}.csv."
            )
        self._plan.notes.append(f'The runs are judged by the {key} in the folder "{folder}".')
        return found

    def _add_instance(self, instance: Entry) -> None:
        search, stage = self._spec.identification, self._spec.evolution
        source = search and self._front_source(instance, search)
        units: list[Unit] = []
        if search and source:
            units += self._identification_units(instance, search, source)
        if stage:
            units += self._evolution_units(instance, stage)
        if units:
            source = source or FrontSource(knees=self._plan.runs_knees.get(instance.label, "exact"))
            front = FrontUnit(instance=instance.label, problem=instance.name, source=source)
            self._plan.units += [self._completed(front, instance), *units]

    def _front_source(self, instance: Entry, stage: Identification) -> FrontSource | None:
        """Return where the front and its true knees come from, or None if either is lacking."""
        name, problem = instance.label, self._plan.problems[instance.label]
        rows, knees = (
            self._given(folder, instance) if folder else None
            for folder in (stage.fronts, stage.knees)
        )
        lacks_knees = knees is None if stage.knees else problem.knees is None
        lacks_front = rows is None if stage.fronts else problem.front is None
        if problem.source and problem.front and not (stage.fronts or lacks_knees):
            lacks_front = len(problem.front()) == 0
        if lacks_front or lacks_knees:
            lack, folder = ("front", stage.fronts) if lacks_front else ("true knees", stage.knees)
            reason = f"no file in the {'fronts' if lacks_front else 'knees'} folder"
            reason = reason if folder else f"no {lack}"
            self._noted[f"Identification skips {{}}: {reason}."].append(name)
            return None
        on_grid = stage.protocol if stage.fronts else not stage.points and problem.objectives <= 3
        source = FrontSource(
            stage.points, None, "grid" if on_grid and problem.instance else "exact"
        )
        if rows is not None:
            self._plan.given_fronts[name], source = rows, replace(source, front=digest(rows))
        if knees is not None:
            self._plan.given_knees[name], source = knees, replace(source, knees=digest(knees))
        return source

    def _identification_units(
        self, instance: Entry, stage: Identification, source: FrontSource
    ) -> Iterator[IdentificationUnit]:
        objectives = self._plan.problems[instance.label].objectives
        too_large = (stage.points or 0) * objectives > MOST_VALUES_GATHERED
        for entry in self._plan.entries["methods"]:
            method, left_out = get_method(entry.name), f"The method {entry.label} is left out"
            if not applies(entry.name, objectives):
                note = f"{left_out} where it does not apply: {{}} objectives."
                self._noted[note].append(str(objectives))
            elif too_large and method.needs_all_rows:
                note = f"{left_out} on {{}}: it needs all rows in one place."
                self._noted[note].append(instance.label)
            else:
                if entry.name == "emu":
                    self._check_emu_rows(instance.label, stage)
                unit = IdentificationUnit(
                    instance=instance.label,
                    problem=instance.name,
                    name=entry.label,
                    method=entry.name,
                    parameters=entry.parameters,
                    version=method.version,
                    source=source,
                    protocol=stage.protocol,
                    keep_dominated=bool(stage.keep_dominated),
                    scaled=is_plugin(instance.name),
                )
                with _naming(entry, instance):
                    options_for(unit, objectives)
                yield self._completed(unit, instance)

    def _check_emu_rows(self, name: str, stage: Identification) -> None:
        rows = stage.points or 0
        if (given := self._plan.given_fronts.get(name)) is not None:
            whole = stage.protocol or stage.keep_dominated
            rows = len(given) if whole else int(is_nondominated(given).sum())
        if rows > MOST_EMU_ROWS:
            raise InputError(
                f'The method "emu" takes up to {MOST_EMU_ROWS:,} rows, and the front of {name} has '
                f"{rows:,}. Give it fewer, or leave emu out."
            )

    def _evolution_units(self, instance: Entry, stage: Evolution) -> Iterator[EvolutionUnit]:
        problem = self._plan.problems[instance.label]
        self._check_indicators(instance.label, stage)
        if problem.simulator and stage.timeout:
            note = (
                '"timeout" does not apply to {}. Give that `kpi.Problem` its own, for each design.'
            )
            self._noted[note].append(instance.label)
        budget = Budget(stage.population, stage.generations, stage.evaluations)
        for entry in self._plan.entries["algorithms"]:
            runs, version = None, 1
            if entry.label in self._run_folders:
                runs = self._run_folders[entry.label].read(instance, problem)
                settings = {"algorithm": IMPORTED, "runs": runs_digest(runs.values())}
            else:
                algorithm = self._algorithm(entry)
                with _naming(entry, instance):
                    settings = dict(run_settings(algorithm, problem, budget, entry.parameters))
                    check_history(stage.history or 0, settings, problem.objectives)
                version = algorithm.version
            unit = EvolutionUnit(
                instance=instance.label,
                problem=instance.name,
                name=entry.label,
                algorithm=entry.name,
                algorithm_settings=settings,
                version=version,
                seeds=stage.seeds,
                history=stage.history or 0,
            )
            unit = self._completed(unit, instance)
            if runs:
                self._plan.imported[unit.key] = runs
            yield unit

    def _check_indicators(self, instance: str, stage: Evolution) -> None:
        problem, point = self._plan.problems[instance], stage.reference_point
        names = indicators_for(stage.indicators, problem.knees is not None, problem.objectives)
        if "hv" in names and problem.objectives > MOST_HV_OBJECTIVES:
            raise InputError(
                f'The indicator "hv" takes up to {MOST_HV_OBJECTIVES} objectives, and {instance} '
                f'has {problem.objectives}. Use "igd_plus".'
            )
        if "hv" in names and isinstance(point, list) and len(point) != problem.objectives:
            raise InputError(
                f'"reference_point" has {len(point)} values, and {instance} has '
                f"{problem.objectives} objectives. Give a value for each, or one number."
            )
        if problem.knees is None and stage.indicators is None:
            note = f"No true knees are known on {{}}, so the runs there are judged by {names[0]}."
            # One run of a `kpi.Problem` ends with its pick, and is compared with nothing.
            if not problem.simulator or stage.seeds * len(self._plan.entries["algorithms"]) > 1:
                self._noted[note].append(instance)
        elif problem.knees is None and self._pools_knees(instance, names):
            note = (
                f"On {{}}, distances are measured to the knees that {POOLING_METHOD} finds in all "
                "runs pooled. That may favour an algorithm that seeks those knees."
            )
            self._noted[note].append(instance)

    def _pools_knees(self, instance: str, indicators: Sequence[str]) -> bool:
        distances = (get_indicator(name) for name in indicators if name in DISTANCE_INDICATORS)
        has_regions = instance in self._plan.given_regions
        return any(not (has_regions and "regions" in one.extras) for one in distances)

    def _completed(self, unit: SomeUnit, instance: Entry) -> SomeUnit:
        """Return the unit with the fields that all kinds have, and with a key of its own."""
        version = unit.version + RESULT_VERSIONS[unit.kind] - 1
        if isinstance(unit, FrontUnit | IdentificationUnit) and is_large_front(unit):
            version += _LARGE_FRONT_REVISIONS
        plugins = filter(is_plugin, (unit.problem, unit.computed_by))
        unit = replace(
            unit,
            version=version,
            code=tuple(self._plan.code_digests[name] for name in plugins),
            problem_parameters=instance.parameters,
            objectives=self._plan.problems[instance.label].objectives,
        )
        # Two labels may stand for the same runs, and each needs rows of its own.
        while unit.key in self._keys:
            unit = replace(unit, copy=unit.copy + 1)
        self._keys.add(unit.key)
        return unit
