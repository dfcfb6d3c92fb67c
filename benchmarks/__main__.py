"""`make bench`: every speed and memory target in one table."""

from importlib import import_module

from benchmarks.measure import show

TOPICS = (
    "search",
    "cleaning",
    "decisions",
    "command",
    "first_call",
    "sharded",
    "gpu",
    "evolution",
    "study",
)

if __name__ == "__main__":
    show(row for topic in TOPICS for row in import_module(f"benchmarks.{topic}").rows())
