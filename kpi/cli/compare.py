"""`kpi compare`: what changed between two stores."""

import argparse
import json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", metavar="OLD", help="the earlier store: a folder or s3:// address")
    parser.add_argument("new", metavar="NEW", help="the later store")
    parser.add_argument(
        "--format", choices=["text", "json"], default="text", help="what to print (default: text)"
    )


def run(arguments: argparse.Namespace) -> int:
    # Imported here so that --help does not wait for SciPy and numba.
    from kpi.analysis.changes import compare_stores
    from kpi.report.study.changes import changes_text
    from kpi.store import open_store

    changes = compare_stores(open_store(arguments.old), open_store(arguments.new))
    if arguments.format == "json":
        print(json.dumps(changes.to_dict(), indent=1))
    else:
        print(changes_text(changes))
    return 0
