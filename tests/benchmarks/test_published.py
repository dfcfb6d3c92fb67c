import csv

import pyarrow.parquet as pq
import pytest

from benchmarks.published import convert_tables, main

FILES = {
    "points1/DO_M2_A1_s1.out": "3\t0\n1\t1\n3\t0\n0\t3\n",
    "knee1/DO_M2_A1_s1.txt": "1\t1\n",
    "points2/DEB_M3_A2.out": "1 2 3\n3 2 1\n",
    "knee52/PMOP13_M3_A3.txt": "1e-3 2 3\n",
}


@pytest.fixture
def repository(tmp_path):
    for name, text in FILES.items():
        path = tmp_path / "clone/code/data" / name
        path.parent.mkdir(parents=True)
        path.write_text(text)
    return tmp_path / "clone"


def test_the_authors_files_become_our_instances_without_repeated_rows(repository, tmp_path):
    main([str(repository), str(tmp_path)])
    written = {
        f"{path.parent.name}/{path.stem}": pq.read_table(path).to_pydict()
        for path in tmp_path.glob("*/*.parquet")
    }
    assert written == {
        "fronts/global-DO2DK-m2": {"f1": [3, 1, 0], "f2": [0, 1, 3]},
        "knees/global-DO2DK-m2": {"f1": [1], "f2": [1]},
        "fronts/local-DEB3DK-m3": {"f1": [1, 3], "f2": [2, 2], "f3": [3, 1]},
        "knees/degenerate2-PMOP13-m3": {"f1": [0.001], "f2": [2], "f3": [3]},
    }


def test_a_wrong_folder_or_a_damaged_file_is_named(repository, tmp_path):
    with pytest.raises(SystemExit, match="Give a clone"):
        main([str(tmp_path), str(tmp_path)])
    (repository / "code/data/knee1/DO_M2_A1_s1.txt").write_text("1 2 3\n")
    with pytest.raises(SystemExit, match=r"DO_M2_A1_s1.txt .*3 columns"):
        main([str(repository), str(tmp_path)])


@pytest.mark.parametrize("name", ["identification.csv", "nsga2.csv"])
def test_the_papers_source_gives_its_tables(shared, tmp_path, name):
    convert_tables(shared / "paper/paper.tex", tmp_path)
    ours, theirs = (
        list(csv.reader((folder / name).read_text().splitlines()))
        for folder in (tmp_path, shared / "paper")
    )
    assert sorted(ours) == sorted(row[: len(ours[0])] for row in theirs)
