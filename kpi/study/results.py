"""`load_study`: a store's results in Python. It needs neither Prefect nor Dask."""

import os
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Literal

import pyarrow as pa

from kpi.analysis.results import read_results
from kpi.analysis.selection import Selection
from kpi.errors import InputError
from kpi.report.study.findings import for_terminal, in_full
from kpi.report.study.summary import summary
from kpi.store import Store, open_store
from kpi.study.picks import picks_text
from kpi.wording import printable, quote_all


class Results:
    """The results of a study, finished or not. Printing or displaying them gives a summary.

    That ends with the findings in words or, for a `Problem`, with the pick and its reason.

    `load_study` and `kpi_flows.run_study` return one.

    Examples
    --------
    >>> import kpi
    >>> results = kpi.load_study("results/quick")
    >>> print(results)
    Knees found on each front ...
    """

    def __init__(self, store: Store, location: str | os.PathLike[str]) -> None:
        self._store, self._location = store, location

    def table(self, name: str) -> pa.Table:
        """Read one of the store's tables.

        Parameters
        ----------
        name : str
            A table that docs/store.md lists, such as "identification", "runs" or "comparisons".

        Returns
        -------
        pyarrow.Table
            Its rows, in the spec's order. Add ``.to_pandas()`` for a data frame.
        """
        return self._store.read(name)

    def designs(self, instance: str | None = None) -> pa.Table:
        """Read every design that was evaluated on a `Problem`, also while its study runs.

        Parameters
        ----------
        instance : str, default None
            Its name in the spec. It may be left out if the study has only one `Problem`.

        Returns
        -------
        pyarrow.Table
            The algorithm, the seed and the design's number, then a column for each variable and
            result, and `feasible`, `error` and `seconds`. `find_knees` takes it as it is.
        """
        if instance is None and len(self._store.roles) > 1:
            raise InputError(f"Name one of the study's problems: {quote_all(self._store.roles)}.")
        return self._store.designs(instance or next(iter(self._store.roles), ""))

    def report(
        self,
        folder: str | os.PathLike[str] | None = None,
        *,
        algorithms: str | Iterable[str] | None = None,
        instances: str | Iterable[str] | None = None,
        reference: str | None = None,
        statistic: Literal["median", "mean"] = "median",
    ) -> Path:
        """Write the tables and figures into a folder, as ``kpi report`` does.

        Parameters
        ----------
        folder : str or os.PathLike, default None
            A local folder, which is made if it is missing. Files that kpi did not write are kept.
            By default it is the store's "report", or one in its "reports" for each choice of
            algorithms and instances.
        algorithms : str or iterable of str, default None
            Rank and test only these: labels, the name of a sweep, or patterns such as "knea*".
        instances : str or iterable of str, default None
            Report only these instances, by label or by a pattern such as "local-*".
        reference : str, default None
            The algorithm against which the others are tested. By default it is the first.
        statistic : {"median", "mean"}, default "median"
            What the tables give of the runs, with the interquartile range or the deviation.

        Returns
        -------
        pathlib.Path
            The report's page, report.html.

        Raises
        ------
        InputError
            A name matches nothing, the folder cannot be written, or the report would replace a
            file that kpi did not write.
        """
        # Matplotlib is slow to import, and most programs only read tables.
        from kpi.report.study.writing import write_report
        from kpi.study.store_report import report_contents, report_folder

        store = open_store(self._location)
        selection = Selection.of(store, algorithms, instances, reference)
        path = report_folder(store, selection, folder)
        results, picks = report_contents(store, statistic, selection)
        write_report(results, path, lambda *_: None, picks)
        return path / "report.html"

    def __repr__(self) -> str:
        return f"<Results of {self._store.spec['name']!r} in {self._store}>"

    def __str__(self) -> str:
        results = read_results(self._store, with_rows=False)
        missing = "\n".join(f"Missing: {printable(work)}" for work in results.missing[:10])
        findings = for_terminal(in_full(results))
        blocks = summary(self._store), missing, findings, picks_text(self._store)
        return "\n\n".join(block.strip("\n") for block in blocks if block)

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(repr(self)[1:-1])}</b></p><pre>{escape(str(self))}</pre>"


def load_study(store: str | os.PathLike[str]) -> Results:
    """Open the results that ``kpi study`` or `kpi_flows.run_study` wrote.

    Parameters
    ----------
    store : str or os.PathLike
        The study's folder, or an address such as s3://bucket/study.

    Returns
    -------
    Results
        Its tables are read when they are asked for.

    Raises
    ------
    InputError
        The location cannot be read, or is not a store.

    Examples
    --------
    >>> import kpi
    >>> kpi.load_study("results/quick").table("runs").column_names[:4]
    ['instance', 'survival', 'seed', 'generations']
    """
    location = store if "://" in os.fspath(store) else Path(store).expanduser().absolute()
    return Results(open_store(location), location)
