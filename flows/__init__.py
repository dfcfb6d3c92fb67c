"""Studies as Prefect flows. `run_study` is the only public name."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kpi_flows.launch import run_study

__all__ = ["run_study"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `kpi study --help` answers at once.
    if name != "run_study":
        raise AttributeError(f"module 'kpi_flows' has no attribute {name!r}")
    from kpi_flows.launch import run_study

    return run_study
