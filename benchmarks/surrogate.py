"""How near `surrogate` comes to the knee in 300 evaluations, beside `prominent` and Optuna's TPE.

Regret is the least mean of the objectives among the feasible designs evaluated, less that of a
long run's front, on that front's scale. Every optimiser has its default settings.
"""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import optuna
from pymoo.problems import get_problem
from scipy.stats import mannwhitneyu

import kpi
from benchmarks.measure import Row, duration, show
from kpi.arrays import Floats

SEEDS, EVALUATIONS = range(1, 12), 300
SMOOTH = ("welded_beam", "truss2d", "carside")
RUGGED = ("kursawe", "zdt4", "dtlz1")
# The settings were not chosen on these.
HELD_OUT = ("bnh", "zdt2", "dtlz7", "wfg4")


def named(source: Any) -> kpi.Problem:
    objectives = [f"f{i}" for i in range(source.n_obj)]
    constraints = [f"g{i}" for i in range(source.n_ieq_constr)]

    def simulate(design: dict[str, float]) -> dict[str, float]:
        values = source.evaluate(np.array(list(design.values())), return_values_of=["F", "G"])
        return dict(zip(objectives + constraints, np.concatenate(values), strict=True))

    bounds = {f"x{i}": pair for i, pair in enumerate(zip(source.xl, source.xu, strict=True))}
    conditions = [f"{name}<=0" for name in constraints]
    return kpi.Problem(simulate, variables=bounds, minimize=objectives, constraints=conditions)


def by_kpi(source: Any, algorithm: str, seed: int) -> Floats:
    final = kpi.evolve(named(source), algorithm=algorithm, seed=seed, evaluations=EVALUATIONS)
    return final.f[: 0 if final.violation else None]


def by_tpe(source: Any, seed: int) -> Floats:
    feasible = []

    def objective(trial: optuna.Trial) -> list[float]:
        bounds = enumerate(zip(source.xl, source.xu, strict=True))
        x = np.array([trial.suggest_float(f"x{i}", low, high) for i, (low, high) in bounds])
        f, g = source.evaluate(x, return_values_of=["F", "G"])
        for position, value in enumerate(g):
            trial.set_constraint(f"g{position}", float(value))
        if (g <= 0).all():
            feasible.append(f)
        return list(f)

    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(directions=["minimize"] * source.n_obj, sampler=sampler)
    study.optimize(objective, n_trials=EVALUATIONS)
    return np.reshape(feasible, (-1, source.n_obj))


def regrets(name: str, with_tpe: bool) -> dict[str, list[float]]:
    source = get_problem(name, n_var=8, n_obj=3) if name == "wfg4" else get_problem(name)
    front = kpi.evolve(source, algorithm="crowding", seed=0, population=200, generations=1000).f

    def loss(f: Floats) -> float:
        z = (f - front.min(axis=0)) / np.ptp(front, axis=0)
        return float(z.mean(axis=1).min(initial=np.inf))

    runs = {one: [by_kpi(source, one, s) for s in SEEDS] for one in ("surrogate", "prominent")}
    if with_tpe:
        runs["TPE"] = [by_tpe(source, seed) for seed in SEEDS]
    return {one: [loss(f) - loss(front) for f in found] for one, found in runs.items()}


def slowest_batch(name: str, **sizes: int) -> float:
    """The longest pause between two evaluations of a run of 2,000."""
    problem, moments = named(get_problem(name, **sizes)), []
    simulate = problem.function
    problem.function = lambda design: (moments.append(time.perf_counter()), simulate(design))[1]
    kpi.evolve(problem, seed=1, evaluations=2_000)
    return float(np.diff(moments).max())


def rows() -> Iterator[Row]:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    for name in (*SMOOTH, *RUGGED, *HELD_OUT):
        found = regrets(name, with_tpe=name in SMOOTH)
        medians = {one: float(np.median(values)) for one, values in found.items()}
        figure = ", ".join(f"{one} {median:.2g}" for one, median in medians.items())
        work = f"median regret of `surrogate` on {name}"
        if name in SMOOTH:
            is_met = medians["surrogate"] <= medians["TPE"] / 2
            yield Row(work, "Optuna's TPE", figure, "at most half", is_met)
        else:
            p = mannwhitneyu(found["surrogate"], found["prominent"]).pvalue
            is_met = p >= 0.05 or medians["surrogate"] < medians["prominent"]
            yield Row(work, "`prominent`", f"{figure}; p = {p:.2g}", "not worse", bool(is_met))
    for variables, objectives in ((7, 3), (30, 8)):
        pause = slowest_batch("dtlz2", n_var=variables, n_obj=objectives)
        work = f"the slowest batch in 2,000 evaluations, {variables} variables, m = {objectives}"
        yield Row(work, "", duration(pause), "under 1 s", pause < 1)


if __name__ == "__main__":
    show(rows())
