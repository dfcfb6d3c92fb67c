"""What a finished study leaves in the Prefect UI."""

from prefect import get_run_logger
from prefect.artifacts import create_table_artifact

from kpi.store import Store
from kpi.study.summary import as_cell, result_tables


def publish(store: Store) -> None:
    for name, rows in result_tables(store).items():
        # As text, because JSON has no infinity. The UI would draw a hyphen as a list's bullet.
        cells = [{column: as_cell(value, "–") for column, value in row.items()} for row in rows]
        create_table_artifact(cells, key=name, description=f"From the store's {name} table")
    get_run_logger().info("The results are in %s", store)
