import csv

import pytest


@pytest.fixture(scope="session")
def published(shared):
    """What is recorded of each instance, by name."""
    with (shared / "problems" / "instances.csv").open() as file:
        return {record["id"]: record for record in csv.DictReader(file)}
