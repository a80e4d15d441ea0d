"""Naming a scenario or a table on the command line, and the options that go with it."""

import argparse
import os
from typing import TYPE_CHECKING, Any

from ccmodel.bundled import data_path
from ccmodel.errors import InputError

if TYPE_CHECKING:
    from ccmodel.centre.scenario import CallCentre

SCENARIO_HELP = (
    "a scenario file; a CSV, TSV or xlsx table with a row for each interval; "
    "or an example: lecuyer-buist or multi-skill"
)
CHANGES = ("service", "patience", "wrap_up", "busyness", "threshold", "service_level", "start")


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that complete or change a scenario."""
    add = parser.add_argument_group("what a table lacks, or changes to a scenario").add_argument
    add(
        "--service",
        metavar="TIME",
        help="mean handle time, such as 200s or 3:20, or a distribution, such as "
        "lognormal,mean=200s,cv=1.2 (a table's default: its own column, or else 3min)",
    )
    add(
        "--patience",
        metavar="TIME",
        help="mean wait before hanging up, a distribution, or none (a table's default)",
    )
    add(
        "--busyness",
        metavar="SHAPE",
        help="how much days vary: a gamma shape such as 100, a standard deviation such as 10%%, "
        "or none (a table's default)",
    )
    add_level_options(add)
    add(
        "--period",
        metavar="TIME",
        help="the length of a row, for a table without times; or a shorter one, to split periods",
    )
    add("--start", choices=("empty", "steady"), help="steady: as if it had repeated for ever")
    add("--wrap-up", metavar="TIME", help="after-call work: a mean, a distribution, or none")
    add("--queue-limit", type=int, metavar="N", help="callers who may wait; the rest are blocked")
    add_reading_options(parser)


def add_level_options(add: Any) -> None:
    """Add, through `add`, the options that define the service level."""
    add("--threshold", metavar="TIME", help="a good call waits less (a table's default: 20s)")
    add(
        "--service-level",
        choices=("waited", "offered", "adjusted", "answered"),
        help="which calls the service level counts (default: waited)",
    )


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that settle how a table is read."""
    add = parser.add_argument_group("reading a table").add_argument
    add(
        "--column",
        action="append",
        metavar="ROLE=NAME",
        help="the column to use, as in calls=Volume or calls=Answered+Lost; may be repeated",
    )
    add(
        "--missing",
        choices=("skip", "zero"),
        help="a blank count, or an interval with no row, is unknown (default) or had no calls",
    )
    add("--sheet", metavar="NAME", help="a workbook's sheet")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, if 1,234 is ambiguous")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="if 01/02/2024 is ambiguous")
    add("--time-unit", choices=("ms", "s", "min", "h"), help="of durations written without one")
    add("--encoding", metavar="NAME", help="a code page other than Western, such as cp1250")


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those options, as keyword arguments."""
    columns = {}
    for pair in args.column or ():
        role, equals, name = pair.partition("=")
        if not equals:
            raise InputError(f"--column {pair}: write ROLE=NAME, as in calls=recibidos")
        columns[role] = name
    names = ("sheet", "decimal", "date_order", "time_unit", "encoding", "missing")
    return {"columns": columns} | {name: getattr(args, name) for name in names}


def scenario_path(source: str) -> Any:
    """The file of that name, or else the example."""
    example = data_path("scenarios", f"{source}.toml")
    return example if not os.path.exists(source) and os.path.isfile(example) else source


def load_scenario(source: str, args: argparse.Namespace) -> "tuple[CallCentre, list[str]]":
    """The centre in a file or of an example's name, and the assumptions made in reading it."""
    from ccmodel.files.loading import load_with_assumptions
    from ccmodel.files.records import Reading

    changes = {name: getattr(args, name) for name in CHANGES}
    reading = Reading(**reading_options(args))
    centre, assumptions = load_with_assumptions(
        scenario_path(source), reading, args.period, changes
    )
    if args.queue_limit is not None:
        centre = centre.replace(queue_limit=args.queue_limit)
    return centre, assumptions


def check_new_file(path: str, force: bool, source: str | None = None) -> None:
    """Refuse, before any work, to write where that would fail or lose something."""
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder; give a file's name")
    if not os.path.isdir(folder := os.path.dirname(path) or "."):
        raise InputError(f"{path}: the folder {folder} does not exist")
    if not os.path.isfile(path):
        return
    if source and os.path.exists(source) and os.path.samefile(path, source):
        raise InputError(f"{path}: this is the file being read; give another name")
    if not force:
        raise InputError(f"{path}: the file exists; add --force to overwrite it")
