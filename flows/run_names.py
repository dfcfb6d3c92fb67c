"""Naming a flow run after its work, unless a person has named it."""

from coolname.data import config
from prefect import runtime

# Prefect makes its names, such as "brave-otter", of two words from these lists.
_FIRST = ("adjective", "adjective_first", "adjective_near", "noun_adjective", "prefix", "size")
_SECOND = ("animal", "animal_breed", "animal_legendary")


def typed_name() -> str | None:
    """Return the name that a person gave this run of a deployment, if one did."""
    name = runtime.flow_run.name
    first, _, second = name.partition("-")
    is_made_up = first in _words(_FIRST) and second in _words(_SECOND)
    return name if runtime.deployment.id and not is_made_up else None


def _words(lists: tuple[str, ...]) -> set[str]:
    return {word for name in lists for word in config.get(name, {}).get("words", ())}  # type: ignore[union-attr,attr-defined]
