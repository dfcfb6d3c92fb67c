"""The default call, which cleans and then searches, beside moocore's cleaning alone."""

from collections.abc import Iterator
from functools import partial

import moocore

from benchmarks.fronts import KINDS, bowl, cloud, two_quantities
from benchmarks.measure import Row, duration, seconds, seconds_once, show
from kpi import find_knees
from kpi.arrays import Floats
from kpi.block import Block
from kpi.kernels.threads import one_thread
from kpi.options import Options
from kpi.search.cleaning import clean
from kpi.search.front import Front
from kpi.search.lazy_cleaning import LazilyCleanedFront
from kpi.search.shards import LocalShards

SIZES = ((10**5, 2), (10**5, 3), (10**5, 5), (10**5, 10), (10**6, 2), (10**6, 3))


def rows() -> Iterator[Row]:
    for m, required in ((3, 1), (5, 2), (10, 2)):
        yield _compare(f"1e6 non-dominated rows, m = {m}", bowl(10**6, m), required)
    # These rows lie in every direction, so most decide a minimum and all have to be checked.
    yield _compare("1e6 rows on a sphere, m = 10", 1 - bowl(10**6, 10), 2)
    for m in (3, 5):
        yield _compare(f"1e7 uniformly random rows, m = {m}", cloud(10**7, m), 2)
    yield _compare("300,000 rows of two quantities, m = 10", two_quantities(300_000, 10), 1)
    for kind in KINDS:
        yield _at_every_size(kind)


def _at_every_size(kind: str) -> Row:
    gains = {}
    for size, m in SIZES:
        points = KINDS[kind](size, m)
        with one_thread():
            ours = seconds(partial(_clean, points), 2)
        theirs = seconds_once(check := partial(moocore.is_nondominated, points))
        gains[size, m] = (min(theirs, seconds(check, 1)) if theirs < 0.5 else theirs) / ours
    return Row(
        f"cleaning: {kind}",
        "moocore's `is_nondominated`",
        "; ".join(f"{gain:.1f}× at {size:,} × {m}" for (size, m), gain in gains.items()),
        "1× faster",
        min(gains.values()) >= 1,
    )


def _clean(points: Floats) -> object:
    """With all that decides the answer, which a large front checks only when it is asked for."""
    options = Options(method="kpitu").resolve("x" * points.shape[1])
    front = clean(Front(LocalShards([Block(points)]), options))[0]
    return front.table if isinstance(front, LazilyCleanedFront) else front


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
