"""`kpi report`: a store's tables and figures."""

import argparse
import sys
from pathlib import Path

from kpi.errors import InputError
from kpi.progress import progress_display
from kpi.wording import printable

_MOST_MISSING_LISTED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a study's folder, or its s3:// address")
    parser.add_argument(
        "--output",
        metavar="DIR",
        help="the folder to write to (default: STORE/report, or ./report for a remote store)",
    )
    parser.add_argument(
        "--statistic",
        choices=["median", "mean"],
        default="median",
        help="what tables give of the runs: median (interquartile range), which is the default, "
        "or mean (standard deviation)",
    )


def run(arguments: argparse.Namespace) -> int:
    # Imported here so that --help does not wait for Matplotlib and SciPy.
    from kpi.analysis.results import read_results
    from kpi.report.study.outline import unfinished
    from kpi.report.study.writing import write_report
    from kpi.store import open_store
    from kpi.study.picks import find_picks

    folder = _output_folder(arguments.store, arguments.output)
    store = open_store(arguments.store)
    results, picks = read_results(store, arguments.statistic), find_picks(store)
    if results.missing:
        lines = [printable(line) for line in results.missing[:_MOST_MISSING_LISTED]]
        if len(results.missing) > len(lines):
            lines.append(f"... all are in {folder / 'missing.txt'}")
        print(unfinished(results), *lines, sep="\n  ", file=sys.stderr)
    with progress_display() as show:
        write_report(
            results, folder, lambda n, of: show(n / of, f"Drawn {n} of {of} figures"), picks
        )
    print(f"Page      {folder / 'report.html'}")
    for pick in (pick for pick in picks if pick.decision):
        print(f"Deciding  {folder / pick.name}.html")
    print(f"Markdown  {folder / 'report.md'}")
    print(f"LaTeX     {folder / 'report.tex'}, and each table in {folder / 'tables'}")
    print(f"Figures   {folder / 'figures'}")
    return 0


def _output_folder(store: str, output: str | None) -> Path:
    if output is None:
        return Path("report") if "://" in store else Path(store).expanduser() / "report"
    if "://" in output or not output:
        raise InputError("A report is written to a local folder. Give one with --output.")
    return Path(output).expanduser()
