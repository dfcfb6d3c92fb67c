"""What a study would compute, and how long that would take."""

from kpi.report.terminal import as_text
from kpi.store.folder import Folder
from kpi.store.reading import Store
from kpi.store.units import EvolutionUnit
from kpi.study.planning.plan import Plan
from kpi.study.running.inputs import seeds_left
from kpi.study.running.progress import duration, is_predictable, seconds_a_seed
from kpi.wording import counted

_SECONDS_TO_START = 10


def dry_run(plan: Plan, folder: Folder, cores: int) -> str:
    to_do = seeds_left(plan, folder)
    runs = Store(folder, plan.manifest).read("runs").group_by(["instance", "survival"])
    means = runs.aggregate([("seconds", "mean")]).to_pylist()
    measured = {(row["instance"], row["survival"]): row["seconds_mean"] for row in means}
    rows, seconds, untimed = [], 0.0, False
    for unit in plan.units:
        left, pair = len(to_do[unit.key]), (unit.instance, unit.name)
        known = isinstance(unit, EvolutionUnit) and measured.get(pair) is not None
        seconds += left * (measured[pair] if known else seconds_a_seed(unit, plan))
        untimed |= left > 0 and not known and not is_predictable(unit)
        rows.append({"unit": unit.describe(), "done": unit.seeds - left, "to do": left})
    total, left = sum(unit.seeds for unit in plan.units), sum(map(len, to_do.values()))
    text = f"{as_text(rows)}\n\n{total - left:,} results done, {left:,} to do."
    if left:
        estimate = duration(_SECONDS_TO_START + seconds / cores)
        text += f" Time estimate: about {estimate} on {counted(cores, 'worker')}"
        text += ", plus the time that your own code takes." if untimed else "."
    return text
