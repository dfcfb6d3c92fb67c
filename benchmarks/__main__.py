"""`make bench`: the speed and memory benchmarks, but for the long ones that the manual names."""

from importlib import import_module

from benchmarks.measure import show

TOPICS = (
    "default_call",
    "search",
    "cleaning",
    "decisions",
    "command",
    "reading",
    "first_call",
    "sharded",
    "large_fronts",
    "gpu",
    "gpu_cluster",
    "evolution",
    "small_study",
    "study",
    "time_left",
    "judging",
    "own_problem",
)

if __name__ == "__main__":
    show(row for topic in TOPICS for row in import_module(f"benchmarks.{topic}").rows())
