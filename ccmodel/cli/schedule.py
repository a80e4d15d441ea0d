"""`ccmodel schedule`: the cheapest agents on each shift that meet the targets."""

import argparse
import os
from typing import Any

from ccmodel.bundled import data_path
from ccmodel.cli import _planning


def costs(text: str) -> list[float]:
    """Numbers with commas between them."""
    return [float(word) for word in text.split(",")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--shifts",
        required=True,
        metavar="FILE",
        help="a table with the columns name, start, end, breaks and cost; a 0/1 matrix of periods "
        "and shifts; or the example: day-shifts",
    )
    parser.add_argument(
        "--costs",
        type=costs,
        metavar="C1,C2,...",
        help="one for each shift, in place of the file's",
    )
    parser.add_argument(
        "--shift-column",
        action="append",
        metavar="ROLE=NAME",
        help="a column of the table of shifts, as in start=In; may be repeated",
    )
    _planning.add_plan_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from ccmodel.planning import schedule
    from ccmodel.planning.shift_files import read_shifts

    example = data_path("shifts", f"{args.shifts}.csv")
    path = example if not os.path.exists(args.shifts) and os.path.isfile(example) else args.shifts

    def planner(centre: Any, **options: Any) -> Any:
        columns = dict(pair.partition("=")[::2] for pair in args.shift_column or ())
        shifts = read_shifts(path, centre, columns, decimal=args.decimal, encoding=args.encoding)
        return schedule(centre, shifts, costs=args.costs, **options)

    _planning.run_planner(args, planner)
