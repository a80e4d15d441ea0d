"""`ccmodel schedule`: the cheapest agents on each shift that meet the targets."""

import argparse
import math
import os
from functools import partial
from typing import Any

from ccmodel.bundled import data_path
from ccmodel.cli import _planning
from ccmodel.errors import InputError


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
    parser.add_argument(
        "--cover",
        action="store_true",
        help="just cover the scenario's own agents, or a table's column `required`",
    )
    _planning.add_plan_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from ccmodel.planning import schedule
    from ccmodel.planning.shift_files import read_shifts

    example = data_path("shifts", f"{args.shifts}.csv")
    path = example if not os.path.exists(args.shifts) and os.path.isfile(example) else args.shifts

    inputs = centre, assumptions, columns = _planning.planning_inputs(args)
    named = dict(pair.partition("=")[::2] for pair in args.shift_column or ())
    shifts = read_shifts(path, centre, named, decimal=args.decimal, encoding=args.encoding)
    if args.cover or ("required" in columns and not centre.expected_calls.any()):
        _cover(args, centre, shifts, columns)
        return
    if "required" in columns:
        assumptions.append("The plan is for the calls; --cover would meet the agents `required`.")
    planner = partial(schedule, shifts=shifts, costs=args.costs, uncovered="skip")
    _planning.run_planner(args, planner, inputs)


def _cover(args: argparse.Namespace, centre: Any, shifts: Any, columns: dict[str, Any]) -> None:
    from ccmodel import units
    from ccmodel.cli._output import show, show_json, show_table
    from ccmodel.planning import cover
    from ccmodel.planning.plan import amount
    from variance.csv_tables import write_csv

    as_scenario = args.output and not args.output.lower().endswith(".csv")
    if unused := [*_planning.given_options(args), *["plot"] * bool(args.plot)]:
        flag = "--" + unused[0].replace("_", "-")
        raise InputError(f"{flag} does not apply when given agents are covered")
    if as_scenario:
        raise InputError(f"{args.output}: a cover is saved as a table; end its name in .csv")
    with units.field(args.scenario):
        if "required" in columns and not centre.groups:
            centre = centre.replace(agents=list(map(math.ceil, columns["required"])))
        required = centre.staffing.sum(axis=0).tolist()
    roster = cover(centre, shifts, costs=args.costs, shrinkage=columns.get("shrinkage", 0))
    groups = zip(centre.agent_groups, roster.shift_staffing.tolist(), strict=True)
    rows = [
        [shift, group.name, agents]
        for group, row in groups
        for shift, agents in zip(roster.shift_names, row, strict=True)
        if agents
    ]
    headings = ["shift", "group", "agents"]
    for path in filter(None, (args.output, args.csv)):
        write_csv([headings, *rows], path)
    if args.json:
        facts = {"periods": centre.period_labels, "required": required}
        show_json(_planning.roster_json(roster, centre) | facts)
        return
    size = f"{amount(roster.agent_hours)} agent-hours, at a cost of {amount(roster.cost)}"
    show(f"{centre.name or args.scenario}: {size}", bold=True)
    show()
    show_table(headings, rows)
    show()
    by_period = zip(centre.period_labels, required, roster.agents, strict=True)
    show_table(["period", "required", "rostered"], by_period)
    show()
    after = " after shrinkage" * ("shrinkage" in columns)
    show(f"These shifts give the agents required{after}. Nothing was simulated.")
