"""What `kpi find` and `kpi elbow` share: the flags on files and scales, and printing the answer."""

import shlex
import sys
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from kpi.addresses import without_credentials
from kpi.cli.answer_files import as_json, write_answer
from kpi.decisions.decision import Decision
from kpi.errors import InputError
from kpi.questions import Question, Settings
from kpi.report.labels import RowLabels
from kpi.report.picture import check_picture_path, write_picture
from kpi.report.sentences import pick_headline, preamble
from kpi.report.text import describe
from kpi.tables import ReadOptions, Table, export
from kpi.tables.export import check_destination, check_output_path
from kpi.wording import printable, quoted

REPEATABLE: dict[str, Any] = {"action": "append", "default": []}
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}
_DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def add_file_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("results").add_argument
    add("--format", choices=("table", "csv", "json"), default="table", help="what to print")
    add("--output", type=Path, metavar="FILE", help="also write .csv, .json, .parquet or .xlsx")
    add("--plot", type=Path, metavar="FILE", help="also draw .png, .svg, .pdf or .html")

    add = parser.add_argument_group("reading, where a file leaves doubt").add_argument
    add(
        "--sheet",
        metavar="NAME",
        help="a workbook's sheet, a .mat, .npz or JSON member, or a store's problem",
    )
    add("--separator", type=_separator, metavar="S", help="a character, or tab or space")
    add("--decimal", type=_decimal_mark, metavar="{point,comma}", help="the decimal mark")
    add("--header", action=BooleanOptionalAction, help="whether the first row holds names")
    add("--transpose", action="store_true", help="each row holds an objective, not a solution")
    add("--encoding", metavar="E", help="such as utf-8, cp1252 or shift_jis")


def _separator(text: str) -> str:
    separator = _SEPARATORS.get(text.lower(), text)
    if len(separator) != 1 or separator.isalnum() or separator in '"\r\n\0':
        raise ArgumentTypeError("give one character, such as ';', or tab or space")
    return separator


def _decimal_mark(text: str) -> str:
    if text.lower() not in _DECIMAL_MARKS:
        raise ArgumentTypeError("give point or comma")
    return _DECIMAL_MARKS[text.lower()]


def add_scale_arguments(parser: ArgumentParser) -> None:
    add = partial(parser.add_argument_group("scale").add_argument, **REPEATABLE)
    add("--log", metavar="A,B", help="judge these objectives, or all, by their logarithms")
    add("--range", metavar="A=LOW:HIGH", help="fix a scale's ends, and skip rows past the worse")


def ranges(arguments: Namespace) -> dict[str, tuple[float, float]]:
    return assignments("range", arguments.range)


def assignments(flag: str, texts: Sequence[str]) -> dict[str, Any]:
    """A flag's items, such as "cost=2,mass=1", by name. A name may itself hold commas."""
    read, example = _ASSIGNMENTS[flag]
    found: dict[str, Any] = {}
    for text in texts:
        items = [""]
        parts = text.split(",")
        for place, part in enumerate(parts):
            if "=" in items[-1] and any("=" in later for later in parts[place:]):
                items.append("")
            items[-1] += f",{part}" if items[-1] else part
        for item in items:
            name, _, value = (piece.strip() for piece in item.rpartition("="))
            if name in found:
                raise InputError(f"--{flag} names {quoted(name)} twice. Name it once.")
            try:
                found[name] = read(value if name else "")
            except ValueError:
                raise InputError(
                    f'--{flag} cannot read {quoted(item)}. Write it as in "{example}".'
                ) from None
    return found


def _range(text: str) -> tuple[float, float]:
    low, high = text.split(":")
    return float(low), float(high)


def _trade(text: str) -> tuple[float, str]:
    rate, other = text.split("*", 1)
    return float(rate), other.strip()


# By flag, what reads a value, and an example.
_ASSIGNMENTS: dict[str, tuple[Callable[[str], Any], str]] = {
    "range": (_range, "cost=0:5000"),
    "weights": (float, "cost=2,mass=1"),
    "worth": (_trade, "mass=50*cost"),
    "target": (float, "cost=3000,mass=10"),
    "limit": (float, "cost=5000,mass=8"),
}


def read_options(arguments: Namespace) -> ReadOptions:
    return ReadOptions(**{f.name: getattr(arguments, f.name) for f in fields(ReadOptions)})


def check_destinations(arguments: Namespace) -> None:
    if arguments.output:
        check_output_path(arguments.output, arguments.files)
    if arguments.plot:
        check_picture_path(arguments.plot)
        check_destination(arguments.plot, arguments.files)


def command_words(
    name: str, add_arguments: Callable[[ArgumentParser], None], given: Mapping[str, Any]
) -> list[str]:
    """The command that has these files and flags."""
    files = (f"./{file}" if file[1:] and file[0] == "-" else file for file in given["files"])
    words = ["kpi", name, *map(without_credentials, files)]
    add_arguments(parser := ArgumentParser())
    for key, default in vars(parser.parse_args(["-"])).items():
        value, flag = given.get(key, default), f"--{key.replace('_', '-')}"
        if key == "files" or value == default:
            continue
        if isinstance(value, bool):
            words.append(flag if value else f"--no-{flag[2:]}")
            continue
        for word in map(str, value if isinstance(value, list) else [value]):
            word = "tab" if word == "\t" else word
            words += [f"{flag}={word}"] if word.startswith("-") else [flag, word]
    return words


@contextmanager
def questions_as_commands(
    name: str, add_arguments: Callable[[ArgumentParser], None], arguments: Namespace
) -> Iterator[None]:
    """Give each answer to a question as the user's own command, with the flags that settle it."""

    def command(settings: Settings) -> str:
        given = dict(vars(arguments))
        for key, value in settings.items():
            is_list = isinstance(value, list)
            given[key] = (
                given[key] + value if key == "where" else ",".join(value) if is_list else value
            )
        return printable(shlex.join(command_words(name, add_arguments, given)))

    try:
        yield
    except Question as question:
        raise InputError(question.worded(command)) from None


def print_answer(
    decision: Decision, table: Table, arguments: Namespace, command: Sequence[str] | None = None
) -> None:
    """Print the warnings and the answer, and write the files. An HTML plot shows `command`."""
    for warning in decision.warnings:
        print(f"kpi: {printable(warning)}", file=sys.stderr)
    # The files come first, so that a reader such as `head` cannot cut them off.
    if arguments.output:
        write_answer(decision, table, arguments.output)
    if arguments.plot:
        write_picture(decision, arguments.plot, command)
    if arguments.format == "table":
        print(describe(decision))
    elif arguments.format == "json":
        sys.stdout.write(as_json(decision, table))
    else:
        headline = pick_headline(decision, RowLabels(decision, [decision.pick.index]))
        print(headline, *preamble(decision), sep="\n", file=sys.stderr)
        text = export.to_csv(export.knee_columns(decision, table))
        if sys.stdout.isatty():
            text = "\n".join(map(printable, text.split("\n")))
        sys.stdout.write(text)
