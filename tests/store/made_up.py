"""Results that tell by their values which unit and seed they belong to."""

import numpy as np
import pyarrow.parquet as pq

from kpi.store import SCHEMAS
from kpi.store.folder import Folder
from kpi.store.manifest import Manifest
from kpi.store.schemas import make_table
from kpi.store.units import EvolutionUnit
from kpi.store.writing import write_store

ROWS_A_RUN = 3


def unit(seeds, generations=10, instance="a"):
    names = {"instance": instance, "problem": instance, "name": "kpitu", "algorithm": "kpitu"}
    return EvolutionUnit(**names, seeds=seeds, algorithm_settings={"generations": generations})


def generations_of(unit):
    return unit.algorithm_settings["generations"]


def tables(unit, seeds):
    names = {"instance": unit.instance, "survival": unit.name}
    generations, of_rows = generations_of(unit), np.repeat(seeds, ROWS_A_RUN)
    values = np.column_stack([of_rows, np.full(len(of_rows), generations)])
    figures = {"igd": 1.0, "gd": 1.0, "seconds": 1.0, "violation": 0.0}
    return {
        "snapshots": make_table(
            "snapshots", len(seeds), **names, seed=seeds, values=values[::ROWS_A_RUN]
        ),
        "runs": make_table(
            "runs", len(seeds), **names, seed=seeds, generations=generations, **figures
        ),
        "populations": make_table(
            "populations", len(of_rows), **names, seed=of_rows, x=values, values=values
        ),
    }


class Killed(BaseException):
    pass


class Doomed(Folder):
    """A folder whose process dies after so many changes to its tables."""

    def __init__(self, location, changes):
        super().__init__(location)
        self.changes = changes

    def change(self, name):
        self.changes -= not name.startswith("_leases")
        if self.changes < 0 and not name.startswith("_leases"):
            raise Killed

    def write(self, files):
        for name, content in files.items():
            self.change(name)
            super().write({name: content})

    def copy(self, source, target):
        self.change(target)
        super().copy(source, target)

    def delete(self, name):
        if self.is_file(name):
            self.change(name)
        super().delete(name)


def fill(folder, *units, notify=lambda message: None):
    """Do what a study does, and return the seeds that had to be computed."""
    computed = []
    folder = folder if isinstance(folder, Folder) else Folder(folder)
    with write_store(folder, Manifest({"name": "made-up"}, list(units)), notify) as store:
        for one in units:
            if seeds := store.to_do(one):
                store.add(one, seeds, tables(one, seeds))
                computed += seeds
    return computed


def plainly_read(location):
    """Every table as pyarrow alone reads it."""
    folder = Folder(location)
    return {name: pq.read_table(folder.path(name), filesystem=folder.system) for name in SCHEMAS}


def assert_holds_exactly(location, *units):
    read = plainly_read(location)
    runs = [(u.instance, seed, generations_of(u)) for u in units for seed in u.all_seeds]
    stored = [(r["instance"], r["seed"], r["generations"]) for r in read["runs"].to_pylist()]
    rows = [(r["instance"], *r["values"]) for r in read["populations"].to_pylist()]
    assert sorted(stored) == sorted(runs)
    assert sorted(rows) == sorted(runs * ROWS_A_RUN)
