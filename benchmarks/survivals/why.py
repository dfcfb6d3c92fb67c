"""Where the kpitu survival loses to plain NSGA-II, from the store of study.toml beside this file.

    python -m benchmarks.survivals.why STORE

An instance is "off" if KPITU's knees of its exact front are already farther from the true knees
than plain NSGA-II's rows come.
"""

import sys

import numpy as np
import pandas as pd

from kpi import find_knees, get_instance
from kpi.analysis.comparisons import compare
from kpi.analysis.indicators import igd
from kpi.store import open_store

if __name__ == "__main__":
    records = []
    for name, runs in open_store(sys.argv[1]).read("runs").to_pandas().groupby("instance"):
        samples = {survival: rows["igd"].to_numpy() for survival, rows in runs.groupby("survival")}
        instance = get_instance(name)
        knees = find_knees(instance.front(20_000), method="kpitu").points
        off = igd(knees, instance.knees) > np.median(samples["crowding"])
        records += [(row.algorithm, row.verdict, off) for row in compare(samples, "crowding")]
    table = pd.DataFrame(records, columns=["survival", "igd against crowding", "off"])
    print(pd.crosstab([table["survival"], table["off"]], table["igd against crowding"]))
