"""The search of rows as they are, on one thread like its peers."""

from collections.abc import Callable, Iterator
from functools import partial

from pymoo.mcdm.high_tradeoff import HighTradeoffPoints

from benchmarks.fronts import bowl
from benchmarks.measure import Row, duration, peak_bytes, seconds, show
from kpi import find_knees
from kpi.arrays import Floats
from kpi.kernels.threads import one_thread, thread_count


def search_of(points: Floats, method: str = "kpitu") -> Callable[[], object]:
    return partial(find_knees, points, method=method, keep_dominated=True, device="cpu")


def rows() -> Iterator[Row]:
    with one_thread():
        yield from _beside_pymoo()
    for m in (3, 5, 10):
        points = bowl(10**7, m)
        with one_thread():
            yield _beside_one_pass(points)
            yield from _tenfold(points)
            yield _prominent(points[: 10**6])
        yield _on_all_cores(points)


def _beside_pymoo() -> Iterator[Row]:
    for m in (3, 10):
        points = bowl(10_000, m)
        ours = seconds(search_of(points), 20)
        theirs = seconds(partial(HighTradeoffPoints().do, points), 1)
        yield Row(
            f"`kpitu`, 10,000 rows, m = {m}: {duration(ours)}",
            f"pymoo's `HighTradeoffPoints`: {duration(theirs)}",
            f"{theirs / ours:,.0f}× faster",
            "200×",
            theirs / ours >= 200,
        )


def _beside_one_pass(points: Floats) -> Row:
    m = points.shape[1]
    ours, one_pass, limit = (
        seconds(search_of(points)),
        seconds(points.sum, 10),
        {3: 10, 5: 18, 10: 20}[m],
    )
    return Row(
        f"`kpitu`, 1e7 rows, m = {m}: {duration(ours)}",
        f"`points.sum()`: {duration(one_pass)}",
        f"{ours / one_pass:.1f}× the time",
        f"at most {limit}×",
        ours / one_pass <= limit,
    )


def _tenfold(points: Floats) -> Iterator[Row]:
    for method in ("kpitu", "prominent", "mmd"):
        large, small = search_of(points, method), search_of(points[: 10**6], method)
        time, memory = seconds(large) / seconds(small, 5), peak_bytes(large) / peak_bytes(small)
        yield Row(
            f"`{method}`, 1e7 rows, m = {points.shape[1]}",
            "1e6 rows",
            f"{time:.1f}× the time, {memory:.1f}× the memory",
            "at most 12×",
            max(time, memory) <= 12,
        )


def _prominent(points: Floats) -> Row:
    ours, kpitu = seconds(search_of(points, "prominent"), 7), seconds(search_of(points), 7)
    return Row(
        f"`prominent`, 1e6 rows, m = {points.shape[1]}: {duration(ours)}",
        f"`kpitu`: {duration(kpitu)}",
        f"{ours / kpitu:.1f}× the time",
        "at most 2×",
        ours / kpitu <= 2,
    )


def _on_all_cores(points: Floats) -> Row:
    together = seconds(search_of(points))
    with one_thread():
        alone = seconds(search_of(points))
    return Row(
        f"`kpitu`, 1e7 rows, m = {points.shape[1]}, {thread_count()} threads: {duration(together)}",
        "one thread",
        f"{alone / together:.1f}× faster",
        "faster",
        together < alone,
    )


if __name__ == "__main__":
    show(rows())
