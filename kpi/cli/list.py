"""kpi list"""

import argparse
from collections.abc import Callable, Mapping

from kpi.evolution.defaults import default_generations, default_population
from kpi.evolution.survivals import SURVIVALS
from kpi.methods.catalogue import METHODS
from kpi.problems import get_instance, instance_names
from kpi.study.spec import presets
from kpi.study.summary import Rows, as_text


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
        for instance in map(get_instance, instance_names())
    ]


def _described(kind: str, summaries: Mapping[str, str]) -> Rows:
    return [{kind: name, "what it is": summary} for name, summary in summaries.items()]


_LISTS: dict[str, Callable[[], Rows]] = {
    "instances": _instances,
    "methods": lambda: _described("method", {n: m.summary for n, m in METHODS.items()}),
    "survivals": lambda: _described("survival", {n: s.summary for n, s in SURVIVALS.items()}),
    "presets": lambda: _described("preset", presets()),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", nargs="?", choices=list(_LISTS), help="list only these")


def run(arguments: argparse.Namespace) -> None:
    kinds = [arguments.kind] if arguments.kind else _LISTS
    print("\n\n".join(as_text(_LISTS[kind]()) for kind in kinds))
