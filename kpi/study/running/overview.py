"""What a person watching a study can act on: its slow and failing units, and its workers."""

from kpi.study.running.failures import in_words
from kpi.study.running.progress import duration
from kpi.study.running.stages import Study

Rows = list[dict[str, str]]

_MOST_SLOW_UNITS = 10
_MOST_ROWS = 100


def slowest_units(study: Study) -> Rows:
    """Rank by a run's measured time, or by that of a job under way if it is longer."""
    seconds = {key: work.measured or 0.0 for key, work in study.progress.units.items()}
    for job in study.running:
        seconds[job.unit.key] = max(seconds[job.unit.key], job.spent + job.seconds)
    slowest = sorted(filter(seconds.get, seconds), key=seconds.__getitem__, reverse=True)
    return [
        {
            "unit": work.unit.describe(),
            "each takes": duration(seconds[key]) if seconds[key] >= 10 else f"{seconds[key]:.2g} s",
            "left": f"{work.left:,} of {len(work.seeds):,}",
        }
        for key in slowest[:_MOST_SLOW_UNITS]
        for work in [study.progress.units[key]]
    ]


def failing_units(study: Study) -> Rows:
    failures = list(study.failures().items())[:_MOST_ROWS]
    return [{"unit": unit, "error": in_words(error)} for unit, error in failures]


def workers_at_work(study: Study) -> Rows:
    jobs = {job.worker: job for job in study.workers.running}
    return [
        {
            "worker": str(worker["name"]),
            "host": worker["host"],
            "GPU": study.gpus.get(address) or "none",
            "CPU": f"{worker['metrics'].get('cpu', 0):.0f}%",
            "memory": f"{worker['metrics'].get('memory', 0) / 1e6:,.0f} MB",
            "doing": job.name if (job := jobs.get(address)) else _state(worker),
        }
        for address, worker in list(study.workers.health.workers.items())[:_MOST_ROWS]
    ]


def _state(worker: dict) -> str:
    if worker["status"] != "running":
        return str(worker["status"])
    return "shards" if worker["metrics"].get("task_counts", {}).get("executing") else "idle"
