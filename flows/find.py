"""The flow that deployments run on demand: `kpi find`, with its answer in the Prefect UI."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger, runtime
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from pydantic import PositiveInt

from kpi.api.inputs.tables import table_source
from kpi.cli.answer_files import write_answer
from kpi.cli.answers import assignments
from kpi.decisions.recommend import recommend
from kpi.methods.catalogue import DEFAULT_METHOD
from kpi.options import Options
from kpi.report.text import describe
from kpi.sharded.cluster import open_cluster
from kpi.tables import arrow, export, read_table
from kpi.tables.export import check_output_path
from kpi_flows.artifacts import Artifacts, link_dashboard
from kpi_flows.run_names import typed_name


def _run_name() -> str:
    return typed_name() or str(runtime.flow_run.parameters["file"])


@flow(name="find", flow_run_name=_run_name, persist_result=False)
def find(
    file: str,
    objectives: list[str] | None = None,
    maximize: list[str] | None = None,
    where: list[str] | None = None,
    method: str = DEFAULT_METHOD,
    count: PositiveInt | None = None,
    keep_dominated: bool = False,
    output: str | None = None,
    cluster: str | None = None,
    workers: PositiveInt | None = None,
    sensitivity: float | None = None,
    log: list[str] | None = None,
    ranges: str | dict[str, tuple[float, float]] | None = "",
    weights: str | dict[str, float] | None = "",
    worth: str | dict[str, tuple[float, str]] | None = "",
    target: str | dict[str, float] | None = "",
    shortlist: PositiveInt | None = None,
    by: str | None = None,
    average: list[str] | None = None,
    minimize: list[str] | None = None,
    keep_infeasible: bool = False,
    dashboard: bool = False,
    limits: str | dict[str, float] | None = "",
) -> list[int]:
    """Pick a row of a file, and return the rows of its knees, best first.

    Args:
        file: A file, a folder of Parquet parts or a store, on the Prefect worker's machine.
        objectives: The columns to trade off. Needed where the file does not say, or ["all"].
        maximize: The objectives where more is better.
        where: Conditions that rows must meet, such as cost<5000.
        method: A name from `kpi list methods`.
        count: The most knees to give.
        keep_dominated: Take the rows as they are, without removing dominated ones.
        output: A .csv, .json, .parquet or .xlsx file for the knees with all their columns.
        cluster: local, cuda, or a Dask scheduler's address. By default, none.
        workers: How many workers a local or cuda cluster starts.
        sensitivity: Above 1 finds slighter knees, and below 1 only clearer ones.
        log: The objectives whose scale follows their logarithm.
        ranges: The ends of an objective's scale, as in cost=0:5000.
        weights: How much each objective matters, as in cost=2,mass=1.
        worth: mass=50*cost says that one unit of mass is worth 50 of cost.
        target: The values to aim at, as in cost=3000,mass=10.
        shortlist: Also choose this many rows, of which one suits almost any weighting.
        by: A column whose groups are also searched one by one.
        average: The columns in which the runs of one design agree.
        minimize: The objectives where less is better, whatever their names suggest.
        keep_infeasible: Also search the rows that are marked as infeasible or failed.
        dashboard: Give a local or cuda cluster Dask's dashboard.
        limits: The worst values that the pick may have, as in cost=5000,mass=8.
    """
    artifacts = Artifacts()
    if output:
        check_output_path(Path(output), [file])
    options = Options(
        objectives=objectives or None,
        maximize=maximize,
        minimize=minimize,
        where=where,
        keep_infeasible=keep_infeasible,
        from_command=True,
        method=method,
        count=count,
        keep_dominated=keep_dominated,
        sensitivity=sensitivity,
        log=log,
        ranges=_by_name("range", ranges),
        weights=_by_name("weights", weights),
        worth=_by_name("worth", worth),
        target=_by_name("target", target),
        limits=_by_name("limit", limits),
        shortlist=shortlist,
        by=by or None,
        average=average,
    )
    table = read_table([file], options, stream=bool(cluster))
    opened = cluster and open_cluster(cluster, workers, dashboard=dashboard, shards_only=True)
    with opened or nullcontext() as client:
        if client is not None:
            link_dashboard(artifacts, client)
        decision = recommend(table_source(table, options, client))
    artifacts.remove("dask-dashboard")
    for warning in decision.warnings:
        get_run_logger().warning("%s", warning)
    lines = describe(decision).splitlines()
    get_run_logger().info("%s", lines[0])
    if output:
        write_answer(decision, table, Path(output))

    for key, description, columns in (
        ("pick", "The pick, then the rest of the shortlist", export.pick_columns),
        ("knees", "Best first", export.knee_columns),
    ):
        cells = {name: arrow.to_texts(column) for name, column in columns(decision, table).items()}
        rows = [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
        if key == "knees":  # The export begins with the pick, and its first column is the rank.
            rank = next(iter(cells))
            rows = sorted((row for row in rows if row[rank]), key=lambda row: int(row[rank] or 0))
        create_table_artifact(rows, key=key, description=description)
    # Indented, the user's labels are code to Markdown, whatever they hold.
    create_markdown_artifact("\n".join(f"    {line}" for line in lines), key="reasons")
    return decision.rows.tolist()


def _by_name(flag: str, given: str | dict[str, Any] | None) -> dict[str, Any] | None:
    """The form has an input for text, written as for the command's flag, but none for a dict."""
    return assignments(flag, [given] if given.strip() else []) if isinstance(given, str) else given
