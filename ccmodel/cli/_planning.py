"""What `staff` and `schedule` share: their options and their report."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from ccmodel.cli import _centre, _scenario
from ccmodel.cli._running import add_run_arguments, run_options
from ccmodel.cli._scenario import SCENARIO_HELP, add_scenario_options, check_new_file
from ccmodel.errors import InputError

if TYPE_CHECKING:
    from ccmodel.centre.scenario import CallCentre
    from ccmodel.planning.plan import Plan, Roster

_OPTIONS = (
    *("target", "period_target", "type_target", "type_period_target"),
    *("max_abandonment", "max_period_abandonment", "min_agents", "max_agents"),
    *("max_wait", "max_daily_wait", "max_occupancy"),
    *("confidence", "effort"),
)


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    """The targets, and the options of the search, that the command gives."""
    return {name: getattr(args, name) for name in _OPTIONS if getattr(args, name) is not None}


def share(text: str) -> float:
    """0.8, from "0.8" or "80%"."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def shares(text: str) -> Any:
    """One share, a list of them, or a mapping from "sales=0.9,support=0.8"."""
    if "=" in text:
        pairs = (part.rpartition("=") for part in text.split(","))
        return {name.strip(): share(value) for name, _, value in pairs}
    return [*map(share, text.split(","))] if "," in text else share(text)


def counts(text: str) -> Any:
    """One whole number, or a list of them."""
    return [*map(int, text.split(","))] if "," in text else int(text)


def times(text: str) -> Any:
    """One duration, or a list of them."""
    return text.split(",") if "," in text else text


def add_plan_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the scenario, the targets and the options of the search."""
    parser.add_argument("scenario", help=SCENARIO_HELP)
    about = "Shares are written 0.8 or 80%. With no target at all, --target is 0.8."
    add = parser.add_argument_group("targets", about).add_argument
    add("--target", type=share, metavar="SHARE", help="least service level for the day")
    for flag, what in {
        "--period-target": "least service level in each period; or a list, one a period",
        "--type-target": "least service level of each call type; or as in sales=0.9,support=0.8",
        "--type-period-target": "least service level of each type in each period",
    }.items():
        add(flag, type=shares, metavar="SHARE", help=what)
    add("--max-abandonment", type=share, metavar="SHARE", help="most abandonment for the day")
    add("--max-period-abandonment", type=shares, metavar="SHARE", help="the same in each period")
    add("--max-wait", type=times, metavar="TIME", help="longest mean wait in each period, as 30s")
    add("--max-daily-wait", metavar="TIME", help="the same for the day")
    add("--max-occupancy", type=shares, metavar="SHARE", help="most occupancy in each period")

    add = parser.add_argument_group("the plan").add_argument
    least = "fewest agents for each call type in a period with calls (default: 1)"
    add("--min-agents", type=counts, metavar="N", help=least)
    add("--max-agents", type=counts, metavar="N", help="most agents at once; or one a period")
    lost = "rostered time not spent on the phones; or one a period"
    add("--shrinkage", type=shares, metavar="SHARE", help=lost)
    add("--confidence", type=share, metavar="SHARE", help="that the targets hold (default: 0.99)")
    add("--effort", type=float, metavar="FACTOR", help="scales the days simulated (default: 1)")
    add("-o", "--output", metavar="FILE", help="save the plan as a scenario, or as a .csv table")
    add("--csv", metavar="FILE", help="save the plan as a table")
    add("--plot", metavar="FILE", help="plot cover against demand, as PNG, PDF or SVG")
    add("--force", action="store_true", help="overwrite those files if they exist")
    add("--progress", action="store_true", help="show progress even if this is not a terminal")
    add_run_arguments(parser)
    add_scenario_options(parser)


def planning_inputs(args: argparse.Namespace) -> "tuple[CallCentre, list[str], dict[str, Any]]":
    """The centre, the assumptions behind it, and a table's "shrinkage" and "required" agents."""
    from ccmodel.files.loading import planning_columns
    from ccmodel.files.records import Reading

    centre, assumptions = _scenario.load_scenario(args.scenario, args)
    _check_outputs(args)
    with warnings.catch_warnings(action="ignore"):  # any were given on the first reading
        reading = Reading(**_scenario.reading_options(args))
        columns = planning_columns(_scenario.scenario_path(args.scenario), reading, args.period)
    if args.shrinkage is not None:
        columns["shrinkage"] = args.shrinkage
    elif "shrinkage" in columns:
        assumptions.append("Shrinkage: the table's, period by period; --shrinkage sets it.")
    return centre, assumptions, columns


def run_planner(args: argparse.Namespace, planner: Callable[..., "Plan"], inputs: Any) -> None:
    """Give the `planning_inputs` to `planner` with the options, then save and report the plan."""
    from ccmodel.cli._output import show_json

    centre, assumptions, columns = inputs
    with run_options(args) as options:
        options |= {"shrinkage": columns.get("shrinkage", 0), "progress": args.progress or None}
        plan = planner(centre, **given_options(args), **options)
    if args.json:
        show_json(_as_json(plan, assumptions))
    else:
        _show(plan, centre.name or args.scenario, assumptions)
    if args.output:
        (plan.to_csv if args.output.lower().endswith(".csv") else plan.save)(args.output)
    if args.csv:
        plan.to_csv(args.csv)
    if args.plot:
        from ccmodel.plots import planning as plots
        from ccmodel.plots.style import save

        save(plots.overview(plan), args.plot)


