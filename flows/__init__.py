"""Prefect flows that arrange the calls of `kpi` into studies."""
