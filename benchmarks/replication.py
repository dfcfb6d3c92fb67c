"""Put a store's results beside the paper's tables.

    python -m benchmarks.replication STORE PUBLISHED

PUBLISHED is a folder with the paper's tables as identification.csv (instance, then each method's
igd) and nsga2.csv (instance, survival, median).
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from kpi.analysis.indicators import INDICATORS
from kpi.analysis.ranking import are_best, losses
from kpi.analysis.standings import PAPER_ENTRANTS
from kpi.store import open_store

PAPER_SURVIVALS = list(PAPER_ENTRANTS["evolution"])


def is_best(values: pd.DataFrame) -> pd.DataFrame:
    best = [are_best(losses(row, INDICATORS["igd"])) for row in values.to_numpy()]
    return pd.DataFrame(best, values.index, values.columns)


def agreement(ours: pd.Series, theirs: pd.Series) -> dict[str, int]:
    excess, tolerance = ours - theirs, 1e-4 + 1e-3 * theirs
    return {
        "lower": (excess < -tolerance).sum(),
        "equal": (excess.abs() <= tolerance).sum(),
        "higher": (excess > tolerance).sum(),
    }


def group_of(instance: str) -> str:
    return instance.split("-")[0].rstrip("12")


def objectives_of(instance: str) -> int:
    return int(instance.rsplit("m", 1)[1])


def show(title: str, table: pd.DataFrame | pd.Series) -> None:
    print(f"\n{title}\n{table.to_string()}")


def show_best(ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
    for whose, values in (("ours", ours), ("the paper's", theirs)):
        best = is_best(values).assign(instances=1)
        show(f"Lowest igd, {whose}", best.groupby(group_of).sum())


def identification(found: pd.DataFrame, theirs: pd.DataFrame) -> None:
    ours = found.pivot(index="instance", columns="method", values="igd")[theirs.columns]
    theirs = theirs.loc[ours.index]
    show_best(ours, theirs)
    counts = {method: agreement(ours[method], theirs[method]) for method in theirs}
    show("Our igd against the paper's", pd.DataFrame(counts))
    by_group = found.set_index("instance").groupby([group_of, "method"])
    show("Mean rows returned", by_group["found"].mean().unstack().round(1))
    show("Mean f1", by_group["f1"].mean().unstack().round(2))


def evolution(comparisons: pd.DataFrame, theirs: pd.DataFrame) -> None:
    by_igd = comparisons[comparisons["indicator"] == "igd"]
    ours = by_igd.pivot(index="instance", columns="survival", values="median")
    theirs = theirs.pivot(index="instance", columns="survival", values="median").loc[ours.index]
    show_best(ours[PAPER_SURVIVALS], theirs[PAPER_SURVIVALS])
    show("Lowest igd of all survivals", is_best(ours).groupby(objectives_of).sum())
    ratios = (ours / theirs)[PAPER_SURVIVALS].replace(np.inf, np.nan)
    show("Median of our igd over the paper's", ratios.groupby(objectives_of).median().round(2))
    rivals = comparisons[comparisons["verdict"] != "reference"]
    size = rivals["instance"].map(lambda name: "m ≤ 3" if objectives_of(name) <= 3 else "m ≥ 5")
    verdicts = pd.crosstab([rivals["indicator"], rivals["survival"], size], rivals["verdict"])
    show("Each survival against the reference", verdicts)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("store")
    parser.add_argument("published", type=Path)
    arguments = parser.parse_args()
    store, published = open_store(arguments.store), arguments.published
    if len(found := store.read("identification").to_pandas()):
        identification(found, pd.read_csv(published / "identification.csv", index_col="instance"))
    if len(comparisons := store.read("comparisons").to_pandas()):
        evolution(comparisons, pd.read_csv(published / "nsga2.csv"))
