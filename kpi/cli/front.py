"""`kpi front`: write the front of a benchmark instance."""

import argparse
import errno
import os
import shutil
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from kpi.block import Shard
from kpi.errors import InputError, RunError
from kpi.problems import fronts, get_instance
from kpi.problems.export import write_csv, write_parquet, write_parts
from kpi.problems.shards import front_shards

_Writer = Callable[[Sequence[Shard], int, Path], None]
_FILE_WRITERS: dict[str, _Writer] = {".csv": write_csv, ".parquet": write_parquet}
_CHOICES = "Give a .csv or .parquet file, or a folder for Parquet parts"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="a name from `kpi list`")
    parser.add_argument(
        "--points",
        metavar="N",
        type=_whole_number,
        help="how many rows (default: the paper's size); they are mutually non-dominated up to "
        f"{fronts.MOST_FILTERED_POINTS:,}, and an unfiltered sample above",
    )
    parser.add_argument(
        "--output",
        metavar="PATH",
        required=True,
        help="a .csv or .parquet file, or a folder for Parquet parts",
    )


def run(arguments: argparse.Namespace) -> None:
    instance = get_instance(arguments.instance)
    rows = fronts.size(instance.objectives, arguments.points)
    try:
        path = Path(os.path.realpath(Path(arguments.output).expanduser()))
        write = _writer(arguments.output, path)
        _check_room(path, 8 * rows * instance.objectives)
        shards = front_shards(instance, arguments.points)
        if fronts.is_unfiltered_sample(arguments.points):
            print(f"kpi: {fronts.UNFILTERED_NOTE}", file=sys.stderr)
        write(shards, instance.objectives, path)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        problem = f"{arguments.output} cannot be written ({reason})."
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
            raise RunError(f"{problem} Make room, or choose another disk.") from error
        raise InputError(f"{problem} Choose another path with --output.") from error
    print(f"Wrote {rows:,} rows of {instance.name} to {arguments.output}.", file=sys.stderr)


def _whole_number(text: str) -> int:
    """Parse a whole number, also in the forms 100_000 and 1e8."""
    with suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, such as 5000 or 1e8")


def _writer(given: str, path: Path) -> _Writer:
    if not given or "://" in given:
        raise InputError(f'"{given}" is not a path on this machine. {_CHOICES}.')
    suffix = Path(given).suffix.lower()
    if path.is_dir() or ((not suffix or given.endswith(("/", os.sep))) and not path.exists()):
        return write_parts
    if suffix not in _FILE_WRITERS or (path.exists() and not path.is_file()):
        raise InputError(
            f'A front cannot be written as "{given}". {_CHOICES} (end its name with / if it has '
            "a dot)."
        )
    return _FILE_WRITERS[suffix]


def _check_room(path: Path, needed: int) -> None:
    free = shutil.disk_usage(next(place for place in (path, *path.parents) if place.exists())).free
    if needed > free:
        raise InputError(
            f"This front takes at least {needed / 1e6:,.0f} MB, and {free / 1e6:,.0f} MB are free "
            f"at {path}. Ask for fewer points, or choose another disk."
        )
