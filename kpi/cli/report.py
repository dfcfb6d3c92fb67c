"""`kpi report`: a store's tables and figures."""

import argparse
import sys

from kpi.progress import progress_display
from kpi.wording import printable

_MOST_MISSING_LISTED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a study's folder, or its s3:// address")
    parser.add_argument(
        "--output",
        metavar="DIR",
        help="the folder to write to (default: STORE/report, or one in STORE/reports for each "
        "choice of algorithms and instances; for a remote store, the same in this folder)",
    )
    parser.add_argument(
        "--algorithms",
        metavar="A,B",
        action="append",
        help="rank and test only these: labels, the name of a sweep, or patterns such as 'knea*'",
    )
    parser.add_argument(
        "--instances",
        metavar="PATTERN",
        action="append",
        help="only these instances, as in 'local-*' or '*-m2,*-m3'",
    )
    parser.add_argument(
        "--reference",
        metavar="A",
        help="the algorithm against which the others are tested (default: the first)",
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
    from kpi.analysis.selection import Selection
    from kpi.report.study.findings import for_terminal, in_full
    from kpi.report.study.writing import write_report
    from kpi.store import open_store
    from kpi.study.store_report import report_contents, report_folder

    store = open_store(arguments.store)
    algorithms, instances = (
        ",".join(given) if given else None for given in (arguments.algorithms, arguments.instances)
    )
    selection = Selection.of(store, algorithms, instances, arguments.reference)
    folder = report_folder(store, selection, arguments.output)
    results, picks = report_contents(store, arguments.statistic, selection)
    if results.missing:
        lines = [printable(line) for line in results.missing[:_MOST_MISSING_LISTED]]
        if len(results.missing) > len(lines):
            lines.append(f"... all are in {folder / 'missing.txt'}")
        print("Missing:", *lines, sep="\n  ", file=sys.stderr)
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
    if words := for_terminal(in_full(results)):
        print(f"\n{words}")
    return 0
