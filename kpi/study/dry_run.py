"""What a study would compute, and how long that would take."""

from collections import Counter
from statistics import fmean

from kpi.evolution.design_evaluator import is_hopeless
from kpi.problems.simulator import Evaluation
from kpi.report.terminal import as_text
from kpi.store.folder import Folder
from kpi.store.layout import ASIDE
from kpi.store.parts import read_file
from kpi.store.reading import Store
from kpi.store.segments import list_segments
from kpi.store.units import EvolutionUnit
from kpi.study.planning.plan import Plan
from kpi.study.running.inputs import outdated_keys, seeds_left
from kpi.study.running.progress import duration, is_predictable, seconds_a_seed
from kpi.wording import counted, printable

_SECONDS_TO_START = 10


def dry_run(plan: Plan, folder: Folder, cores: int) -> str:
    to_do = seeds_left(plan, folder)
    runs = Store(folder, plan.manifest).read("runs").group_by(["instance", "survival"])
    means = runs.aggregate([("seconds", "mean")]).to_pylist()
    measured = {(row["instance"], row["survival"]): row["seconds_mean"] for row in means}
    rows, seconds, untimed = [], 0.0, False
    evaluations = _stored_evaluations(plan, folder)
    stored, unpaid = Counter[str](), Counter[str]()
    for unit in plan.units:
        left, pair = len(to_do[unit.key]), (unit.instance, unit.name)
        known = isinstance(unit, EvolutionUnit) and measured.get(pair) is not None
        work = left * (measured[pair] if known else seconds_a_seed(unit, plan))
        if isinstance(unit, EvolutionUnit) and unit.roles:
            paid, settings = evaluations[unit.key], unit.algorithm_settings
            times = [each for run in paid.values() for each in run]
            lacking = sum(max(settings["evaluations"] - len(paid[s]), 0) for s in to_do[unit.key])
            stored[unit.instance] += len(times)
            unpaid[unit.instance] += lacking
            if known := bool(times and left):
                # A run keeps no more workers busy than a batch has designs.
                work = lacking * fmean(times) * max(cores / left / settings.get("population", 1), 1)
        seconds += work
        untimed |= left > 0 and not known and not is_predictable(unit)
        rows.append({"unit": unit.describe(), "done": unit.seeds - left, "to do": left})
    total, left = sum(unit.seeds for unit in plan.units), sum(map(len, to_do.values()))
    text = f"{as_text(rows)}\n\n{total - left:,} results done, {left:,} to do."
    if left:
        estimate = duration(_SECONDS_TO_START + seconds / cores)
        text += f" Time estimate: about {estimate} on {counted(cores, 'worker')}"
        text += ", plus the time that your own code takes." if untimed else "."
    for instance, count in stored.items():
        counts = f"{counted(count, 'evaluation')} stored, {unpaid[instance]:,} to do."
        text += f"\n{printable(instance)}: {counts}"
    return text


def _stored_evaluations(plan: Plan, folder: Folder) -> dict[str, dict[int, list[float]]]:
    """By the unit's key and the seed, the seconds of each evaluation that a study would keep."""
    if not (units := [unit for unit in plan.units_of(EvolutionUnit) if unit.roles]):
        return {}
    outdated = outdated_keys(plan, folder)
    runs: dict[tuple[str, int], dict[int, Evaluation]] = {
        (unit.evaluations_key, seed): {} for unit in units for seed in unit.all_seeds
    }
    for under in ("", ASIDE):
        for segment in list_segments(folder, under):
            if (segment.key, segment.seed) in runs and segment.key not in outdated:
                rows = read_file(folder, under + segment.path, ["number", "error", "seconds"])
                for row in rows.to_pylist():
                    number = row.pop("number")
                    runs[segment.key, segment.seed][number] = Evaluation({}, {}, **row)

    def kept(unit: EvolutionUnit, seed: int) -> list[float]:
        run = runs[unit.evaluations_key, seed]
        if is_hopeless(run, unit.algorithm_settings["evaluations"]):
            return []
        return [one.seconds for one in run.values() if one.seconds is not None]

    return {unit.key: {seed: kept(unit, seed) for seed in unit.all_seeds} for unit in units}
