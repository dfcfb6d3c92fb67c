"""The search on a GPU beside all the CPU's cores."""

from collections.abc import Iterator
from functools import partial

from benchmarks.fronts import bowl
from benchmarks.measure import Row, duration, seconds, show
from kpi import find_knees
from kpi.kernels.gpu import why_no_gpu


def rows() -> Iterator[Row]:
    if why_no_gpu():
        yield Row("`kpitu` on a GPU", "the CPU", "not measured: no GPU", "faster", None)
        return
    import cupy

    search = partial(find_knees, method="kpitu", keep_dominated=True)
    for m in (3, 5, 10):
        points = bowl(10**7, m)
        on_cpu = seconds(partial(search, points, device="cpu"))
        for where, array in (("host", points), ("device", cupy.asarray(points))):
            on_gpu = seconds(partial(search, array, device="cuda"))
            yield Row(
                f"`kpitu` on a GPU, 1e7 rows on the {where}, m = {m}: {duration(on_gpu)}",
                f"the CPU: {duration(on_cpu)}",
                f"{on_cpu / on_gpu:.1f}× faster",
                "faster",
                on_gpu < on_cpu,
            )


if __name__ == "__main__":
    show(rows())
