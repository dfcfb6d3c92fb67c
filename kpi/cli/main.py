"""Choose the subcommand, and turn its errors into one message and an exit status."""

import argparse
import atexit
import errno
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from io import BufferedWriter, FileIO, TextIOWrapper
from typing import Any, TextIO

from kpi.addresses import without_credentials
from kpi.errors import InputError, RunError
from kpi.progress import on_compiling, say_compiling
from kpi.version import __version__

# Each module has add_arguments(parser) and run(arguments), and is imported only when called.
COMMANDS = {
    "find": ("kpi.cli.find", "say which rows of a file or a study's designs to pick, and why"),
    "elbow": ("kpi.cli.elbow", "find the elbow of a curve, whichever way it runs"),
    "study": ("kpi_flows.commands.study", "run a study and write its result store"),
    "report": ("kpi.cli.report", "write a store's tables and figures"),
    "compare": ("kpi.cli.compare", "say what changed between two stores"),
    "front": ("kpi.cli.front", "write the front of a benchmark instance"),
    "list": ("kpi.cli.list", "list the instances, methods, algorithms, indicators and presets"),
    "ui": ("kpi_flows.commands.ui", "open the Prefect UI on the studies run here"),
    "doctor": ("kpi.cli.doctor", "report what is usable here, and check the GPU kernels"),
}

# Stores and inputs, which hide their credentials themselves, and conditions, whose values may be
# addresses.
_AS_TYPED = ("store", "old", "new", "files", "where")

# Importing numba makes many objects that last, and by default every 700 start a collection.
# Collecting them, then and at exit, would take longer than searching a million rows.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main(argv: Sequence[str] | None = None) -> int:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    words = list(sys.argv[1:] if argv is None else argv)
    sys.stdout, sys.stderr = _pipe_safe(sys.stdout), _pipe_safe(sys.stderr)
    try:
        arguments = _parse(words)
        with on_compiling(say_compiling):
            status = int(arguments.run(arguments) or 0)
        print(end="", flush=True)  # At exit, it would be too late to report a full disk.
        return status
    except (InputError, RunError) as error:
        return _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        return _fail("interrupted.", 130)
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        return _fail("The disk is full. Make room, and run the same command again.", 1)


def _parse(words: list[str]) -> argparse.Namespace:
    """Parse the words. Addresses lose their credentials first, so that no message shows them."""
    parser = _parser(words[0] if words else "")
    safe = list(map(without_credentials, words))
    arguments, unknown = parser.parse_known_args(safe)
    if unknown:
        raise InputError(
            f"{safe[0]} does not take {' '.join(unknown)!r}. A list is one word, with commas "
            f"between its items. For the flags, run: kpi {safe[0]} --help"
        )
    as_typed = vars(parser.parse_args(words))
    vars(arguments).update({name: as_typed[name] for name in _AS_TYPED if name in as_typed})
    return arguments


def _fail(message: str, status: int) -> int:
    print(f"kpi: {message}", file=sys.stderr, flush=True)
    return status


class _Output(FileIO):
    """Standard output or error. A reader such as `head` may close it without ending the work."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.fileno())
            if isinstance(error, BrokenPipeError):
                return len(data)
            raise


def _pipe_safe(stream: TextIO) -> TextIO:
    """Return a redirected stream that drops unread output and escapes what it cannot encode."""
    if stream is None or stream not in (sys.__stdout__, sys.__stderr__) or stream.isatty():
        return stream
    raw = _Output(stream.fileno(), "w", closefd=False)
    return TextIOWrapper(
        BufferedWriter(raw), stream.encoding, "backslashreplace", line_buffering=True
    )


def _parser(called: str) -> argparse.ArgumentParser:
    # No abbreviations: a new flag would make a script's abbreviation ambiguous.
    parser = argparse.ArgumentParser(
        prog="kpi", description="Find the knees of a Pareto front.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"kpi {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (module_name, summary) in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            allow_abbrev=False,
        )
        if name == called:
            module = import_module(module_name)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