def _check_outputs(args: argparse.Namespace) -> None:
    if args.output and args.output == args.csv:
        raise InputError(f"{args.csv}: --output and --csv need different files")
    for path in filter(None, (args.output, args.csv)):
        for source in (args.scenario, getattr(args, "shifts", None)):
            check_new_file(path, True, source)
        check_new_file(path, args.force)
    if args.plot:
        from ccmodel.plots.style import check_plot_path

        check_plot_path(args.plot)


def roster_json(roster: "Roster", centre: "CallCentre") -> dict[str, Any]:
    """A roster's agents, shifts and cost."""
    names = [group.name for group in centre.agent_groups]
    found = {"agents": roster.agents, "agent_hours": roster.agent_hours, "cost": roster.cost}
    found["agents_by_group"] = dict(zip(names, roster.staffing, strict=True))
    if roster.shift_names:
        found["shifts"] = roster.shifts
        found["shifts_by_group"] = {
            name: dict(zip(roster.shift_names, row, strict=True))
            for name, row in zip(names, roster.shift_staffing, strict=True)
        }
    return found


def _as_json(plan: "Plan", assumptions: list[str]) -> dict[str, Any]:
    described = partial(roster_json, centre=plan.centre)
    checks = [vars(check) | {"estimate": check.estimate.to_dict()} for check in plan.checks]
    return {
        **described(plan),
        "periods": plan.centre.period_labels,
        "checks": checks,
        "confidence": plan.confidence,
        "days_met": plan.days_met,
        "start": plan.centre.start,
        "uncovered": plan.uncovered,
        "shrinkage": plan.shrinkage,
        "rostered": described(plan.rostered),
        "erlang": plan.erlang and described(plan.erlang),
        "lower_bound": {"cost": plan.lower_bound, "proved": False},
        "repairs": plan.repairs,
        "days_in_all": plan.days,
        **_centre.as_json(plan.results, plan.method, assumptions),
        "seed": plan.seed,
        "check_seed": plan.results.seed,
    }


def _show(plan: "Plan", name: str, assumptions: list[str]) -> None:
    from ccmodel.centre.figures import figure, heading
    from ccmodel.cli._output import show, show_table
    from ccmodel.planning.plan import check_table, cost_table

    show(f"{name}: {_centre.describe(plan.centre)}", bold=True)
    show(f"{plan.days * len(plan.centre.days or [None]):,} days simulated, seed {plan.seed}")
    measures = [[heading(m), figure(m, plan.results[m])] for m in _centre.measures(plan.results)]
    tables = [cost_table(plan), _shift_table(plan), _period_table(plan), check_table(plan)]
    for header, *rows in [*tables, [["measure", "estimate"], *measures]]:
        if rows:
            show()
            show_table(header, rows)
    show()
    check = _centre.effort(plan.centre, plan.results, plan.method)
    repairs = f", after {plan.repairs} failed and led to repairs" if plan.repairs else ""
    if plan.uncovered:
        show(f"UNCOVERED: {', '.join(plan.uncovered)}. Those calls are left out of every figure.")
    show(f"Every target is met in the long run, with {100 * plan.confidence:g}% confidence.")
    daily = sum(check.period is None for check in plan.checks)
    what = "the day's target" + "s" * (daily > 1) if daily else "all the targets at once"
    each = sum(check.days_met for check in plan.checks) / len(plan.checks)
    typical = f"; on average, each target is met on {each:.0%}" * (len(plan.checks) > 1)
    show(f"About {plan.days_met:.0%} of single days meet {what}{typical}.")
    show(f"The check ran on fresh numbers: {check}{repairs}.")
    show(
        "The lower bound is heuristic, not proved: it is the search's model with agents divisible."
    )
    _centre.show_notes(plan.centre, plan.results, assumptions)


def _columns(plan: "Plan", field: str) -> dict[str, Any]:
    """The agents of each group, of all, after shrinkage and by Erlang C."""
    rows, groups = getattr(plan, field), plan.centre.agent_groups
    named = [(f"{group.name} ", row) for group, row in zip(groups, rows, strict=True)]
    rosters = {
        "agents": plan,
        "rostered": plan.shrinkage and plan.rostered,
        "Erlang C": plan.erlang,
    }
    totals = {name: getattr(r, field).sum(axis=0) for name, r in rosters.items() if r}
    return dict(named if len(groups) > 1 else []) | totals


def _shift_table(plan: "Plan") -> list[list[Any]]:
    columns = _columns(plan, "shift_staffing")
    rows = zip(plan.shift_names, *columns.values(), strict=True)
    used = [
        list(row) for row in rows if plan.rostered.shifts[row[0]] or len(plan.shift_names) <= 20
    ]
    return [["shift", *columns], *used]


def _period_table(plan: "Plan") -> list[list[Any]]:
    centre, columns = plan.centre, _columns(plan, "staffing")
    calls = (f"{round(count, 2):,.7g}" for count in centre.expected_calls.sum(axis=0))
    rows = zip(centre.period_labels, calls, *columns.values(), strict=True)
    return [["period", "calls", *columns], *map(list, rows)]
