"""The default call, which cleans and then searches, beside moocore's cleaning alone."""

from collections.abc import Iterator
from functools import partial

import moocore

from benchmarks.fronts import bowl, cloud
from benchmarks.measure import Row, duration, seconds_once, show
from kpi import find_knees
from kpi.arrays import Floats
from kpi.kernels.threads import one_thread


def rows() -> Iterator[Row]:
    for m, required in ((3, 1), (5, 2), (10, 2)):
        yield _compare(f"1e6 non-dominated rows, m = {m}", bowl(10**6, m), required)
    # These rows lie in every direction, so most decide a minimum and all have to be checked.
    yield _compare("1e6 rows on a sphere, m = 10", 1 - bowl(10**6, 10), 2)
    for m in (3, 5):
        yield _compare(f"1e7 uniformly random rows, m = {m}", cloud(10**7, m), 2)


def _compare(what: str, points: Floats, required: int) -> Row:
    # Single calls take seconds here, so the warm-up is on fewer rows.
    find_knees(points[:250_000], device="cpu")
    with one_thread():
        ours = seconds_once(partial(find_knees, points, device="cpu"))
    theirs = seconds_once(partial(moocore.is_nondominated, points))
    return Row(
        f"`find_knees(points)`, {what}: {duration(ours)}",
        f"moocore's `is_nondominated`: {duration(theirs)}",
        f"{theirs / ours:.1f}× faster",
        f"{required}×",
        theirs / ours >= required,
    )


if __name__ == "__main__":
    show(rows())
