"""Runs made elsewhere: PATH/INSTANCE/SEED.EXT, or PlatEMO's ALGORITHM_PROBLEM_M2_D30_RUN.mat."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from kpi.arrays import Floats
from kpi.errors import InputError
from kpi.evolution.algorithm import snapshot_marks
from kpi.evolution.population import Population, best_rows
from kpi.problems import Instance
from kpi.problems.problem import NumericProblem
from kpi.store.units import Entry
from kpi.study.planning.front_files import digest, read_minimised
from kpi.study.planning.spec import Evolution
from kpi.study.planning.surface_check import check_surface
from kpi.tables import read_variables
from kpi.tables.readers.matlab import Snapshot, is_run, read_run

_PLATEMO_NAME = re.compile(r"(.+_.+)_M([0-9]+)_D([0-9]+)_([0-9]+)\.mat")
_SEED_NAME = re.compile(r"([0-9]+)\.[A-Za-z].*")
_CUT_SHORT = "On {instances}, runs of {label} end at the last population saved within budget."
_OVER_BUDGET = (
    "On {instances}, the comparison with {label} is not fair: its runs spent more than the budget, "
    'and saved no population within it. Raise "evaluations".'
)
_UNCOUNTED = (
    "The files of {label} do not say how many evaluations its runs spent. Check that they had the "
    "same budget."
)
_BEYOND_THE_FRONT = (
    "On {instances}, runs of {label} beat the true knees in every objective. Check that its files "
    "hold this problem's objectives, unscaled and minimised, and have no header of numbers."
)
_OTHER_DISTANCE = (
    "On {instances}, the comparison with {label} is not fair: its runs solved the PMOP authors' "
    "MATLAB code, which has the same surface there, and another distance function or none."
)
# The share of a knee's value that rounding in a file cannot explain.
_KNEE_MARGIN = 0.01
_MOST_KNEES_TRIED = 32


class RunFolder:
    """One algorithm's saved runs."""

    def __init__(self, path: Path, stage: Evolution) -> None:
        if not path.exists():
            raise InputError(
                f"There is no folder {path}. Correct `runs`, whose path is relative to the spec."
            )
        self._path, self._stage = path, stage
        self._inside = _listing(path) if path.is_dir() else [path]
        self._owners: dict[Path, str] = {}
        # For each note, the instances that it holds for.
        self._noted: dict[str, list[str]] = defaultdict(list)

    def read(self, instance: Entry, problem: NumericProblem) -> dict[int, Population]:
        """Return the run of each of the study's seeds."""
        files, runs = self._files(instance, problem), {}
        for seed in range(1, self._stage.seeds + 1):
            if not files[seed]:
                sizes = f"M{problem.objectives}_D{len(problem.lower)}"
                raise InputError(
                    f"{self._path} has no run {seed} of {instance.label}. Save it there as "
                    f"{_without_module(instance.label)}/{seed}.csv or, from PlatEMO, as ALGORITHM_"
                    f'{_platemo_word(instance)}_{sizes}_{seed}.mat. Or lower "seeds".'
                )
            if len(files[seed]) > 1:
                raise InputError(
                    f"{files[seed][0]} and {files[seed][1]} are both run {seed} of "
                    f"{instance.label}. Keep one algorithm in a folder, and one file for each run."
                )
            path = files[seed][0]
            if self._owners.setdefault(path, instance.label) != instance.label:
                raise InputError(
                    f"{path} fits both {self._owners[path]} and {instance.label}. Put each "
                    "instance's runs in a folder named after its label."
                )
            runs[seed] = self._run(path, instance.label, problem)
        feasible = [run.f for run in runs.values() if not run.violation]
        if (
            feasible
            and problem.knees is not None
            and _beat_knees(np.vstack(feasible), problem.knees)
        ):
            self._noted[_BEYOND_THE_FRONT].append(instance.label)
        return runs

    def notes(self, label: str) -> list[str]:
        """Return what a reader must know about the runs read so far."""
        return [
            note.format(label=label, instances=", ".join(dict.fromkeys(instances)))
            for note, instances in self._noted.items()
        ]

    def _files(self, instance: Entry, problem: NumericProblem) -> dict[int, list[Path]]:
        """Return, by seed, the files in the instance's folder, or PlatEMO's with its name."""
        names = [
            _folded(name)
            for name in (instance.label, _without_module(instance.label), instance.name)
        ]
        names.append(_folded(_without_module(instance.name)))
        named = (path for name in names for path in self._inside if _folded(path.name) == name)
        folder = next(filter(Path.is_dir, named), None)
        names.append(_folded(_platemo_word(instance)))
        files = defaultdict(list)
        for path in _listing(folder) if folder else self._inside:
            if folder and (match := _SEED_NAME.fullmatch(path.name)):
                files[int(match[1])].append(path)
            elif match := _PLATEMO_NAME.fullmatch(path.name):
                # Either name may have an underscore. PlatEMO names the folder after the algorithm.
                word = match[1].removeprefix(self._path.name + "_")
                word = word.partition("_")[2] if word == match[1] else word
                sizes = int(match[2]), int(match[3])
                if folder or (_folded(word) in names and sizes == _sizes(problem)):
                    files[int(match[4])].append(path)
        return files

    def _run(self, path: Path, label: str, problem: NumericProblem) -> Population:
        if not is_run(path):
            f = read_minimised(path)
            _check_sizes(path, (f.shape[1], len(problem.lower)), label, problem)
            if len(f) == 0:
                raise InputError(f"{path} has no feasible row. Save the run's final population.")
            # With two objectives, (0, 1) is an end of many fronts.
            if f.shape[1] > 2 and np.array_equal(f[0], np.arange(f.shape[1])):
                raise InputError(
                    f"{path} begins with 0, 1, 2, as pandas numbers columns that have no names. "
                    "Save it without that line, or name the columns f1, f2 and so on."
                )
            if problem.instance and (x := read_variables(path, len(problem.lower))) is not None:
                self._check_surface(path, label, problem.instance, x, f)
            self._noted[_UNCOUNTED].append(label)
            return best_rows(f[:, :0], f, np.zeros(len(f)))

        saved, budget = read_run(path), self._stage.evaluations
        _check_sizes(path, (saved[-1].f.shape[1], saved[-1].x.shape[1]), label, problem)
        within = saved if budget is None else _within_budget(saved, budget)
        if not within:
            self._noted[_OVER_BUDGET].append(label)
            within = saved
        elif len(within) < len(saved):
            self._noted[_CUT_SHORT].append(label)
        places = snapshot_marks(len(within), {"history": self._stage.history or 1})
        snapshots = {}
        for one in (within[place - 1] for place in places):
            if not np.isfinite(one.f).all() or np.isnan(one.violation).any() or len(one.f) == 0:
                raise InputError(f"{path} has values that are missing or infinite. Replace it.")
            final = best_rows(one.x, np.ascontiguousarray(one.f), one.violation)
            if self._stage.history:
                snapshots[one.evaluations] = final.f[: 0 if final.violation else None]
        if problem.instance:
            self._check_surface(path, label, problem.instance, one.x, one.f)
        return replace(final, evaluations=one.evaluations, snapshots=snapshots)

    def _check_surface(
        self, path: Path, label: str, instance: Instance, x: Floats, f: Floats
    ) -> None:
        if check_surface(path, label, instance, x, f):
            self._noted[_OTHER_DISTANCE].append(label)


