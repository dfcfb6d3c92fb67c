import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kpi import find_knees
from kpi.cli.main import main
from kpi.errors import InputError
from tests.tables.front import assert_refused, read, rows

BIG = 1_700_000_000_000_000_000
FORMS = ["csv", "grouped", "json", "int64", "decimal"]
MASS = [100, 60, 15, 5, 0]


def saved(tmp_path, form, **columns):
    path = tmp_path / "results"
    cells = list(zip(*columns.values(), strict=True))
    if form == "json":
        path.write_text(json.dumps([dict(zip(columns, row, strict=True)) for row in cells]))
    elif form in ("csv", "grouped"):
        spec = "," if form == "grouped" else ""
        body = (";".join(format(cell, spec) for cell in row) for row in cells)
        path.write_text("\n".join([";".join(columns), *body]))
    else:
        kind = pa.int64() if form == "int64" else pa.decimal128(30, 0)
        pq.write_table(pa.table({n: pa.array(c, kind) for n, c in columns.items()}), path)
    return path


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("base", [BIG, -BIG, 2**53])
def test_conditions_tell_neighbouring_whole_numbers_apart(tmp_path, form, base):
    path = saved(tmp_path, form, a=range(5), b=MASS, job=[base + step for step in range(-2, 3)])
    for comparison, expected in [("=", [3]), ("!=", [0, 1, 2, 4]), ("<", [0, 1, 2]), (">", [4])]:
        assert rows(read(path, ["a,b"], where=[f"job{comparison}{base + 1}"])) == expected


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("steps", [[0, 1, 2, 6, 10], [0, 300, 600, 1800, 3000]])
def test_an_objective_that_float64_would_flatten_is_refused(tmp_path, form, steps):
    path = saved(tmp_path, form, time=[BIG + step for step in steps], mass=MASS)
    assert_refused(['"time"', f"Subtract {BIG}"], path)


@pytest.mark.parametrize(
    "make",
    [
        np.array,
        list,
        pd.DataFrame,
        lambda table: [[time * 1000 + row, mass] for row, (time, mass) in enumerate(table)],
        lambda table: [[time, mass + 0.5] for time, mass in table],
        lambda table: pd.DataFrame(table).astype({1: float}),
    ],
)
def test_find_knees_refuses_it_too(make):
    with pytest.raises(InputError, match="float64 would lose"):
        find_knees(make([[BIG + step, mass] for step, mass in enumerate(MASS)]))
    wide = [[step * 10**17 + 1, mass] for step, mass in zip([0, 1, 2, 6, 10], MASS, strict=True)]
    assert find_knees(make(wide), method="kpitu").indices[0] == 2


@pytest.mark.parametrize("form", FORMS)
def test_large_objectives_and_labels_are_exported_to_the_last_digit(tmp_path, capsys, form):
    flops = [step * 10**17 + 1 for step in (0, 1, 2, 6, 10)]
    path = saved(tmp_path, form, flops=flops, mass=MASS, job=[BIG + row for row in range(5)])
    words = ["find", str(path), "--objectives", "flops,mass", "--method", "kpitu"]
    assert main([*words, "--format", "json"]) == 0
    knee = json.loads(capsys.readouterr().out)["knees"][0]
    assert knee["values"] == [flops[2], 15]
    assert str(knee["labels"]["job"]).replace(",", "") == str(BIG + 2)
    for suffix in ("csv", "parquet", "xlsx"):
        output = tmp_path / f"knees.{suffix}"
        assert main([*words, "--output", str(output)]) == 0
        reader = getattr(pd, f"read_{suffix.replace('xlsx', 'excel')}")
        first = reader(output, **({} if suffix == "parquet" else {"dtype": str})).iloc[0]
        cells = [Decimal(str(first[name]).replace(",", "")) for name in ("flops", "job")]
        assert cells == [flops[2], BIG + 2]


@pytest.mark.parametrize("scale", [10**20, 10**22])
def test_objectives_beyond_int64_stay_numbers_beside_fractions(save, capsys, scale):
    flops = [0.5, scale + 1, 2 * scale + 1, 6 * scale + 1, 10 * scale + 1]
    path = save("flops,mass\n" + "".join(f"{f},{m}\n" for f, m in zip(flops, MASS, strict=True)))
    assert main(["find", str(path), "--method", "mmd", "--count", "5", "--format", "json"]) == 0
    knees = json.loads(capsys.readouterr().out)["knees"]
    assert sorted(knee["values"][0] for knee in knees) == flops


@pytest.mark.parametrize("scale", [1e17, 1.6e21])
def test_large_floats_are_exported_as_floats(save, capsys, scale):
    flops = [step * scale for step in (0, 1, 2, 6, 10)]
    path = save("flops,mass\n" + "".join(f"{f},{m}\n" for f, m in zip(flops, MASS, strict=True)))
    output = path.with_suffix(".parquet")
    words = ["find", str(path), "--method", "kpitu", "--format", "json", "--output", str(output)]
    assert main(words) == 0
    assert repr(json.loads(capsys.readouterr().out)["knees"][0]["values"][0]) == repr(2 * scale)
    assert pq.read_table(output)["flops"].type == pa.float64()
