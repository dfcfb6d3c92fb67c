"""`kpi list`: print the built-in instances, methods, algorithms, indicators and presets."""

import argparse
from collections.abc import Callable

from kpi.analysis.indicators import INDICATORS
from kpi.evolution.algorithms.catalogue import ALGORITHMS, PYMOO_ALGORITHMS, SURVIVALS
from kpi.evolution.defaults import default_generations, default_population
from kpi.methods.catalogue import METHODS
from kpi.problems import get_instance, instance_names
from kpi.problems.instance import STANDARD
from kpi.report.document import Rows
from kpi.report.terminal import as_text
from kpi.study.planning.spec import presets


def _instances() -> Rows:
    return [
        {
            "instance": instance.name,
            "objectives": instance.objectives,
            "variables": instance.variables,
            "knees": instance.knee_count,
            "population": default_population(instance.objectives),
            "generations": default_generations(instance),
        }
        for instance in map(get_instance, [*instance_names(), *instance_names(STANDARD)])
    ]


def _algorithms() -> Rows:
    summaries = {name: algorithm.summary for name, algorithm in ALGORITHMS.items()}
    summaries |= {n: f"pymoo's {home.partition(':')[2]}" for n, home in PYMOO_ALGORITHMS.items()}
    return [{"algorithm": name, "what it is": summary} for name, summary in summaries.items()]


def _indicators() -> Rows:
    return [
        {
            "indicator": name,
            "better": "higher" if indicator.higher_is_better else "lower",
            "what it is": indicator.definition,
        }
        for name, indicator in INDICATORS.items()
    ]


_LISTS: dict[str, Callable[[], Rows]] = {
    "instances": _instances,
    "methods": lambda: [{"method": n, "what it is": m.summary} for n, m in METHODS.items()],
    "survivals": lambda: [{"survival": n, "what it is": s.summary} for n, s in SURVIVALS.items()],
    "algorithms": _algorithms,
    "indicators": _indicators,
    "presets": lambda: [{"preset": n, "what it is": summary} for n, summary in presets().items()],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", nargs="?", choices=list(_LISTS), help="list only these")


def run(arguments: argparse.Namespace) -> None:
    kinds = [arguments.kind] if arguments.kind else _LISTS
    print("\n\n".join(as_text(_LISTS[kind]()) for kind in kinds))
