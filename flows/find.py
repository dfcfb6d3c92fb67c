"""The flow that deployments run on demand: `kpi find`, with its answer in the Prefect UI."""

from contextlib import nullcontext
from pathlib import Path

from prefect import flow, get_run_logger
from prefect.artifacts import create_markdown_artifact, create_table_artifact

from kpi.api.files import search_table, write_knees
from kpi.methods.catalogue import DEFAULT_METHOD
from kpi.report.text import describe
from kpi.search.request import make_request
from kpi.sharded.cluster import open_cluster
from kpi.tables import arrow, export, read_table
from kpi.tables.destination import check_output_path
from kpi_flows.monitor import link_dashboard
from kpi_flows.parameters import Count


@flow(name="find", flow_run_name="{file}", persist_result=False)
def find(
    file: str,
    objectives: list[str] | None = None,
    maximize: list[str] | None = None,
    where: list[str] | None = None,
    method: str = DEFAULT_METHOD,
    count: Count | None = None,
    keep_dominated: bool = False,
    output: str | None = None,
    cluster: str | None = None,
    workers: Count | None = None,
) -> list[int]:
    """Find the knees of a file, and return their rows, best first.

    Args:
        file: A file, or a folder of Parquet parts, on the Prefect worker's machine.
        objectives: The columns to trade off. By default, all columns of numbers.
        maximize: The objectives where more is better.
        where: Conditions that rows must meet, such as cost<5000.
        method: A name from `kpi list methods`.
        count: The most knees to give.
        keep_dominated: Take the rows as they are, without removing dominated ones.
        output: A .csv, .json, .parquet or .xlsx file for the knees with all their columns.
        cluster: local, cuda, or a Dask scheduler's address. By default, none.
        workers: How many workers a local or cuda cluster starts.
    """
    if output:
        check_output_path(Path(output), [file])
    table = read_table(
        [file],
        objectives=objectives or [],
        maximize=maximize or [],
        where=where or [],
        stream=bool(cluster),
    )
    request = make_request(
        table.objectives,
        method=method,
        maximize=table.maximized,
        count=count,
        keep_dominated=keep_dominated,
    )
    opened = open_cluster(cluster, workers, dashboard=True, shards_only=True) if cluster else None
    with opened or nullcontext() as client:
        if client is not None:
            link_dashboard(client)
        findings = search_table(table, request, client)
    for warning in findings.warnings:
        get_run_logger().warning("%s", warning)
    if output:
        write_knees(findings, table, Path(output))

    columns = export.knee_columns(findings, table)
    cells = {name: arrow.to_texts(column) for name, column in columns.items()}
    knees = [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
    create_table_artifact(knees, key="knees", description="Best first")
    # Indented, the user's labels are code to Markdown, whatever they hold.
    lines = describe(findings, table.labels).splitlines()
    create_markdown_artifact("\n".join(f"    {line}" for line in lines), key="reasons")
    return findings.rows.tolist()