def _within_budget(saved: list[Snapshot], budget: int) -> list[Snapshot]:
    """PlatEMO ends the generation that reaches the budget, and so overshoots by part of one."""
    within = [one for one in saved if one.evaluations < budget]
    # Some algorithms' populations shrink and grow.
    population = max(len(one.f) for one in saved)
    ending = [one for one in saved if 0 <= one.evaluations - budget < population]
    return within + ending[:1]


def runs_digest(runs: Iterable[Population]) -> str:
    """Return a digest of the runs' numbers, which does not depend on how they were saved."""
    words = [
        (run.violation, run.evaluations, *run.snapshots, *map(digest, arrays))
        for run in runs
        for arrays in [(run.x.ravel(), run.f.ravel(), *(f.ravel() for f in run.snapshots.values()))]
    ]
    return hashlib.sha256(repr(words).encode()).hexdigest()[:20]


def _beat_knees(rows: Floats, knees: Floats) -> bool:
    """Whether the rows beat most of the knees. Some of PMOP6's are dominated by its own rows."""
    tried = knees[:_MOST_KNEES_TRIED]
    tried = tried[[not (knees < knee).all(axis=1).any() for knee in tried]]
    beaten = sum((rows < knee - _KNEE_MARGIN * abs(knee)).all(axis=1).any() for knee in tried)
    return bool(2 * beaten > len(tried))


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder} cannot be read ({error.strerror}). Check its rights.") from None


def _sizes(problem: NumericProblem) -> tuple[int, int]:
    return problem.objectives, len(problem.lower)


def _check_sizes(path: Path, sizes: tuple[int, int], label: str, problem: NumericProblem) -> None:
    for noun, found, wanted in zip(
        ("objectives", "variables"), sizes, _sizes(problem), strict=True
    ):
        if found != wanted:
            raise InputError(
                f"{path} has {found} {noun}, and {label} has {wanted}. Save that instance's run, "
                "with a column for each objective."
            )


def _without_module(name: str) -> str:
    return name.rpartition(":")[2]


def _platemo_word(instance: Entry) -> str:
    """Return ZDT1 for "pymoo:zdt1", and PMOP2 for "standard-PMOP2-m3"."""
    return (
        _without_module(instance.name) if ":" in instance.name else instance.name.split("-")[1]
    ).upper()


def _folded(name: str) -> str:
    """Drop the case, and the marks that not every file system allows."""
    return re.sub(r"[^\w.]|_", "", name).casefold()
